"""A small plot for each channel, laid out at the sensors' places on the head."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from eegprep.figures.scalp import project_to_disc
from eegprep.figures.style import BEFORE, SERIES, short_labels, styled

_PAGE_INCHES = 11
_KEY_INCHES = 1.5  # The strip at the bottom, with the key to the scales and the legend.
_MAX_CELL_INCHES = 1.9
_CELL_ASPECT = 0.75  # Height over width.
_PLOT_SIZE = np.array([0.88, 0.74])  # Within its cell. The channel's name is above it.
_MAX_PUSHES = 200


def sensor_cells(points: np.ndarray | None, n_channels: int) -> np.ndarray:
    """Return the centre of a square of side 1 for each channel, such that none overlap.

    Parameters
    ----------
    points
        The positions of the electrodes in metres, shape (channels, 3), with NaN for unknown ones.
        None if all are unknown.
    n_channels
        The number of channels.

    Returns
    -------
    numpy.ndarray
        Shape (channels, 2), seen from above with the nose at the top. Channels without a position
        follow in rows below the head, in their order.
    """
    centres = np.zeros((n_channels, 2))
    placed = np.zeros(n_channels, bool) if points is None else np.isfinite(points).all(axis=1)
    left, top, columns = 0.0, 0.0, math.ceil(math.sqrt(1.5 * n_channels))
    if points is not None and placed.any():
        head = centres[placed] = _spread(project_to_disc(points[placed]))
        left, top = head[:, 0].min(), head[:, 1].min() - 1.3
        columns = max(int(np.ptp(head[:, 0])) + 1, math.ceil(math.sqrt((~placed).sum())))
    row, column = np.divmod(np.arange((~placed).sum()), columns)
    centres[~placed] = np.column_stack([left + column, top - row])
    return centres


def _spread(places: np.ndarray) -> np.ndarray:
    """Scale places (channels × 2) and push close ones apart, until unit squares fit on them."""
    n_places = len(places)
    # The head gets a little more room than its squares need. The tiny slope parts equal places.
    places = places * 0.68 * math.sqrt(n_places) + 1e-6 * np.arange(n_places)[:, None]
    for _ in range(_MAX_PUSHES):
        # As x and y × from × to. NumPy is ten times as slow along a last axis of two.
        offsets = np.array([values - values[:, None] for values in places.T])
        distances = np.maximum(*np.abs(offsets))
        np.fill_diagonal(distances, np.inf)
        if distances.min() > 0.98:
            break
        offsets *= np.maximum(1 - distances, 0) / distances
        places = places + 0.4 * offsets.sum(axis=1).T
    else:
        distances = np.abs(places[:, None] - places).max(axis=2) + np.eye(n_places)
    return places / min(distances.min(), 1.0)


@styled
def plot_at_sensors(
    x: np.ndarray,
    curves: np.ndarray,
    labels: Sequence[str],
    channels: Sequence[str],
    points: np.ndarray | None,
    x_label: str,
    y_label: str,
) -> Figure:
    """Plot some curves for each channel, in a small plot at the sensor's place.

    All plots have the same linear scales, which a key shows. Their axes cross at zero if that is
    within range. They share one matplotlib axes, which is much faster than one for each.

    Parameters
    ----------
    x
        The ascending values of the horizontal axis, shape (samples,).
    curves
        The values, shape (series, channels, samples). Those that are not finite leave a gap.
    labels
        The name of each series, for the legend. With none there is no legend.
    channels
        The name of each channel.
    points
        The positions of the electrodes, as for `sensor_cells`.
    x_label, y_label
        The labels of the key's axes, with their units.

    Returns
    -------
    matplotlib.figure.Figure
        A figure as wide as the page. Its first axes has a collection with the axes of all plots,
        and then one for each series, with a line for each channel. Its second axes is the key.
    """
    corners = sensor_cells(points, len(channels))
    corners -= corners.min(axis=0)
    n_wide, n_high = corners.max(axis=0) + 1
    cell_inches = min(_MAX_CELL_INCHES, (_PAGE_INCHES - 0.2) / max(n_wide, n_high * _CELL_ASPECT))
    cell = cell_inches * np.array([1, _CELL_ASPECT])
    page = np.array([_PAGE_INCHES, n_high * cell[1] + _KEY_INCHES + 0.1])
    figure = Figure(tuple(page))
    width, height = (n_wide, n_high) * cell / page
    axes = figure.add_axes(((1 - width) / 2, _KEY_INCHES / page[1], width, height))
    axes.set(xlim=(-0.06, n_wide - 0.06), ylim=(-0.02, n_high - 0.02))
    axes.set_axis_off()

    limits = np.array([_range(x), _range(curves)]).T  # The lowest x and y, then the highest.

    def in_every_plot(xs: np.ndarray, ys: np.ndarray) -> np.ndarray:
        """Turn values into lines (channels × samples × 2) in the coordinates of the page."""
        values = np.stack(np.broadcast_arrays(xs, np.where(np.isfinite(ys), ys, np.nan)), axis=-1)
        return corners[:, None] + (values - limits[0]) / (limits[1] - limits[0]) * _PLOT_SIZE

    x_zero, y_zero = np.where((limits[0] < 0) & (limits[1] > 0), 0, limits[0])
    guides = [*in_every_plot(limits[:, 0], y_zero), *in_every_plot(x_zero, limits[:, 1])]
    axes.add_collection(LineCollection(guides, colors=BEFORE, linewidths=0.5))
    series = [
        LineCollection(
            list(in_every_plot(x, values)),
            colors=SERIES[k % len(SERIES)],
            linestyles=("-", "--", ":")[k // len(SERIES) % 3],
            linewidths=0.9,
        )
        for k, values in enumerate(curves)
    ]
    for lines in series:
        axes.add_collection(lines)
    size = float(np.clip(9 * cell_inches, 5, 9))
    for (left, bottom), name in zip(corners, short_labels(channels, 12), strict=True):
        axes.text(left, bottom + _PLOT_SIZE[1] + 0.03, name, size=size)

    key = figure.add_axes((0.9 / page[0], 0.5 / page[1], 1.3 / page[0], 0.82 / page[1]))
    _draw_key(key, limits, (x_zero, y_zero), x_label, y_label)
    if labels:
        names = short_labels(labels, 30)
        key.legend(series, names, loc="center left", bbox_to_anchor=(1.2, 0.4), ncols=3)
    return figure


def _range(values: np.ndarray) -> tuple[float, float]:
    """Return the lowest and the highest finite value, a unit apart if they would be equal."""
    finite = values[np.isfinite(values)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 0.0)
    return (low, high) if low < high else (low - 0.5, high + 0.5)


def _draw_key(
    key: Axes, limits: np.ndarray, crossing: tuple[float, float], x_label: str, y_label: str
) -> None:
    """Draw an empty plot with the ticks and labels that hold for every channel's."""
    key.axvline(crossing[0], color=BEFORE, lw=0.5)
    key.axhline(crossing[1], color=BEFORE, lw=0.5)
    key.set(xlim=limits[:, 0], ylim=limits[:, 1])
    key.set_xlabel(x_label, size=8)
    key.set_ylabel(y_label, size=8)
    key.locator_params(nbins=4)
    key.tick_params(labelsize=8)
