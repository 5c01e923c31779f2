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
    has_peak = upright[sites, peaks] > 0
    relative = waves / np.where(has_peak, peak_uv, np.nan)[:, None]
    relative[np.arange(len(times_ms)) > peaks[:, None]] = np.nan
    area_shares = areas / np.where(areas[:, -1:] > 0, areas[:, -1:], np.nan)
    return {
        "mean_uv": waves.mean(axis=1),
        "peak_uv": peak_uv,
        "latency_ms": np.where(np.ptp(waves, axis=1) > 0, times_ms[peaks], np.nan),
        "peak_at_edge": (peaks == 0) | (peaks == len(times_ms) - 1),
        "area_uv_ms": -areas[:, -1] if sign == "neg" else areas[:, -1],
        "area_latency_ms": _last_crossing(area_shares, times_ms, settings.area_fraction),
        "onset_latency_ms": _last_crossing(relative, times_ms, settings.onset_fraction),
    }


def _last_crossing(values: np.ndarray, times: np.ndarray, level: float) -> np.ndarray:
    """The time at which each row last rises through a level, interpolated; NaN if it never does."""
    rows, places = np.nonzero((values[:, :-1] < level) & (values[:, 1:] >= level))
    is_last = np.diff(rows, append=-1) != 0
    rows, places = rows[is_last], places[is_last]
    before, after = values[rows, places], values[rows, places + 1]
    crossings = np.full(len(values), np.nan)
    crossings[rows] = times[places] + np.diff(times)[places] * (level - before) / (after - before)
    return crossings
