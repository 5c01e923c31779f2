"""Taking back a bad channel that fails only for a while, by how well its neighbours predict it."""

import mne
import numpy as np
from scipy import ndimage

from eegprep import intervals
from eegprep.cleaning.filters import Fir
from eegprep.cleaning.layout import MIN_SCALP_CHANNELS, good_spans, positions, segments
from eegprep.cleaning.numerics import densities
from eegprep.cleaning.repair.bands import CELL_S
from eegprep.cleaning.repair.electrodes import FLAT
from eegprep.cleaning.spline import Spline
from eegprep.readers.recording import samples

MOST_REPAIRED = 0.5
"""A channel whose repairs, with their margins, fill more of the time than this stays bad."""
_NEIGHBOURS = 6
_CONTRAST = 2.5
"""A channel is wrong while its neighbours predict it this many times worse than each other."""
_SOUND = 1.7
"""Its best quarter of the seconds must be better than this."""
_WORSENING = 2.5
"""Where those are only fair, a wrong second is also this many times worse than they are."""
_SLOW_BINS = 15  # Of 1 Hz each.
_GAP_S = 2
_MOST_WRONG = 0.4
"""A channel that is wrong for more of the time than this stays a bad channel."""
_LEAST_SECONDS = 10
_LASTING_S, _LASTING = 9, 1.9
"""A smaller worsening counts too, if it lasts."""
_DRIFT_HZ = (0.1, 1.0)
_DRIFT_WINDOW_S = 5
_DRIFT_CONTRAST = 3.5  # Sound electrodes differ more in their drift than in their noise.
_MOST_EXCESS, _MOST_DRIFT = 0.2, 4.0
"""What a sound channel may have: of the usual power as noise, and of the usual RMS as drift."""


def failing_cells(
    raw: mne.io.BaseRaw, trusted: list[int], doubtful: list[int], n_cells: int
) -> dict[int, np.ndarray]:
    """For each bad channel that is sound for most of the time, the cells in which it is not."""
    size, picks = round(raw.info["sfreq"]), [*trusted, *doubtful]
    starts = intervals.window_starts(good_spans(raw), size)
    if not doubtful or len(trusted) < MIN_SCALP_CHANNELS or len(starts) < _LEAST_SECONDS:
        return {}
    spline, found = Spline(positions(raw.info, picks)), {}
    for index, k in enumerate(doubtful, len(trusted)):
        signals = mixed(raw, picks, probes(spline, index, np.arange(len(trusted))))
        if (failing := _failing_seconds(_spectra(signals, starts, size))) is not None:
            cells = (starts[failing, None] + [0, size]) / raw.info["sfreq"] / CELL_S
            found[k] = intervals.to_mask(np.round(cells), n_cells)
    return found


def is_sound(errors: np.ndarray, raw: mne.io.BaseRaw, usual_rms: float) -> bool:
    """Whether a repaired channel has no noise, hum or drift left that its neighbours lack.

    ``errors`` holds the `probes` after the first, of the repaired data, scaled so that the
    channel's own is in volts.
    """
    sfreq, size, good = raw.info["sfreq"], round(raw.info["sfreq"]), good_spans(raw)
    own, *others = _spectra(errors, intervals.window_starts(good, size), size).mean(axis=1)
    excess = np.maximum(own - _CONTRAST**2 * np.median(others, axis=0), 0)
    if excess[1:].sum() > _MOST_EXCESS * usual_rms**2:
        return False
    fir, window = Fir.band(sfreq, *_DRIFT_HZ), _DRIFT_WINDOW_S * size
    counted = intervals.to_mask(good, raw.n_times)
    own, *others = (
        ndimage.uniform_filter1d(counted * fir(error, segments(raw)) ** 2, window).max()
        for error in errors
    )
    return bool(own <= max(_DRIFT_CONTRAST**2 * np.median(others), (_MOST_DRIFT * usual_rms) ** 2))


def mixed(raw: mne.io.BaseRaw, picks: list[int], weights: np.ndarray) -> np.ndarray:
    """Weighted sums of some channels, as sums × samples."""
    of_all = np.zeros((len(weights), len(raw.ch_names)))
    of_all[:, picks] = weights
    return of_all @ samples(raw)


def _spectra(signals: np.ndarray, starts: np.ndarray, size: int) -> np.ndarray:
    """Signals × seconds × frequencies, in steps of 1 Hz."""
    return np.array([densities(row[starts[:, None] + np.arange(size)], size) for row in signals])


def probes(spline: Spline, suspect: int, trusted: np.ndarray) -> np.ndarray:
    """Weights of the channels for the signals by which a suspect is judged.

    They are the suspect itself, the error of its prediction from the trusted channels, and the
    same error of each of its neighbours.
    """
    near = spline.nearest(suspect, trusted, _NEIGHBOURS)
    residuals = np.array([spline.residual(k, trusted[trusted != k]) for k in (suspect, *near)])
    # At the edge of the cap, a prediction is an extrapolation and has more noise.
    residuals /= np.linalg.norm(residuals, axis=1, keepdims=True)
    return np.vstack([np.eye(residuals.shape[1])[suspect], residuals])


def _failing_seconds(power: np.ndarray) -> np.ndarray | None:
    """Mask of the seconds in which a bad channel holds no EEG; None unless it is mostly sound.

    ``power`` is that of its `probes`, as probes × seconds × frequencies in steps of 1 Hz from 0.
    """
    power, count = power[..., 1:], power.shape[1]

    def contrasts(bins: slice) -> np.ndarray:
        _, own, *others = power[..., bins].sum(axis=2)
        return np.sqrt(own / np.maximum(np.median(others, axis=0), 1e-18))

    own_power = power[0].sum(axis=1)
    is_flat, overall = own_power < FLAT * np.median(own_power), contrasts(slice(None))
    at_best = np.quantile(overall, 0.25)
    limit = max(_CONTRAST, _WORSENING * at_best)
    if at_best > _SOUND or np.mean((overall > limit) | is_flat) > _MOST_WRONG:
        return None
    # Muscle leaves the slow waves sound, and so is no reason to replace the whole signal.
    slow = contrasts(slice(_SLOW_BINS))
    lasting = ndimage.median_filter(slow, _LASTING_S) > _LASTING * max(at_best, 0.8)
    lost = intervals.runs((slow > limit) | lasting | is_flat)
    failing = intervals.to_mask(intervals.merge(lost, _GAP_S), count)
    return failing if failing.mean() <= _MOST_WRONG else None
