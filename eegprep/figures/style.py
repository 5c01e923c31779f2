"""The colours, layout and labels that all figures share, and their rendering as a file."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import wraps
from io import BytesIO
from typing import Any, ParamSpec, TypeVar

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import Collection, QuadMesh
from matplotlib.figure import Figure
from matplotlib.ticker import FixedFormatter, FixedLocator

from eegprep.figures.png import encode_png
from eegprep.figures.raster import draw_pixels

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
_FILE_STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "eegprep",
    "pdf.fonttype": 42,  # TrueType. Many journals refuse matplotlib's default, Type 3.
    "pdf.use14corefonts": False,
}
_NO_DATE = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
PRINT_DPI = 300
_MAX_VECTOR_SHAPES = 5000  # With many more, a file takes megabytes and stalls an editor.
# A name may hold these characters, but an SVG file may not.
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_HEMISPHERE = re.compile(r"[-_. ](lh|rh|l|r|left|right)$", re.IGNORECASE)
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def styled(draw: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Decorate a function that draws, so that it runs with our matplotlib settings.

    A figure that it returns gets the function's name as its label. That goes into the name of the
    figure's file, so renaming a plot renames the files that users have.
    """

    @wraps(draw)
    def in_style(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        with matplotlib.rc_context(_STYLE):
            result = draw(*args, **kwargs)
        if isinstance(result, Figure):
            result.set_label(draw.__name__)
        return result

    return in_style


@styled
def to_png(figure: Figure) -> bytes:
    """Render a figure as the bytes of a PNG file."""
    pixels = draw_pixels(figure)
    pixels |= 3  # Six bits a colour cannot be told from eight, and make the file much smaller.
    return encode_png(pixels)


@styled
def to_file(figure: Figure, figure_format: str) -> bytes:
    """Render a figure for publication, as the bytes of an ``svg``, ``pdf`` or ``png`` file.

    In SVG and PDF text stays text, and only images and meshes of very many faces are pixels. The
    same figure always gives the same bytes.
    """
    dense = [
        each
        for each in figure.findobj(Collection)
        if not each.get_rasterized() and _count_shapes(each) > _MAX_VECTOR_SHAPES
    ]
    buffer, metadata = BytesIO(), _NO_DATE.get(figure_format)
    for collection in dense:
        collection.set_rasterized(True)
    try:
        with matplotlib.rc_context(_FILE_STYLE):
            figure.savefig(buffer, format=figure_format, dpi=PRINT_DPI, metadata=metadata)
    finally:
        for collection in dense:
            collection.set_rasterized(False)
    if figure_format == "svg":
        return _NOT_XML.sub("\ufffd", buffer.getvalue().decode()).encode()
    return buffer.getvalue()


def _count_shapes(collection: Collection) -> int:
    """Return how many faces, lines or markers a collection draws."""
    if isinstance(collection, QuadMesh):  # It would build all its paths to count them.
        return np.size(collection.get_coordinates()) // 2
    return max(len(collection.get_paths()), len(np.asarray(collection.get_offsets())))


def panels(
    rows: int, columns: int, height: float = 2.5, **spacing: float
) -> tuple[Figure, np.ndarray]:
    """Return a figure as wide as the page, and its grid of axes with shape (rows, columns).

    ``height`` is that of one row in inches. ``spacing`` overrides matplotlib's ``left``,
    ``right``, ``top``, ``bottom``, ``hspace`` and ``wspace``.
    """
    total = height * rows + 0.15
    figure = Figure((11, total))
    layout = {"left": 0.065, "right": 0.985, "bottom": 0.5 / total, "top": 1 - 0.32 / total}
    layout |= {"hspace": 0.85 / (height - 0.85), "wspace": 0.08 * columns} | spacing
    return figure, figure.subplots(rows, columns, squeeze=False, gridspec_kw=layout)


def heatmap(
    axes: Axes, x: np.ndarray, y: np.ndarray, values: np.ndarray, unit: str, **image_options: Any
) -> None:
    """Draw values (y × x) as an image whose pixels are centred on the evenly spaced x and y.

    ``unit`` labels the colour bar; if it is empty there is none. ``image_options`` go to
    ``imshow``.
    """
    half_x, half_y = _half_step(x), _half_step(y)
    extent = (x[0] - half_x, x[-1] + half_x, y[0] - half_y, y[-1] + half_y)
    options: dict[str, Any] = {"aspect": "auto", "origin": "lower", "interpolation": "nearest"}
    image = axes.imshow(values, extent=extent, **options | image_options)
    if unit:
        axes.figure.colorbar(image, axes.inset_axes((1.025, 0, 0.03, 1)), label=unit)


def _half_step(axis: np.ndarray) -> float:
    """Return half the spacing of an evenly spaced axis, or 0.5 if it has a single value."""
    step = np.ptp(axis) / max(len(axis) - 1, 1)
    return step / 2 or 0.5


def symmetric_scale(values: np.ndarray, quantile: float = 1.0) -> dict[str, Any]:
    """Return the ``imshow`` options of a diverging colour scale that is symmetric about zero.

    The scale ends at this quantile of the absolute values, or at 1 if that is zero or unknown.
    """
    magnitudes = np.abs(values[np.isfinite(values)])
    limit = float(np.quantile(magnitudes, quantile)) if magnitudes.size else 0.0
    limit = limit or 1.0
    return {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}


def label_rows(axes: Axes, names: Sequence[str], max_labels: int = 16) -> None:
    """Label the rows of an image, or evenly spaced ones if there are over ``max_labels``."""
    step = math.ceil(len(names) / max_labels)
    set_row_ticks(axes, range(0, len(names), step), short_labels(names, 7)[::step], 7.5)


def set_row_ticks(axes: Axes, rows: Iterable[float], labels: Sequence[str], size: float) -> None:
    """Put a tick with a label of ``size`` points at each row that is within the y limits.

    ``set_yticks`` would build the artists of every tick, which the report's pixels do not need.
    """
    axes.yaxis.set_major_locator(FixedLocator(list(rows)))
    axes.yaxis.set_major_formatter(FixedFormatter(labels))
    axes.tick_params(axis="y", labelsize=size)


def short_label(name: str, max_length: int = 24) -> str:
    """Shorten a name by cutting out its middle. An ending such as ``-lh`` is kept."""
    return _abbreviations(name, max_length)[0]


def short_labels(names: Iterable[str], max_length: int = 24) -> list[str]:
    """Shorten the names in one figure, so that different names keep different labels.

    Names that `short_label` would make equal are cut in another place, or are left longer.
    """
    names = list(names)
    labels = {name: short_label(name, max_length) for name in names}
    for label, count in Counter(labels.values()).items():
        if count > 1:
            clashing = [name for name in labels if labels[name] == label]
            taken = {labels[name] for name in labels if name not in clashing}
            distinct = _distinct_labels(clashing, max_length, taken)
            labels |= dict(zip(clashing, distinct, strict=True))
    return [labels[name] for name in names]


def _distinct_labels(names: list[str], min_length: int, taken: set[str]) -> Sequence[str]:
    """Return the shortest labels that differ from each other and from those that are taken."""
    for length in range(min_length, max(map(len, names))):
        for labels in zip(*(_abbreviations(name, length) for name in names), strict=False):
            if len(set(labels) - taken) == len(names):
                return labels
    return names


def _abbreviations(name: str, max_length: int) -> list[str]:
    """Return the ways to cut a name to a length, the most readable first."""
    hemisphere = _HEMISPHERE.search(name)
    stem, ending = (name[: hemisphere.start()], hemisphere[0]) if hemisphere else (name, "")
    n_kept = max(max_length - len(ending) - 1, 3)
    if len(stem) <= n_kept + 1:
        return [name] * n_kept  # As many as a long name has, so that the lists can be zipped.
    # It reads best with two thirds of the kept characters before the ellipsis.
    tail_lengths = sorted(range(n_kept), key=lambda tail: abs(tail - n_kept // 3))
    return [f"{stem[: n_kept - tail]}…{stem[len(stem) - tail :]}{ending}" for tail in tail_lengths]
