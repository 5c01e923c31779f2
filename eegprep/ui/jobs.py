"""Runs and imports in a process of their own, so that they outlive a tab and can be stopped.

The process is `eegprep.ui.job_process`. It gets its options on its standard input, sends the
engine's events on its standard output, and stops in order when its input is closed, which also
happens if the server dies.
"""

import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, Literal, cast

from eegprep.engine.options import RunOptions
from eegprep.ui.job_progress import JobProgress

if TYPE_CHECKING:
    from eegprep.engine.importing import ImportOptions

    Work = RunOptions | ImportOptions
else:
    Work = Any

State = Literal["running", "stopping", "stopped", "done", "failed"]
_MAX_CRASH_LINES = 30


class Job:
    """Some work that has been started."""

    def __init__(self, number: int, title: str, works: Sequence[Work], scratch_dir: Path) -> None:
        self.number, self.title, self.works = number, title, list(works)
        self.state: State = "running"
        self._progress = JobProgress()
        self._lock = threading.Lock()
        self._started_at, self._ended_at = time.monotonic(), cast(float | None, None)
        self._stderr_file = scratch_dir / "job_stderr.txt"
        with self._stderr_file.open("wb") as stderr:
            # -P keeps a script in the user's folder from being imported in place of a library.
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "eegprep.ui.job_process"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=stderr,
                start_new_session=True,
            )
        self._input = cast(IO[bytes], self._process.stdin)
        pickle.dump(self.works, self._input)
        self._input.flush()
        self._follower = threading.Thread(target=self._follow, daemon=True)
        self._follower.start()

    @property
    def is_running(self) -> bool:
        """Whether the process is still there."""
        return self.state in ("running", "stopping")

    def stop(self) -> None:
        """Ask the process to stop as Ctrl-C would. What it has finished is kept."""
        with self._lock:
            if self.state == "running":
                self.state = "stopping"
                self._input.close()

    def wait(self) -> None:
        """Return when the process has ended."""
        self._follower.join()

    def describe(self, first_line: int = 0) -> dict[str, Any]:
        """Return the state of the job for the page, with its log from this line on."""
        with self._lock:
            return {
                "number": self.number,
                "title": self.title,
                "state": self.state,
                "elapsed_s": (self._ended_at or time.monotonic()) - self._started_at,
                **self._progress.describe(first_line),
            }

    def _follow(self) -> None:
        try:
            with cast(IO[bytes], self._process.stdout) as output:
                while output.peek(1):  # type: ignore[attr-defined]
                    index, message = pickle.load(output)
                    with self._lock:
                        self._progress.add(message, self.works[index])
        finally:
            self._finish(self._process.wait())

    def _finish(self, exit_code: int) -> None:
        with self._lock:
            was_stopped = self.state == "stopping"
            if exit_code and not was_stopped and not self._progress.has_explained_failure:
                said = self._stderr_file.read_text(errors="replace").splitlines()
                self._progress.crash(exit_code, said[-_MAX_CRASH_LINES:])
            self._input.close()
            self._progress.end()
            self._ended_at = time.monotonic()
            self.state = "done" if not exit_code else "stopped" if was_stopped else "failed"
