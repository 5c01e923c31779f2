"""Handing out jobs within the budget, one participant's lock at a time."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from eegprep.cli.budget import WORKER_GB, Budget, needed_gb
from eegprep.cli.jobs import Finished, Job, Places, RecordingJob, ReportJob
from eegprep.cli.ledger import Ledger
from eegprep.cli.pool import Pool
from eegprep.dataset.locks import Lock
from eegprep.errors import OutputError


@dataclass
class _Participant:
    """A participant's jobs. The locks keep other commands out from the first to the report."""

    report: ReportJob
    waiting: list[RecordingJob]
    locks: list[Lock] = field(default_factory=list)
    locked: bool = False
    running: int = 0
    reporting: bool = False
    announced: bool = False

    def acquire(self, places: Places) -> bool:
        if not self.locks:
            folders = [places.output_dir / "logs"]
            if self.report.cached:
                folders.append(places.work_dir)
            self.locks = [
                Lock(folder / "locks" / f"{self.report.name}.lock")
                for folder in dict.fromkeys(folders)
            ]
        try:
            self.locked = all(lock.try_acquire() for lock in self.locks)
        finally:
            if not self.locked:
                self.release()
        return self.locked

    def release(self) -> None:
        self.locked = False
        for lock in reversed(self.locks):
            lock.release()

    def next_job(self) -> Job | None:
        if self.waiting:
            return self.waiting[0]
        return None if self.running or self.reporting else self.report


def run_jobs(
    pool: Pool,
    recordings: Sequence[RecordingJob],
    reports: Sequence[ReportJob],
    budget: Budget,
    ledger: Ledger,
) -> None:
    """Run each participant's recordings and then their report, keeping the ledger informed."""
    jobs = defaultdict(list)
    for recording in recordings:
        jobs[recording.participant].append(recording)
    participants = {r.participant: _Participant(r, jobs[r.participant]) for r in reports}
    try:
        while participants:
            _hand_out(pool, participants, budget, ledger)
            for job, message in pool.listen(0.5):
                ledger.hear(job, message)
                if isinstance(message, Finished):
                    participants[job.participant].running -= 1
                    if isinstance(job, ReportJob):
                        ledger.tidy(job.participant)
                        participants.pop(job.participant).release()
                    if any(
                        isinstance(job, RecordingJob) and job.stop_on_first_crash
                        for _ in message.faults
                    ):
                        _call_off(participants, ledger)
    finally:
        unfinished = pool.running
        pool.close()  # No one may be writing when the locks are given up.
        for job in unfinished:
            ledger.call_back(job)
        for label, participant in participants.items():
            if participant.locked:
                ledger.tidy(label)
                participant.release()


def _hand_out(
    pool: Pool, participants: dict[str, _Participant], budget: Budget, ledger: Ledger
) -> None:
    for label, participant in list(participants.items()):
        while job := participant.next_job():
            planned_gb = sum(map(_memory_gb, [*pool.running, job]))
            if pool.running and (
                len(pool.running) >= budget.workers or planned_gb > budget.memory_gb
            ):
                return
            if not participant.locked:
                try:
                    acquired = participant.acquire(job.places)
                except OutputError as error:
                    ledger.refuse(participant.waiting or [participant.report], error)
                    del participants[label]
                    break
                if not acquired:
                    if not participant.announced:
                        ledger.console.say(
                            f"Waiting for another command that is working on sub-{label}."
                        )
                    participant.announced = True
                    break
                ledger.admit(label, participant.waiting)
            if isinstance(job, ReportJob):
                participant.reporting = True
                ledger.before_report(label)
            else:
                participant.waiting.pop(0)
            participant.running += 1
            pool.submit(job)


def _memory_gb(job: Job) -> float:
    return needed_gb(job.size_gb) if isinstance(job, RecordingJob) else WORKER_GB


def _call_off(participants: dict[str, _Participant], ledger: Ledger) -> None:
    """Start no further recording. Those under way finish, and get their report."""
    for label, participant in list(participants.items()):
        for job in participant.waiting:
            ledger.result.skipped[job.name] = "Not started, because of --stop-on-first-crash."
        participant.waiting.clear()
        if not participant.locked:
            del participants[label]
