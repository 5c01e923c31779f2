"""Worker processes whose death is noticed.

Nipype's MultiProc plugin waits for ever when a worker is killed, and its cost per node grows with
the size of the graph. So each recording is a workflow of its own, in a process that is watched.
"""

import os
import signal
import subprocess
import sys
from collections.abc import Iterator
from multiprocessing import Pipe
from multiprocessing.connection import wait
from typing import Self

from eegprep.cli.jobs import Fault, Finished, Job, Message
from eegprep.cli.scratch import NO_HDF5_LOCKS

_ONE_THREAD = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS",
)

# glibc would hand each large temporary array back to the system, and fault its pages in again.
_KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(32 << 20), "MALLOC_TRIM_THRESHOLD_": str(64 << 20)}


class _Worker:
    def __init__(self) -> None:
        self.job: Job | None = None
        self.connection, theirs = Pipe()
        environment = _KEEP_MEMORY | dict(os.environ) | NO_HDF5_LOCKS
        environment |= dict.fromkeys(_ONE_THREAD, "1") | {"NIPYPE_NO_ET": "1"}
        # -P keeps a folder called eegprep in the current one from hiding the installed package.
        command = [sys.executable, "-P", "-m", "eegprep.cli.worker"]
        with theirs:
            self.process = subprocess.Popen(
                [*command, str(theirs.fileno()), str(os.getpid())],
                pass_fds=[theirs.fileno()],
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
            )

    def stop(self) -> int:
        """End the process, and return how it ended."""
        self.process.kill()
        self.connection.close()
        return self.process.wait()


class Pool:
    """Starts workers as they are needed, and ends them all on leaving a ``with`` block."""

    def __init__(self) -> None:
        self._workers: list[_Worker] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """End every worker at once."""
        for worker in self._workers:
            worker.process.kill()
        while self._workers:
            self._workers.pop().stop()

    @property
    def running(self) -> list[Job]:
        """The jobs that workers have now."""
        return [worker.job for worker in self._workers if worker.job is not None]

    def warm_up(self) -> None:
        """Start a worker ahead of its first job, as it takes seconds to import the libraries."""
        self._workers.append(_Worker())

    def submit(self, job: Job) -> None:
        """Give a job to an idle worker, or to a new one."""
        while True:
            worker = next((each for each in self._workers if each.job is None), None)
            if worker is None:
                self.warm_up()
                continue
            try:
                worker.connection.send(job)
            except OSError:  # It died while it was idle, which costs nothing but a new one.
                worker.stop()
                self._workers.remove(worker)
                continue
            worker.job = job
            return

    def listen(self, timeout_s: float) -> Iterator[tuple[Job, Message]]:
        """Wait for what the busy workers have to say. A dead one's job finishes with a fault."""
        busy = {worker.connection: (worker, worker.job) for worker in self._workers if worker.job}
        ready = wait(list(busy), timeout_s)
        for connection, (worker, job) in busy.items():
            if connection in ready:
                try:
                    message = connection.recv()
                except (EOFError, OSError):
                    message = Finished((Fault(_obituary(job, worker)),))
                    self._workers.remove(worker)
                if isinstance(message, Finished):
                    worker.job = None
                yield job, message


def _obituary(job: Job, worker: _Worker) -> str:
    # Its connection closes a moment before it is gone, and killing it would hide the cause.
    code = worker.process.wait()
    worker.stop()
    if code == -signal.SIGKILL:
        return (
            f"The process working on {job.name} was killed (SIGKILL), most likely "
            "because it ran out "
            "of memory. Lower --nprocs or --mem-mb, or ask for more memory, and run "
            "again to resume."
        )
    how = f"signal {signal.Signals(-code).name}" if code < 0 else f"exit code {code}"
    return (
        f"The process working on {job.name} ended with {how}; see {job.places.log_file}. Run "
        "again to resume."
    )
