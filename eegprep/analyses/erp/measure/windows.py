"""Amplitudes, areas and latencies of a wave in time windows."""

from collections.abc import Mapping

import numpy as np
from scipy.integrate import cumulative_trapezoid

from eegprep.cleaning.conditions import time_slice
from eegprep.config.erp import ErpSettings, Window


def windows_within(windows: Mapping[str, Window], times: np.ndarray) -> dict[str, Window]:
    """Select the measurement windows that lie within these times, give or take a sample."""
    step_s = times[1] - times[0]
    return {
        name: window
        for name, window in windows.items()
        if times[0] - step_s <= window[0] and window[1] <= times[-1] + step_s
    }


def measure_window(
    waves_uv: np.ndarray, times: np.ndarray, window: Window, settings: ErpSettings
) -> dict[str, np.ndarray]:
    """Measure waves (sites × times) in one window.

    The window's sign says which part of a wave counts for the peak and the area: that above zero
    for "pos", that below for "neg", and both for "abs".

    Returns
    -------
    dict
        A value for each site, by the column of the table. A latency that does not exist is NaN.

        - ``mean_uv``, ``peak_uv``, ``latency_ms`` and ``peak_at_edge``.
        - ``area_uv_ms``: the integral of the part that counts. It is negative for "neg".
        - ``area_latency_ms``: when ``erp.area_fraction`` of that area has passed.
        - ``onset_latency_ms``: the last time before the peak at which the wave has
          ``erp.onset_fraction`` of the peak's amplitude (Kiesel et al., 2008).
    """
    span = time_slice(times, *window[:2])
    waves, times_ms, sign = waves_uv[:, span], 1e3 * times[span], window[2]
    upright = {"pos": waves, "neg": -waves, "abs": np.abs(waves)}[sign]
    peaks, sites = upright.argmax(axis=1), np.arange(len(waves))
    peak_uv = waves[sites, peaks]
    areas = cumulative_trapezoid(np.maximum(upright, 0), times_ms, initial=0)
    area_latencies = [
        _crossing(area, times_ms, settings.area_fraction * area[-1]) if area[-1] > 0 else np.nan
        for area in areas
    ]
    onsets = [
        _crossing(wave[: peak + 1] / wave[peak], times_ms, settings.onset_fraction)
        if height > 0
        else np.nan
        for wave, peak, height in zip(waves, peaks, upright[sites, peaks], strict=True)
    ]
    return {
        "mean_uv": waves.mean(axis=1),
        "peak_uv": peak_uv,
        "latency_ms": np.where(np.ptp(waves, axis=1) > 0, times_ms[peaks], np.nan),
        "peak_at_edge": (peaks == 0) | (peaks == len(times_ms) - 1),
        "area_uv_ms": -areas[:, -1] if sign == "neg" else areas[:, -1],
        "area_latency_ms": np.array(area_latencies),
        "onset_latency_ms": np.array(onsets),
    }


def _crossing(values: np.ndarray, times: np.ndarray, level: float) -> float:
    """The time at which values that end above a level last rise through it; NaN if they never do.

    It is interpolated between the samples.
    """
    below = np.flatnonzero(values < level)
    if not len(below):
        return np.nan
    around = slice(below[-1], below[-1] + 2)
    return float(np.interp(level, values[around], times[around]))
