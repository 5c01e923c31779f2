"""Handing out jobs within the budget, under a lock for each participant."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from eegprep.dataset.locks import Lock
from eegprep.engine.budget import IDLE_WORKER_GB, Budget
from eegprep.engine.events import Listener, ParticipantBusy, RecordingQueued, RecordingStarted
from eegprep.engine.job_receipts import JobReceipts
from eegprep.engine.jobs import Job, RecordingJob, ReportJob
from eegprep.engine.messages import JobFinished
from eegprep.engine.outcomes import OutcomeRecorder
from eegprep.engine.pool import Pool
from eegprep.engine.tracker import JobTracker
from eegprep.engine.upkeep import ParticipantUpkeep
from eegprep.errors import OutputError

_POLL_S = 0.5
_SHORT_RECORDING_GB = 0.2


@dataclass
class _Participant:
    """A participant's jobs. The locks keep other commands out from the first job to the report."""

    report: ReportJob
    waiting: list[RecordingJob] = field(default_factory=list)
    n_running: int = 0
    locks: list[Lock] = field(default_factory=list)
    is_locked: bool = False
    wait_was_reported: bool = False

    @property
    def label(self) -> str:
        return self.report.participant

    def try_lock(self) -> bool:
        """Take the locks in both the output and the work folder, or neither."""
        if not self.locks:
            folders = [self.report.folders.output_dir / "logs"]
            if self.report.use_cache:
                folders.append(self.report.folders.work_dir)
            self.locks = [
                Lock(folder / "locks" / f"{self.report.name}.lock")
                for folder in dict.fromkeys(folders)
            ]
        try:
            self.is_locked = all(lock.try_acquire() for lock in self.locks)
        finally:
            if not self.is_locked:
                self.unlock()
        return self.is_locked

    def unlock(self) -> None:
        self.is_locked = False
        for lock in reversed(self.locks):
            lock.release()

    def next_job(self) -> Job | None:
        """Return a waiting recording, or the report once all recordings have ended."""
        if self.waiting:
            return self.waiting[0]
        return None if self.n_running else self.report


@dataclass
class Scheduler:
    """Decides which job runs when. What a job's progress and end mean is left to its helpers."""

    pool: Pool
    budget: Budget
    tracker: JobTracker
    outcomes: OutcomeRecorder
    upkeep: ParticipantUpkeep
    receipts: JobReceipts | None
    """None if no job may be spared."""
    emit: Listener
    _unfinished: dict[str, _Participant] = field(default_factory=dict, init=False)

    def run(self, recordings: Sequence[RecordingJob], reports: Sequence[ReportJob]) -> None:
        """Run each participant's recordings and then their report.

        However this ends, it leaves no worker, cluster job, partial file or lock behind.
        """
        self._unfinished = {report.participant: _Participant(report) for report in reports}
        for recording in recordings:
            self._unfinished[recording.participant].waiting.append(recording)
            files = tuple(recording.files)
            self.emit(RecordingQueued(recording.name, recording.participant, files))
        try:
            while self._unfinished:
                self.upkeep.meanwhile()
                self._start_jobs()
                for job, message in self.pool.receive(_POLL_S if self._unfinished else 0):
                    if isinstance(message, JobFinished):
                        self._finish_job(job, message)
                    else:
                        self.tracker.update(job, message)
        finally:
            self._shut_down()

    def _start_jobs(self) -> None:
        """Start jobs in order, until one does not fit the budget."""
        for participant in list(self._unfinished.values()):
            while participant.label in self._unfinished and (job := participant.next_job()):
                if not self._fits_budget(job):
                    return
                if not participant.is_locked and not self._try_to_begin(participant):
                    break
                self._start_job(participant, job)

    def _fits_budget(self, job: Job) -> bool:
        running = self.pool.running_jobs
        if not running:
            return True  # A recording that is too large for the budget runs alone.
        planned_gb = sum(map(_needed_memory_gb, [*running, job]))
        return len(running) < self.budget.workers and planned_gb <= self.budget.memory_gb

    def _try_to_begin(self, participant: _Participant) -> bool:
        """Lock a participant and prepare their folders. Return whether their jobs can start."""
        try:
            is_locked = participant.try_lock()
        except OutputError as error:
            self.outcomes.record_locked_out(participant.waiting or [participant.report], error)
            del self._unfinished[participant.label]
            return False
        if is_locked:
            self.upkeep.before_recordings(participant.label, participant.waiting)
        elif not participant.wait_was_reported:
            participant.wait_was_reported = True
            self.emit(ParticipantBusy(participant.label))
        return is_locked

    def _start_job(self, participant: _Participant, job: Job) -> None:
        if isinstance(job, ReportJob):
            self.upkeep.before_report(participant.label, self.outcomes.result.written.keys())
            if job.plugin is None:  # The last participants also get the cores of idle workers.
                n_shares = max(1, self.budget.workers // len(self._unfinished))
                job = replace(job, threads=n_shares * self.budget.threads)
        else:
            participant.waiting.pop(0)
            self.emit(RecordingStarted(job.name))
        participant.n_running += 1
        if self.receipts and (messages := self.receipts.replay(job)):
            for message in messages:
                self.tracker.update(job, message)
            self._finish_job(job, JobFinished())
        else:
            self.pool.submit(job)
            if isinstance(job, RecordingJob) and self._has_room_for_report_worker(job):
                self.pool.start_report_worker()

    def _has_room_for_report_worker(self, job: RecordingJob) -> bool:
        """Whether a core would idle while the only worker starts, and saving a second matters."""
        n_busy_cores = 2 if self.upkeep.is_validating else 1
        return (
            job.plugin is None
            and self.budget.workers == 1
            and self.budget.threads > n_busy_cores
            and job.size_gb < _SHORT_RECORDING_GB
            and _needed_memory_gb(job) + IDLE_WORKER_GB <= self.budget.memory_gb
        )

    def _finish_job(self, job: Job, message: JobFinished) -> None:
        progress = self.tracker.finish(job, message.faults)
        participant = self._unfinished[job.participant]
        participant.n_running -= 1
        if self.receipts and not message.faults:
            self.receipts.write(job, progress)
        if isinstance(job, RecordingJob):
            self.outcomes.record_recording(job, message, progress)
            if message.faults and job.stop_on_first_crash:
                self._drop_waiting_recordings()
        else:
            self.outcomes.record_report(job, message.faults)
            self.upkeep.before_unlocking(participant.label)
            self._unfinished.pop(participant.label).unlock()

    def _drop_waiting_recordings(self) -> None:
        """Start no further recording. Those under way finish, and get their report."""
        for participant in list(self._unfinished.values()):
            for job in participant.waiting:
                reason = "Not started, because of --stop-on-first-crash."
                self.outcomes.record_not_started(job.name, reason)
            participant.waiting.clear()
            if not participant.is_locked:
                del self._unfinished[participant.label]

    def _shut_down(self) -> None:
        interrupted = self.pool.running_jobs
        self.pool.close()  # No one may be writing when the locks are given up.
        for job in interrupted:
            self.tracker.cancel_cluster_jobs(job)
        for participant in self._unfinished.values():
            if participant.is_locked:
                self.upkeep.before_unlocking(participant.label)
                participant.unlock()


def _needed_memory_gb(job: Job) -> float:
    return job.memory_gb if isinstance(job, RecordingJob) else IDLE_WORKER_GB
