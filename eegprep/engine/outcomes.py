"""Recording how each job ended: in the derivatives, in the run's result and as an event."""

import time
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from eegprep.dataset.metrics import publish_metrics
from eegprep.dataset.names import raw_uri
from eegprep.dataset.outputs import Outputs
from eegprep.engine import events
from eegprep.engine.cleanup import remove_work_folder
from eegprep.engine.completion import CompletionRecords
from eegprep.engine.faults import Fault
from eegprep.engine.folders import Folders
from eegprep.engine.jobs import Job, RecordingJob, ReportJob
from eegprep.engine.messages import JobFinished
from eegprep.engine.result import RunResult
from eegprep.engine.tracker import JobProgress
from eegprep.errors import OutputError, as_output_error


class OutcomeRecorder:
    """Builds the `RunResult` of a run, and leaves each outcome where the report finds it."""

    def __init__(
        self,
        folders: Folders,
        completion: CompletionRecords,
        clean_workdir: bool,
        emit: events.Listener,
    ) -> None:
        self.result = RunResult()
        self._folders, self._completion, self._emit = folders, completion, emit
        self._clean_workdir = clean_workdir
        # A recording counts as complete only once its participant's report is written.
        self._entries_awaiting_report: dict[str, dict[str, Any]] = defaultdict(dict)

    def record_recording(
        self, job: RecordingJob, message: JobFinished, progress: JobProgress
    ) -> None:
        """Record that a worker finished, skipped or failed a recording."""
        outputs = Outputs(self._folders.output_dir, job.name)
        event: events.Event
        if message.faults:
            event = self._record_failure(job, outputs, message.faults, progress)
        else:
            if message.skip_reason:
                event = self._record_skip(job, outputs, message.skip_reason, progress)
            else:
                event = self._record_success(outputs, progress)
            entry = self._completion.make_entry(job.name, job.completion_key, progress.input_stamps)
            self._entries_awaiting_report[job.participant][job.name] = entry
            if self._clean_workdir:
                remove_work_folder(self._folders.work_dir, job.name)
        if "preproc" in progress.current_parts:
            for note in outputs.notes():
                self._emit(events.NoteRecorded(job.name, note))
        self._emit(event)

    def record_report(self, job: ReportJob, faults: Sequence[Fault]) -> None:
        """Record that a report was written, which completes its recordings, or that it failed."""
        if faults:
            self._emit(self._fail(job, faults))
            return
        report_file = self._folders.output_dir / f"{job.name}.html"
        self.result.reports.append(report_file)
        entries = self._entries_awaiting_report.pop(job.participant, {})
        self._completion.add(job.participant, entries)
        self._emit(events.ReportWritten(job.participant, report_file))

    def record_not_started(self, recording: str, reason: str) -> None:
        """Record that a recording is left out before it reaches a worker. No file is touched."""
        self.result.skipped[recording] = reason
        self._emit(events.RecordingSkipped(recording, reason, was_started=False))

    def record_locked_out(self, jobs: Sequence[Job], error: OutputError) -> None:
        """Fail the jobs of a participant whose lock cannot be had. No file is touched."""
        for job in jobs:
            self._emit(self._fail(job, [Fault("output", str(error))]))

    def _record_success(self, outputs: Outputs, progress: JobProgress) -> events.Event:
        outputs.withdraw(["failure"])
        files = self.result.written[outputs.name] = outputs.files()
        return events.RecordingFinished(
            recording=outputs.name,
            preset=progress.workflow.preset if progress.workflow else "",
            duration_s=time.monotonic() - progress.started,
            was_up_to_date=all(node.was_cached for node in progress.nodes),
            files=tuple(files),
        )

    def _record_skip(
        self, job: RecordingJob, outputs: Outputs, reason: str, progress: JobProgress
    ) -> events.Event:
        outputs.withdraw(outputs.parts() - progress.current_parts - {"skipped"})
        sources = [raw_uri(file) for file in job.files]
        outputs.publish("skipped", [], Reason=reason, Sources=sources, Decisions=job.decisions)
        self.result.skipped[job.name] = reason
        return events.RecordingSkipped(job.name, reason, was_started=True)

    def _record_failure(
        self, job: RecordingJob, outputs: Outputs, faults: Sequence[Fault], progress: JobProgress
    ) -> events.Event:
        if job.stage == "analysis" and progress.workflow is None:
            # It was refused before any work, so the derivatives are as good as ever.
            return self._fail(job, faults)
        outputs.withdraw(["skipped"])
        was_cleaned = "preproc" in progress.current_parts
        sentences = [fault.message for fault in faults]
        if was_cleaned:
            sentences.append("The cleaned data were written.")
        elif outputs.files():
            sentences.append("The derivatives of this recording are still those of an earlier run.")
        try:
            if was_cleaned and progress.workflow:
                # Results that did not follow this time would not belong with the new data.
                outputs.withdraw(outputs.parts() - progress.current_parts)
                publish_metrics(outputs, [], progress.workflow.settings)
            sources = [raw_uri(file) for file in job.files]
            outputs.publish("failure", [], Messages=sentences, Sources=sources)
        except OSError as error:
            explained = as_output_error(error)
            if explained is None:
                raise
            unwritten = Fault("output", f"The report cannot show this. {explained}")
            return self._fail(job, [*faults, unwritten], [*sentences, unwritten.message])
        return self._fail(job, faults, sentences)

    def _fail(
        self, job: Job, faults: Sequence[Fault], sentences: Sequence[str] = ()
    ) -> events.Event:
        """Enter a failure in the result. Its reason is ``sentences``, or the faults' messages."""
        sentences = sentences or [fault.message for fault in faults]
        reason = self.result.failed[job.name] = " ".join(dict.fromkeys(sentences))
        self.result.exit_code = max(self.result.exit_code, *(fault.exit_code for fault in faults))
        if isinstance(job, RecordingJob):
            return events.RecordingFailed(job.name, reason, tuple(faults))
        return events.ReportFailed(job.participant, reason, tuple(faults))
