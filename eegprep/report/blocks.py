"""What a section of the report is made of. The template escapes all text."""

import re
from base64 import b64encode
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from matplotlib.figure import Figure

from eegprep.figures.style import to_png

_NAMES = ("condition", "contrast", "response", "window", "channel", "channels", "structure")


@dataclass(frozen=True)
class Text:
    """A paragraph."""

    kind: ClassVar[str] = "text"
    text: str


@dataclass(frozen=True)
class Grid:
    """A table. With ``folded``, it opens under that heading on a click."""

    kind: ClassVar[str] = "grid"
    columns: Sequence[str]
    rows: Sequence[Sequence[object]]
    folded: str = ""

    @classmethod
    def of(
        cls, headings: Mapping[str, str], rows: Sequence[Mapping[str, str]], folded: str = ""
    ) -> "Grid":
        """Some columns of a TSV under these headings, with long numbers rounded."""
        cells = [[_rounded(row[column], column) for column in headings] for row in rows]
        return cls(list(headings.values()), cells, folded)


def _rounded(cell: str, column: str) -> str:
    if column in _NAMES or not re.fullmatch(r"-?\d+\.\d+(e[+-]\d+)?", cell):
        return cell
    return f"{float(cell):.1f}" if abs(float(cell)) >= 100 else f"{float(cell):.3g}"


@dataclass(frozen=True)
class Picture:
    """A figure, and what to look for in it."""

    kind: ClassVar[str] = "picture"
    source: str
    caption: str

    @classmethod
    def of(cls, figure: Figure, caption: str) -> "Picture":
        """Render a figure into the page itself."""
        return cls("data:image/png;base64," + b64encode(to_png(figure)).decode(), caption)


@dataclass(frozen=True)
class Quote:
    """A paragraph to copy."""

    kind: ClassVar[str] = "quote"
    text: str


@dataclass(frozen=True)
class Switch:
    """A decision that a person can flip. It is on for what is bad, removed or dropped."""

    kind: str
    key: str
    text: str
    on: bool
    why: str = ""
    fixed: bool = False


@dataclass(frozen=True)
class Switches:
    """Such decisions under a heading."""

    kind: ClassVar[str] = "switches"
    title: str
    switches: Sequence[Switch]
    folded: bool = False


@dataclass(frozen=True)
class Card:
    """A component: its map as an image, and its spectrum and time course as SVG paths."""

    switch: Switch
    title: str
    text: str
    image: str
    spectrum: str
    spectrum_size: int
    course: str
    course_size: int


@dataclass(frozen=True)
class Cards:
    """Cards to show, cards to open on a click, and the length of their time courses."""

    kind: ClassVar[str] = "cards"
    first: Sequence[Card]
    rest: Sequence[Card]
    seconds: float


@dataclass(frozen=True)
class Viewer:
    """The data of the trace viewer, as viewer.js takes them."""

    kind: ClassVar[str] = "viewer"
    data: Mapping[str, Any]


Block = Text | Grid | Picture | Quote | Switches | Cards | Viewer
