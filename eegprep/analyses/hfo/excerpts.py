"""The report's viewer of the signal around each HFO, from the excerpts that the stage saved."""

import zlib
from base64 import b64encode
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from eegprep.dataset.tables import MISSING
from eegprep.report.blocks import Block, Excerpts
from eegprep.report.results import Results

_Row = dict[str, str]


def event_viewer(results: Results, views: xr.Dataset, sidecar: dict[str, Any]) -> Iterator[Block]:
    """Yield the viewer, unless there are no events or an earlier release saved no excerpts."""
    if "excerpt_level" not in views:
        return
    rows = results.rows("desc-hfo_events.tsv", "onset")
    rows += results.rows("desc-hfoRinging_events.tsv", "onset")
    by_trace = defaultdict(list)
    for row in rows:
        by_trace[row["channel"], row["trial_type"]].append(row)
    levels, sfreq = views["excerpt_level"].values, float(views.attrs["sfreq"])
    keys = ("excerpt_channel", "excerpt_band", "excerpt_onset", "excerpt_start", "excerpt_range")
    excerpts, shown = [], set[int]()
    for channel, band, onset_s, start_s, ranges_uv in zip(
        *(views[key].values.tolist() for key in keys), strict=True
    ):
        stop_s = start_s + levels.shape[2] / sfreq
        near = [
            row
            for row in by_trace[channel, band]
            if start_s - float(row["duration"]) < float(row["onset"]) < stop_s
        ]
        # An added event can start at the same sample as the rejected one that it replaces.
        own = [row for row in near if abs(float(row["onset"]) - onset_s) < 0.5 / sfreq]
        if not own:  # Its table has been deleted, of which the page warns.
            return
        row = next((row for row in own if id(row) not in shown), own[0])
        shown.add(id(row))
        low_hz, high_hz = sidecar["Bands"][band]
        excerpts.append(
            {
                "kind": _kind(row),
                "title": f"{channel} at {onset_s:.3f} s",
                "text": _describe(row),
                "start": start_s,
                "span": _span(row),
                "others": [_span(other) for other in near if other is not row],
                "labels": ["Unfiltered", f"{low_hz:g}–{high_hz:g} Hz"],
                "ranges": [[float(f"{uv:.6g}") for uv in pair] for pair in ranges_uv],
            }
        )
    differences = np.diff(levels, prepend=np.uint8(0))
    data = {
        "samples": b64encode(zlib.compress(differences.tobytes())).decode(),
        "shape": levels.shape,
        "rate_hz": sfreq,
        "excerpts": excerpts,
    }
    yield Excerpts(data, _caption(len(excerpts), len(rows)))


def _span(row: _Row) -> tuple[float, float]:
    return float(row["onset"]), float(row["duration"])


def _kind(row: _Row) -> str:
    """Name the group of events that the viewer can be limited to."""
    if row["review"] == "rejected":
        return "rejected"
    is_ringing = row["ringing"] == "true" and row["review"] != "accepted"
    return "ringing" if is_ringing else row["trial_type"]


def _describe(row: _Row) -> str:
    parts = [
        row["trial_type"] + (" on a spike" if row["on_spike"] == "true" else ""),
        f"{1e3 * float(row['duration']):.0f} ms",
        f"{float(row['frequency']):.0f} Hz",
        f"{float(row['amplitude_uv']):.3g} µV",
    ]
    if row["ringing"] == "true":
        parts.append("taken for ringing")
    if row["review"] != MISSING:
        parts.append(f"{row['review']} in review")
    return ", ".join(parts)


def _caption(n_shown: int, n_all: int) -> str:
    held = f"The page holds all {n_all} finds, including any ringing and rejected ones."
    if n_shown < n_all:
        held = (
            f"The page holds only {n_shown} of the {n_all} finds, spread evenly over those of each "
            "kind. The command eegprep ui shows them all, and lets you accept or reject them."
        )
    return (
        "The signal around each event at the full rate, as it was searched and after the "
        f"detector's filter. Other finds of the same band are grey. {held}"
    )
