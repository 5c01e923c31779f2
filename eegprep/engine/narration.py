"""The events of a run as lines of English, for the console and the log alike."""

import re
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from eegprep.dataset.validation import NOT_CHECKED
from eegprep.engine import events
from eegprep.errors import counted, listed
from eegprep.notes import Note
from eegprep.version import __version__

_MAX_NOTES = 40
_MAX_REPORTS = 5
_PROGRESS_EVERY_S = 30
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")

LineKind = Literal["normal", "verbose", "progress", "traceback"]


@dataclass(frozen=True)
class Line:
    """A line of text. The log takes every kind, and the console chooses by its options."""

    text: str
    kind: LineKind = "normal"


def printable(text: str) -> str:
    """Replace control characters, so that names from files cannot steer a terminal."""
    return _CONTROL_CHARACTERS.sub(" ", text)


class Narrator:
    """Turns events into lines. It must see all events of a run, as it counts and collects."""

    def __init__(self) -> None:
        self.n_ended = 0
        """How many recordings have ended, in whatever way."""
        self._work: events.WorkStarted | None = None
        self._notes: dict[Note, list[str]] = {}
        self._input_notes: dict[str, list[str]] = {}
        self._progress_shown_at: dict[str, float] = {}

    def lines(self, event: events.Event) -> list[Line]:
        """Return the lines for an event. Many events have none."""
        self._remember(event)
        return [*_preparation_lines(event), *self._work_lines(event), *_group_lines(event)]

    def _remember(self, event: events.Event) -> None:
        match event:
            case events.WorkStarted():
                self._work, self.n_ended = event, 0
                self._notes, self._input_notes = {}, {}
            case events.RecordingPlanned():
                self._progress_shown_at[event.recording] = time.monotonic()
            case events.JobEnded():
                self._progress_shown_at.pop(event.job, None)
            case events.NoteRecorded():
                self._notes.setdefault(event.note, []).append(event.recording)
            case events.InputNoteRecorded():
                label = "Warning" if event.note.kind == "warning" else "Note"
                text = f"{label}: {event.note.text}"
                self._input_notes.setdefault(text, []).append(event.recording)

    def _work_lines(self, event: events.Event) -> Iterator[Line]:
        if self._work is None:
            return
        match event:
            case events.WorkStarted():
                yield Line(_describe_workers(event), "verbose")
            case events.ParticipantBusy():
                yield Line(
                    f"Waiting for another command that is working on sub-{event.participant}."
                )
            case events.RecordingPlanned():
                yield Line(f"{event.recording}: preset {event.preset}", "verbose")
            case events.GraphWritten():
                yield Line(f"Graph: {event.svg_file or f'{event.dot_file} (Graphviz draws it)'}")
            case events.StageStarted():
                yield Line(f"{event.job}: {event.stage}", "verbose")
            case events.StageProgressed():
                yield from self._progress_lines(event)
            case events.JobEnded():
                yield from (Line(fault.traceback, "traceback") for fault in event.faults)
            case events.RecordingFinished(was_up_to_date=True):
                yield self._count_outcome(event.recording, "up to date", self._work)
            case events.RecordingFinished():
                outcome = f"done ({event.preset}, {event.duration_s:.0f} s)"
                yield self._count_outcome(event.recording, outcome, self._work)
            case events.RecordingFailed():
                yield self._count_outcome(event.recording, "FAILED", self._work)
            case events.RecordingSkipped(was_started=True):
                yield self._count_outcome(event.recording, "skipped", self._work)
            case events.WorkFinished():
                yield from self._note_lines()
                yield from _summary_lines(event, self._work)

    def _count_outcome(self, recording: str, outcome: str, work: events.WorkStarted) -> Line:
        self.n_ended += 1
        return Line(f"[{self.n_ended}/{work.n_recordings}] {recording}: {outcome}")

    def _progress_lines(self, event: events.StageProgressed) -> Iterator[Line]:
        now = time.monotonic()
        if now - self._progress_shown_at.setdefault(event.job, now) > _PROGRESS_EVERY_S:
            self._progress_shown_at[event.job] = now
            yield Line(f"{event.job}: {event.stage}, {event.done / event.total:.0%}", "progress")

    def _note_lines(self) -> Iterator[Line]:
        """Give each note once, with its recordings. Repairs and a surplus are only verbose."""
        for text, recordings in self._input_notes.items():
            yield Line(f"{text} [{listed(recordings, 3)}]")
        warnings_first = sorted(self._notes, key=lambda note: note.kind != "warning")
        important = [note for note in warnings_first if note.kind != "repair"]
        if important:
            yield Line("")
        for note in warnings_first:
            # "Skipped" would read as if the recording had been skipped, and not one step.
            label = "Note" if note.kind == "skipped" else note.kind.capitalize()
            text = f"{label}: {note.text} [{listed(self._notes[note], 3)}]"
            yield Line(text, "normal" if note in important[:_MAX_NOTES] else "verbose")
        if len(important) > _MAX_NOTES:
            yield Line(f"{len(important) - _MAX_NOTES} more notes are in the reports and the log.")


def _describe_workers(event: events.WorkStarted) -> str:
    workers = f"{counted(event.n_workers, 'worker')} with {counted(event.n_threads, 'thread')} each"
    if event.memory_gb is None:
        return f"{workers}, through {event.plugin}"
    return f"{workers}, in {1024 * event.memory_gb:.0f} MB"


def _summary_lines(end: events.WorkFinished, start: events.WorkStarted) -> Iterator[Line]:
    yield Line("")
    for index, (recording, reason) in enumerate(end.skipped.items()):
        yield Line(f"Skipped {recording}: {reason}", "normal" if index < _MAX_NOTES else "verbose")
    if len(end.skipped) > _MAX_NOTES:
        yield Line(f"{len(end.skipped) - _MAX_NOTES} more skipped recordings are in the log.")
    for job, reason in end.failed.items():
        yield Line(f"FAILED {job}: {reason}")
    if start.n_recordings:
        skipped = f", {len(end.skipped)} skipped" if end.skipped else ""
        yield Line(
            f"{counted(len(end.finished), 'recording')} done, {len(end.failed)} failed{skipped}, "
            f"in {end.duration_s:.0f} s."
        )
    if len(end.reports) > _MAX_REPORTS:
        yield Line(f"Report: {start.output_dir / 'sub-*.html'}")
    else:
        yield from (Line(f"Report: {report}") for report in sorted(end.reports))
    yield Line(f"Log: {start.log_file}")


def _preparation_lines(event: events.Event) -> Iterator[Line]:
    match event:
        case events.RunWarning():
            yield Line(f"Warning: {event.text}")
        case events.SimulationStarted():
            yield Line(f"Simulating a dataset in {event.bids_dir}")
        case events.DownloadStarted():
            yield Line(f"Fetching fsaverage into {event.subjects_dir}.")
        case events.RecordingsSelected():
            shard = f" in shard {event.shard}" if event.shard else ""
            yield Line(
                f"eegprep {__version__}: {counted(len(event.recordings), 'recording')} of "
                f"{counted(len(event.participants), 'participant')}{shard}"
            )
            if not event.recordings:
                yield Line("There is nothing to do.")
        case events.DatasetValidated() if event.findings:
            yield from _validation_lines(event)
        case events.RecordingPreviewed():
            yield from map(Line, _preview_texts(event))
        case events.PreviewFinished():
            recordings = counted(event.n_recordings, "recording")
            yield Line(f"{recordings} would be processed. Nothing was written.")


def _validation_lines(event: events.DatasetValidated) -> Iterator[Line]:
    n_errors = sum(finding.severity == "error" for finding in event.findings)
    yield Line(
        f"BIDS validation: {counted(n_errors, 'error')} and "
        f"{counted(len(event.findings) - n_errors, 'warning')} (-v shows all); carrying on."
    )
    for finding in event.findings:
        is_important = finding.severity == "error" or finding.code == NOT_CHECKED
        yield Line(f"  {finding.severity} {finding}", "normal" if is_important else "verbose")


def _preview_texts(event: events.RecordingPreviewed) -> Iterator[str]:
    yield event.recording
    for path, metadata in event.files.items():
        yield f"  {path}"
        if metadata is not None:
            yield f"  {', '.join(_metadata_phrases(metadata)) or 'no metadata'}"
    if event.error is not None:
        yield f"  would fail: {event.error}"
    elif len(event.presets) > 1:
        yield f"  preset {' or '.join(event.presets)}, by the events in the data file"
    else:
        yield f"  preset {event.presets[0]}"
    if event.trial_counts:
        counts = (f"{name} {count}" for name, count in event.trial_counts.items())
        yield f"  conditions: {listed(counts, 40)}"
    yield from (f"  warning: {text}" for text in event.warnings)


def _metadata_phrases(metadata: events.FileMetadata) -> Iterator[str]:
    if metadata.sfreq_hz:
        yield f"{metadata.sfreq_hz:g} Hz"
    if metadata.duration_s:
        yield f"{metadata.duration_s:g} s"
    if metadata.mains_hz:
        yield f"mains {metadata.mains_hz:g} Hz"
    if metadata.n_channels is not None:
        yield f"{metadata.n_channels} channels"
    if metadata.n_events is not None:
        yield f"{metadata.n_events} events"
    if metadata.reference:
        yield f"reference {metadata.reference}"
    if not metadata.has_data:
        yield "the data file is empty or not fetched"


def _group_lines(event: events.Event) -> Iterator[Line]:
    match event:
        case events.GroupSelected():
            yield Line(f"Summarising {counted(len(event.recordings), 'recording')}.")
            if event.is_dry_run:
                yield Line("\n".join([*event.recordings, "Nothing was written."]))
        case events.GroupTested():
            yield Line(f"{event.test}: {event.result}")
        case events.GroupSummarised():
            if event.outliers:
                outliers = listed(event.outliers, 5)
            elif event.outliers_sought:
                outliers = "none"
            else:
                outliers = f"not sought among under {event.min_peers} recordings of a task"
            yield Line(
                f"{event.n_fine} fine, {event.n_to_check} to check, {event.n_failed} failed, "
                f"{event.n_skipped} skipped. Outliers: {outliers}."
            )
        case events.ReportWritten(participant=None):
            yield Line(f"Report: {event.report_file}")
