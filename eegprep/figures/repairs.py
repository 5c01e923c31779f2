"""Where and when a recording was repaired."""

from collections.abc import Sequence

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from eegprep.figures.style import SERIES, styled
from eegprep.readers.repairs import Repair

# In the order of drawing, so that an electrode's line shows across a burst.
_COLOURS = {"muscle": SERIES[5], "movement": SERIES[4], "electrode": SERIES[6]}
_MOST_LABELS = 64
_CORNERS = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])


@styled
def plot_repairs(repairs: Sequence[Repair], channels: Sequence[str], duration_s: float) -> Figure:
    """A row for each channel, with a bar for each repair that changed it much."""
    height = 0.95 + 0.13 * min(len(channels), _MOST_LABELS)
    figure = Figure((11, height))
    axes = figure.add_axes((0.07, 0.5 / height, 0.915, 1 - 0.85 / height))
    for kind, colour in _COLOURS.items():
        size = 0.5 if kind == "electrode" else 1.0
        boxes = [
            _CORNERS * (max(r.duration, duration_s / 600), size) + (r.onset, row - size / 2)
            for r in repairs
            for row, name in enumerate(channels)
            if r.kind == kind and name in r.channels
        ]
        axes.add_collection(PolyCollection(boxes, facecolor=colour, lw=0), autolim=False)
    step = -(-len(channels) // _MOST_LABELS)
    axes.set_yticks(range(0, len(channels), step), channels[::step], fontsize=7)
    axes.set(xlim=(0, duration_s), ylim=(len(channels) - 0.5, -0.5), xlabel="Time (s)")
    keys = [Patch(color=colour, label=kind.capitalize()) for kind, colour in _COLOURS.items()]
    axes.legend(handles=keys, loc="lower left", bbox_to_anchor=(0, 1), ncols=3, borderaxespad=0)
    return figure
