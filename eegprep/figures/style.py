"""The look that all figures share."""

from collections.abc import Callable
from functools import wraps
from io import BytesIO
from typing import Any, ParamSpec, TypeVar

import matplotlib
from matplotlib.figure import Figure

# From Okabe and Ito's palette, which stays distinct for colour-blind readers.
BEFORE = "#999999"
AFTER = "#0072B2"
FLAGGED = "#D55E00"
SERIES = (AFTER, FLAGGED, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", BEFORE)

_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "figure.dpi": 110,
    "text.parse_math": False,  # A name with dollar signs is text.
    "text.usetex": False,
}
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def styled(draw: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Run a function with our style in force."""

    @wraps(draw)
    def in_style(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        with matplotlib.rc_context(_STYLE):
            return draw(*args, **kwargs)

    return in_style


@styled
def to_png(figure: Figure) -> bytes:
    """Render a figure."""
    buffer = BytesIO()
    figure.savefig(buffer, format="png", dpi="figure", pil_kwargs={"compress_level": 3})
    return buffer.getvalue()


def short(name: str, most: int = 24) -> str:
    """A name cut to fit a label."""
    return name if len(name) <= most else name[: most - 1] + "…"
