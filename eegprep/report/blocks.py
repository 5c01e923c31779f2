"""What a section of the report is made of. The template escapes all text."""

from base64 import b64encode
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from matplotlib.figure import Figure

from eegprep.figures.style import to_png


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


Block = Text | Grid | Picture
