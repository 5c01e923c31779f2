"""The figure of where and when a recording was repaired."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from eegprep.figures.style import SERIES, set_row_ticks, styled
from eegprep.readers.repairs import Repair

# In the order of drawing, so that an electrode's line shows across a burst.
_COLOURS = {"muscle": SERIES[5], "movement": SERIES[4], "electrode": SERIES[6]}
_MAX_LABELS = 64
_UNIT_SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])


@styled
def plot_repairs(repairs: Sequence[Repair], channels: Sequence[str], duration_s: float) -> Figure:
    """Plot a row for each channel, with a bar for each repair that changed the channel much."""
    height = 0.95 + 0.13 * min(len(channels), _MAX_LABELS)
    figure = Figure((11, height))
    axes = figure.add_axes((0.07, 0.5 / height, 0.915, 1 - 0.85 / height))
    min_visible_s = duration_s / 600
    for kind, colour in _COLOURS.items():
        thickness = 0.5 if kind == "electrode" else 1.0
        bars = []
        for repair in repairs:
            if repair.kind == kind:
                bar = _UNIT_SQUARE * (max(repair.duration, min_visible_s), thickness)
                rows = [row for row, name in enumerate(channels) if name in repair.channels]
                bars += [bar + np.array([repair.onset, row - thickness / 2]) for row in rows]
        axes.add_collection(PolyCollection(bars, facecolor=colour, lw=0), autolim=False)
    step = math.ceil(len(channels) / _MAX_LABELS)
    set_row_ticks(axes, range(0, len(channels), step), channels[::step], 7)
    axes.set(xlim=(0, duration_s), ylim=(len(channels) - 0.5, -0.5), xlabel="Time (s)")
    handles = [Patch(color=colour, label=kind.capitalize()) for kind, colour in _COLOURS.items()]
    axes.legend(handles=handles, loc="lower left", bbox_to_anchor=(0, 1), ncols=3, borderaxespad=0)
    return figure
