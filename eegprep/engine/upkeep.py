"""Keeping a participant's folder of derivatives in step with the dataset, around their jobs."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from eegprep.dataset.catalogue import UnusedInput
from eegprep.dataset.outputs import Outputs
from eegprep.dataset.validation import write_participant_record
from eegprep.engine import events
from eegprep.engine.cleanup import remove_partial_files, remove_work_folder
from eegprep.engine.completion import CompletionRecords
from eegprep.engine.dataset_check import DatasetCheck
from eegprep.engine.folders import Folders
from eegprep.engine.jobs import RecordingJob
from eegprep.errors import listed
from eegprep.notes import Note
from eegprep.readers.input_audit import AUDIT_PART, InputAudit
from eegprep.readers.provenance import keep_provenance

_UNUSED_PART = "unused"


@dataclass(frozen=True)
class ParticipantUpkeep:
    """What is done for each participant besides their jobs, always under their lock."""

    folders: Folders
    completion: CompletionRecords
    audit: InputAudit
    check: DatasetCheck | None
    """None if only reports are made."""
    unused: Sequence[UnusedInput]
    clean_workdir: bool
    emit: events.Listener

    @property
    def is_validating(self) -> bool:
        """Whether the validator is still at work."""
        return self.check is not None and self.check.is_running

    def meanwhile(self) -> None:
        """Pass on the validator's findings as soon as they are there."""
        if self.check is not None:
            self.check.report_if_ended()

    def before_recordings(self, participant: str, jobs: Sequence[RecordingJob]) -> None:
        """Take back what earlier runs said of these recordings."""
        output_dir = self.folders.output_dir
        for job in jobs:
            outputs = Outputs(output_dir, job.name)
            outputs.withdraw([AUDIT_PART, _UNUSED_PART])
            keep_provenance(outputs)  # It may need the completion record, which goes next.
        remove_partial_files(output_dir, participant)
        self.completion.remove(participant, [job.name for job in jobs])
        if self.clean_workdir:
            for job in jobs:
                remove_work_folder(self.folders.work_dir, job.name)

    def before_report(self, participant: str, finished: Collection[str]) -> None:
        """Record what the report must say of the input. ``finished`` names this run's successes."""
        if self.check is not None:
            found, root = self.check.result(), self.folders.output_dir
            write_participant_record(root, participant, found.findings, names_only=found.names_only)
        self._remove_superseded_recordings(participant, finished)
        recordings = Outputs.of_participant(self.folders.output_dir, participant)
        for outputs in recordings:
            if outputs.name in finished:
                self._record_unused_input(outputs)
        for name, status in self.audit.record(recordings).items():
            if status.outdated and name in finished:
                continue  # The stages of this run have already said so.
            for note in status.notes:
                self.emit(events.InputNoteRecorded(name, note))

    def before_unlocking(self, participant: str) -> None:
        """Remove a participant's partial files, and the cache of their report if asked to."""
        remove_partial_files(self.folders.output_dir, participant)
        if self.clean_workdir:
            remove_work_folder(self.folders.work_dir, f"sub-{participant}")

    def _remove_superseded_recordings(self, participant: str, finished: Collection[str]) -> None:
        """Remove single runs that this run has joined, or a join that it has undone."""
        recordings = Outputs.of_participant(self.folders.output_dir, participant)
        sources = {outputs.name: set(outputs.sources()) for outputs in recordings}
        just_processed = {uri for name in sources if name in finished for uri in sources[name]}
        for outputs in recordings:
            if outputs.name in finished or sources[outputs.name].isdisjoint(just_processed):
                continue
            outputs.withdraw(outputs.parts())
            if lost := sorted(Path(uri).name for uri in sources[outputs.name] - just_processed):
                text = f"The joined result was removed, so {listed(lost)} now has no derivatives."
                self.emit(events.NoteRecorded(outputs.name, Note("warning", text)))

    def _record_unused_input(self, outputs: Outputs) -> None:
        texts = [unused.text for unused in self.unused if outputs.name in unused.recordings]
        if texts:
            outputs.publish(_UNUSED_PART, [], [Note("warning", text) for text in texts])
