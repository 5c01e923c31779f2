"""Blinks in the eye components, and what is left of them in the channels.

A blink is not one fixed pattern, so a decomposition spreads a little of it over many components.
That rest is too small to stand out in any one blink, but not in their average.
"""

from dataclasses import dataclass
from functools import cached_property

import mne
import numpy as np
from scipy import signal

from eegprep import intervals
from eegprep.cleaning.filters import Fir
from eegprep.cleaning.ica.fit import Decomposition
from eegprep.cleaning.layout import good_samples, good_spans, segments
from eegprep.cleaning.numerics import robust_sd

_WINDOW_S = (-0.3, 0.6)
_LEAST_BLINKS = 5


@dataclass(frozen=True)
class Blinks:
    """The samples around each blink (blinks × window), and the blink's wave in them."""

    lead: int
    """The component that holds most of the blinks."""
    windows: np.ndarray
    waves: np.ndarray

    @property
    def taper(self) -> np.ndarray:
        """One during a blink, falling to zero at the ends of its window."""
        return signal.get_window(("tukey", 0.5), self.windows.shape[1])

    def during(self, n_times: int) -> np.ndarray:
        """That taper at every blink."""
        gate = np.zeros(n_times)
        for window in self.windows:
            gate[window] = np.maximum(gate[window], self.taper)
        return gate

    @cached_property
    def _regression(self) -> tuple[np.ndarray, np.ndarray]:
        shapes = np.stack([self.waves, np.gradient(self.waves, axis=1)]) * self.taper
        return shapes, np.linalg.pinv(signal.detrend(shapes).reshape(2, -1).T)

    def subtract_rest(self, row: np.ndarray) -> None:
        """Regress the wave and its slope out of a channel, in place.

        Two numbers per channel are fitted to all blinks, so next to no brain signal goes with them.
        """
        shapes, inverse = self._regression
        weights = inverse @ row[self.windows].ravel()
        np.subtract.at(row, self.windows, np.tensordot(weights, shapes, 1))


def find_blinks(raw: mne.io.BaseRaw, found: Decomposition, eyes: list[int]) -> Blinks | None:
    """The good time's blinks in the sum of the eye components, where the clearest is largest."""
    sfreq, pieces, good = raw.info["sfreq"], segments(raw), good_samples(raw)
    fir, patterns = Fir.band(sfreq, 1.0, 10.0), found.patterns - found.patterns.mean(axis=0)
    sources = {k: found.source(raw, k) for k in eyes[:6]}
    bands = {k: fir(source, pieces) for k, source in sources.items()}
    # Blinks go one way, unlike gaze, so they give the largest third moment.
    sizes = np.abs(patterns).max(axis=0)
    lead = max(bands, key=lambda k: abs(np.mean((bands[k][good] * sizes[k]) ** 3)))
    gains = patterns[np.abs(patterns[:, lead]).argmax()]
    band = np.sum([gains[k] * each for k, each in bands.items()], axis=0)
    band *= np.sign(np.sum(band[good] ** 3))
    least = max(4 * float(robust_sd(band[good])), 0.25 * float(np.quantile(band[good], 0.998)))
    peaks = signal.find_peaks(band, least, distance=max(1, round(0.4 * sfreq)))[0]
    windows = peaks[:, None] + np.arange(*(round(edge * sfreq) for edge in _WINDOW_S))
    windows = windows[intervals.inside(windows[:, [0, -1]] + [0, 1], good_spans(raw))]
    if len(windows) < _LEAST_BLINKS:
        return None
    mean = np.sum([gains[k] * each[windows].mean(axis=0) for k, each in sources.items()], axis=0)
    mean = mean - np.linspace(mean[0], mean[-1], len(mean))
    return Blinks(lead, windows, np.outer(band[windows].max(axis=1) / least, mean / least))
