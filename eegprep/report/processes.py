"""Sharing the sections of a report between processes, since matplotlib cannot use threads."""

import gc
import mmap
import os
import pickle
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from tempfile import TemporaryFile
from typing import IO, Any, NoReturn, TypeVar

_MAX_PROCESSES = 4
"""Each counts as a whole worker in the sum of resident memory, and a page has few slow sections."""
Item = TypeVar("Item")
Result = TypeVar("Result")


def map_in_processes(
    work: Callable[[Item], Result], items: Sequence[Item], processes: int
) -> list[Result]:
    """Apply a function to each item, with the help of forked copies of this process.

    Whichever process is free takes the next item. An item whose result does not come back, because
    it raised or its process was killed, is done again here. So the results, and any exception, are
    those of a plain loop. ``work`` must do no harm if it runs twice, and its results must pickle.

    Only on Linux is it safe to fork these libraries. Elsewhere this process does everything.
    """
    n_children = min(processes, len(items), _MAX_PROCESSES) - 1
    if n_children < 1 or sys.platform != "linux":
        return [work(item) for item in items]

    with ExitStack() as stack:
        is_taken = stack.enter_context(mmap.mmap(-1, len(items)))  # Shared with the children.

        def do_free_items() -> Iterator[tuple[int, Result]]:
            for index, item in enumerate(items):
                if not is_taken[index]:  # If two take it at once, both get the same result.
                    is_taken[index] = 1
                    yield index, work(item)

        children = []
        with suppress(OSError):  # The system may have no room for another process.
            for _ in range(n_children):
                children.append(_Child(do_free_items(), stack.enter_context(TemporaryFile())))
                stack.callback(children[-1].stop)
        results = dict(do_free_items())
        for child in children:
            results |= child.results()
    return [results[k] if k in results else work(item) for k, item in enumerate(items)]


class _Child:
    """A forked process that runs through an iterator of numbered results, and pickles each."""

    def __init__(self, results: Iterator[tuple[int, object]], file: IO[bytes]) -> None:
        self._file, self._has_ended, parent_pid = file, False, os.getpid()
        with warnings.catch_warnings():
            # Python warns of locks that other threads hold. A worker's threads only pass on
            # progress and watch its parent, and the child uses nothing of theirs.
            warnings.simplefilter("ignore", DeprecationWarning)
            self._pid = os.fork()
        if self._pid == 0:
            self._run(results, parent_pid)

    def _run(self, results: Iterator[tuple[int, object]], parent_pid: int) -> NoReturn:
        try:
            gc.freeze()  # A collection would copy every page that it shares with the parent.
            threading.Thread(target=_exit_with_parent, args=(parent_pid,), daemon=True).start()
            for result in results:
                pickle.dump(result, self._file)
                self._file.flush()
        finally:
            os._exit(0)  # The parent's clean-up, such as of its temporary folders, must not run.

    def results(self) -> dict[int, Any]:
        """Wait until the process has ended, and return all that it finished, by number."""
        self._wait()
        self._file.seek(0)
        results = {}
        with suppress(EOFError, pickle.UnpicklingError):  # A killed process may leave half of one.
            while True:
                index, result = pickle.load(self._file)
                results[index] = result
        return results

    def stop(self) -> None:
        """End the process, if it still runs."""
        if not self._has_ended:
            with suppress(ProcessLookupError):
                os.kill(self._pid, signal.SIGKILL)
            self._wait()

    def _wait(self) -> None:
        with suppress(ChildProcessError):  # If SIGCHLD is ignored, this is how the wait ends.
            os.waitpid(self._pid, 0)
        self._has_ended = True


def _exit_with_parent(parent_pid: int) -> None:
    while os.getppid() == parent_pid:
        time.sleep(0.1)
    os._exit(1)
