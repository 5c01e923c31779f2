"""The spectra and the example events that are saved for the report, which reads no signals."""

import numpy as np
import xarray as xr

from eegprep import intervals
from eegprep.analyses.hfo.measure.events import is_oscillation
from eegprep.analyses.hfo.measure.search import Search
from eegprep.cleaning.numerics import power_densities

_MAX_SPECTRUM_WINDOWS = 60
_EXAMPLES_PER_KIND = 3
_EXAMPLE_S = 0.6
_EXCERPT_S = 1.0
_MAX_EXCERPT_SAMPLES = 300_000
"""The samples of all excerpts together, which bound the size of the report."""
_MAX_LEVEL = 255


def report_views(events: np.ndarray, names: list[str], search: Search) -> xr.Dataset:
    """Collect each channel's spectrum and, if there are events, examples and excerpts of them."""
    parts = [_median_spectra(search)]
    if len(standing := events[~events["rejected"]]):
        standing["ringing"] = ~is_oscillation(standing)
        parts.append(_example_traces(_choose_examples(standing, len(search.bands)), names, search))
    if len(events):
        parts.append(_excerpts(events, names, search))
    return xr.merge(parts).assign_attrs(sfreq=search.sfreq)


def _median_spectra(search: Search) -> xr.Dataset:
    """Return each channel's median power density, over good windows of 1 s from all over."""
    size, channels = round(search.sfreq), range(len(search.good_spans))
    hz = np.fft.rfftfreq(size, 1 / search.sfreq)
    shown = (hz > 0) & (hz <= 1.5 * max(high for _, high in search.bands.values()))
    all_starts, spectra = intervals.window_starts([0, search.n_samples], size), []
    for start in intervals.evenly_spaced(all_starts, _MAX_SPECTRUM_WINDOWS).tolist():
        window = np.array([[start, start + size]])
        is_good = [intervals.inside(window, spans) for spans in search.good_spans]
        power = power_densities(search.read(channels, start, start + size), search.sfreq)[:, shown]
        spectra.append(np.where(is_good, power, np.nan))
    median = np.ma.median(np.ma.masked_invalid(spectra), axis=0).filled(np.nan).astype("f4")
    return xr.Dataset(
        {"density": (("row", "frequency"), median, {"units": "uV^2/Hz"})}, {"frequency": hz[shown]}
    )


def _choose_examples(events: np.ndarray, n_bands: int) -> np.ndarray:
    """Choose a small, a middling and a large event of each band and class, and of the ringing."""
    kinds = [
        events[~events["ringing"] & (events["band"] == band) & (events["on_spike"] == on_spike)]
        for band in range(n_bands)
        for on_spike in (False, True)
    ]
    kinds.append(events[events["ringing"]])
    quantiles = (np.arange(_EXAMPLES_PER_KIND) + 0.5) / _EXAMPLES_PER_KIND
    chosen = []
    for of_kind in kinds:
        if len(of_kind):
            ranks = np.unique(quantiles * len(of_kind) // 1).astype(int)
            chosen.append(np.sort(of_kind, order="amplitude")[ranks])
    return np.concatenate(chosen)


def _example_traces(events: np.ndarray, names: list[str], search: Search) -> xr.Dataset:
    """Read the unfiltered signal around the middle of each event."""
    half, traces = round(_EXAMPLE_S * search.sfreq / 2), []
    middles = (events["start"] + events["stop"]) // 2
    for channel, middle in zip(events["channel"], middles, strict=True):
        start, stop = max(middle - half, 0), min(middle + half, search.n_samples)
        padding = (start - middle + half, middle + half - stop)
        values = search.read([channel], start, stop)[0]
        traces.append(np.pad(values, padding, "reflect", reflect_type="odd"))
    labels = {
        "channel": [names[k] for k in events["channel"]],
        "trial_type": np.take(list(search.bands), events["band"]),
        "middle": middles / search.sfreq,
        "duration": (events["stop"] - events["start"]) / search.sfreq,
        "ringing": events["ringing"].astype(np.int8),
        "on_spike": events["on_spike"].astype(np.int8),
    }
    axes = {key: ("event", values) for key, values in labels.items()}
    signal = (("event", "time"), np.array(traces, "f4"), {"units": "uV"})
    return xr.Dataset({"signal": signal}, axes | {"time": np.arange(-half, half) / search.sfreq})


def _excerpts(events: np.ndarray, names: list[str], search: Search) -> xr.Dataset:
    """Read the signal around events for the report's viewer, unfiltered and in the event's band.

    Each trace is stored as 256 levels between its lowest and highest value, which a screen's
    pixels do not exceed.
    """
    size, bands = min(round(_EXCERPT_S * search.sfreq), search.n_samples), list(search.bands)
    events = _choose_excerpts(events, max(_MAX_EXCERPT_SAMPLES // size, 1))
    starts = np.clip((events["start"] + events["stop"] - size) // 2, 0, search.n_samples - size)
    traces = np.array(
        [
            (
                search.read([event["channel"]], start, start + size)[0],
                search.filtered(event["channel"], start, start + size)[bands[event["band"]]],
            )
            for event, start in zip(events, starts.tolist(), strict=True)
        ]
    )
    low, high = traces.min(axis=2, keepdims=True), traces.max(axis=2, keepdims=True)
    levels = np.round(_MAX_LEVEL * (traces - low) / np.maximum(high - low, 1e-30)).astype("u1")
    labels = {
        "excerpt_channel": [names[k] for k in events["channel"]],
        "excerpt_band": np.take(bands, events["band"]),
        "excerpt_onset": events["start"] / search.sfreq,
        "excerpt_start": starts / search.sfreq,
    }
    return xr.Dataset(
        {
            "excerpt_level": (("excerpt", "trace", "sample"), levels, {"units": "n/a"}),
            "excerpt_range": (("excerpt", "trace", "end"), np.dstack([low, high]), {"units": "uV"}),
        },
        {key: ("excerpt", values) for key, values in labels.items()},
    )


def _choose_excerpts(events: np.ndarray, max_count: int) -> np.ndarray:
    """Choose events evenly over time. Each band, the ringing and the rejected get an equal share.

    What a rare kind leaves of its share goes to the others.
    """
    kinds = np.where(is_oscillation(events), events["band"], -1 - events["rejected"])
    groups = sorted((np.flatnonzero(kinds == kind) for kind in np.unique(kinds)), key=len)
    chosen: list[int] = []
    for k, rows in enumerate(groups):
        share = (max_count - len(chosen)) // (len(groups) - k)
        chosen += intervals.evenly_spaced(rows, share).tolist()
    return events[sorted(chosen)]
