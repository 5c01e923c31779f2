"""The part of a component that is artifact.

No component is pure: some brain signal leaks into each, and removing it whole takes that along.
Here a component is split into octaves, and in each only what stands out from the level that brain
activity would have is counted as artifact, moment by moment (a Wiener gain).
"""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy import fft, ndimage

from eegprep.cleaning.filters import Fir
from eegprep.cleaning.numerics import robust_sd

_DRIFT_HZ = 0.1  # Slower drift would hide the artifacts in the lowest band.
_EDGES_HZ = (0.5, 1.0, 2.0, 4.0, 8.0, 15.0, 30.0, 60.0)
_CENTRES_HZ = (0.25, 0.7, 1.4, 2.8, 5.6, 11.0, 21.0, 42.0, 85.0)
_SLOW_BANDS = 4  # Below 4 Hz.
_FIRST_MUSCLE_BAND = 6  # From 15 Hz.
_MAX_CACHED_SAMPLES = 2**20  # A longer source is split twice and band by band, to save memory.
_POWER_MARGIN = 2.0  # Power up to this many times the brain's level is left alone.


class Octaves:
    """Splits a recording's signals into octaves, which add up to the signal less its drift."""

    def __init__(
        self, sfreq: float, pieces: np.ndarray, good: np.ndarray, drift_apart: bool = True
    ) -> None:
        """Take the unbroken ``pieces``, and the ``good`` samples at which levels are measured.

        Without ``drift_apart``, nothing counts as drift, and the lowest octave reaches to 0 Hz.
        """
        self.sfreq, self.pieces, self.good = sfreq, pieces, good
        self._without_drift = Fir.band(sfreq, _DRIFT_HZ, None) if drift_apart else None

    def _steady(self, source: np.ndarray) -> np.ndarray:
        """Return a source as float32, without its drift and the mean of each piece."""
        steady = self._without_drift(source, self.pieces) if self._without_drift else source.copy()
        return self.centred(steady.astype(np.float32, copy=False))

    def centred(self, signal: np.ndarray) -> np.ndarray:
        """Subtract the mean of each piece in place, and return the signal."""
        for start, stop in self.pieces:
            signal[start:stop] -= signal[start:stop].mean()
        return signal

    def _split(self, steady: np.ndarray) -> Iterator[np.ndarray]:
        """Yield a signal's bands from low to high, as differences of successive low-passes."""
        pad, spectra = round(4 * self.sfreq), []
        for start, stop in self.pieces:
            size = fft.next_fast_len(stop - start + 2 * pad, real=True)
            spectrum = fft.rfft(
                np.pad(steady[start:stop], (pad, size - pad - stop + start), "reflect")
            )
            hz2 = fft.rfftfreq(size, 1 / self.sfreq).astype(np.float32) ** 2
            spectra.append((spectrum, hz2**2, size, stop - start))
        # SciPy transforms four signals in the time of two.
        at_once = 4 if len(steady) <= _MAX_CACHED_SAMPLES else 1
        below = np.zeros(1, dtype=np.float32)
        for edges4 in np.array(_EDGES_HZ, np.float32).reshape(-1, at_once, 1) ** 4:
            parts = [
                fft.irfft(spectrum * (edges4 / (edges4 + hz4)), size)[:, pad : pad + length]
                for spectrum, hz4, size, length in spectra
            ]
            for low in np.hstack(parts) if len(parts) > 1 else parts.pop():
                yield low - below
                below = low
        yield steady - below

    def levels(self, source: np.ndarray) -> np.ndarray:
        """Return the usual power of a source in each band, which bursts do not raise."""
        return self._band_levels(self._split(self._steady(source)))

    def _band_levels(self, bands: Iterable[np.ndarray]) -> np.ndarray:
        return np.array([float(robust_sd(band[self.good])) ** 2 for band in bands]) + 1e-30

    def artifact(self, source: np.ndarray, kind: str, brain_levels: np.ndarray) -> np.ndarray:
        """Return what to subtract of a source whose ``kind`` is eye, heart or muscle.

        ``brain_levels`` is the shape of brain activity's `levels`. An eye component loses its
        drift and its excess below 4 Hz, and during slow events also that above. A muscle component
        loses its excess above 15 Hz, and a heart component its excess in any band.
        """
        steady = self._steady(source)
        cached = list(self._split(steady)) if len(source) <= _MAX_CACHED_SAMPLES else None
        levels = self._band_levels(cached or self._split(steady))
        # The brain's spectrum, scaled to touch the component's from below, is what has leaked in.
        # Measured against that, a steady artifact stands out too.
        leaked_levels = np.minimum(levels, brain_levels * np.sort((levels / brain_levels)[2:-1])[1])
        # The eyes' own drift, as from a lasting change of gaze, reaches into a high-pass's slope.
        total = self.centred(source - steady) if kind == "eye" else np.zeros_like(steady)
        slow_event_gain = np.zeros(len(source), dtype=np.float32)
        for index, band in enumerate(cached or self._split(steady)):
            is_slow = index < _SLOW_BANDS
            if kind == "muscle" and index < _FIRST_MUSCLE_BAND:
                continue
            may_be_steady = kind == "muscle" or (kind == "eye" and is_slow)
            level = leaked_levels[index] if may_be_steady else levels[index]
            gain = self._wiener_gain(band, level, _CENTRES_HZ[index])
            if kind == "eye" and not is_slow:
                gain = np.minimum(gain, slow_event_gain)
            elif index == _SLOW_BANDS - 1:
                slow_event_gain = gain
            total += gain * band
        return total

    def bursts(self, source: np.ndarray) -> np.ndarray:
        """Return what stands out of a source below 15 Hz, against its usual level in each band."""
        total, bands = np.zeros(len(source), np.float32), self._split(self._steady(source))
        for centre_hz, band in zip(_CENTRES_HZ[:_FIRST_MUSCLE_BAND], bands, strict=False):
            level = self._band_levels([band])[0] / _POWER_MARGIN
            total += band * self._wiener_gain(band, level, centre_hz)
        return total

    def _wiener_gain(self, band: np.ndarray, level: float, centre_hz: float) -> np.ndarray:
        """Return, for each sample, the share of a band's running power that exceeds the level."""
        size = int(max(1.2 / centre_hz, 0.05) * self.sfreq) | 1
        power = band**2
        for start, stop in self.pieces:
            smoothed = ndimage.uniform_filter1d(power[start:stop], size)
            ndimage.uniform_filter1d(smoothed, size, output=power[start:stop])
        threshold = np.float32(_POWER_MARGIN * level)
        return 1 - threshold / np.maximum(power, threshold)
