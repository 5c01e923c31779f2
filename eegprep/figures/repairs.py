"""Where and when a recording was repaired."""

from collections.abc import Sequence

from matplotlib.figure import Figure
from matplotlib.patches import Patch

from eegprep.cleaning.repair.spans import Repair
from eegprep.figures.style import SERIES, styled

# In the order of drawing, so that an electrode's line shows across a burst.
_COLOURS = {"muscle": SERIES[5], "movement": SERIES[4], "electrode": SERIES[6]}
_MOST_LABELS = 64


@styled
def plot_repairs(repairs: Sequence[Repair], channels: Sequence[str], duration_s: float) -> Figure:
    """A row for each channel, with a bar for each repair that changed it much."""
    height = 0.95 + 0.13 * min(len(channels), _MOST_LABELS)
    figure = Figure((11, height))
    axes = figure.add_axes((0.07, 0.5 / height, 0.915, 1 - 0.85 / height))
    for kind, colour in _COLOURS.items():
        size = 0.5 if kind == "electrode" else 1.0
        for row, name in enumerate(channels):
            mine = (r for r in repairs if r.kind == kind and name in r.channels)
            if bars := [(r.onset, max(r.duration, duration_s / 600)) for r in mine]:
                axes.broken_barh(bars, (row - size / 2, size), facecolor=colour, lw=0)
    step = -(-len(channels) // _MOST_LABELS)
    axes.set_yticks(range(0, len(channels), step), channels[::step], fontsize=7)
    axes.set(xlim=(0, duration_s), ylim=(len(channels) - 0.5, -0.5), xlabel="Time (s)")
    keys = [Patch(color=colour, label=kind.capitalize()) for kind, colour in _COLOURS.items()]
    axes.legend(handles=keys, loc="lower left", bbox_to_anchor=(0, 1), ncols=3, borderaxespad=0)
    return figure
