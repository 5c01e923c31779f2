"""Traces and spectra before and after cleaning."""

from collections.abc import Collection, Sequence

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from eegprep import intervals
from eegprep.figures.style import AFTER, BEFORE, FLAGGED, short, styled

_MOST_TRACES = 32
_TITLES = ("Filtered only", "Cleaned")


@styled
def plot_traces(
    times: np.ndarray,
    traces: np.ndarray,
    names: Sequence[str],
    bad: Collection[str],
    spans: Sequence[tuple[float, float]],
) -> Figure:
    """Traces (before/after × channels × times, µV) side by side, with bad spans shaded."""
    flagged = np.isin(names, list(bad))
    shown = intervals.spread(np.flatnonzero(flagged), _MOST_TRACES // 3)
    shown = np.sort(
        np.r_[shown, intervals.spread(np.flatnonzero(~flagged), _MOST_TRACES - len(shown))]
    )
    centred = traces[:, shown] - np.median(traces[:, shown], axis=2, keepdims=True)
    gap = float(f"{7 * np.median(centred[1].std(axis=1)):.1g}") or 1.0
    height = 1.2 + 0.17 * max(len(shown), 10)
    figure = Figure((11, height))
    margins = {"left": 0.07, "right": 0.99, "bottom": 0.5 / height, "top": 1 - 0.3 / height}
    panels = figure.subplots(1, 2, sharey=True, gridspec_kw={"wspace": 0.03, **margins})
    levels = -np.arange(len(shown))
    for axes, rows, title, colour in zip(panels, centred, _TITLES, ("#555555", AFTER), strict=True):
        heights = np.clip(rows / gap, -3, 3) + levels[:, None]
        lines = [np.column_stack([times, row]) for row in heights]
        colours = [FLAGGED if flagged[k] else colour for k in shown]
        axes.add_collection(LineCollection(lines, colors=colours, linewidths=0.5))
        for start, stop in spans:
            if stop >= times[0] and start <= times[-1]:
                axes.axvspan(start, stop, color=FLAGGED, alpha=0.15, lw=0)
        axes.set(xlim=(times[0], times[-1]), ylim=(-len(shown) - 0.5, 2), xlabel="Time (s)")
        axes.set_title(f"{title} ({gap:g} µV between traces)")
        axes.tick_params(axis="y", length=0)
    panels[0].set_yticks(
        levels, [short(names[k], 9) + "*" * int(flagged[k]) for k in shown], fontsize=8
    )
    return figure


@styled
def plot_spectra(frequencies: np.ndarray, power: np.ndarray) -> Figure:
    """Median and 5-95% range over channels of spectra (before/after × channels × Hz, µV²/Hz)."""
    figure = Figure((11, 3.2))
    axes = figure.add_axes((0.07, 0.15, 0.92, 0.82))
    band = (frequencies > 0) & (frequencies <= 130)
    low, middle, high = np.percentile(10 * np.log10(power[..., band] + 1e-30), (5, 50, 95), axis=1)
    for k, (label, colour) in enumerate((("As recorded", BEFORE), ("Cleaned", AFTER))):
        axes.fill_between(frequencies[band], low[k], high[k], color=colour, alpha=0.25, lw=0)
        axes.plot(frequencies[band], middle[k], color=colour, label=label)
    top = high.max() + 3
    axes.set(
        xlabel="Frequency (Hz)", ylabel="Power (dB re 1 µV²/Hz)", xlim=(0, frequencies[band][-1])
    )
    axes.set_ylim(max(middle[0].min() - 12, top - 90), top)
    axes.legend(loc="upper right")
    return figure
