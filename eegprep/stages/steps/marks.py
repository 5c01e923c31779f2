"""The stage for artifact marks."""

from math import isnan
from pathlib import Path
from typing import Any

import mne

from eegprep.cleaning.layout import UNREPAIRABLE, eeg_picks, good_spans
from eegprep.cleaning.leftover import PowerBySecond, still_disturbed
from eegprep.cleaning.marks import mark_artifacts
from eegprep.config.marks import MarkSettings
from eegprep.dataset.tables import MISSING, read_table
from eegprep.notes import Note
from eegprep.readers.events import Event, crop_events, make_event
from eegprep.readers.marks_file import read_spans, select_spans
from eegprep.readers.provenance import span_rows
from eegprep.stages.spans import detector_span_type
from eegprep.stages.stage import stage
from eegprep.stages.state import State


def _marks_file(settings: MarkSettings, **_: Any) -> list[Path]:
    return [settings.file] if settings.file else []


@stage("state_file", copies=1.6, watch=_marks_file)
def marks(state_file: Path, settings: MarkSettings, threads: int) -> Path:
    """Add the user's bad spans, and mark the artifacts that are left."""
    state, notes = State.read(state_file), list[Note]()
    sfreq = state.sfreq
    user_spans = read_user_spans(state, settings.file, notes) if settings.file else []
    events = state.events + state.place_in_kept_segments(user_spans)
    state.events = crop_events(events, state.n_times / sfreq, sfreq)
    raw = state.header()
    samples = state.streams["broadband"].stored(raw.ch_names)  # Later stages need it too.
    result = mark_artifacts(raw, settings, threads, state.plausible_scale, samples)
    if settings.enabled:
        state.events += _incompletely_repaired_spans(state, raw, threads)
    state.events += [
        make_event(start / sfreq, (stop - start) / sfreq, detector_span_type(detector))
        for start, stop, detector in result.spans
    ]
    state.channel_marks = [
        Event(
            start / sfreq,
            (stop - start) / sfreq,
            {"channel": name, "trial_type": detector, "z": MISSING if isnan(z) else f"{z:.1f}"},
        )
        for name, by_detector in result.by_channel.items()
        for detector, spans in by_detector.items()
        for (start, stop), z in zip(spans.tolist(), result.peak_z[name][detector], strict=True)
    ]
    result.notes += notes
    if settings.file:
        result.details["spans_from_file"] = len(user_spans)
    return state.finish("marks", settings, result)


def _incompletely_repaired_spans(state: State, raw: mne.io.BaseRaw, threads: int) -> list[Event]:
    """Bad spans over the repaired movements of which too much is left."""
    movements = state.repaired_spans("movement")
    if not len(movements):
        return []
    data, rows = state.memory_map("broadband", [raw.ch_names[k] for k in eeg_picks(raw)])
    seconds = PowerBySecond.measure(data, rows, good_spans(raw), state.sfreq, threads)
    spans = still_disturbed(seconds, movements) / state.sfreq
    return [make_event(start, stop - start, UNREPAIRABLE) for start, stop in spans.tolist()]


def read_user_spans(state: State, path: Path, notes: list[Note]) -> list[Event]:
    """Read the bad spans that a marks file gives for this recording, on the state's clock.

    They are also entered in the details of the step ``load``, so that a later change of the file
    shows. Any doubts about the file are added to ``notes``.
    """
    load, starts = state.details("load"), state.source_starts
    spans = read_spans(path)
    chosen, n_outside = select_spans(
        spans, state.sources, starts, load["duration_s"], load["sfreq_hz"]
    )
    untrimmed = span_rows(span.shifted(-starts[0]) for span in chosen)
    load["input"] |= {"marks_file": str(path), "file_spans": untrimmed}
    if n_outside:
        text = f"{n_outside} spans of {path.name} lie outside the recording. Are they in seconds?"
        notes.append(Note("warning", text))
    if not spans:
        notes.append(Note("warning", f"{path.name} holds no spans. Is it the right file?"))
    if chosen and any("channel" in name.lower() for name in read_table(path, ["onset"]).columns):
        text = f"{path.name} names channels, but its spans are left out of all channels."
        notes.append(Note("adapted", text))
    return chosen
