"""The answers that ``viewer.js`` needs to show HFOs on their signal, and to review them."""

from base64 import b64decode
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from eegprep import intervals
from eegprep.analyses.hfo.measure.review import MIN_ADDED_S
from eegprep.analyses.hfo.measure.shape import stockwell
from eegprep.analyses.hfo.reviewing import Reviewing
from eegprep.analyses.hfo.scores import decisions_from_scores, stlar_scores
from eegprep.analyses.hfo.stage.detection import EVENTS_FILE
from eegprep.analyses.hfo.stage.review import describe
from eegprep.cleaning.numerics import robust_sd
from eegprep.dataset.outputs import Outputs
from eegprep.errors import RecordingError
from eegprep.report.viewers import Query, Viewer

_MAX_PAGE_SAMPLES = 60_000
_BACKGROUND_S = 1.5
"""The time on either side of a page that counts towards its background."""
_N_FREQUENCIES, _MAX_COLUMNS = 56, 1200
_SHOWN_COLUMNS = [
    *("onset", "duration", "trial_type", "frequency", "amplitude_uv", "detectors"),
    *("ringing", "on_spike", "review", "applied", "named", "counts"),
]


def _has_events(outputs: Outputs) -> bool:
    return outputs.path(EVENTS_FILE).exists()


def events(query: Query) -> dict[str, Any]:
    """Describe the recording and its review, and list the events of the argument ``channel``.

    If that channel was not searched, the one with most events is taken.
    """
    reviewing = Reviewing(query.outputs, query.decisions)
    table = reviewing.events
    is_taken_back = (table.applied == "added") & (table.review == "")
    tallies = {
        "counted": table.counts,
        "finds": ~is_taken_back,
        "reviewed": table.review != "",
        "undecided": table.counts & (table.review == ""),
        "pending": table.review != table.applied,
    }
    totals = table[["channel"]].assign(**tallies).groupby("channel").sum()
    totals = totals.reindex(reviewing.names, fill_value=0).astype(int)
    channel = query.arguments.get("channel")
    if channel not in reviewing.names:
        channel = totals["counted"].idxmax()
    shown = table.loc[(table.channel == channel) & ~is_taken_back, _SHOWN_COLUMNS]
    n_samples, sfreq = reviewing.search.n_samples, reviewing.sfreq
    not_searched = intervals.complement(reviewing.good_spans[channel], n_samples)
    return {
        "clock": reviewing.cleaned.description.sidecar["Clock"],
        "decisions": reviewing.choices.model_dump(mode="json"),
        "is_on_other_clock": reviewing.is_on_other_clock,
        "duration_s": n_samples / sfreq,
        "sfreq": sfreq,
        "max_page_s": _MAX_PAGE_SAMPLES / sfreq,
        "added_s": (MIN_ADDED_S, reviewing.settings.max_duration),
        "bands": [(name, *edges_hz) for name, edges_hz in reviewing.bands.items()],
        "channels": totals.rename_axis("name").reset_index().to_dict("records"),
        "channel": channel,
        "events": shown.to_dict("records"),
        "not_searched": (not_searched / sfreq).tolist(),
        "misfits": [
            {"action": each.action, "event": each.event, "text": f"{describe(each)}: {why.value}"}
            for each in reviewing.placed
            if (why := each.misfit)
        ],
    }


def page(query: Query) -> dict[str, Any]:
    """Read ``duration`` seconds of ``channel`` from ``start``, at the full rate and in µV.

    The answer has the unfiltered signal, the signal in each band with the SD of its background, and
    the S-transform. All but the first are computed as in the search, for the searched time only.
    """
    reviewing, name = Reviewing(query.outputs, query.decisions), query.arguments["channel"]
    search, channel, sfreq = reviewing.search, reviewing.channel_index(name), reviewing.sfreq
    size = round(float(query.arguments["duration"]) * sfreq)
    size = int(np.clip(size, 2, min(_MAX_PAGE_SAMPLES, search.n_samples)))
    start = int(np.clip(round(float(query.arguments["start"]) * sfreq), 0, search.n_samples - size))
    margin = round(_BACKGROUND_S * sfreq)
    first, last = max(start - margin, 0), min(start + size + margin, search.n_samples)
    shown = slice(start - first, start - first + size)
    good = intervals.to_mask(np.clip(search.good_spans[channel], first, last) - first, last - first)
    raw = reviewing.cleaned.raw
    answer = {
        "first_s": start / sfreq,
        "step_s": 1 / sfreq,
        "raw": 1e6 * raw.get_data([raw.ch_names.index(name)], start, start + size)[0],
        "filtered": [
            {
                "values": np.where(good, values, np.nan)[shown],
                "sd": float(robust_sd(values[good])) if good.any() else 0.0,
            }
            for values in search.filtered(channel, first, last).values()
        ],
    }
    lows_hz, highs_hz = zip(*reviewing.bands.values(), strict=True)
    hz = np.geomspace(min(lows_hz) / 2, min(1.2 * max(highs_hz), 0.45 * sfreq), _N_FREQUENCIES)
    amplitude = stockwell(search.read([channel], first, last)[0], hz, sfreq)
    return answer | {"picture": _picture(amplitude, good, shown) | {"hz": hz.tolist()}}


def _picture(amplitude: np.ndarray, good: np.ndarray, shown: slice) -> dict[str, Any]:
    """Divide each frequency of an S-transform by its median in the good time, and thin it.

    A column has the highest value of its samples, so that no short event is lost.
    """
    ratio = np.zeros_like(amplitude[:, shown])
    if good.any():
        background = np.median(amplitude[:, good], axis=1, keepdims=True)
        np.divide(amplitude[:, shown], background, out=ratio, where=good[shown] & (background > 0))
    step = -(-ratio.shape[1] // _MAX_COLUMNS)
    columns = np.maximum.reduceat(ratio, np.arange(0, ratio.shape[1], step), axis=1)
    return {"ratio": columns, "columns": columns.shape[1], "samples_per_column": step}


def read_scores(query: Query) -> dict[str, Any]:
    """Turn a list of scores into decisions, which the script then saves.

    The arguments are the file's ``name``, its ``content`` in base64, and the ``channel`` of the
    rows that name none.
    """
    reviewing, name = Reviewing(query.outputs, query.decisions), str(query.arguments["name"])
    reviewing.channel_index(channel := query.arguments["channel"])
    if reviewing.is_on_other_clock:
        raise RecordingError("First discard the decisions that were made on another time axis.")
    with TemporaryDirectory() as folder:
        (path := Path(folder) / "scores.txt").write_bytes(b64decode(query.arguments["content"]))

        def with_own_name(text: str) -> str:
            return text.replace(str(path), path.name).replace(path.name, name)

        try:
            choices, sentences = decisions_from_scores(reviewing, path, channel)
        except RecordingError as error:
            raise RecordingError(with_own_name(str(error))) from error
    return {
        "decisions": choices.model_dump(mode="json"),
        "text": with_own_name(" ".join(sentences)),
    }


def write_scores(query: Query) -> dict[str, Any]:
    """Return the name and the text of a score file for STLAR, of the argument ``channel``."""
    reviewing = Reviewing(query.outputs, query.decisions)
    reviewing.channel_index(channel := query.arguments["channel"])
    return {
        "name": f"{query.outputs.prefix}{channel}_scores.txt",
        "text": stlar_scores(reviewing, channel),
    }


VIEWER = Viewer(
    "HFO events",
    _has_events,
    {query.__name__: query for query in (events, page, read_scores, write_scores)},
)
