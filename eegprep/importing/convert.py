"""Converting a recording in a process of its own, so that a reader's crash costs only that one."""

import logging
import multiprocessing
import signal
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, field
from io import StringIO
from multiprocessing.connection import Connection
from pathlib import Path
from tempfile import TemporaryDirectory

from eegprep.config.input import InputSettings
from eegprep.errors import EegprepError, RecordingError, as_output_error, counted, listed
from eegprep.importing.write import write_recording
from eegprep.notes import Note
from eegprep.readers.events import BOUNDARY
from eegprep.readers.loose import Loose, read_loose
from eegprep.readers.vendors.hints import Hints


@dataclass(frozen=True)
class Job:
    """How the recordings of one import are read, and where they go."""

    root: Path
    hints: Hints
    settings: InputSettings
    datatype: str
    """``eeg``, ``ieeg``, or ``auto`` to go by the file."""
    line_freq: float | None


@dataclass(frozen=True)
class Converted:
    """What to tell the user about a recording."""

    lines: list[str]
    notes: list[Note] = field(default_factory=list)


def convert(job: Job, file: Path, name: str, in_process: bool = False) -> Converted:
    """Add a recording to the dataset under a name such as ``sub-01_task-rest``.

    Raises
    ------
    RecordingError
        If the file cannot be read, also if its reader crashes the process.
    """
    with TemporaryDirectory(prefix=".eegprep-import-", dir=job.root) as scratch:
        if in_process:
            return _convert(job, file, name, Path(scratch))
        # A fork spares each file the import of MNE, but only Linux's libraries survive one.
        context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        ours, theirs = context.Pipe(duplex=False)
        process = context.Process(  # type: ignore[attr-defined]
            target=_report, args=(theirs, job, file, name, Path(scratch))
        )
        process.start()
        theirs.close()
        try:
            outcome = ours.recv()
        except EOFError:
            process.join()
            raise _crash(file, process.exitcode) from None
        finally:
            process.kill()
            process.join()
            ours.close()
    if isinstance(outcome, EegprepError):
        raise outcome
    return outcome


def _report(pipe: Connection, job: Job, file: Path, name: str, scratch: Path) -> None:
    """Convert in the child process, and send back the result or the error."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent ends this process.
    try:
        pipe.send(_convert(job, file, name, scratch))
    except EegprepError as error:
        pipe.send(error)
    except Exception as error:  # noqa: BLE001 (the parent reports it)
        unexpected = RecordingError(
            f"{file} gave an unexpected {type(error).__name__}: {error}. Run with --debug for the "
            "traceback."
        )
        pipe.send(as_output_error(error) or unexpected)


def _crash(file: Path, code: int) -> RecordingError:
    if code == -signal.SIGKILL:
        return RecordingError(
            f"The reader of {file} was killed, most likely for lack of memory. Use a machine with "
            "more, or split the recording."
        )
    cause = signal.strsignal(-code) if code < 0 else f"exit code {code}"
    return RecordingError(
        f"The reader of {file} crashed ({cause}). Copy the file again, or export it as EDF."
    )


def _convert(job: Job, file: Path, name: str, scratch: Path) -> Converted:
    with _without_chatter():
        loose = read_loose(file, job.hints, job.settings)
    ieeg = loose.intracranial if job.datatype == "auto" else job.datatype == "ieeg"
    is_new, differing = write_recording(loose, job.root, name, ieeg, job.line_freq, scratch)
    if not is_new:
        text = (
            f"{listed(differing)} would be different now, but nothing is overwritten. For new "
            "settings to count, import into a new folder."
        )
        return Converted(["already imported"], [Note("warning", text)] if differing else [])
    notes = [note for note in loose.notes if not note.text.startswith("Channels renamed")]
    return Converted(_summary(loose, ieeg), notes)


@contextmanager
def _without_chatter() -> Iterator[None]:
    """Keep the libraries' remarks, such as that a birth date is missing, off the console."""
    logging.disable(logging.WARNING)
    try:
        with redirect_stdout(StringIO()):
            yield
    finally:
        logging.disable(logging.NOTSET)


def _summary(loose: Loose, ieeg: bool) -> list[str]:
    """The recording's size and channels, and how often each type of event occurs."""
    raw = loose.opened.raw
    kinds = Counter(channel.bids_type for channel in loose.channels)
    types = Counter(event.type for event in loose.events if not event.is_bad)
    breaks = sum(event.type == BOUNDARY for event in loose.events)
    lines = [
        f"{'iEEG' if ieeg else 'EEG'}, {counted(len(raw.ch_names), 'channel')}, "
        f"{raw.n_times / raw.info['sfreq']:.5g} s, {counted(types.total(), 'event')}, "
        f"{counted(breaks, 'break')} ({loose.format}, {raw.info['sfreq']:g} Hz; "
        f"{listed(f'{count} {kind}' for kind, count in kinds.most_common())})"
    ]
    if types:
        lines.append(f"events: {listed(f'{kind[:40]} ×{n}' for kind, n in types.most_common())}")
    return lines
