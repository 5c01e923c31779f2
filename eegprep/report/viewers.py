"""How an analysis adds a screen of its own to ``eegprep ui``."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from eegprep.dataset.outputs import Outputs


@dataclass(frozen=True)
class Query:
    """What a viewer's script asks about one processed recording."""

    outputs: Outputs
    arguments: Mapping[str, Any]
    """What the script sent."""
    decisions: Mapping[str, Any]
    """The recording's saved review decisions. A run may not have applied them yet."""


@dataclass(frozen=True)
class Viewer:
    """A screen that the script ``viewer.js`` in the analysis's folder draws."""

    title: str
    suits: Callable[[Outputs], bool]
    """Whether a recording has something to show."""
    queries: Mapping[str, Callable[[Query], dict[str, Any]]]
    """What the script may call, by name. A NumPy array in an answer arrives as a Float32Array."""
