"""The quality measures of a cleaned recording. Unless a source is named, they are eegprep's own.

In the formulas, a channel is intact if it is neither bad nor interpolated, and good time is the
time outside every bad span. P(c, f) is the power density of channel c at frequency f in µV²/Hz,
averaged over up to 150 windows of 2 s from across the good time.
"""

from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from eegprep import intervals
from eegprep.cleaning.ica.detectors import FRONTAL
from eegprep.cleaning.leftover import PowerBySecond, artifact_db
from eegprep.cleaning.quality import blinks, measures
from eegprep.cleaning.windows import side_by_side
from eegprep.readers.channel import Channel
from eegprep.readers.names import bipolar_pair
from eegprep.stages.quality.comparison import (
    WindowSpectra,
    before_and_after,
    good_time,
    intact_mask,
    stream_signals,
)
from eegprep.stages.spans import automatic_span_types, detector_span_type
from eegprep.stages.state import State

_OCCIPITAL = ("O1", "Oz", "O2")
_MIN_POSTERIOR_M = 0.06
"""How far behind the ears an electrode must lie to stand in for the occipital ones."""
_ALPHA_HZ = (8.0, 13.0)
_MUSCLE_HZ = (30, 100)
_BLINK_HZ = (2.0, 8.0)
"""A filter that cuts into this band takes a blink's shape away."""
_EEG_CORE_HZ = (2.0, 15.0)
"""A filter that cuts into this band leaves too little EEG to compare an artifact with."""
_DETECTORS_OF_BLINKS = ("p2p", "slope")


def recording_metrics(state: State, spectra: WindowSpectra, threads: int) -> dict[str, Any]:
    """All measures of the continuous data but those of the ICA, by their column names."""
    # Finding blinks keeps only one thread busy.
    tasks: list[Callable[[], dict[str, Any]]] = [
        lambda: _blink_metrics(state),
        lambda: _artifact_metrics(state, max(threads - 1, 1)),
    ]
    of_blinks, of_artifacts = side_by_side(tasks, threads)
    return {
        **_time_metrics(state),
        **_channel_metrics(state),
        "rank": _rank(state, spectra),
        "alpha_kept": _alpha_kept(state, spectra),
        **_line_noise_and_muscle_metrics(state, spectra),
        **of_blinks,
        **_repair_metrics(state),
        **of_artifacts,
        "time_not_looking": state.details("gaze").get("time_not_looking"),
    }


def component_metrics(
    state: State, spectra: WindowSpectra, n_components: int, threads: int
) -> dict[str, Any]:
    """The numbers of fitted and removed components, and the variance that their removal took.

        variance_removed = Σ var(x - y) / Σ var(x)

    x is the signal after filtering alone and y the cleaned one. The sums run over the intact
    channels and over those windows of ``spectra`` in which nothing was repaired.
    """
    signals = before_and_after(state, state.intact_eeg_channels)
    unrepaired = intervals.complement(state.repaired_spans(), state.n_times)
    windows = spectra.starts[:, None] + np.array([0, spectra.size])
    starts = spectra.starts[intervals.inside(windows, unrepaired)]
    return {
        "n_components": n_components,
        "n_components_removed": len(state.details("ica")["removed"]),
        "variance_removed": measures.variance_removed(*signals, starts, spectra.size, threads),
    }


def _time_metrics(state: State) -> dict[str, float]:
    """The length in seconds, and time_kept = samples in good time / all samples."""
    return {
        "duration_s": state.n_times / state.sfreq,
        "time_kept": np.diff(good_time(state)).sum() / state.n_times,
    }


def _channel_metrics(state: State) -> dict[str, Any]:
    """Counts of the EEG channels, and channels_kept = intact channels / all channels.

    A channel that was dropped for being bad counts as a bad one. A channel that the settings merely
    left out does not count at all.
    """
    eeg = state.eeg_channels
    dropped = [channel for channel in state.dropped if channel.type == "eeg" and channel.reasons]
    n_channels, n_intact = len(eeg) + len(dropped), intact_mask(eeg).sum()
    bridged_pairs = state.details("bad_channels").get("bridged")
    return {
        "n_channels": n_channels,
        "n_bad_channels": n_channels - int(n_intact),
        "n_interpolated": sum(channel.interpolated for channel in eeg),
        "channels_kept": n_intact / n_channels,
        "n_bridged_pairs": None if bridged_pairs is None else len(bridged_pairs),
    }


def _rank(state: State, spectra: WindowSpectra) -> int | None:
    """The number of eigenvalues of the cleaned EEG's covariance that exceed rounding noise.

    Interpolated channels are included, and bad ones are not.
    """
    channels = [channel for channel in state.eeg_channels if not channel.bad]
    signals = stream_signals(state, "data", channels, referenced=False)
    return measures.rank(signals, spectra.starts, spectra.size)


def _alpha_kept(state: State, spectra: WindowSpectra) -> float | None:
    """The share of the occipital alpha power that cleaning has left.

        alpha_kept = Σ P_cleaned(c, f) / Σ P_filtered(c, f)

    The sums run over the occipital channels and over 8 to 13 Hz. The result is None if there are no
    such channels, or if the band-pass cuts into that band. A channel that was flagged as bad and
    then repaired does not count, since its fault would pass for alpha that was lost.
    """
    occipital = _occipital_mask(state.eeg_channels, state.details("repair").get("recovered", ()))
    before_uv2, after_uv2 = (
        measures.band_power(spectra.power[stream][occipital], spectra.frequencies_hz, *_ALPHA_HZ)
        for stream in ("uncleaned", "data")
    )
    if before_uv2 > 0 and _filter_passes(state, _ALPHA_HZ):
        return after_uv2 / before_uv2
    return None


def _line_noise_and_muscle_metrics(state: State, spectra: WindowSpectra) -> dict[str, float]:
    """The mains peak and the muscle power as recorded, and after cleaning without the band-pass.

        line_noise_db = 10 log10(median over c of P(c, m) / N(c))
        muscle_uv2 = mean over c of Σ P(c, f) Δf

    c runs over the intact channels. m is the mains frequency, and N(c) the median of P(c, f) at 2
    to 5 Hz from m. The sum runs over 30 to 100 Hz in steps of Δf, leaving out the frequencies
    within 2 Hz of a harmonic of m.
    """
    intact, hz, mains_hz = intact_mask(state.eeg_channels), spectra.frequencies_hz, state.line_freq
    metrics = {}
    for when, stream in (("before", "recorded"), ("after", "broadband")):
        power = spectra.power[stream][intact]
        metrics[f"line_noise_{when}_db"] = measures.line_noise_db(power, hz, mains_hz)
        metrics[f"muscle_{when}_uv2"] = measures.band_power(power, hz, *_MUSCLE_HZ, mains_hz)
    return metrics


def _blink_metrics(state: State) -> dict[str, float]:
    """The number of blinks, and their size after filtering alone and after cleaning.

        blink_uv = max over t of b(t) - min over t of b(t)

    b(t) is the mean of the forehead channels at 1 to 10 Hz, averaged over the blinks from 0.25 s
    before their peaks to 0.25 s after. The blinks are found once, in the uncleaned data. There are
    no measures if the positions, the unit or the band-pass do not allow finding them.
    """
    eeg = state.eeg_channels
    zones = blinks.scalp_zones(_intact_positions_m(eeg))
    if zones is None or not state.plausible_scale or not _filter_passes(state, _BLINK_HZ):
        return {}
    # A blink that cleaning left may have been marked for its size, and must still count.
    detectors = state.details("marks").get("detectors", ())
    ignored = {detector_span_type(name) for name in _DETECTORS_OF_BLINKS if name in detectors}
    spans = good_time(state, ignored)
    before, after = before_and_after(state, eeg)
    peaks = blinks.detect_blinks(before, zones, state.sfreq, spans)
    forehead = zones.forehead & np.isin([channel.name for channel in eeg], FRONTAL)
    if not forehead.any():
        forehead = zones.forehead
    before_uv, after_uv = (
        blinks.average_size(signals.mixed(forehead / forehead.sum()), peaks, state.sfreq, spans)
        for signals in (before, after)
    )
    return {"n_blinks": len(peaks), "blink_before_uv": before_uv, "blink_after_uv": after_uv}


def _repair_metrics(state: State) -> dict[str, float]:
    """The number of repairs, and time_repaired = samples in any repair / all samples.

    Repairs that a review has undone do not count. There are no measures if the step did not run.
    """
    if not state.details("repair"):
        return {}
    return {
        "n_repairs": sum(not repair.undone for repair in state.repairs),
        "time_repaired": np.diff(state.repaired_spans()).sum() / state.n_times,
    }


def _artifact_metrics(state: State, threads: int) -> dict[str, float | None]:
    """The power of the artifact over that of the EEG, before and after cleaning.

        artifact_db = 10 log10(max(A / E, 0.01))

    E is the power of the EEG at 1 to 40 Hz, estimated from the recording's calm seconds. A is the
    amount by which the mean power exceeds that estimate below 7 Hz and above 16 Hz; `artifact_db`
    has the details. The spans that eegprep marked count towards A, except in
    ``artifact_good_time_db``. There are no measures if the band-pass leaves too little EEG.
    """
    channels = [channel for channel in state.eeg_channels if not channel.bad]
    if not channels or not _filter_passes(state, _EEG_CORE_HZ):
        return {}
    # Time that the source or a person has given up is no failure of the cleaning.
    spans = good_time(state, automatic_span_types(state.details("marks")))
    names = [channel.name for channel in channels]
    intact_names = [channel.name for channel in state.intact_eeg_channels] or names
    before = PowerBySecond.measure(
        *state.memory_map("uncleaned", intact_names), spans, state.sfreq, threads
    )
    after = PowerBySecond.measure(*state.memory_map("data", names), spans, state.sfreq, threads)
    return {
        "artifact_before_db": artifact_db(before),
        "artifact_after_db": artifact_db(after),
        "artifact_good_time_db": artifact_db(after, after.within(good_time(state))),
    }


def _filter_passes(state: State, band_hz: tuple[float, float]) -> bool:
    """Whether the band-pass has left the whole of a band in the EEG."""
    highpass_hz, lowpass_hz = state.passband("eeg")
    return (highpass_hz or 0.0) <= band_hz[0] and band_hz[1] <= (lowpass_hz or np.inf)


def _intact_positions_m(channels: list[Channel]) -> np.ndarray:
    """Positions of shape (channels, 3); NaN for a channel that is bipolar or not intact."""
    positions_m = np.full((len(channels), 3), np.nan)
    for row in np.flatnonzero(intact_mask(channels)):
        if channels[row].position and not bipolar_pair(channels[row].name):
            positions_m[row] = channels[row].position
    return positions_m


def _occipital_mask(channels: list[Channel], left_out: Collection[str]) -> np.ndarray:
    """Which intact channels are O1, Oz or O2; failing those, which are the three furthest back."""
    intact = intact_mask(channels) & [channel.name not in left_out for channel in channels]
    occipital = intact & np.isin([channel.name for channel in channels], _OCCIPITAL)
    if occipital.any():
        return occipital
    posterior_m = np.array([-c.position[1] if c.position else 0 for c in channels]) * intact
    third_furthest_m = np.sort(posterior_m)[-3:][0]
    return (posterior_m > _MIN_POSTERIOR_M) & (posterior_m >= third_furthest_m)
