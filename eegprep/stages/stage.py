"""Declaring a stage, and running one from plain values.

A stage is a typed function, and its signature says all that a node needs to know:

- a parameter annotated with a settings section gets that section, and one annotated with `Config`
  gets all of them; nothing else of the settings can make the node run again;
- ``seed`` and ``threads`` get the random seed and the number of threads, and ``steps`` the steps;
- ``decisions`` gets the part of the review decisions that the stage selects, as plain data;
- ``selected`` gets the plain data that the stage's ``select`` takes from the settings;
- ``given`` gets the plain data that the node's factory put under that name in its settings, if any;
- ``progress`` gets a function to tell how much of how much is done;
- every other parameter is an input of the node: a `Path` or a list of them. One that may be None
  need not be connected.

It writes its own files to `eegprep.stages.scratch.scratch_file`, and returns a path, a list of
paths or None for each output.
"""

import importlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, get_type_hints

import mne
from threadpoolctl import threadpool_limits

from eegprep.config.decisions import Decisions
from eegprep.config.load import pack, unpack
from eegprep.config.model import Config
from eegprep.errors import as_output_error
from eegprep.progress import no_progress, recording_progress
from eegprep.stages.streams.stream import threads_for_recipes

_SECTION_NAMES = {field.annotation: name for name, field in Config.model_fields.items()}
_ONE_PATH = (Path, Path | None)
_LIST_OF_PATHS = (list[Path], list[Path] | None)
_RAISED: ContextVar[list[Exception]] = ContextVar("raised")


@dataclass(frozen=True)
class Stage:
    """A stage function and what its node must state."""

    function: Callable[..., Any]
    outputs: tuple[str, ...]
    """The names of the ports for what the function returns, in order."""
    copies: float
    """Peak memory, in multiples of the recording as float32."""
    keys: tuple[str, ...]
    """The keys of its sections that the stage reads, if not all."""
    watch: Callable[..., Iterable[Path]] | None
    """Gives further files that the result depends on, from the function's own arguments."""
    decisions: Callable[[Decisions], dict[str, Any]] | None
    """Takes the part of the review decisions that the stage applies."""
    select: Callable[[Config], dict[str, Any]] | None
    """Takes from the settings what no annotation can name: those of whichever analysis applies."""

    @property
    def name(self) -> str:
        """The function's name, which is also that of its node."""
        return self.function.__name__

    @property
    def address(self) -> str:
        """Where the stage is defined, as ``module:name``. `find` gives the stage back from it."""
        return f"{self.function.__module__}:{self.name}"

    @cached_property
    def parameters(self) -> dict[str, Any]:
        """The function's parameters and their types."""
        return {k: v for k, v in get_type_hints(self.function).items() if k != "return"}

    @property
    def inputs(self) -> list[str]:
        """The parameters that take paths."""
        return [k for k, kind in self.parameters.items() if kind in (*_ONE_PATH, *_LIST_OF_PATHS)]

    @property
    def required(self) -> list[str]:
        """The inputs that must be given."""
        return [name for name in self.inputs if self.parameters[name] in (Path, list[Path])]

    def takes_one(self, name: str) -> bool:
        """Whether an input is one path, and not a list."""
        return self.parameters[name] in _ONE_PATH

    def settings(self, config: Config) -> dict[str, Any]:
        """The stage's slice of the settings, as plain data."""
        packed, piece = pack(config), dict[str, Any]()
        for name, kind in self.parameters.items():
            if name == "seed":
                piece[name] = config.random_seed
            elif name == "steps":
                piece[name] = list(config.steps)
            elif name == "decisions" and self.decisions:
                piece[name] = self.decisions(config.decisions)
            elif name == "selected" and self.select:
                piece[name] = self.select(config)
            elif kind is Config:
                piece[name] = packed
            elif name not in ("threads", "given", "progress") and name not in self.inputs:
                piece[name] = self._slice_of_section(packed, _SECTION_NAMES[kind])
        return piece

    def _slice_of_section(self, packed: dict[str, Any], section: str) -> dict[str, Any]:
        """The values that the stage reads of a section, and which of them the user chose."""
        values, chosen = packed["values"].get(section, {}), packed["chosen"].get(section, {})
        keys = [key for key in self.keys if key in values] or list(values)
        return {
            "values": {key: values[key] for key in keys},
            "chosen": {key: chosen[key] for key in keys if chosen.get(key, {}) != {}},
        }

    def arguments(
        self, settings: dict[str, Any], threads: int, paths: dict[str, Any]
    ) -> dict[str, Any]:
        """The function's arguments, from its slice of the settings and the paths of its inputs."""
        arguments: dict[str, Any] = {}
        for name, kind in self.parameters.items():
            if name in self.inputs and name not in paths:
                arguments[name] = None
            elif kind in _ONE_PATH:
                arguments[name] = Path(paths[name])
            elif name in self.inputs:
                arguments[name] = [Path(path) for path in paths[name]]
            elif name == "threads":
                arguments[name] = threads
            elif name == "given":
                arguments[name] = settings.get(name, {})
            elif name in ("seed", "steps", "decisions", "selected"):
                arguments[name] = settings[name]
            elif name == "progress":
                arguments[name] = no_progress
            elif kind is Config:
                arguments[name] = unpack(settings[name])
            else:
                arguments[name] = kind.from_packed(settings[name])
        return arguments


def stage(
    *outputs: str,
    copies: float = 0.0,
    keys: tuple[str, ...] = (),
    watch: Callable[..., Iterable[Path]] | None = None,
    decisions: Callable[[Decisions], dict[str, Any]] | None = None,
    select: Callable[[Config], dict[str, Any]] | None = None,
) -> Callable[[Callable[..., Any]], Stage]:
    """Declare a stage with these outputs. The keywords are those of `Stage`."""
    return lambda function: Stage(function, outputs, copies, keys, watch, decisions, select)


def find(address: str) -> Stage:
    """The stage at ``module:name``."""
    module, name = address.split(":")
    return getattr(importlib.import_module(module), name)


@contextmanager
def repeatable_numerics(threads: int = 1) -> Iterator[None]:
    """What surrounds the run of any stage: one thread for BLAS, and a quiet MNE.

    BLAS rounds differently with each number of threads, and ICA would amplify that into other
    decisions. Stages share out fixed pieces of work among their ``threads`` instead.
    """
    with threadpool_limits(1), threads_for_recipes(threads), mne.use_log_level("warning"):
        yield


def execute(address: str, settings: dict[str, Any], threads: int, **paths: Any) -> Any:
    """Run a stage. This is all that the text of a Function node calls."""
    found = find(address)
    with repeatable_numerics(threads), recording_progress() as progress:
        try:
            arguments = found.arguments(settings, threads, paths)
            arguments |= {"progress": progress} if "progress" in arguments else {}
            return _paths_as_text(found.function(**arguments))
        except Exception as error:
            explained = as_output_error(error)
            _RAISED.get([]).append(explained or error)
            if explained:
                raise explained from error
            raise


@contextmanager
def exceptions_of_stages() -> Iterator[list[Exception]]:
    """Collect what `execute` raises meanwhile. Nipype catches it, and passes on only its text."""
    raised: list[Exception] = []
    token = _RAISED.set(raised)
    try:
        yield raised
    finally:
        _RAISED.reset(token)


def _paths_as_text(result: Any) -> Any:
    if isinstance(result, tuple | list):
        return type(result)(map(_paths_as_text, result))
    return str(result.absolute()) if isinstance(result, Path) else result
