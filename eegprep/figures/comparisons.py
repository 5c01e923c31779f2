"""Figures of a test over participants, each of a few panels that could go into a paper."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

from eegprep.figures.scalp import draw_maps, electrode_places
from eegprep.figures.style import (
    BEFORE,
    SERIES,
    heatmap,
    short_label,
    short_labels,
    styled,
    symmetric_scale,
)

_INK = "#222222"
_GOLDEN_FRACTION = 0.618  # Its multiples, modulo 1, scatter dots evenly without randomness.


class ScalpMaps(NamedTuple):
    """Maps of an effect, with the channels to mark."""

    points: np.ndarray
    """Channels × 3, in metres."""
    values: np.ndarray
    """Channels × maps."""
    marked: np.ndarray
    """A mask of channels × maps."""
    titles: Sequence[str]
    unit: str


def new_figure(n_panels: int, maps: ScalpMaps | None) -> tuple[Figure, list[Axes]]:
    """Return a figure with empty panels, and with the scalp maps drawn to their right."""
    widths = [3.6] * n_panels + ([1.4 + 0.9 * min(3, len(maps.titles))] if maps else [])
    figure = Figure((min(11, sum(widths) + 0.8), 3.5), layout="constrained")
    panels = list(figure.subplots(1, len(widths), squeeze=False, width_ratios=widths)[0])
    if maps:
        _draw_scalp_maps(panels.pop(), maps)
    return figure, panels


def _draw_scalp_maps(axes: Axes, maps: ScalpMaps) -> None:
    n_columns = min(3, len(maps.titles))
    image, centres = draw_maps(
        axes, maps.points, maps.values, n_columns, **symmetric_scale(maps.values)
    )
    places = electrode_places(maps.points)
    for centre, marked, title in zip(
        centres, maps.marked.T, short_labels(maps.titles, 44 // n_columns), strict=True
    ):
        dots = centre + places
        axes.plot(dots.real[~marked], dots.imag[~marked], ".", color=_INK, ms=1)
        axes.plot(
            dots.real[marked],
            dots.imag[marked],
            "o",
            mec=_INK,
            mfc="white",
            ms=6 - n_columns,
            mew=0.6,
        )
        axes.text(centre.real, centre.imag - 0.51, title, ha="center", size=8)
    axes.figure.colorbar(image, ax=axes, label=maps.unit, shrink=0.6, aspect=18)


def _interval(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean over the first axis, without NaN, and half of its 95% confidence interval."""
    n = np.isfinite(values).sum(axis=0)
    mean = np.nansum(values, axis=0) / np.where(n > 0, n, np.nan)
    variance = np.nansum((values - mean) ** 2, axis=0) / np.where(n > 1, n * (n - 1), np.nan)
    return mean, np.sqrt(variance) * stats.t.isf(0.025, np.maximum(n - 1, 1))


def draw_points(axes: Axes, groups: Mapping[str, np.ndarray], cells: Sequence[str]) -> None:
    """Draw each group's values (participants × cells) with their means and 95% intervals.

    A line joins the cells of one participant.
    """
    ticks, labels = [], []
    for g, (group, values) in enumerate(
        zip(short_labels(groups, 14), groups.values(), strict=True)
    ):
        places = g * (len(cells) + 0.4) + np.arange(len(cells))
        jitter = 0.24 * (np.arange(len(values)) * _GOLDEN_FRACTION % 1 - 0.5)
        x, alpha = places + jitter[:, None], min(0.8, 4 / math.sqrt(len(values)))
        axes.plot(x.T, values.T, color=BEFORE, lw=0.6, alpha=alpha, zorder=1)
        for k, cell in enumerate(short_labels(cells, 14)):
            colour = SERIES[(k if len(cells) > 1 else g) % len(SERIES)]
            axes.scatter(x[:, k], values[:, k], 16, colour, alpha=alpha, lw=0, zorder=2)
            side = -0.28 if k == 0 and len(cells) > 1 else 0.28
            axes.errorbar(
                places[k] + side, *_interval(values[:, k]), fmt="s", color=_INK, ms=4, capsize=2
            )
            ticks.append(places[k])
            labels.append("\n".join(filter(None, (cell, group))))
    axes.set_xticks(ticks, labels, size=9 if len(ticks) < 5 else 7)
    axes.set_xlim(-0.7, ticks[-1] + 0.7)


def draw_scatter(axes: Axes, predictor: np.ndarray, values: np.ndarray, slope: float) -> None:
    """Draw values against a predictor, and a line with the model's slope through their means."""
    x, y = predictor[np.isfinite(values)], values[np.isfinite(values)]
    axes.scatter(x, y, 18, SERIES[0], alpha=0.8, lw=0)
    ends = np.array([x.min(), x.max()])
    axes.plot(ends, y.mean() + slope * (ends - x.mean()), color=_INK)


def draw_curves(axes: Axes, axis: np.ndarray, curves: Mapping[str, np.ndarray]) -> None:
    """Draw the mean of each set of curves (participants × axis), with its 95% band."""
    for k, (label, values) in enumerate(zip(short_labels(curves), curves.values(), strict=True)):
        (mean, margin), colour = _interval(values), SERIES[k % len(SERIES)]
        axes.fill_between(axis, mean - margin, mean + margin, color=colour, alpha=0.15, lw=0)
        axes.plot(axis, mean, color=colour, label=label)
    axes.margins(x=0, y=0.12)
    if len(curves) > 1:
        axes.legend(loc="best")


def draw_effect(
    axes: Axes, axis: np.ndarray, fit: Mapping[str, np.ndarray], shaded: np.ndarray
) -> None:
    """Draw an ``estimate`` between ``ci_low`` and ``ci_high``, over a shade where a mask says."""
    axes.fill_between(axis, fit["ci_low"], fit["ci_high"], color=_INK, alpha=0.15, lw=0)
    axes.plot(axis, fit["estimate"], color=_INK)
    axes.axhline(0, color=_INK, lw=0.6)
    half_step = np.ptp(axis) / max(1, len(axis) - 1) / 2
    for start, stop in np.flatnonzero(np.diff(np.r_[False, shaded, False])).reshape(-1, 2):
        axes.axvspan(
            axis[start] - half_step,
            axis[stop - 1] + half_step,
            color=SERIES[4],
            alpha=0.25,
            lw=0,
            zorder=0,
        )
    axes.margins(x=0, y=0.12)


def draw_effect_image(
    axes: Axes,
    times_ms: np.ndarray,
    hz: np.ndarray,
    effect: np.ndarray,
    outlined: np.ndarray,
    unit: str,
) -> None:
    """Draw an effect over frequencies × times, with an outline around a mask."""
    heatmap(axes, times_ms, hz, effect, "", **symmetric_scale(effect))
    axes.figure.colorbar(axes.images[0], ax=axes, label=unit, shrink=0.8)
    if outlined.any() and not outlined.all() and min(outlined.shape) > 1:
        axes.contour(times_ms, hz, outlined, [0.5], colors=_INK, linewidths=1)
    axes.set(xlabel="Time (ms)", ylabel="Frequency (Hz)")


@styled
def label_panel(axes: Axes, title: str, x: str = "", y: str = "") -> None:
    """Give a panel its title, and any labels of its axes."""
    axes.set_title(short_label(title, 44))
    axes.set(xlabel=x or axes.get_xlabel(), ylabel=short_label(y, 46) or axes.get_ylabel())
