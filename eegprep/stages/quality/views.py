"""The arrays from which the report draws a recording before and after cleaning."""

import numpy as np
import xarray as xr

from eegprep.cleaning.ica.fit import Decomposition
from eegprep.cleaning.quality import measures
from eegprep.cleaning.quality.traces import LEVELS_PER_GAP, thin_traces
from eegprep.stages.quality.comparison import WindowSpectra, before_and_after
from eegprep.stages.state import State

_EXCERPT_S = 10.0
_MIN_EXCERPT_RATE_HZ = 250
"""An excerpt at a higher rate is thinned by a whole number, down to no less than this."""


def excerpt_and_spectrum_views(state: State, spectra: WindowSpectra) -> xr.Dataset:
    """An excerpt, the spectra and the positions of the EEG channels.

    Before cleaning, the excerpt is filtered and the spectra are as recorded.
    """
    eeg, sfreq = state.eeg_channels, state.sfreq
    length = min(round(_EXCERPT_S * sfreq), state.n_times)
    start = measures.representative_excerpt(
        *before_and_after(state, state.intact_eeg_channels), length
    )
    step = max(1, int(sfreq / _MIN_EXCERPT_RATE_HZ))
    traces = [each.piece(start, start + length)[:, ::step] for each in before_and_after(state, eeg)]
    power = np.array([spectra.power["recorded"], spectra.power["data"]], np.float32)
    positions = [channel.position or [np.nan] * 3 for channel in eeg]
    return xr.Dataset(
        {
            "trace": (("when", "channel", "time"), np.array(traces, np.float32), {"units": "uV"}),
            "power": (("when", "channel", "frequency"), power, {"units": "uV^2/Hz"}),
            "position": (("channel", "axis"), positions, {"units": "m"}),
        },
        coords={
            "when": ["before", "after"],
            "channel": [channel.name for channel in eeg],
            "time": np.arange(start, start + length, step) / sfreq,
            "frequency": spectra.frequencies_hz,
            "axis": ["x", "y", "z"],
        },
    )


def add_component_views(views: xr.Dataset, decomposition: Decomposition) -> None:
    """Add each independent component's scalp map, spectrum and excerpt to the views."""
    patterns_uv = 1e6 * (decomposition.patterns - decomposition.patterns.mean(axis=0))
    components = np.arange(len(decomposition.variance))
    maps = xr.DataArray(patterns_uv, {"channel": decomposition.channels, "component": components})
    times_s, time_courses = decomposition.excerpt[0], decomposition.excerpt[1:].astype(np.float32)
    views["pattern"] = maps.reindex(channel=views["channel"]).assign_attrs(units="uV")
    views["source_power"] = (("component", "source_hz"), decomposition.power, {"units": "1/Hz"})
    views["source"] = (("component", "source_time"), time_courses, {"units": "SD"})
    frequencies_hz = 1 + np.arange(decomposition.power.shape[1])
    views.coords.update({"source_hz": frequencies_hz, "source_time": times_s})


def trace_views(state: State, threads: int = 1) -> xr.Dataset:
    """The EEG before and after cleaning, thinned and rounded, in the report viewer's pages."""
    eeg, sfreq = state.eeg_channels, state.sfreq
    levels, page_starts, step, gap_uv = thin_traces(*before_and_after(state, eeg), sfreq, threads)
    units = f"{gap_uv / LEVELS_PER_GAP:g} uV"
    return xr.Dataset(
        {"level": (("when", "page", "channel", "sample"), levels, {"units": units})},
        coords={
            "when": ["before", "after"],
            "page": page_starts / sfreq,
            "channel": [channel.name for channel in eeg],
        },
        attrs={"rate_hz": sfreq / step, "gap_uv": gap_uv, "levels_per_gap": LEVELS_PER_GAP},
    )
