"""The columns and rows of the tables of HFOs: one of events, and one of each channel's rates."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from eegprep.analyses.hfo.measure.events import DETECTOR_NAMES, REVIEWS
from eegprep.analyses.hfo.measure.search import Search

EVENT_COLUMNS = {
    "onset": "Start in seconds of the cleaned recording.",
    "duration": "Length in seconds.",
    "channel": "The channel.",
    "trial_type": "The band.",
    "detectors": "Those that found it, separated by commas. burst and continuous are named only "
    "if it would not count without them.",
    "frequency": "The peak of its spectrum in the band, in Hz.",
    "amplitude_uv": "The peak of its envelope after the filter, in uV. Noise adds to it.",
    "cycles": "Its duration times its frequency.",
    "together": "Whether it overlaps an event of another band in its channel.",
    "ringing": "Whether it is only the filter's answer to a spike, a step or another band.",
    "on_spike": "Whether it is an oscillation on a spike, or within 50 ms of one.",
    "review": "Whether a reviewer accepted, rejected or added it. A rejected event counts nowhere, "
    "and an accepted one counts even if it was taken for ringing.",
}
RATE_COLUMNS = {
    "channel": "A good channel.",
    "trial_type": "The band.",
    "good_s": "The seconds that were searched.",
    "count": "The events.",
    "per_minute": "Those per minute of that time.",
    "together": "Those that overlap an event of another band.",
    "ringing": "The finds that are only ringing. They are in the count only under ringing = flag.",
    "mean_duration": "The events' mean length in seconds.",
    "median_duration": "Their median length.",
    "median_frequency": "Their median frequency in Hz.",
    "median_amplitude_uv": "Their median amplitude.",
    "on_spike": "The events that ride on a spike. They are part of the count.",
    "on_spike_per_minute": "Those per minute of the searched time.",
    "continuous": "The events that only the lower threshold for continuous activity found. They "
    "are part of the count.",
    "accepted": "The events that a reviewer accepted. They are part of the count.",
    "rejected": "The finds that a reviewer rejected. They are in no other column.",
    "added": "The events that a reviewer added. They are part of the count.",
}


def event_rows(events: np.ndarray, names: list[str], search: Search) -> Iterator[dict[str, Any]]:
    """Yield a row for each event. ``names`` are those of the channels that were searched."""
    bands = list(search.bands)
    for event in events:
        duration_s = (event["stop"] - event["start"]) / search.sfreq
        yield {
            "onset": round(event["start"] / search.sfreq, 6),
            "duration": round(duration_s, 6),
            "channel": names[event["channel"]],
            "trial_type": bands[event["band"]],
            "detectors": ",".join(name for name in DETECTOR_NAMES if event[name]) or None,
            "frequency": round(float(event["frequency"]), 1),
            "amplitude_uv": float(f"{event['amplitude']:.4g}"),
            "cycles": round(duration_s * float(event["frequency"]), 1),
            "together": bool(event["together"]),
            "ringing": bool(event["ringing"]),
            "on_spike": bool(event["on_spike"]),
            "review": next((name for name in REVIEWS if event[name]), None),
        }


def rate_rows(
    events: np.ndarray, counted: np.ndarray, names: list[str], search: Search
) -> Iterator[dict[str, Any]]:
    """Yield a row for each channel and band. ``counted`` masks the events that go into rates."""
    ringing = events["ringing"] & ~events["accepted"] & ~events["rejected"]
    for channel, name in enumerate(names):
        good_s = float(np.diff(search.good_spans[channel]).sum() / search.sfreq)
        for band, band_name in enumerate(search.bands):
            here = (events["channel"] == channel) & (events["band"] == band)
            kept, values = events[here & counted], {"good_s": good_s}
            if good_s:
                values |= {
                    "count": len(kept),
                    "per_minute": 60 * len(kept) / good_s,
                    "together": kept["together"].sum(),
                    "ringing": ringing[here].sum(),
                    "on_spike": kept["on_spike"].sum(),
                    "on_spike_per_minute": 60 * kept["on_spike"].sum() / good_s,
                    "continuous": kept["continuous"].sum(),
                    **{review: events[review][here].sum() for review in REVIEWS},
                }
            if len(kept):
                durations_s = (kept["stop"] - kept["start"]) / search.sfreq
                values |= {
                    "mean_duration": durations_s.mean(),
                    "median_duration": np.median(durations_s),
                    "median_frequency": np.median(kept["frequency"]),
                    "median_amplitude_uv": np.median(kept["amplitude"]),
                }
            rounded = {key: float(f"{value:.7g}") for key, value in values.items()}
            yield {"channel": name, "trial_type": band_name} | rounded
