"""One version of a recording's samples: a file, or a recipe that makes it from another version.

A step saves what it has found, which is small, and describes its change to the samples as a recipe.
The samples themselves are kept only where that spares time, in memory or in temporary files. Those
may be deleted whenever no stage is running, and are made again when one needs them.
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
from eegprep.machine import MAX_HELD_GB
from eegprep.stages.streams.stored import StoredSamples

TEMPORARY_ENDING = ".temporary.npy"
"""The ending of the files that a recipe can make again."""
_THREADS: ContextVar[int] = ContextVar("recipe_threads", default=1)
_HELD: ContextVar[dict[str, np.ndarray]] = ContextVar("held_samples")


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
    """Whether its result is worth keeping for later stages."""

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


@contextmanager
def holding_samples() -> Iterator[None]:
    """Keep samples in memory in place of temporary files, up to `MAX_HELD_GB` in all.

    That spares writing them, if all stages of a recording run in this process and this block.
    """
    token = _HELD.set({})
    try:
        yield
    finally:
        _HELD.reset(token)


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
        if self.recipe is None or self._is_ready:
            return self.stored(names).copy(_THREADS.get())
        data = self._make(self.recipe)
        if self.recipe.is_slow:
            self.keep(data)
        self._check(names, data.shape[1])
        is_whole = tuple(names) == self.channels and self.stop - self.start == data.shape[1]
        if is_whole and data.flags.writeable:
            return data
        return self._rows(data, names).copy(_THREADS.get())

    def stored(self, names: Sequence[str]) -> StoredSamples:
        """Give the named channels, to be read in pieces. Unlike `read`, that suits any thread."""
        return self._rows(self.mapped(names), names)

    def mapped(self, names: Sequence[str]) -> np.ndarray:
        """Give all rows and columns for reading only, without loading a file.

        They must include these channels from ``start`` to ``stop``.
        """
        self.prepare()
        held = _HELD.get({})
        array = held[self.file] if self.file in held else np.load(self.file, mmap_mode="r")
        self._check(names, array.shape[1])
        return array

    def prepare(self) -> None:
        """Follow the recipe and keep the samples, unless they are there already."""
        if self.recipe is not None and not self._is_ready:
            self.keep(self._make(self.recipe))

    def keep(self, data: np.ndarray) -> None:
        """Hold the samples in memory, after which they cannot be changed, or write their file."""
        held = _HELD.get(None)
        n_bytes = data.nbytes + sum(each.nbytes for each in (held or {}).values())
        if held is None or self.recipe is None or n_bytes > MAX_HELD_GB * 2**30:
            write_rows(Path(self.file), data, data.shape)
        else:
            held[self.file] = data
            data.flags.writeable = False

    def write(self) -> None:
        """Make sure that the file exists."""
        self.prepare()
        if (array := _HELD.get({}).get(self.file)) is not None:
            write_rows(Path(self.file), array, array.shape)

    @property
    def _is_ready(self) -> bool:
        return self.file in _HELD.get({}) or Path(self.file).exists()

    def _rows(self, array: np.ndarray, names: Sequence[str]) -> StoredSamples:
        rows = [self.channels.index(name) for name in names]
        return StoredSamples(array, rows, self.start, self.stop)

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
