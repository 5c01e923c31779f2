"""Dropped epochs and averages."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from scipy.ndimage import uniform_filter1d

from eegprep.figures.style import AFTER, BEFORE, FLAGGED, SERIES, short, styled


@styled
def plot_drops(onsets: Mapping[str, Sequence[float]], kept: str) -> Figure:
    """When the epochs of each fate lie in the recording."""
    height = 0.7 + 0.3 * len(onsets)
    figure = Figure((11, height))
    axes = figure.add_axes((0.19, 0.5 / height, 0.8, 1 - 0.55 / height))
    colours = [AFTER if fate == kept else FLAGGED for fate in onsets]
    axes.eventplot(
        list(onsets.values()),
        lineoffsets=list(range(len(onsets))),
        linelengths=0.7,
        linewidths=1,
        colors=colours,
    )
    axes.set_yticks(range(len(onsets)), [f"{short(fate)} ({len(t)})" for fate, t in onsets.items()])
    axes.set(xlabel="Time (s)", ylim=(len(onsets) - 0.5, -0.5))
    return figure


@styled
def plot_averages(
    times: np.ndarray,
    averages: Mapping[str, np.ndarray],
    counts: Mapping[str, int],
    names: Sequence[str],
) -> Figure:
    """A butterfly plot of each average (channels × times, µV), and all at the strongest channel."""
    rows = len(averages) // 3 + 1
    height = 2.7 * rows
    figure = Figure((11, height))
    margins = {"left": 0.06, "right": 0.99, "bottom": 0.5 / height, "top": 1 - 0.3 / height}
    grid = figure.add_gridspec(rows, min(3, len(averages) + 1), hspace=0.42, **margins)
    limit = 1.05 * max(np.abs(data).max() for data in averages.values()) or 1.0
    pooled = np.average(
        list(averages.values()), axis=0, weights=[counts[name] for name in averages]
    )
    # Smoothed over 100 ms, so that alpha which has not averaged out does not win.
    slow = uniform_filter1d(pooled, max(1, round(0.1 / (times[1] - times[0]))), axis=1)
    strongest = int(np.abs(slow).max(axis=1).argmax())
    panels = [figure.add_subplot(grid[k]) for k in range(len(averages) + 1)]
    for k, (name, data) in enumerate(averages.items()):
        colour = SERIES[k % len(SERIES)]
        lines = [np.column_stack([1e3 * times, row]) for row in data]
        panels[k].add_collection(LineCollection(lines, colors=BEFORE, linewidths=0.5))
        panels[k].plot(1e3 * times, data[strongest], color=colour)
        panels[k].set_title(f"{short(name)} (n = {counts[name]})")
        panels[-1].plot(1e3 * times, data[strongest], color=colour)
    panels[-1].set_title(f"All conditions at {short(names[strongest])}")
    for axes in panels:
        axes.axvline(0, color="#333333", lw=0.6)
        axes.set(
            xlim=(1e3 * times[0], 1e3 * times[-1]),
            ylim=(-limit, limit),
            xlabel="Time (ms)",
            ylabel="Amplitude (µV)",
        )
    return figure
