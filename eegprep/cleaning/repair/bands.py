"""Splitting a recording into frequency bands that are cheap to work on, and adding them up again.

Each band is held as a complex signal that is shifted down to 0 Hz, at a rate that just holds it. So
all bands together take little more memory than the recording does as float32.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import fft

from eegprep.cleaning.numerics import parallel_map
from eegprep.cleaning.repair.frames import FRAME_S
from eegprep.cleaning.repair.picked import PickedSamples

EDGES_HZ = (0.3, 7.0, 16.0, 25.0, 45.0, 100.0, 250.0)
_PAD_S = 5.0
_MIN_WIDTH_HZ = 4.0
_MAX_HALF_SLOPE_HZ = 5.0
_CHANNELS_AT_ONCE, _MAX_SAMPLES_AT_ONCE = 4, 2**23
"""SciPy transforms four channels in the time of one or two, but needs the memory for all."""


@dataclass
class Band:
    """One band of every channel."""

    low_hz: float
    high_hz: float
    bins: slice
    """Its part of the recording's spectrum."""
    gain: np.ndarray
    """Applied in splitting and again in adding up. The squares of all bands' gains sum to one."""
    signal: np.ndarray
    """Channels × samples in µV, whose squared magnitude is the band's power."""
    rate: float
    """The sampling rate of ``signal`` in Hz."""

    def frame_power(
        self, n_frames: int, above_hz: float = 0.0, centred: bool = False, threads: int = 1
    ) -> np.ndarray:
        """Return the mean power in µV² of each channel in each frame.

        Only what lies above ``above_hz`` counts. With ``centred``, it is in the average reference.
        """
        count, gain = self.signal.shape[1], None
        if above_hz > self.low_hz:
            hz = (self.bins.start + np.arange(count)) * self.rate / count
            gain = _smooth_step(hz, above_hz).astype(np.float32)
        average = self.signal.mean(axis=0) if centred else None
        edges = np.round((_PAD_S + FRAME_S * np.arange(n_frames + 1)) * self.rate).astype(int)

        def sum_by_frame(first: int) -> np.ndarray:
            signal = self.signal[first : first + _CHANNELS_AT_ONCE]
            if average is not None:
                signal = signal - average
            if gain is not None:
                signal = fft.ifft(fft.fft(signal) * gain)
            return np.add.reduceat(signal.view(np.float32) ** 2, 2 * edges, axis=1)[:, :-1]

        sums = parallel_map(sum_by_frame, range(0, len(self.signal), _CHANNELS_AT_ONCE), threads)
        return np.vstack(sums) / np.diff(edges)

    def frames_at(self, samples: np.ndarray) -> np.ndarray:
        """Return the frame of each of the band's samples. Padding lies outside the recording."""
        return np.floor((samples / self.rate - _PAD_S) / FRAME_S).astype(int)


class Bands:
    """The bands between `EDGES_HZ` of some channels, as far as the sampling rate holds them."""

    def __init__(
        self, rows: PickedSamples, sfreq: float, pieces: np.ndarray, threads: int = 1
    ) -> None:
        """Split ``rows``. Only the samples in the unbroken ``pieces`` are used."""
        self.n_times, self._padding = rows.n_times, round(_PAD_S * sfreq)
        self._fft_size = fft.next_fast_len(self.n_times + 2 * self._padding, real=True)
        edges = [edge for edge in EDGES_HZ if edge + _MIN_WIDTH_HZ < sfreq / 2]
        if len(edges) < len(EDGES_HZ):
            edges.append(np.inf)
        hz = fft.rfftfreq(self._fft_size, 1 / sfreq)
        gains = [_band_gain(hz, low, high) for low, high in pairwise(edges)]
        columns = np.cumsum([0, *(fft.next_fast_len(len(gain)) for _, gain in gains)])
        self._memory = np.empty((len(rows), max(columns[-1], self.n_times // 2 + 1)), np.complex64)
        self.bands: list[Band] = []
        for k, (bins, gain) in enumerate(gains):
            signal, high_hz = self._memory[:, columns[k] : columns[k + 1]], edges[k + 1]
            rate = signal.shape[1] * hz[1]
            self.bands.append(Band(edges[k], min(high_hz, sfreq / 2), bins, gain, signal, rate))
        size = _CHANNELS_AT_ONCE if _CHANNELS_AT_ONCE * self.n_times < _MAX_SAMPLES_AT_ONCE else 1
        self.groups = [range(len(rows))[k : k + size] for k in range(0, len(rows), size)]
        """The channels, in groups that are best transformed together."""
        ramps = [np.linspace(0, 1, stop - start, dtype=np.float32) for start, stop in pieces]
        parallel_map(lambda group: self._split(rows, group, pieces, ramps), self.groups, threads)

    def _scale(self, band: Band) -> np.float32:
        """The factor from a spectrum in volts to that of a band's signal."""
        return np.float32(1e6 * np.sqrt(2) * band.signal.shape[1] / self._fft_size)

    def _split(
        self, rows: PickedSamples, group: range, pieces: np.ndarray, ramps: list[np.ndarray]
    ) -> None:
        # Each piece starts and ends at zero, so that neither a break nor the padding is a step.
        joined = np.zeros((len(group), self._fft_size), np.float32)
        for row, padded in zip(rows.read(channels=group), joined, strict=True):
            for (start, stop), ramp in zip(pieces, ramps, strict=True):
                piece = padded[self._padding + start : self._padding + stop]
                np.subtract(row[start:stop], row[start], out=piece)
                piece -= piece[-1] * ramp
        spectra = fft.rfft(joined)
        for band in self.bands:
            signal, count = band.signal[group.start : group.stop], len(band.gain)
            np.multiply(spectra[:, band.bins], band.gain * self._scale(band), out=signal[:, :count])
            signal[:, count:] = 0
            signal[:] = fft.ifft(signal)

    def synthesise(self, group: range) -> np.ndarray:
        """Add up what the bands hold of some channels, in volts at the recording's rate."""
        spectra = np.zeros((len(group), self._fft_size // 2 + 1), np.complex64)
        for band in self.bands:
            part = fft.fft(band.signal[group.start : group.stop])[:, : len(band.gain)]
            part *= band.gain / self._scale(band)
            spectra[:, band.bins] += part
        return fft.irfft(spectra, self._fft_size)[:, self._padding :][:, : self.n_times]

    def spare_memory(self) -> np.ndarray:
        """Return channels × samples of float32. Writing a row destroys that channel's bands."""
        return self._memory.view(np.float32)[:, : self.n_times]


def _band_gain(hz: np.ndarray, low_hz: float, high_hz: float) -> tuple[slice, np.ndarray]:
    """Return the bins of a spectrum that a band reaches, and its gain there."""
    start, stop = np.searchsorted(hz, [low_hz - _MAX_HALF_SLOPE_HZ, high_hz + _MAX_HALF_SLOPE_HZ])
    near = hz[start:stop]
    gain = _smooth_step(near, low_hz) * np.sqrt(1 - _smooth_step(near, high_hz) ** 2)
    first, last = np.flatnonzero(gain > 1e-4)[[0, -1]]
    return slice(start + first, start + last + 1), gain[first : last + 1].astype(np.float32)


def _smooth_step(hz: np.ndarray, edge: float) -> np.ndarray:
    """A gain that goes smoothly from 0 to 1 around an edge, where its square is a half."""
    if np.isinf(edge):
        return np.zeros(len(hz))
    half_width = min(max(0.12 * edge, 0.5), 0.6 * edge, _MAX_HALF_SLOPE_HZ)
    along = (hz - edge + half_width) / (2 * half_width)
    gain, on_slope = (along >= 1).astype(float), (along > 0) & (along < 1)
    gain[on_slope] = np.sin(np.pi / 2 * np.sin(np.pi / 2 * along[on_slope]) ** 2)
    return gain
