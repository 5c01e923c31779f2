"""The part of a component that is artifact.

No component is pure: some brain signal leaks into each, and removing it whole takes that along.
Here a component is split into octaves, and in each only what stands out from the level that brain
activity would have is counted as artifact, moment by moment (a Wiener gain).
"""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy import fft, ndimage

from eegprep.cleaning.numerics import robust_sd

_EDGES_HZ = (0.5, 1.0, 2.0, 4.0, 8.0, 15.0, 30.0, 60.0)
_CENTRES_HZ = (0.25, 0.7, 1.4, 2.8, 5.6, 11.0, 21.0, 42.0, 85.0)
_SLOW_BANDS = 4  # Below 4 Hz.
_FIRST_MUSCLE_BAND = 6  # From 15 Hz.
_MOST_KEPT = 2**20  # A longer source is split twice, to save memory.
_MARGIN = 2.0  # Power up to this many times the brain's level is left alone.


class Octaves:
    """Splits signals of one recording into bands that add up to them, bar each piece's mean."""

    def __init__(self, sfreq: float, pieces: np.ndarray, good: np.ndarray) -> None:
        """``good`` holds the indices of the samples from which levels are taken."""
        self.sfreq, self.pieces, self.good = sfreq, pieces, good

    def split(self, source: np.ndarray) -> Iterator[np.ndarray]:
        """The bands from low to high."""
        pad, spectra = round(4 * self.sfreq), []
        for start, stop in self.pieces:
            piece = (source[start:stop] - source[start:stop].mean()).astype(np.float32)
            size = fft.next_fast_len(len(piece) + 2 * pad, real=True)
            padded = np.pad(piece, (pad, size - pad - len(piece)), "reflect")
            squares = fft.rfftfreq(size, 1 / self.sfreq).astype(np.float32) ** 2
            spectra.append((fft.rfft(padded), squares**2, size, len(piece)))
        below = np.zeros(1, dtype=np.float32)
        for edge in (*_EDGES_HZ, np.inf):
            low = np.concatenate(
                [
                    fft.irfft(x / (1 + f4 / edge**4), size)[pad : pad + n]
                    for x, f4, size, n in spectra
                ]
            )
            yield low - below
            below = low

    def levels(self, source: np.ndarray) -> np.ndarray:
        """The usual power in each band, which bursts do not raise."""
        return self._levels(self.split(source))

    def _levels(self, bands: Iterable[np.ndarray]) -> np.ndarray:
        return np.array([float(robust_sd(band[self.good])) ** 2 for band in bands]) + 1e-30

    def artifact(self, source: np.ndarray, kind: str, brain: np.ndarray) -> np.ndarray:
        """What to subtract of an eye, heart or muscle component.

        ``brain`` is the shape of brain activity's `levels`. An eye component loses the excess of
        its slow part and, during slow events, of the rest; a muscle one only that above 15 Hz.
        """
        kept = list(self.split(source)) if len(source) <= _MOST_KEPT else None
        levels = self._levels(kept or self.split(source))
        # Scaled to touch the component's spectrum from below, this also exposes steady artifacts.
        leak = np.minimum(levels, brain * np.sort((levels / brain)[2:-1])[1])
        total = np.zeros(len(source))
        event = np.zeros(len(source), dtype=np.float32)
        for index, band in enumerate(kept or self.split(source)):
            slow = index < _SLOW_BANDS
            if kind == "muscle" and index < _FIRST_MUSCLE_BAND:
                continue
            steady = kind == "muscle" or (kind == "eye" and slow)
            gain = self._gain(band, (leak if steady else levels)[index], _CENTRES_HZ[index])
            if kind == "eye" and not slow:
                gain = np.minimum(gain, event)
            elif index == _SLOW_BANDS - 1:
                event = gain
            total += gain * band
        return total

    def bursts(self, source: np.ndarray) -> np.ndarray:
        """What stands out of a source below 15 Hz, against its own usual level in each band."""
        total = np.zeros(len(source))
        for centre_hz, band in zip(
            _CENTRES_HZ[:_FIRST_MUSCLE_BAND], self.split(source), strict=False
        ):
            total += band * self._gain(band, self._levels([band])[0] / _MARGIN, centre_hz)
        return total

    def _gain(self, band: np.ndarray, level: float, centre_hz: float) -> np.ndarray:
        size = int(max(1.2 / centre_hz, 0.05) * self.sfreq) | 1
        power = band**2
        for start, stop in self.pieces:
            smoothed = ndimage.uniform_filter1d(power[start:stop], size)
            power[start:stop] = ndimage.uniform_filter1d(smoothed, size)
        return 1 - np.float32(_MARGIN * level) / np.maximum(power, np.float32(_MARGIN * level))
