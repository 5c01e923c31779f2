"""Why a stage failed, as a value that passes between processes and machines.

Nipype keeps only the text of an exception. So a node that fails leaves a record in its folder,
from which the workflow raises the same error again.
"""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path
from typing import Any, Self, cast

from eegprep import errors

_FILE = "_failure.json"


@dataclass(frozen=True)
class Failure:
    """An exception's class, message and traceback."""

    kind: str
    """The name of the class."""
    expected: bool
    """Whether the class is one of `eegprep.errors`."""
    message: str
    traceback: str

    @classmethod
    def of(cls, error: Exception) -> Self:
        """Describe an exception. A failure to write counts as an `OutputError`."""
        shown = errors.as_output_error(error) or error
        ours = [kind for kind in type(shown).__mro__ if kind.__module__ == errors.__name__]
        # NumPy raises a subclass of its own.
        other = MemoryError if isinstance(shown, MemoryError) else type(shown)
        return cls((ours or [other])[0].__name__, bool(ours), str(shown), errors.trace(error))

    @classmethod
    def left_in(cls, folder: str | Path) -> Self | None:
        """The record in a node's folder, if there is a whole one."""
        try:
            return cls(**json.loads(Path(folder, _FILE).read_bytes()))
        except (OSError, ValueError):
            return None

    def leave_in(self, folder: Path) -> None:
        """Write the record into a node's folder."""
        with suppress(OSError):  # On a full disk, the failure itself is still raised.
            folder.mkdir(parents=True, exist_ok=True)
            (folder / _FILE).write_text(json.dumps(asdict(self)), encoding="utf-8")

    def as_error(self) -> errors.EegprepError | None:
        """The error again, if it is an expected one."""
        return workflow_error(getattr(errors, self.kind), self.message) if self.expected else None


def workflow_error(kind: type[errors.EegprepError], message: str) -> errors.EegprepError:
    """An error of this class that is also a RuntimeError, as Nipype's own failures are."""
    return _with_runtime_error(cast(type, kind))(message)


@cache
def _with_runtime_error(kind: type) -> type[errors.EegprepError]:
    def reduce(error: Exception) -> tuple[Any, ...]:
        """Pickle cannot find the class by its name."""
        return workflow_error, (kind, str(error)), vars(error)

    members = {"__module__": kind.__module__, "__reduce__": reduce}
    return type(kind.__name__, (kind, RuntimeError), members)


def forget_failure(folder: str | Path) -> None:
    """Remove the record of an earlier run from a node's folder."""
    if (path := Path(folder, _FILE)).is_file():
        path.unlink()


@contextmanager
def raising_stage_errors(nodes: Sequence[Any]) -> Iterator[None]:
    """Around the run of a graph: raise a stage's own error in place of Nipype's RuntimeError.

    Of several failures the gravest is raised, so that skipping an unsuitable recording cannot hide
    another fault. The others become notes of the exception.
    """
    for node in nodes:
        forget_failure(node.output_dir())
    try:
        yield
    except Exception as wrapped:
        failures = [found for node in nodes if (found := Failure.left_in(node.output_dir()))]
        raised = [error for failure in failures if (error := failure.as_error())]
        if not raised or len(raised) < len(failures):
            raise
        first, *others = sorted(raised, key=lambda each: isinstance(each, errors.UnsuitableError))
        if not others and type(wrapped) is type(first):
            raise
        for other in others:
            first.add_note(f"Also {type(other).__name__}: {other}")
        raise first from wrapped
