"""The figure of the time-frequency maps."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from eegprep.figures.style import heatmap, panels, styled, symmetric_scale


@styled
def plot_time_frequency(
    times_ms: np.ndarray,
    hz: np.ndarray,
    power: np.ndarray,
    change_percent: np.ndarray,
    itc: np.ndarray,
    titles: Sequence[str],
    power_unit: str,
) -> Figure:
    """Plot a row for each condition, with its power, change from baseline and coherence.

    Each of the three arrays is conditions × frequencies × times, and has one colour scale.
    """
    figure, grid = panels(len(titles), 3, 2.6, wspace=0.62, right=0.93)
    decibels = 10 * np.log10(power + 1e-30)
    power_scale = {"vmin": np.nanmin(decibels), "vmax": np.nanmax(decibels)}
    itc_scale = {"vmin": 0, "vmax": np.nanmax(itc, initial=0.1), "cmap": "magma"}
    columns = (
        ("power", decibels, f"dB re 1 {power_unit}", power_scale),
        (
            "ERD/S",
            change_percent,
            "Change from baseline (%)",
            symmetric_scale(change_percent, 0.98),
        ),
        ("coherence", itc, "Inter-trial coherence", itc_scale),
    )
    for row, title in enumerate(titles):
        for axes, (name, values, label, scale) in zip(grid[row], columns, strict=True):
            heatmap(axes, times_ms, hz, values[row], label, interpolation="bilinear", **scale)
            axes.axvline(0, color="#777777", lw=0.8)
            axes.set(xlabel="Time (ms)", ylabel="Frequency (Hz)", title=f"{title}: {name}")
    return figure
