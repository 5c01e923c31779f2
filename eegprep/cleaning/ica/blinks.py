"""Blinks in the eye components, and what is left of them in the channels.

A blink is not one fixed pattern, so a decomposition spreads a little of it over many components.
That residue is too small to stand out in any one blink, but not in their average.
"""

from dataclasses import dataclass
from functools import cached_property

import mne
import numpy as np
from scipy import signal

from eegprep import intervals
from eegprep.cleaning.filters import Fir
from eegprep.cleaning.ica.decomposition import Decomposition
from eegprep.cleaning.layout import good_samples, good_spans, unbroken_pieces
from eegprep.cleaning.numerics import parallel_map, robust_sd

_WINDOW_S = (-0.3, 0.6)
_MIN_BLINKS = 5


@dataclass(frozen=True)
class Blinks:
    """The blinks of a recording."""

    main_component: int
    """The component that holds most of the blinks."""
    windows: np.ndarray
    """The indices of the samples around each blink, as blinks × samples."""
    waves: np.ndarray
    """The average blink, scaled to the height of each one, as blinks × samples."""

    @property
    def taper(self) -> np.ndarray:
        """A window that is one during a blink, and falls to zero at both ends."""
        return signal.get_window(("tukey", 0.5), self.windows.shape[1])

    def gate(self, n_times: int) -> np.ndarray:
        """Return a signal that is the `taper` at every blink, and zero between blinks."""
        gate, taper = np.zeros(n_times, np.float32), self.taper
        for window in self.windows:
            gate[window] = np.maximum(gate[window], taper)
        return gate

    @cached_property
    def _regression(self) -> tuple[np.ndarray, np.ndarray]:
        """The two regressors, which are the waves and their slopes, and their pseudo-inverse."""
        shapes = np.stack([self.waves, np.gradient(self.waves, axis=1)]) * self.taper
        return shapes, np.linalg.pinv(signal.detrend(shapes).reshape(2, -1).T)

    def regressors(self, n_times: int) -> np.ndarray:
        """Return the blinks' waves and their slopes as two signals."""
        courses = np.zeros((2, n_times), np.float32)
        for course, shape in zip(courses, self._regression[0], strict=True):
            np.add.at(course, self.windows.ravel(), shape.ravel().astype(np.float32))
        return courses

    def regression_weights(self, data: np.ndarray, rows: list[int], threads: int) -> np.ndarray:
        """Return the weights of the `regressors` in some channels, as rows × 2.

        Two numbers per channel are fitted to all blinks, so next to no brain signal goes with them.
        """
        inverse, samples = self._regression[1], self.windows.ravel()
        return np.array(parallel_map(lambda k: inverse @ data[k].take(samples), rows, threads))


def find_blinks(
    raw: mne.io.BaseRaw, decomposition: Decomposition, eyes: list[int], threads: int = 1
) -> Blinks | None:
    """Find the blinks in the good time, or return None if there are fewer than five.

    ``eyes`` holds the indices of the eye components. Their sum is searched, at the channel where
    the component with the clearest blinks is largest.
    """
    sfreq, pieces, good = raw.info["sfreq"], unbroken_pieces(raw), good_samples(raw)
    fir = Fir.band(sfreq, 1.0, 10.0)
    patterns = decomposition.patterns - decomposition.patterns.mean(axis=0)
    eyes = eyes[:6]
    sources = parallel_map(lambda k: decomposition.source(raw, k), eyes, threads)
    filtered = parallel_map(lambda source: fir(source, pieces), sources, threads)
    # Blinks go one way, unlike gaze, so they give the largest third moment.
    moments = np.abs([_third_moment(course[good]) for course in filtered])
    main_component = eyes[np.argmax(moments * np.abs(patterns[:, eyes]).max(axis=0) ** 3)]
    gains = patterns[np.abs(patterns[:, main_component]).argmax(), eyes]
    summed = np.zeros(raw.n_times)
    for gain, course in zip(gains, filtered, strict=True):
        summed += gain * course
    summed *= np.sign(_third_moment(summed[good]))
    tallest = float(np.quantile(summed[good], 0.998))
    min_height = max(4 * float(robust_sd(summed[good])), 0.25 * tallest)
    peaks = signal.find_peaks(summed, min_height, distance=max(1, round(0.4 * sfreq)))[0]
    windows = peaks[:, None] + np.arange(*(round(edge * sfreq) for edge in _WINDOW_S))
    windows = windows[intervals.inside(windows[:, [0, -1]] + [0, 1], good_spans(raw))]
    if len(windows) < _MIN_BLINKS:
        return None
    mean = gains @ [source[windows].mean(axis=0, dtype=float) for source in sources]
    mean = mean - np.linspace(mean[0], mean[-1], len(mean))
    heights = summed[windows].max(axis=1) / min_height
    return Blinks(main_component, windows, np.outer(heights, mean / min_height))


def _third_moment(values: np.ndarray) -> float:
    return float(np.mean(values * values * values))
