"""The look that all figures share."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import wraps
from io import BytesIO
from typing import Any, ParamSpec, TypeVar

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

# From Okabe and Ito's palette, which stays distinct for colour-blind readers.
BEFORE = "#999999"
AFTER = "#0072B2"
FLAGGED = "#D55E00"
SERIES = (AFTER, FLAGGED, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", BEFORE)

_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titley": 1.0,  # Finding a place for each title takes a quarter of the drawing time.
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "figure.dpi": 110,
    "text.parse_math": False,  # A name with dollar signs is text.
    "text.usetex": False,
}
_HEMISPHERE = re.compile(r"[-_. ](lh|rh|l|r|left|right)$", re.IGNORECASE)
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
    canvas, buffer = FigureCanvasAgg(figure), BytesIO()
    canvas.draw()
    # Six bits a colour cannot be told from eight, and make the file much smaller.
    pixels = np.asarray(canvas.buffer_rgba())[..., :3] | 3
    Image.fromarray(pixels).save(buffer, "png", compress_level=4)
    return buffer.getvalue()


def panels(
    rows: int, columns: int, height: float = 2.5, **spacing: float
) -> tuple[Figure, np.ndarray]:
    """A page-wide figure with a grid of axes, each row so many inches high."""
    total = height * rows + 0.15
    figure = Figure((11, total))
    layout = {"left": 0.065, "right": 0.985, "bottom": 0.5 / total, "top": 1 - 0.32 / total}
    layout |= {"hspace": 0.85 / (height - 0.85), "wspace": 0.08 * columns} | spacing
    return figure, figure.subplots(rows, columns, squeeze=False, gridspec_kw=layout)


def heatmap(
    axes: Axes, x: np.ndarray, y: np.ndarray, values: np.ndarray, unit: str, **image: Any
) -> None:
    """Draw values (y × x) on even grids, with a colour bar if ``unit`` is not empty."""
    half_x, half_y = (np.ptp(v) / max(len(v) - 1, 1) / 2 or 0.5 for v in (x, y))
    extent = (x[0] - half_x, x[-1] + half_x, y[0] - half_y, y[-1] + half_y)
    options: dict[str, Any] = {"aspect": "auto", "origin": "lower", "interpolation": "nearest"}
    drawn = axes.imshow(values, extent=extent, **options | image)
    if unit:
        axes.figure.colorbar(drawn, axes.inset_axes((1.025, 0, 0.03, 1)), label=unit)


def about_zero(values: np.ndarray, quantile: float = 1.0) -> dict[str, Any]:
    """The options of a diverging colour scale that covers these values."""
    sizes = np.abs(values[np.isfinite(values)])
    limit = (float(np.quantile(sizes, quantile)) if sizes.size else 0.0) or 1.0
    return {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}


def name_rows(axes: Axes, names: Sequence[str], most: int = 16) -> None:
    """Label the rows of an image, or some of them."""
    step = -(-len(names) // most)
    axes.set_yticks(range(0, len(names), step), short_labels(names, 7)[::step], size=7.5)


def short(name: str, most: int = 24) -> str:
    """A name with its middle cut out to fit a label. A hemisphere at its end stays."""
    return _abbreviations(name, most)[0]


def short_labels(names: Iterable[str], most: int = 24) -> list[str]:
    """The `short` names of one figure. Those that would look alike are cut elsewhere, or less."""
    names = list(names)
    labels = {name: short(name, most) for name in names}
    for label, count in Counter(labels.values()).items():
        if count > 1:
            alike = [name for name in labels if labels[name] == label]
            taken = {own for name, own in labels.items() if name not in alike}
            labels |= dict(zip(alike, _told_apart(alike, most, taken), strict=True))
    return [labels[name] for name in names]


def _told_apart(names: list[str], most: int, taken: set[str]) -> Sequence[str]:
    """The shortest labels that differ from each other, and from those that are taken."""
    for length in range(most, max(map(len, names))):
        for labels in zip(*(_abbreviations(name, length) for name in names), strict=False):
            if len(set(labels) - taken) == len(names):
                return labels
    return names


def _abbreviations(name: str, most: int) -> list[str]:
    """The ways to cut a name to a length, the most readable first."""
    side = _HEMISPHERE.search(name)
    stem, ending = (name[: side.start()], side[0]) if side else (name, "")
    room = max(most - len(ending) - 1, 3)
    if len(stem) <= room + 1:
        return [name] * room
    tails = sorted(range(room), key=lambda tail: abs(tail - room // 3))
    return [f"{stem[: room - tail]}…{stem[len(stem) - tail :]}{ending}" for tail in tails]
