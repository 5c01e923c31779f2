"""Maps of the head, seen from above with the nose at the top."""

import math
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

_MAP_PX = 56  # The side of one map, with its margins.
_HEAD_RADIUS_PX = 20
MARGIN_PX = _MAP_PX // 2 - _HEAD_RADIUS_PX
"""The pixels between the head and each edge of an image from `interpolate_maps`."""
_MAX_EXTRAPOLATION = 0.55  # From the nearest electrode, in radii of the head.
_MIN_POINTS_FOR_SPHERE = 8
_USUAL_CENTRE_M = (0, 0, 0.04)


def project_to_disc(points: np.ndarray) -> np.ndarray:
    """Project positions on the head (channels × 3, metres) into the unit disc (channels × 2).

    The projection is azimuthal equidistant: a point's distance from the middle of the disc is
    proportional to its angle from the top of the head.
    """
    if len(points) >= _MIN_POINTS_FOR_SPHERE:
        centre = fit_sphere(points)[0]
    else:
        centre = np.array(_USUAL_CENTRE_M)
    offsets = points - centre
    polar_angle = np.arctan2(np.hypot(offsets[:, 0], offsets[:, 1]), offsets[:, 2])
    azimuth = np.arctan2(offsets[:, 1], offsets[:, 0])
    radius = 0.95 * polar_angle / max(polar_angle.max(), np.pi / 2)
    return radius[:, None] * np.column_stack([np.cos(azimuth), np.sin(azimuth)])


def electrode_places(points: np.ndarray) -> np.ndarray:
    """Where electrodes lie from the centre of a map of `draw_maps`, as the numbers x + yj."""
    return project_to_disc(points) @ [1, 1j] * _HEAD_RADIUS_PX / _MAP_PX


def draw_outlines(axes: Axes, centres: np.ndarray, radius: float) -> None:
    """Draw the outline of a head around each centre, which is given as the number x + yj."""
    circle = np.exp(1j * np.linspace(0, 2 * np.pi, 50))
    nose = [-0.12 + 0.99j, 1.14j, 0.12 + 0.99j]
    head = np.r_[circle, np.nan, nose, np.nan]  # NaN breaks the line.
    lines = np.add.outer(centres, radius * head).ravel()
    axes.plot(lines.real, lines.imag, color="#333333", lw=0.8)
    axes.set_axis_off()


@styled
def plot_sensors(points: np.ndarray, names: Sequence[str], bad: Collection[str]) -> Figure:
    """Plot the electrodes (channels × 3, metres) on a head, with the bad ones crossed and named."""
    figure = Figure((3.6, 3.7))
    axes = figure.add_axes((0, 0, 1, 1), aspect="equal")
    projected, bad_mask = project_to_disc(points), np.isin(names, list(bad))
    draw_outlines(axes, np.zeros(1), 1.0)
    axes.plot(*projected[~bad_mask].T, "o", color=AFTER, ms=3)
    axes.plot(*projected[bad_mask].T, "X", color=FLAGGED, ms=9)
    has_room_for_all_names = len(names) <= 32
    for label, (x, y), is_bad in zip(short_labels(names, 8), projected, bad_mask, strict=True):
        if is_bad or has_room_for_all_names:
            colour = FLAGGED if is_bad else "#555555"
            axes.text(x, y + 0.05, label, ha="center", size=8, color=colour)
    return figure


def interpolate_maps(points: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Interpolate values at the electrodes to square images of the head, by thin-plate splines.

    Parameters
    ----------
    points
        The positions of the electrodes in metres, shape (channels, 3).
    values
        The values to draw, shape (channels, maps).

    Returns
    -------
    numpy.ndarray
        Shape (maps, 56, 56), with a margin around the head. Pixels outside the head are NaN. So is
        scalp that is far from every electrode, as under a cap that covers only the back.
    """
    axis = (np.arange(_MAP_PX) - (_MAP_PX - 1) / 2) / _HEAD_RADIUS_PX
    pixels = np.stack(np.meshgrid(axis, axis[::-1]), axis=-1).reshape(-1, 2)
    electrodes = project_to_disc(points)
    is_near_electrode = cdist(pixels, electrodes).min(axis=1) <= _MAX_EXTRAPOLATION
    is_drawn = is_near_electrode & (np.hypot(*pixels.T) <= 1.15)
    maps = np.full((_MAP_PX**2, values.shape[1]), np.nan)
    maps[is_drawn] = RBFInterpolator(electrodes, values, smoothing=1e-6)(pixels[is_drawn])
    return maps.T.reshape(-1, _MAP_PX, _MAP_PX)


def draw_maps(
    axes: Axes, points: np.ndarray, values: np.ndarray, columns: int, **image_options: Any
) -> tuple[AxesImage, np.ndarray]:
    """Draw a grid of scalp maps as one image, which is much faster than an image for each.

    Parameters
    ----------
    axes
        The axes to draw in. Each map takes a square of side 1, from (0, 0) rightwards and down.
    points
        The positions of the electrodes in metres, shape (channels, 3).
    values
        The values to draw, shape (channels, maps).
    columns
        The number of maps in a row.
    **image_options
        Passed to ``imshow``, such as ``vmin`` and ``vmax``.

    Returns
    -------
    image : matplotlib.image.AxesImage
        The image, for a colour bar.
    centres : numpy.ndarray
        The centre of each map as the number x + yj, shape (maps,).
    """
    n_maps = values.shape[1]
    rows = math.ceil(n_maps / columns)
    tiles = np.full((rows * columns, _MAP_PX, _MAP_PX), np.nan)
    tiles[:n_maps] = interpolate_maps(points, values)
    tiles = tiles.reshape(rows, columns, _MAP_PX, _MAP_PX)
    mosaic = tiles.swapaxes(1, 2).reshape(rows * _MAP_PX, -1)
    options: dict[str, Any] = {"cmap": "RdBu_r", "interpolation": "bilinear"} | image_options
    image = axes.imshow(mosaic, extent=(0, columns, -rows, 0), **options)
    row, column = np.divmod(np.arange(n_maps), columns)
    centres = column + 0.5 - 1j * (row + 0.5)
    radius = _HEAD_RADIUS_PX / _MAP_PX
    discs = (Path.circle((centre.real, centre.imag), radius) for centre in centres)
    image.set_clip_path(Path.make_compound_path(*discs), axes.transData)
    draw_outlines(axes, centres, radius)
    axes.set(xlim=(0, columns), ylim=(-rows - 0.08, 0))
    return image, centres


@styled
def plot_maps(
    points: np.ndarray, values: np.ndarray, rows: Sequence[str], columns: Sequence[str], unit: str
) -> Figure:
    """Plot a labelled grid of scalp maps on one colour scale that is symmetric about zero.

    Parameters
    ----------
    points
        The positions of the electrodes in metres, shape (channels, 3).
    values
        The values to draw, shape (rows, columns, channels).
    rows, columns
        The labels of the grid.
    unit
        The label of the colour bar.

    Returns
    -------
    matplotlib.figure.Figure
        A figure that is at most as wide as the page.
    """
    map_inches = min(1.7, 8.6 / len(columns))
    width, height = map_inches * len(columns) + 2.4, map_inches * len(rows) + 0.3
    figure = Figure((width, height))
    axes = figure.add_axes((1.4 / width, 0, 1 - 2.4 / width, 1 - 0.3 / height))
    maps = values.reshape(-1, len(points)).T
    limit = np.abs(maps).max() or 1.0
    image, _ = draw_maps(axes, points, maps, len(columns), vmin=-limit, vmax=limit)
    for k, label in enumerate(short_labels(columns, 18)):
        axes.text(k + 0.5, 0.02, label, ha="center")
    for k, label in enumerate(short_labels(rows, 18)):
        axes.text(0, -k - 0.5, label, ha="right", va="center")
    bar_height = min(1.6, 0.7 * height) / height
    bar_axes = figure.add_axes((1 - 0.9 / width, 0.45 - bar_height / 2, 0.12 / width, bar_height))
    figure.colorbar(image, bar_axes, label=unit)
    return figure
