"""One version of a recording's samples: a file, or a recipe that makes it from another version.

A step saves what it has found, which is small, and describes its change to the samples as a recipe.
The samples themselves are written only where that spares time, into temporary files. Those may be
deleted whenever no stage is running, and are made again when one needs them.
"""

import importlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from eegprep.dataset.outputs import atomic
from eegprep.errors import RecordingError

TEMPORARY_ENDING = ".temporary.npy"
"""The ending of the files that a recipe can make again."""
_THREADS: ContextVar[int] = ContextVar("recipe_threads", default=1)


@dataclass(frozen=True)
class Recipe:
    """A function with its arguments, which gives float32 samples as channels × times.

    The function takes the samples of the source, the names of their rows and a number of threads,
    and then the arguments. It may change those samples in place. Without a source, it gets None.
    """

    function: str
    """Where it is defined, as ``module:name``."""
    arguments: dict[str, Any]
    """Plain data. Any file that they name must outlive the run."""
    is_slow: bool
    """Whether its result is worth a temporary file."""

    @classmethod
    def of(
        cls, function: Callable[..., np.ndarray], *, is_slow: bool = False, **arguments: Any
    ) -> "Recipe":
        """Make the recipe that calls a module's function with these arguments."""
        return cls(f"{function.__module__}:{function.__name__}", arguments, is_slow)

    @property
    def name(self) -> str:
        """The name of the function."""
        return self.function.partition(":")[2]

    def apply(self, data: np.ndarray | None, names: Sequence[str]) -> np.ndarray:
        """Call the function."""
        function = getattr(importlib.import_module(self.function.partition(":")[0]), self.name)
        return function(data, list(names), _THREADS.get(), **self.arguments)


@contextmanager
def threads_for_recipes(threads: int) -> Iterator[None]:
    """Let recipes use so many threads during a ``with`` block. That changes no result."""
    token = _THREADS.set(threads)
    try:
        yield
    finally:
        _THREADS.reset(token)


@dataclass(frozen=True)
class Stream:
    """The rows and columns of a float32 .npy file, which need not exist if there is a recipe."""

    file: str
    channels: tuple[str, ...]
    """The name of each row of the file, also of channels that were dropped since."""
    start: int
    stop: int
    """The columns of the file that are left after trimming.

    If only a part was loaded, they reach beyond the file until the step ``trim`` has run.
    """
    recipe: Recipe | None = None
    source: "Stream | None" = None
    """The samples that the recipe starts from."""

    def read(self, names: Sequence[str]) -> np.ndarray:
        """Return the named channels as a float32 array that the caller may change."""
        if self.recipe is None or Path(self.file).exists():
            # Read, not mapped: mapped pages would count as a second copy in memory.
            array = self.mapped(names)
            data = np.empty((len(names), self.stop - self.start), np.float32)
            with Path(self.file).open("rb") as file:
                for row, name in zip(data, names, strict=True):
                    first = self.channels.index(name) * array.shape[1] + self.start
                    file.seek(array.offset + array.itemsize * first)
                    file.readinto(row.data)
            return data
        data = self._make(self.recipe)
        if self.recipe.is_slow:
            write_rows(Path(self.file), data, data.shape)
        self._check(names, data.shape[1])
        if tuple(names) == self.channels and self.stop - self.start == data.shape[1]:
            return data
        return data[[self.channels.index(name) for name in names], self.start : self.stop]

    def mapped(self, names: Sequence[str]) -> np.memmap:
        """Map the whole file, which must hold these channels from ``start`` to ``stop``."""
        self.write()
        array = np.load(self.file, mmap_mode="r")
        self._check(names, array.shape[1])
        return array

    def write(self) -> None:
        """Make the file by its recipe, unless it exists."""
        if self.recipe is not None and not Path(self.file).exists():
            data = self._make(self.recipe)
            write_rows(Path(self.file), data, data.shape)

    def _make(self, recipe: Recipe) -> np.ndarray:
        if self.source is None:
            return recipe.apply(None, self.channels)
        names = [name for name in self.channels if name in self.source.channels]
        return recipe.apply(self.source.read(names), names)

    def _check(self, names: Sequence[str], n_columns: int) -> None:
        if self.start < 0 or self.stop > n_columns or not set(names) <= set(self.channels):
            raise RecordingError(
                "Only what trim and pick keep was loaded, so those steps must come first."
            )


def write_rows(path: Path, rows: Iterable[np.ndarray], shape: tuple[int, ...]) -> None:
    """Write one channel after another as a float32 .npy file, which appears only when whole."""
    layout = {"descr": np.dtype(np.float32).str, "fortran_order": False, "shape": shape}
    with atomic(path) as partial, partial.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, layout)
        for row in rows:
            file.write(np.ascontiguousarray(row, np.float32).data)


def remove_temporary_files(folder: Path) -> None:
    """Delete the samples under a folder that recipes can make again."""
    for path in list(folder.rglob(f"*{TEMPORARY_ENDING}")):
        path.unlink(missing_ok=True)
