"""Maps of the head, seen from above with the nose at the top."""

from collections.abc import Collection, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.interpolate import RBFInterpolator

from eegprep.figures.style import AFTER, FLAGGED, short, styled
from eegprep.readers.positions import fit_sphere

_CELL = 56  # Pixels of a map with its margins; the head has a radius of 20.
_RADIUS = 20
_COLUMNS = 10


def _flatten(points: np.ndarray) -> np.ndarray:
    """Azimuthal equidistant projection into the unit disc."""
    offsets = points - (fit_sphere(points)[0] if len(points) >= 8 else np.array([0, 0, 0.04]))
    reach = np.arctan2(np.hypot(offsets[:, 0], offsets[:, 1]), offsets[:, 2])
    angle = np.arctan2(offsets[:, 1], offsets[:, 0])
    reach = 0.95 * reach / max(reach.max(), np.pi / 2)
    return reach[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])


def _outline(axes: Axes, centres: np.ndarray, radius: float) -> None:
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
    flat, flagged = _flatten(points), np.isin(names, list(bad))
    _outline(axes, np.zeros(1), 1.0)
    axes.plot(*flat[~flagged].T, "o", color=AFTER, ms=3)
    axes.plot(*flat[flagged].T, "X", color=FLAGGED, ms=9)
    for name, (x, y), is_bad in zip(names, flat, flagged, strict=True):
        if is_bad or len(names) <= 32:
            axes.text(
                x,
                y + 0.05,
                short(name, 8),
                ha="center",
                size=8,
                color=FLAGGED if is_bad else "#555555",
            )
    return figure


@styled
def plot_components(
    points: np.ndarray, patterns: np.ndarray, titles: Sequence[str], removed: Sequence[bool]
) -> Figure:
    """A grid of scalp maps (channels × components). All are one image, which draws much faster."""
    axis = (np.arange(_CELL) - (_CELL - 1) / 2) / _RADIUS
    grid = np.stack(np.meshgrid(axis, axis[::-1]), axis=-1).reshape(-1, 2)
    inside = np.hypot(*grid.T) <= 1.02
    maps = np.full((_CELL**2, len(titles)), np.nan)
    spline = RBFInterpolator(
        _flatten(points), patterns / np.abs(patterns).max(axis=0), smoothing=1e-6
    )
    maps[inside] = spline(grid[inside])
    rows = -(-len(titles) // _COLUMNS)
    sheet = np.full((rows * _COLUMNS, _CELL, _CELL), np.nan)
    sheet[: len(titles)] = maps.T.reshape(-1, _CELL, _CELL)
    image = sheet.reshape(rows, _COLUMNS, _CELL, _CELL).swapaxes(1, 2).reshape(rows * _CELL, -1)

    figure = Figure((11, 1.1 * rows + 0.1))
    axes = figure.add_axes((0, 0, 1, 1))
    extent = (0, _COLUMNS, -rows, 0)
    axes.imshow(image, cmap="RdBu_r", vmin=-1, vmax=1, extent=extent, interpolation="bilinear")
    index = np.arange(len(titles))
    centres = index % _COLUMNS + 0.5 - 1j * (index // _COLUMNS + 0.5)
    _outline(axes, centres, _RADIUS / _CELL)
    for centre, title, gone in zip(centres, titles, removed, strict=True):
        colour, weight = (FLAGGED, "bold") if gone else ("#333333", "normal")
        axes.text(
            centre.real,
            centre.imag - 0.5,
            "× " * gone + title,
            ha="center",
            size=7.5,
            color=colour,
            weight=weight,
        )
    axes.set(xlim=(0, _COLUMNS), ylim=(-rows - 0.08, 0))
    return figure
