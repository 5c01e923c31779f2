"""Worker processes whose death is noticed.

Nipype's MultiProc plugin waits for ever when a worker is killed, and its cost per node grows with
the size of the graph. So each recording is a workflow of its own, in a process that is watched.
"""

from collections.abc import Iterator
from multiprocessing.connection import wait
from typing import Self

from eegprep.engine.faults import describe_worker_death
from eegprep.engine.jobs import Job, RecordingJob
from eegprep.engine.messages import JobFinished, ProgressMessage
from eegprep.engine.process import Worker, workflow_worker


class Pool:
    """Starts workers as they are needed, and ends them all on leaving a ``with`` block."""

    def __init__(self) -> None:
        self._jobs: dict[Worker, Job | None] = {}
        self._report_worker: Worker | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """End every worker at once."""
        for worker in self._jobs:
            worker.process.kill()
        while self._jobs:
            self._jobs.popitem()[0].stop()

    @property
    def running_jobs(self) -> list[Job]:
        """The jobs that workers have now."""
        return [job for job in self._jobs.values() if job is not None]

    def start_worker(self) -> None:
        """Add an idle worker. Starting one early hides the seconds that its imports take."""
        self._jobs[workflow_worker()] = None

    def start_report_worker(self) -> None:
        """Add a worker for reports alone, unless there is one. It loads Matplotlib meanwhile."""
        if self._report_worker is None:
            self._report_worker = Worker("eegprep.engine.report_runner")
            self._jobs[self._report_worker] = None

    def submit(self, job: Job) -> None:
        """Give a job to an idle worker, or to a new one."""
        while True:
            worker = self._idle_worker_for(job)
            if worker is None:
                self.start_worker()
                continue
            try:
                worker.connection.send(job)
            except OSError:  # It died while it was idle, which costs nothing but a new one.
                self._discard(worker)
                continue
            self._jobs[worker] = job
            return

    def receive(self, timeout_s: float) -> Iterator[tuple[Job, ProgressMessage | JobFinished]]:
        """Wait for messages from the busy workers. A dead one's job finishes with a fault."""
        busy = {worker.connection: (worker, job) for worker, job in self._jobs.items() if job}
        ready = wait(list(busy), timeout_s)
        for connection, (worker, job) in busy.items():
            if connection not in ready:
                continue
            try:
                message = connection.recv()
            except (EOFError, OSError):
                # The connection closes a moment before the process is gone, and killing it in
                # that moment would hide the cause.
                message = JobFinished((describe_worker_death(job, worker.process.wait()),))
                self._discard(worker)
            if isinstance(message, JobFinished) and worker in self._jobs:
                self._jobs[worker] = None
            yield job, message

    def _idle_worker_for(self, job: Job) -> Worker | None:
        idle = [worker for worker, its_job in self._jobs.items() if its_job is None]
        if self._report_worker in idle and not isinstance(job, RecordingJob):
            return self._report_worker
        return next((worker for worker in idle if worker is not self._report_worker), None)

    def _discard(self, worker: Worker) -> None:
        worker.stop()
        del self._jobs[worker]
