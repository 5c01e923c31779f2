"""Traces and spectra before and after cleaning."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from eegprep import intervals
from eegprep.figures.style import AFTER, BEFORE, FLAGGED, SERIES, panels, short_labels, styled

_MOST_TRACES = 32
_ABOVE_MAINS_HZ = 130.0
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
    sides = figure.subplots(1, 2, sharey=True, gridspec_kw={"wspace": 0.03, **margins})
    levels = -np.arange(len(shown))
    for axes, rows, title, colour in zip(sides, centred, _TITLES, ("#555555", AFTER), strict=True):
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
    labels = short_labels(names, 9)
    starred = [f"{labels[k]}*" if flagged[k] else labels[k] for k in shown]
    sides[0].set_yticks(levels, starred, fontsize=8)
    return figure


@styled
def plot_spectra(
    frequencies: np.ndarray,
    power: np.ndarray,
    passband: tuple[float | None, float | None] = (None, None),
) -> Figure:
    """Median and 5-95% range over channels of spectra (before/after × channels × Hz, µV²/Hz).

    The axis takes in the whole pass band (Hz) with its upper slope, and the mains in any case.
    """
    highpass, lowpass = passband
    highest = max(_ABOVE_MAINS_HZ, 1.3 * (lowpass or np.inf))
    figure = Figure((11, 3.2))
    axes = figure.add_axes((0.07, 0.15, 0.92, 0.82))
    band = (frequencies > 0) & (frequencies <= highest)
    low, middle, high = np.percentile(10 * np.log10(power[..., band] + 1e-30), (5, 50, 95), axis=1)
    for k, (label, colour) in enumerate((("As recorded", BEFORE), ("Cleaned", AFTER))):
        axes.fill_between(frequencies[band], low[k], high[k], color=colour, alpha=0.25, lw=0)
        axes.plot(frequencies[band], middle[k], color=colour, label=label)
    top = high.max() + 3
    first, last = frequencies[band][[0, -1]]
    axes.set(xlabel="Frequency (Hz)", ylabel="Power (dB re 1 µV²/Hz)", xlim=(0, last))
    if last > 2 * _ABOVE_MAINS_HZ and (highpass or 0) < 0.01 * last:
        # On an even axis the slow rhythms would lie in the first few pixels.
        axes.set(xlim=(first, last), xscale="log")
        axes.xaxis.set_major_formatter("{x:g}")
    axes.set_ylim(max(middle[0].min() - 12, top - 90), top)
    axes.legend(loc="upper right")
    return figure


@styled
def plot_filters(gains: Mapping[str, tuple[np.ndarray, np.ndarray]]) -> Figure:
    """The gain of each filter by frequency."""
    figure, ((axes,),) = panels(1, 1, 2.1)
    for colour, (name, (hz, gain)) in zip(SERIES, gains.items(), strict=False):
        shown = np.unique(np.geomspace(1, len(hz) - 1, 3000).astype(int))
        axes.plot(np.log10(hz[shown]), gain[shown], color=colour, label=name)
    lowest = min(hz[max(1, int(np.argmax(gain > 0.5)))] for hz, gain in gains.values()) / 5
    lowest = max(lowest, 0.005)
    ticks = [
        a * 10.0**b for b in range(-2, 5) for a in (1, 2, 5) if lowest <= a * 10.0**b <= hz[-1]
    ]
    axes.set_xticks(np.log10(ticks), [f"{tick:g}" for tick in ticks])
    axes.set(
        xlabel="Frequency (Hz)", ylabel="Gain", xlim=np.log10([lowest, hz[-1]]), ylim=(0, 1.08)
    )
    axes.legend(loc="lower center")
    return figure


@styled
def plot_step(
    traces: Sequence[tuple[np.ndarray, np.ndarray]],
    names: Sequence[str],
    spectra: Sequence[tuple[np.ndarray, np.ndarray]],
    step: str,
) -> Figure:
    """Times with traces (µV), and frequencies with spectra (µV²/Hz), before and after a step."""
    figure, ((left, right),) = panels(1, 2, 2.8)
    gap = float(f"{6 * np.median(traces[1][1].std(axis=1)):.1g}") or 1.0
    sides = zip(traces, spectra, (BEFORE, AFTER), ("Before", "After"), strict=True)
    for (times, rows), (hz, power), colour, label in sides:
        heights = (rows - np.median(rows, axis=1, keepdims=True)) / gap - np.arange(len(rows))[
            :, None
        ]
        left.add_collection(
            LineCollection([np.c_[times, row] for row in heights], colors=colour, linewidths=0.6)
        )
        right.plot(
            hz[1:], 10 * np.log10(power[:, 1:].mean(axis=0) + 1e-30), color=colour, label=label
        )
    left.set(
        xlim=(times[0], times[-1]),
        ylim=(-len(names), 1.5),
        xlabel="Time (s)",
        title=f"{step} ({gap:g} µV between traces)",
    )
    left.set_yticks(-np.arange(len(names)), short_labels(names, 8))
    right.set(xlabel="Frequency (Hz)", ylabel="Power (dB re 1 µV²/Hz)")
    right.set_ylim(bottom=max(right.get_ylim()[0], right.get_ylim()[1] - 80))
    right.legend(loc="upper right")
    return figure
