"""Taking back a bad channel that fails only for a while, by how well its neighbours predict it."""

import mne
import numpy as np
from scipy import ndimage

from eegprep import intervals
from eegprep.cleaning.filters import Fir
from eegprep.cleaning.layout import MIN_SCALP_CHANNELS, good_spans, positions, unbroken_pieces
from eegprep.cleaning.numerics import parallel_map, power_densities
from eegprep.cleaning.repair.electrodes import FLAT_POWER_RATIO
from eegprep.cleaning.repair.frames import FRAME_S
from eegprep.cleaning.repair.picked import PickedSamples
from eegprep.cleaning.spline import Spline
from eegprep.readers.recording import Samples

MAX_REPAIRED_SHARE = 0.5
"""A channel whose repairs, with their margins, fill more of the time than this stays bad."""
_NEIGHBOURS = 6
_CONTRAST = 2.5
"""The contrast is a channel's prediction error over its neighbours'. Above this, it is wrong."""
_MAX_BEST_CONTRAST = 1.7
"""In the best quarter of a channel's seconds, its contrast must be under this."""
_WORSENING = 2.5
"""A wrong second's contrast is also this many times that of the channel's best quarter."""
_SLOW_BINS = 15  # Of 1 Hz each.
_GAP_S = 2
_MAX_WRONG_SHARE = 0.4
"""A channel that is wrong for more of the time than this stays a bad channel."""
_MIN_SECONDS = 10
_LASTING_S, _LASTING_WORSENING = 9, 1.9
"""A smaller worsening counts too, if it lasts."""
_DRIFT_HZ = (0.1, 1.0)
_DRIFT_WINDOW_S = 5
_DRIFT_CONTRAST = 3.5  # Sound electrodes differ more in their drift than in their noise.
_MAX_NOISE, _MAX_DRIFT = 0.2, 4.0
"""What a sound channel may have: of the usual power as noise, and of the usual RMS as drift."""


def failing_frames(
    raw: mne.io.BaseRaw,
    samples: Samples,
    trusted: list[int],
    suspects: list[int],
    n_frames: int,
    threads: int,
) -> dict[int, np.ndarray]:
    """Mask, for each suspect that is sound for most of the time, the frames where it is not.

    ``trusted`` and ``suspects`` are indices of channels. Other suspects are left out of the result.
    """
    size, picks = round(raw.info["sfreq"]), [*trusted, *suspects]
    starts = intervals.window_starts(good_spans(raw), size)
    if not suspects or len(trusted) < MIN_SCALP_CHANNELS or len(starts) < _MIN_SECONDS:
        return {}
    spline, rows = Spline(positions(raw.info, picks)), PickedSamples(samples, picks, raw.n_times)

    def judge(signals: np.ndarray) -> np.ndarray | None:
        return _failing_seconds(_spectra(signals, starts, size))

    # Several suspects share a pass over the data, while their probes are under half of its size.
    at_once, verdicts = max(1, len(picks) // (2 * (_NEIGHBOURS + 2))), []
    for first in range(len(trusted), len(picks), at_once):
        group = range(len(picks))[first : first + at_once]
        weights = np.vstack([probe_weights(spline, k, np.arange(len(trusted))) for k in group])
        probes = np.split(rows.weighted_sums(weights, threads=threads), len(group))
        verdicts += parallel_map(judge, probes, threads)
        del probes
    failing_by_channel = {}
    for k, failing in zip(suspects, verdicts, strict=True):
        if failing is not None:
            frames = (starts[failing, None] + [0, size]) / raw.info["sfreq"] / FRAME_S
            failing_by_channel[k] = intervals.to_mask(np.round(frames), n_frames)
    return failing_by_channel


def is_sound(errors: np.ndarray, raw: mne.io.BaseRaw, usual_rms: float) -> bool:
    """Whether a repaired channel has no noise, hum or drift left that its neighbours lack.

    ``errors`` holds the prediction errors of the repaired channel and then of its neighbours, as
    `probe_weights` gives them, scaled so that the channel's own is in volts.
    """
    sfreq, size, good = raw.info["sfreq"], round(raw.info["sfreq"]), good_spans(raw)
    own, *others = _spectra(errors, intervals.window_starts(good, size), size).mean(axis=1)
    excess = np.maximum(own - _CONTRAST**2 * np.median(others, axis=0), 0)
    if excess[1:].sum() > _MAX_NOISE * usual_rms**2:
        return False
    fir, window = Fir.band(sfreq, *_DRIFT_HZ), _DRIFT_WINDOW_S * size
    counted = intervals.to_mask(good, raw.n_times)
    own, *others = (
        ndimage.uniform_filter1d(counted * fir(error, unbroken_pieces(raw)) ** 2, window).max()
        for error in errors
    )
    return bool(own <= max(_DRIFT_CONTRAST**2 * np.median(others), (_MAX_DRIFT * usual_rms) ** 2))


def _spectra(signals: np.ndarray, starts: np.ndarray, size: int) -> np.ndarray:
    """Return the power of signals × seconds × frequencies, in steps of 1 Hz."""
    windows = np.lib.stride_tricks.sliding_window_view(signals, size, axis=1)
    return np.array([power_densities(of_row[starts], size) for of_row in windows])


def probe_weights(spline: Spline, suspect: int, trusted: np.ndarray) -> np.ndarray:
    """Return the weights (probes × channels) of the signals by which a suspect is judged.

    The probes are the suspect itself, the error of its prediction from the trusted channels, and
    that error for each of its neighbours.
    """
    near = spline.nearest(suspect, trusted, _NEIGHBOURS)
    residuals = np.array([spline.residual(k, trusted[trusted != k]) for k in (suspect, *near)])
    # At the edge of the cap, a prediction is an extrapolation and has more noise.
    residuals /= np.linalg.norm(residuals, axis=1, keepdims=True)
    return np.vstack([np.eye(residuals.shape[1])[suspect], residuals])


def _failing_seconds(power: np.ndarray) -> np.ndarray | None:
    """Mask the seconds in which a bad channel holds no EEG; None unless it is mostly sound.

    ``power`` is probes × seconds × frequencies in steps of 1 Hz from 0; see `probe_weights`.
    """
    power, count = power[..., 1:], power.shape[1]

    def contrasts(bins: slice) -> np.ndarray:
        _, own, *others = power[..., bins].sum(axis=2)
        return np.sqrt(own / np.maximum(np.median(others, axis=0), 1e-18))

    own_power = power[0].sum(axis=1)
    is_flat, contrast = own_power < FLAT_POWER_RATIO * np.median(own_power), contrasts(slice(None))
    best_contrast = np.quantile(contrast, 0.25)
    limit = max(_CONTRAST, _WORSENING * best_contrast)
    wrong_share = np.mean((contrast > limit) | is_flat)
    if best_contrast > _MAX_BEST_CONTRAST or wrong_share > _MAX_WRONG_SHARE:
        return None
    # Muscle leaves the slow waves sound, and so is no reason to replace the whole signal.
    slow_contrast = contrasts(slice(_SLOW_BINS))
    lasting_limit = _LASTING_WORSENING * max(best_contrast, 0.8)
    lasting = ndimage.median_filter(slow_contrast, _LASTING_S) > lasting_limit
    lost = intervals.runs((slow_contrast > limit) | lasting | is_flat)
    failing = intervals.to_mask(intervals.merge(lost, _GAP_S), count)
    return failing if failing.mean() <= _MAX_WRONG_SHARE else None
