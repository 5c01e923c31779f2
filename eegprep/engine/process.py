"""Starting and stopping a worker process. This imports little, so that one can start very early."""

import os
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from multiprocessing import Pipe

import psutil

from eegprep.engine.scratch import NO_HDF5_LOCKS

_ONE_THREAD = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
    "NUMEXPR_NUM_THREADS": "1",
}
_NO_VERSION_CHECK = {"NIPYPE_NO_ET": "1"}
# glibc would hand each large temporary array back to the system, and fault its pages in again.
_KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(32 << 20), "MALLOC_TRIM_THRESHOLD_": str(64 << 20)}
_STANDBY: ContextVar[list["Worker"]] = ContextVar("standby_worker")
_WORKFLOW_RUNNER = "eegprep.engine.workflow_runner"


class Worker:
    """A process that runs `eegprep.engine.worker`, and the connection to it."""

    def __init__(self, runner: str, variables: Mapping[str, str] | None = None) -> None:
        """``runner`` is the module that does the jobs, and ``variables`` add to the environment."""
        self.connection, workers_end = Pipe()
        environment = _KEEP_MEMORY | dict(os.environ) | dict(variables or {})
        environment |= NO_HDF5_LOCKS | _ONE_THREAD | _NO_VERSION_CHECK
        # -P keeps a folder called eegprep in the current one from hiding the installed package.
        command = [sys.executable, "-P", "-m", "eegprep.engine.worker"]
        with workers_end:
            self.process = subprocess.Popen(
                [*command, str(workers_end.fileno()), str(os.getpid()), runner],
                pass_fds=[workers_end.fileno()],
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
            )

    def stop(self) -> None:
        """Kill the process, and wait until it is gone."""
        self.process.kill()
        self.connection.close()
        self.process.wait()

    def stop_with_children(self) -> None:
        """Kill the process and the programs that it has started."""
        if self.process.poll() is None:
            with suppress(psutil.Error):
                process = psutil.Process(self.process.pid)
                process.suspend()  # So that it starts no other in the meantime.
                for child in process.children(recursive=True):
                    child.kill()
        self.stop()


@contextmanager
def standby_worker() -> Iterator[None]:
    """Start a worker that imports the science while the caller still imports the engine.

    The first `workflow_worker` of the ``with`` block takes it. Otherwise it is stopped at the end.
    """
    waiting = [Worker(_WORKFLOW_RUNNER)]
    token = _STANDBY.set(waiting)
    try:
        yield
    finally:
        _STANDBY.reset(token)
        for worker in waiting:
            worker.stop()


def workflow_worker() -> Worker:
    """Return an idle worker for recordings and reports, which the caller must stop."""
    waiting = _STANDBY.get([])
    return waiting.pop() if waiting else Worker(_WORKFLOW_RUNNER)
