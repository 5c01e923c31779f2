"""Maps of the head, seen from above with the nose at the top."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.path import Path
from scipy.interpolate import RBFInterpolator
from scipy.spatial.distance import cdist

from eegprep.figures.style import AFTER, FLAGGED, short_labels, styled
from eegprep.readers.positions import fit_sphere

_CELL = 56  # Pixels of a map with its margins; the head has a radius of 20.
_RADIUS = 20
_MOST_EXTRAPOLATION = 0.55  # In radii of the head.


def flatten(points: np.ndarray) -> np.ndarray:
    """Azimuthal equidistant projection into the unit disc."""
    offsets = points - (fit_sphere(points)[0] if len(points) >= 8 else np.array([0, 0, 0.04]))
    reach = np.arctan2(np.hypot(offsets[:, 0], offsets[:, 1]), offsets[:, 2])
    angle = np.arctan2(offsets[:, 1], offsets[:, 0])
    reach = 0.95 * reach / max(reach.max(), np.pi / 2)
    return reach[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])


def draw_outlines(axes: Axes, centres: np.ndarray, radius: float) -> None:
    """A head around each centre, which is a complex number."""
    turn = np.linspace(0, 2 * np.pi, 50)
    head = np.r_[np.exp(1j * turn), np.nan, -0.12 + 0.99j, 1.14j, 0.12 + 0.99j, np.nan]
    lines = np.add.outer(centres, radius * head).ravel()
    axes.plot(lines.real, lines.imag, color="#333333", lw=0.8)
    axes.set_axis_off()


@styled
def plot_sensors(points: np.ndarray, names: Sequence[str], bad: Collection[str]) -> Figure:
    """Electrodes, with the bad ones crossed and named."""
    figure = Figure((3.6, 3.7))
    axes = figure.add_axes((0, 0, 1, 1), aspect="equal")
    flat, flagged = flatten(points), np.isin(names, list(bad))
    draw_outlines(axes, np.zeros(1), 1.0)
    axes.plot(*flat[~flagged].T, "o", color=AFTER, ms=3)
    axes.plot(*flat[flagged].T, "X", color=FLAGGED, ms=9)
    for label, (x, y), is_bad in zip(short_labels(names, 8), flat, flagged, strict=True):
        if is_bad or len(names) <= 32:
            axes.text(
                x,
                y + 0.05,
                label,
                ha="center",
                size=8,
                color=FLAGGED if is_bad else "#555555",
            )
    return figure


def interpolate_maps(points: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Values (channels × maps) as square images with a margin around the head.

    Scalp that is far from every electrode stays blank, as under a cap that covers only the back.
    """
    axis = (np.arange(_CELL) - (_CELL - 1) / 2) / _RADIUS
    grid = np.stack(np.meshgrid(axis, axis[::-1]), axis=-1).reshape(-1, 2)
    electrodes = flatten(points)
    near = cdist(grid, electrodes).min(axis=1) <= _MOST_EXTRAPOLATION
    inside = near & (np.hypot(*grid.T) <= 1.15)
    maps = np.full((_CELL**2, values.shape[1]), np.nan)
    maps[inside] = RBFInterpolator(electrodes, values, smoothing=1e-6)(grid[inside])
    return maps.T.reshape(-1, _CELL, _CELL)


def draw_maps(
    axes: Axes, points: np.ndarray, values: np.ndarray, columns: int, **image: Any
) -> tuple[AxesImage, np.ndarray]:
    """Draw a grid of maps (channels × maps), and give their centres as complex numbers.

    All are one image, which draws much faster.
    """
    count = values.shape[1]
    rows = -(-count // columns)
    sheet = np.full((rows * columns, _CELL, _CELL), np.nan)
    sheet[:count] = interpolate_maps(points, values)
    whole = sheet.reshape(rows, columns, _CELL, _CELL).swapaxes(1, 2).reshape(rows * _CELL, -1)
    options: dict[str, Any] = {"cmap": "RdBu_r", "interpolation": "bilinear"} | image
    drawn = axes.imshow(whole, extent=(0, columns, -rows, 0), **options)
    index = np.arange(count)
    centres = index % columns + 0.5 - 1j * (index // columns + 0.5)
    discs = (Path.circle((c.real, c.imag), _RADIUS / _CELL) for c in centres)
    drawn.set_clip_path(Path.make_compound_path(*discs), axes.transData)
    draw_outlines(axes, centres, _RADIUS / _CELL)
    axes.set(xlim=(0, columns), ylim=(-rows - 0.08, 0))
    return drawn, centres


@styled
def plot_maps(
    points: np.ndarray, values: np.ndarray, rows: Sequence[str], columns: Sequence[str], unit: str
) -> Figure:
    """Maps (rows × columns × channels) on one scale about zero."""
    cell = min(1.7, 8.6 / len(columns))
    width, height = cell * len(columns) + 2.4, cell * len(rows) + 0.3
    figure = Figure((width, height))
    axes = figure.add_axes((1.4 / width, 0, 1 - 2.4 / width, 1 - 0.3 / height))
    flat = values.reshape(-1, len(points)).T
    limit = np.abs(flat).max() or 1.0
    image = draw_maps(axes, points, flat, len(columns), vmin=-limit, vmax=limit)[0]
    for k, text in enumerate(short_labels(columns, 18)):
        axes.text(k + 0.5, 0.02, text, ha="center")
    for k, text in enumerate(short_labels(rows, 18)):
        axes.text(0, -k - 0.5, text, ha="right", va="center")
    bar = min(1.6, 0.7 * height) / height
    figure.colorbar(
        image, figure.add_axes((1 - 0.9 / width, 0.45 - bar / 2, 0.12 / width, bar)), label=unit
    )
    return figure
