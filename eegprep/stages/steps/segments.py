"""Stages that export the segments of a routine recording, and go on with the good ones."""

from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from eegprep.cleaning.result import StepResult
from eegprep.cleaning.segments import GOOD, Layout, Segment, lay_out
from eegprep.config.segments import SegmentSettings
from eegprep.dataset import edf
from eegprep.dataset.brainvision import si_factor
from eegprep.errors import UnsuitableError, listed
from eegprep.notes import Note
from eegprep.readers.channels import VOLTAGE_TYPES
from eegprep.readers.events import BOUNDARY, marked, within
from eegprep.stages.describing import continuous_sidecar, draft_of, write_channels
from eegprep.stages.publishing import Draft
from eegprep.stages.stage import stage
from eegprep.stages.state import STREAMS, State

_TIMES = {"onset": "Start in seconds of the source recording.", "duration": "Length in seconds."}
_SEGMENTS = _TIMES | {
    "trial_type": "good, hyperventilation or photic.",
    "edf_file": "The file that holds the segment, filtered but not otherwise cleaned.",
    "flash_rates": "The rates of a photic series, in order.",
}
_EXCLUDED = _TIMES | {
    "trial_type": "Why no good segment may touch this time: start, flat, hyperventilation, "
    "photic, or bad for a break or bad span of the source."
}
_MARKS = {
    "onset": "Start in seconds of the segment.",
    "duration": "Length in seconds.",
    "trial_type": "The rate of a series of flashes, or BAD_* for a break or bad span.",
}


@stage("state_file", "files", copies=2.5)
def export_segments(
    state_file: Path, output_dir: Path, settings: SegmentSettings
) -> tuple[Path, list[Path]]:
    """Publish each segment as EDF, and what was excluded. This is done also if none is good."""
    state, result = State.read(state_file), StepResult()
    draft, sfreq, offset = draft_of(state, output_dir), state.sfreq, -state.source_starts[0]
    if not settings.enabled:
        return state.finish("segments", settings, result), draft.publish("segments")
    if not state.plausible_scale:
        action = "only constant signal counts as flat"
        result.notes.append(settings.adapt("flat_uv", "The unit is in doubt", action))
        settings = settings.model_copy(update={"flat_uv": 1e-12})
    raw = state.open("recorded")
    raw.info["bads"] += [state.reference_channel] if state.reference_channel in raw.ch_names else []
    layout = lay_out(raw, state.events, settings, offset)
    del raw
    for channel in state.channels:
        if channel.name in layout.flat_channels:
            channel.bad, channel.reasons = True, ["flat for half the time"]

    rows, numbers, step = [], Counter[str](), edf.record_sizes(sfreq)[0]
    for segment in layout.segments:
        segment = replace(segment, stop=segment.stop - (segment.stop - segment.start) % step)
        if segment.stop > segment.start:
            numbers[segment.kind] += 1
            file = _export(draft, state, segment, f"{segment.kind}{numbers[segment.kind]}")
            rates = ", ".join(rate for *_, rate in segment.flashes)
            rows.append(
                _row(state, segment.kind, segment.start, segment.stop)
                | {"edf_file": file.name, "flash_rates": rates}
            )
    excluded = sorted(
        (
            _row(state, kind, *span)
            for kind, spans in layout.excluded.items()
            for span in spans.tolist()
        ),
        key=lambda row: row["onset"],
    )
    facts = {
        "Settings": settings.model_dump(mode="json"),
        "SourceSpan": [offset, offset + state.n_times / sfreq],
    }
    draft.table("desc-segments_events.tsv", _SEGMENTS, rows, **facts)
    draft.table("desc-excluded_events.tsv", _EXCLUDED, excluded, **facts)

    result.details = {
        "good": [[each.start, each.stop] for each in layout.segments if each.kind == GOOD],
        "exported": dict(numbers),
    }
    if not numbers[GOOD]:
        result.details["why_none"] = _why_none(layout, state, settings)
    elif numbers[GOOD] < settings.count:
        text = f"There is room for only {numbers[GOOD]} of the {settings.count} good segments."
        result.notes.append(Note("warning", text))
    return state.finish("segments", settings, result), draft.publish("segments")


@stage("state_file", copies=1.5)
def keep_segments(state_file: Path) -> Path:
    """Lay the good segments end to end, with a break between them."""
    state = State.read(state_file)
    found = state.details("segments")
    if "why_none" in found:
        raise UnsuitableError(found["why_none"])
    if found:
        before = replace(state, streams=dict(state.streams))
        for group in state.distinct(STREAMS):
            array, rows = before.mapped(group[0])
            state.store(np.hstack([array[rows, a:b] for a, b in found["good"]]), group)
        state.pieces = [(a / state.sfreq, b / state.sfreq) for a, b in found["good"]]
        joins = np.cumsum(np.diff(state.pieces))[:-1].tolist()
        state.events = state.carried(state.events) + [marked(at, 0.0, BOUNDARY) for at in joins]
        state.channel_marks = state.carried(state.channel_marks)
    return state.save()


def _row(state: State, kind: str, start: int, stop: int) -> dict[str, Any]:
    onset = start / state.sfreq - state.source_starts[0]
    return {"onset": onset, "duration": (stop - start) / state.sfreq, "trial_type": kind}


def _why_none(layout: Layout, state: State, settings: SegmentSettings) -> str:
    length_s, needed_s = state.n_times / state.sfreq, settings.skip_start + settings.duration
    if length_s - state.source_starts[0] < needed_s:
        return (
            f"It is too short: it lasts {length_s:.0f} s, and a good segment needs {needed_s:g} s. "
            "Lower segments.skip_start or segments.duration."
        )
    costs = [
        f"{kind} {np.diff(spans).sum() / state.sfreq:.0f} s"
        for kind, spans in layout.excluded.items()
        if len(spans)
    ]
    return (
        f"It has no good segment of {settings.duration:g} s: the longest free stretch lasts "
        f"{layout.longest_free / state.sfreq:.0f} s (excluded: {listed(costs)}). Lower "
        "segments.duration or segments.skip_start."
    )


def _export(draft: Draft, state: State, segment: Segment, desc: str) -> Path:
    start_s, length_s = segment.start / state.sfreq, (segment.stop - segment.start) / state.sfreq
    # Technicians' free text may name the patient, so only flash rates and bad spans go along.
    events = [marked(a, min(b, start_s + length_s) - a, rate) for a, b, rate in segment.flashes]
    events += [event for event in state.events if event.is_bad]
    moved = (
        replace(e, onset=e.onset - start_s if e.is_bad else max(e.onset - start_s, 0))
        for e in events
    )
    marks = [
        (e.onset, e.duration or 0.0, e.type) for e in within(list(moved), length_s, state.sfreq)
    ]
    rows_of_marks = (dict(zip(_MARKS, mark, strict=True)) for mark in marks)
    draft.table(f"desc-{desc}_events.tsv", _MARKS, rows_of_marks)

    labels = edf.labels((channel.type, channel.name) for channel in state.channels)
    part = replace(
        state,
        channels=[replace(c, name=label) for c, label in zip(state.channels, labels, strict=True)],
        events=[marked(*mark) for mark in marks],
        source_starts=[state.source_starts[0] - start_s],
    )
    part.crop(segment.start, segment.stop)
    write_channels(draft, part, desc)
    about = f"A {segment.kind} segment, filtered but not otherwise cleaned."
    path = draft.file(f"desc-{desc}_eeg.edf", Description=about, **continuous_sidecar(part))
    array, rows = state.mapped("data")
    signals = (
        (
            label,
            array[row, segment.start : segment.stop].astype(float) / si_factor(c.stored_unit),
            edf.dimension(c.stored_unit),
            _filters(state, c.type),
        )
        for label, row, c in zip(labels, rows, state.channels, strict=True)
    )
    edf.write_edf(path, signals, state.sfreq, marks)
    return path


def _filters(state: State, kind: str) -> str:
    """What a type of channel has been through, as EDF+ words it."""
    edges = dict(zip(("HP", "LP"), state.band(kind), strict=True))
    if kind in VOLTAGE_TYPES:
        edges["N"] = state.details("line_noise").get("frequencies_hz", [None])[0]
    return " ".join(f"{name}:{hz:g}Hz" for name, hz in edges.items() if hz)
