"""The stage that scores our HFOs against a list from elsewhere."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from eegprep import intervals
from eegprep.analyses.hfo.event_lists import Mark, channel_key, marks_in_events, read_hfo_list
from eegprep.analyses.hfo.measure.coverage import coverage_warnings
from eegprep.analyses.hfo.measure.scoring import ANY, score_band
from eegprep.analyses.hfo.stage.detection import EVENTS_FILE, published_events, searchable_channels
from eegprep.config.hfo import HfoSettings
from eegprep.dataset.outputs import Outputs
from eegprep.errors import RecordingError, listed
from eegprep.notes import Note
from eegprep.stages.publishing import Draft, notes_as_dicts
from eegprep.stages.selection import CleanedData
from eegprep.stages.stage import stage

_SCORE_COLUMNS = {
    "trial_type": "The band; all, for marks that name none.",
    "ours": "Our events in the good channels.",
    "theirs": "The list's events in the time and channels that were searched.",
    "matched": "Pairs that overlap in the same channel, with no event in two.",
    "precision": "Matched over ours.",
    "recall": "Matched over theirs.",
    "f1": "Their harmonic mean.",
}


def _reference_file(settings: HfoSettings, **_: Any) -> list[Path]:
    return [settings.reference] if settings.reference else []


@stage("files", keys=("reference", "reference_unit"), watch=_reference_file)
def agreement(
    preproc_file: Path,
    epochs_file: list[Path] | None,
    hfo_record: Path,
    settings: HfoSettings,
    steps: list[str],
) -> list[Path]:
    """Publish precision, recall and F1 against the user's list, or the dataset's own marks."""
    outputs, notes = Outputs.of(preproc_file), list[Note]()
    ours, bands = published_events(preproc_file, hfo_record)
    if not bands:
        return outputs.publish("hfo_agreement", [])
    cleaned = CleanedData(preproc_file, epochs_file, steps)
    if settings.reference:
        source, sidecar = settings.reference.name, cleaned.description.sidecar
        marks = read_reference(
            settings.reference, settings.reference_unit, outputs.name, sidecar, notes
        )
    else:
        source, marks = "events.tsv", marks_in_events(cleaned.description.events)
    draft = Draft.after(outputs.path(EVENTS_FILE))
    if marks and (theirs := _comparable_marks(cleaned, marks, bands, source, notes)):
        notes += [Note("warning", text) for text in coverage_warnings(source, ours, theirs)]
        rows = [
            {"trial_type": band or "all"} | score_band(band, ours, by_channel)
            for band, by_channel in theirs.items()
        ]
        draft.table(
            "desc-hfoAgreement_metrics.tsv",
            _SCORE_COLUMNS,
            rows,
            Reference=source,
            Notes=notes_as_dicts(notes),
        )
    return draft.publish("hfo_agreement", notes)


def source_start_s(sidecar: dict[str, Any]) -> float:
    """Return the second of the cleaned data at which the raw recording starts: 0 or less."""
    if len(sidecar["SourceStartTimes"]) > 1 or isinstance(sidecar["SourceSegments"], list):
        raise RecordingError(
            "A list of HFOs, such as hfo.reference, cannot be timed on joined runs or segments. "
            "Leave it out."
        )
    return sidecar["SourceStartTimes"][0]


def read_reference(
    path: Path, unit: str, recording: str, sidecar: dict[str, Any], notes: list[Note]
) -> list[Mark]:
    """Read a recording's marks from the user's list, in seconds of the cleaned data."""
    shift_s, table = source_start_s(sidecar), read_hfo_list(path, unit)
    raw_duration_s = sidecar["Steps"][0]["details"]["duration_s"]
    marks = table.marks_of(recording, raw_duration_s)
    notes += table.notes
    if not marks:
        notes.append(Note("warning", f"{path.name} has no event of this recording."))
    return [replace(mark, start=mark.start + shift_s, stop=mark.stop + shift_s) for mark in marks]


def _comparable_marks(
    cleaned: CleanedData, marks: list[Mark], bands: list[str], source: str, notes: list[Note]
) -> dict[str, dict[str, list[tuple[float, float]]]]:
    """Return the start and end of the marks that lie where we searched, by band and channel."""
    good_spans = searchable_channels(cleaned)
    our_names = {channel_key(name): name for name in good_spans} | {ANY: ANY}
    in_any_channel = intervals.merge(np.vstack(list(good_spans.values())))
    kept: dict[str, dict[str, list[tuple[float, float]]]] = defaultdict(lambda: defaultdict(list))
    not_searched, n_outside = set(), 0
    for mark in marks:
        channel = our_names.get(channel_key(mark.channel))
        middle = round((mark.start + mark.stop) / 2 * cleaned.description.sfreq)
        middle_span = np.array([[middle, middle + 1]])
        if channel is None:
            not_searched.add(mark.channel)
        elif mark.band not in (ANY, *bands):
            not_searched.add(mark.band)
        elif intervals.inside(middle_span, good_spans.get(channel, in_any_channel))[0]:
            kept[mark.band][channel].append((mark.start, mark.stop))
        else:
            n_outside += 1
    if not_searched:
        text = (
            f"{source} marks HFOs of {listed(sorted(not_searched), 4)}, which was not searched. "
            "Those are not compared."
        )
        if any("-" in name for name in not_searched):
            text += ' ieeg.derivation = "bipolar" forms pairs.'
        notes.append(Note("warning" if kept else "skipped", text))
    if n_outside:
        text = f"{n_outside} marks of {source} lie outside the searched time, and are not compared."
        notes.append(Note("adapted", text))
    return {band: kept[band] for band in (ANY, *bands) if band in kept}
