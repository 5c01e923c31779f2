"""Figures of traces and spectra before and after cleaning, and of the filters' gain."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from eegprep import intervals
from eegprep.figures.style import (
    AFTER,
    BEFORE,
    FLAGGED,
    SERIES,
    panels,
    set_row_ticks,
    short_labels,
    styled,
)

_MAX_TRACES = 32
_ABOVE_MAINS_HZ = 130.0  # A spectrum up to here shows the mains and its second harmonic.
_TITLES = ("Filtered only", "Cleaned")


def _trace_spacing_uv(traces_uv: np.ndarray, n_sds: float) -> float:
    """Return ``n_sds`` times the median SD of the traces, rounded to one significant digit."""
    return float(f"{n_sds * np.median(traces_uv.std(axis=1)):.1g}") or 1.0


def _choose_traces(is_bad: np.ndarray) -> np.ndarray:
    """Return the indices of the channels to draw. Bad ones get up to a third of the rows."""
    bad = intervals.evenly_spaced(np.flatnonzero(is_bad), _MAX_TRACES // 3)
    good = intervals.evenly_spaced(np.flatnonzero(~is_bad), _MAX_TRACES - len(bad))
    return np.sort(np.r_[bad, good])


@styled
def plot_traces(
    times_s: np.ndarray,
    traces_uv: np.ndarray,
    names: Sequence[str],
    bad_channels: Collection[str],
    bad_spans_s: Sequence[tuple[float, float]],
) -> Figure:
    """Plot the same seconds before and after cleaning, side by side.

    Parameters
    ----------
    times_s
        The time of each sample, shape (times,).
    traces_uv
        The data before and after cleaning, shape (2, channels, times).
    names
        The name of each channel.
    bad_channels
        The channels to draw in orange and mark with a star.
    bad_spans_s
        The start and the end of each span to shade.

    Returns
    -------
    matplotlib.figure.Figure
        Two panels on one scale, with at most 32 of the channels.
    """
    is_bad = np.isin(names, list(bad_channels))
    shown = _choose_traces(is_bad)
    centred = traces_uv[:, shown] - np.median(traces_uv[:, shown], axis=2, keepdims=True)
    spacing_uv = _trace_spacing_uv(centred[1], 7)
    height = 1.2 + 0.17 * max(len(shown), 10)
    figure = Figure((11, height))
    margins = {"left": 0.07, "right": 0.99, "bottom": 0.5 / height, "top": 1 - 0.3 / height}
    sides = figure.subplots(1, 2, sharey=True, gridspec_kw={"wspace": 0.03, **margins})
    baselines = -np.arange(len(shown))
    for axes, rows, title, colour in zip(sides, centred, _TITLES, ("#555555", AFTER), strict=True):
        heights = np.clip(rows / spacing_uv, -3, 3) + baselines[:, None]
        lines = [np.column_stack([times_s, row]) for row in heights]
        colours = [FLAGGED if is_bad[k] else colour for k in shown]
        axes.add_collection(LineCollection(lines, colors=colours, linewidths=0.5))
        for start, stop in bad_spans_s:
            if stop >= times_s[0] and start <= times_s[-1]:
                axes.axvspan(start, stop, color=FLAGGED, alpha=0.15, lw=0)
        axes.set(xlim=(times_s[0], times_s[-1]), ylim=(-len(shown) - 0.5, 2), xlabel="Time (s)")
        axes.set_title(f"{title} ({spacing_uv:g} µV between traces)")
        axes.tick_params(axis="y", length=0)
    labels = short_labels(names, 9)
    starred = [f"{labels[k]}*" if is_bad[k] else labels[k] for k in shown]
    set_row_ticks(sides[0], baselines, starred, 8)
    return figure


@styled
def plot_spectra(
    frequencies_hz: np.ndarray,
    power: np.ndarray,
    passband_hz: tuple[float | None, float | None] = (None, None),
) -> Figure:
    """Plot the median and the 5-95% range of the channels' spectra, before and after cleaning.

    Parameters
    ----------
    frequencies_hz
        The frequencies, shape (frequencies,).
    power
        The power density in µV²/Hz before and after cleaning, shape (2, channels, frequencies).
    passband_hz
        The high-pass and the low-pass edge, each None if there is no such filter.

    Returns
    -------
    matplotlib.figure.Figure
        One panel, which covers the pass band with its upper slope, and the mains in any case.
    """
    highpass_hz, lowpass_hz = passband_hz
    max_hz = max(_ABOVE_MAINS_HZ, 1.3 * (lowpass_hz or np.inf))
    figure = Figure((11, 3.2))
    axes = figure.add_axes((0.07, 0.15, 0.92, 0.82))
    is_shown = (frequencies_hz > 0) & (frequencies_hz <= max_hz)
    hz = frequencies_hz[is_shown]
    power_db = 10 * np.log10(power[..., is_shown] + 1e-30)
    low_db, median_db, high_db = np.percentile(power_db, (5, 50, 95), axis=1)
    for k, (label, colour) in enumerate((("As recorded", BEFORE), ("Cleaned", AFTER))):
        axes.fill_between(hz, low_db[k], high_db[k], color=colour, alpha=0.25, lw=0)
        axes.plot(hz, median_db[k], color=colour, label=label)
    axes.set(xlabel="Frequency (Hz)", ylabel="Power (dB re 1 µV²/Hz)", xlim=(0, hz[-1]))
    if hz[-1] > 2 * _ABOVE_MAINS_HZ and (highpass_hz or 0) < 0.01 * hz[-1]:
        # On a linear axis the slow rhythms would lie in the first few pixels.
        axes.set(xlim=(hz[0], hz[-1]), xscale="log")
        axes.xaxis.set_major_formatter("{x:g}")
    top_db = high_db.max() + 3
    axes.set_ylim(max(median_db[0].min() - 12, top_db - 90), top_db)
    axes.legend(loc="upper right")
    return figure


@styled
def plot_filters(gains: Mapping[str, tuple[np.ndarray, np.ndarray]]) -> Figure:
    """Plot the gain of filters on a logarithmic frequency axis.

    ``gains`` has, by each filter's name, its frequencies in Hz and its amplitude gain at each.
    """
    figure, ((axes,),) = panels(1, 1, 2.1)
    for colour, (name, (hz, gain)) in zip(SERIES, gains.items(), strict=False):
        shown = np.unique(np.geomspace(1, len(hz) - 1, 3000).astype(int))
        axes.plot(np.log10(hz[shown]), gain[shown], color=colour, label=name)
    max_hz = hz[-1]
    lower_edges_hz = [hz[max(1, int(np.argmax(gain > 0.5)))] for hz, gain in gains.values()]
    min_hz = max(min(lower_edges_hz) / 5, 0.005)
    round_hz = [digit * 10.0**exponent for exponent in range(-2, 5) for digit in (1, 2, 5)]
    ticks = [tick for tick in round_hz if min_hz <= tick <= max_hz]
    axes.set_xticks(np.log10(ticks), [f"{tick:g}" for tick in ticks])
    axes.set(
        xlabel="Frequency (Hz)", ylabel="Gain", xlim=np.log10([min_hz, max_hz]), ylim=(0, 1.08)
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
    """Plot traces and the mean spectrum before and after one cleaning step, on top of each other.

    Parameters
    ----------
    traces
        Two pairs, for before and after: the times in seconds, and the data in µV with shape
        (channels, times).
    names
        The name of each channel in ``traces``.
    spectra
        Two pairs, for before and after: the frequencies in Hz, and the power density in µV²/Hz
        with shape (channels, frequencies).
    step
        The name of the step, for the title.

    Returns
    -------
    matplotlib.figure.Figure
        The traces on the left, and the spectra on the right.
    """
    figure, ((trace_axes, spectrum_axes),) = panels(1, 2, 2.8)
    times_after_s, traces_after_uv = traces[1]
    spacing_uv = _trace_spacing_uv(traces_after_uv, 6)
    sides = zip(traces, spectra, (BEFORE, AFTER), ("Before", "After"), strict=True)
    for (times_s, traces_uv), (hz, power), colour, label in sides:
        centred = traces_uv - np.median(traces_uv, axis=1, keepdims=True)
        heights = centred / spacing_uv - np.arange(len(traces_uv))[:, None]
        lines = [np.c_[times_s, row] for row in heights]
        trace_axes.add_collection(LineCollection(lines, colors=colour, linewidths=0.6))
        mean_db = 10 * np.log10(power[:, 1:].mean(axis=0) + 1e-30)
        spectrum_axes.plot(hz[1:], mean_db, color=colour, label=label)
    trace_axes.set(
        xlim=(times_after_s[0], times_after_s[-1]),
        ylim=(-len(names), 1.5),
        xlabel="Time (s)",
        title=f"{step} ({spacing_uv:g} µV between traces)",
    )
    trace_axes.set_yticks(-np.arange(len(names)), short_labels(names, 8))
    spectrum_axes.set(xlabel="Frequency (Hz)", ylabel="Power (dB re 1 µV²/Hz)")
    bottom_db, top_db = spectrum_axes.get_ylim()
    spectrum_axes.set_ylim(bottom=max(bottom_db, top_db - 80))
    spectrum_axes.legend(loc="upper right")
    return figure
