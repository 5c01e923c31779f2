"""Running the validation workflow while the engine selects and processes the recordings.

It has a process of its own. Nipype changes the current folder, prints and swallows Ctrl-C, none of
which the engine's caller should suffer, and the other workers are still importing the science.
"""

import os
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Self

from eegprep.dataset.validation import Finding, validator_failed
from eegprep.engine.faults import describe_return_code
from eegprep.engine.jobs import ValidationJob
from eegprep.engine.messages import ValidationFinished
from eegprep.engine.process import Worker
from eegprep.errors import DatasetError

_NICENESS = 8


class BackgroundValidation:
    """Validates from the start of a ``with`` block. Its end leaves no process and no file."""

    def __init__(self, bids_dir: Path, participants: list[str]) -> None:
        self._bids_dir, self._participants = bids_dir, participants

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            scratch = stack.enter_context(
                TemporaryDirectory(prefix="eegprep-validation-", ignore_cleanup_errors=True)
            )
            # With TMPDIR there, a killed worker's temporary files go when ours do.
            self._worker = Worker("eegprep.engine.validation_runner", {"TMPDIR": scratch})
            stack.callback(self._worker.stop_with_children)
            with suppress(OSError):  # It is to use the moments in which a stage leaves a core idle.
                niceness = os.getpriority(os.PRIO_PROCESS, 0) + _NICENESS
                os.setpriority(os.PRIO_PROCESS, self._worker.process.pid, niceness)
            job = ValidationJob(self._bids_dir, self._participants, Path(scratch))
            with suppress(OSError):  # If it has died already, waiting for it will tell.
                self._worker.connection.send(job)
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    @property
    def has_ended(self) -> bool:
        """Whether `wait_for_findings` would return at once."""
        return self._worker.connection.poll()

    def wait_for_findings(self) -> list[Finding]:
        """Return what the validator found. If it was killed, that is the finding."""
        try:
            answer: ValidationFinished = self._worker.connection.recv()
        except (EOFError, OSError):
            ending = describe_return_code(self._worker.process.wait())
            return [validator_failed(f"The validator stopped: it ended with {ending}.")]
        if failure := answer.failure:
            error = failure.as_error() or RuntimeError(f"{failure.kind}: {failure.message}")
            error.add_note(failure.traceback)
            raise error
        return list(answer.findings)


def refuse_errors(findings: Sequence[Finding]) -> None:
    """Raise a `DatasetError` if any finding is an error, as ``--strict-bids`` asks."""
    if errors := [finding for finding in findings if finding.severity == "error"]:
        raise DatasetError(
            f"The BIDS validator found errors: {'; '.join(map(str, errors))}. Correct them, or "
            "leave out --strict-bids."
        )
