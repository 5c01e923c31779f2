"""The process of a job, which `eegprep.ui.jobs` starts and describes."""

import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable
from functools import partial
from typing import Any

from eegprep.engine.options import RunOptions
from eegprep.errors import EegprepError, as_expected_error

_INTERRUPTED = 130


def main() -> int:
    """Do each piece of work in turn, and return the highest exit code."""
    # Libraries may print, so only a private copy of the standard output carries our messages.
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    works = pickle.load(sys.stdin.buffer)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)

    def send(index: int, message: Any) -> None:
        channel.write(pickle.dumps((index, message)))
        channel.flush()

    exit_code = 0
    try:
        threading.Thread(target=_interrupt_when_input_ends, daemon=True).start()
        for index, work in enumerate(works):
            try:
                exit_code = max(exit_code, _do(work, partial(send, index)))
            except (EegprepError, OSError) as error:
                expected = as_expected_error(error)
                if expected is None:
                    raise
                send(index, str(expected))
                return expected.exit_code
    except KeyboardInterrupt:
        return _INTERRUPTED
    return exit_code


def _interrupt_when_input_ends() -> None:
    os.read(0, 1)
    signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)


def _do(work: Any, listener: Callable[[Any], None]) -> int:
    if isinstance(work, RunOptions):
        from eegprep.engine.run import run_dataset

        return run_dataset(work, [listener]).exit_code
    from eegprep.engine.importing import import_recordings

    return import_recordings(work, [listener]).exit_code


if __name__ == "__main__":
    sys.exit(main())
