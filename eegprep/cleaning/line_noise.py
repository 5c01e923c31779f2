"""Removing mains interference.

The regression follows the phase of the mains, which all channels share, and fits each channel's
amplitude over as long a time as predicts the data best. A steady line then costs one estimate per
minute or so, which takes next to nothing from the background spectrum.
"""

from typing import Any

import mne
import numpy as np
from scipy import fft, ndimage, signal

from eegprep.cleaning.filters import PowerGain, filter_both_ways
from eegprep.cleaning.layout import eeg_picks, unbroken_pieces, voltage_picks
from eegprep.cleaning.numerics import median, parallel_map
from eegprep.cleaning.result import StepResult
from eegprep.config.line_noise import LineNoiseSettings
from eegprep.readers.recording import data_view

_BLOCK_S = 0.5
_MAX_HARMONICS = 20
_MAX_OFFSET_HZ = 0.4
_CHANCE_BLOCKS = 3
# SDs of the smoothing kernels that compete, in blocks.
_KERNEL_SDS = (1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 64.0, 128.0)


def remove_line_noise(
    raw: mne.io.BaseRaw, settings: LineNoiseSettings, threads: int = 1
) -> StepResult:
    """Remove the mains frequency, and its harmonics, from the voltage channels in place.

    Parameters
    ----------
    raw
        Data in volts. With ``frequency = "auto"``, its ``info["line_freq"]`` is the mains
        frequency.

    Returns
    -------
    result
        Its details hold the method and the frequencies, and are empty if nothing was removed.
    """
    result = plan_line_noise(raw.info, settings)
    if not result.details:
        return result
    sfreq, frequencies_hz = raw.info["sfreq"], np.array(result.details["frequencies_hz"])
    data, picks, pieces = data_view(raw), voltage_picks(raw), unbroken_pieces(raw)
    if settings.method == "notch":
        sos = notch_sections(frequencies_hz, settings.notch_width, sfreq)
        parallel_map(lambda k: filter_both_ways(sos, data[k], pieces, round(sfreq)), picks, threads)
        return result

    mains_hz, harmonics = frequencies_hz[0], np.arange(1, len(frequencies_hz) + 1)
    phase_picks = eeg_picks(raw) or picks
    for start, stop in pieces:
        if stop - start >= _BLOCK_S * sfreq:
            _regress_piece(
                data[:, start:stop], picks, phase_picks, sfreq, mains_hz, harmonics, threads
            )
    return result


def plan_line_noise(info: mne.Info, settings: LineNoiseSettings) -> StepResult:
    """Return the result that `remove_line_noise` will have, which depends on no sample."""
    if settings.method == "none":
        return StepResult()
    sfreq = info["sfreq"]
    mains_hz = info["line_freq"] if settings.frequency == "auto" else settings.frequency
    margin_hz = 1.0 if settings.method == "regression" else settings.notch_width / 2
    if not mains_hz or mains_hz + margin_hz >= sfreq / 2:
        cause = "The mains frequency is not stated and does not show in the spectrum"
        if mains_hz:
            cause = f"A sampling rate of {sfreq:g} Hz does not resolve {mains_hz:g} Hz"
        chosen_keys = () if settings.frequency == "auto" else ("frequency",)
        return StepResult(
            notes=[settings.skip(cause, "line-noise removal", "method", *chosen_keys)]
        )
    harmonics = np.arange(1, _MAX_HARMONICS + 1 if settings.harmonics else 2)
    harmonics = harmonics[harmonics * mains_hz + margin_hz < sfreq / 2]
    details = {"method": settings.method, "frequencies_hz": (harmonics * mains_hz).tolist()}
    if settings.method == "notch":
        details |= {"width_hz": settings.notch_width, "phase": "zero", "sfreq_hz": sfreq}
    return StepResult(details)


def notch_gain(details: dict[str, Any]) -> PowerGain | None:
    """Return the gain in power of the notches in this step's details; None if it made none."""
    if details.get("method") != "notch":
        return None
    sfreq = details["sfreq_hz"]
    sos = notch_sections(details["frequencies_hz"], details["width_hz"], sfreq)
    # They run forwards and backwards.
    return lambda hz: np.abs(signal.freqz_sos(sos, hz, fs=sfreq)[1]) ** 4


def notch_sections(frequencies: np.ndarray, width: float, sfreq: float) -> np.ndarray:
    """Design a second-order section for each notch. Frequencies and width are in Hz."""
    return np.array([np.concatenate(signal.iirnotch(hz, hz / width, sfreq)) for hz in frequencies])


def _regress_piece(
    data: np.ndarray,
    picks: list[int],
    phase_picks: list[int],
    sfreq: float,
    mains_hz: float,
    harmonics: np.ndarray,
    threads: int,
) -> None:
    """Subtract the mains in place from the picked rows of an unbroken stretch.

    The phase of the mains is tracked in the rows ``phase_picks``.
    """
    length, size = data.shape[1], round(_BLOCK_S * sfreq)
    count = length // size
    centres = (np.arange(count) + 0.5) * size - 0.5
    phase = 2 * np.pi * mains_hz / sfreq * np.arange(length)
    if count >= 8:
        nominal = _BlockRegression(phase, harmonics[:1], size)
        fundamentals = parallel_map(lambda k: nominal.fit(data[k])[0][0], phase_picks, threads)
        drift = _track_phase(np.array(fundamentals))
        # The drift is known at the blocks' centres, and is extrapolated to both ends.
        at_start = 1.5 * drift[0] - 0.5 * drift[1]
        at_end = 1.5 * drift[-1] - 0.5 * drift[-2]
        at_end += (drift[-1] - drift[-2]) * (length / size - count)
        phase += np.interp(np.arange(length), [0, *centres, length], [at_start, *drift, at_end])
    blocks = _BlockRegression(phase, harmonics, size)

    def clean(k: int) -> None:
        amplitudes, weights = blocks.fit(data[k])
        if weights.any():
            smoothed = _smooth_by_cross_validation(amplitudes, weights)
            data[k] -= blocks.wave(smoothed, weights > 0)[:length]

    parallel_map(clean, picks, threads)


class _BlockRegression:
    """Least-squares amplitudes of the harmonics in consecutive blocks."""

    def __init__(self, phase: np.ndarray, harmonics: np.ndarray, size: int) -> None:
        self.count = len(phase) // size
        # One more block takes what is left at the end.
        padded = np.resize(phase, (self.count + 1, size))
        self.waves = np.empty((self.count + 1, 2 * len(harmonics), size), dtype=np.float32)
        for k, harmonic in enumerate(harmonics):
            self.waves[:, 2 * k] = np.cos(harmonic * padded)
            self.waves[:, 2 * k + 1] = -np.sin(harmonic * padded)
        # Fitting differences keeps offsets, drift and alpha from leaking into the amplitudes.
        self.design = np.diff(self.waves[:-1])
        self.inverse = np.linalg.pinv(self.design @ self.design.swapaxes(1, 2), 1e-4)
        self.ramp = ((np.arange(size) + 0.5) / size - 0.5).astype(np.float32)

    def fit(self, row: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return complex amplitudes (harmonics × blocks), and each block's weight up to 1."""
        differences = np.diff(row[: self.count * len(self.ramp)].reshape(self.count, -1))
        differences = (1e6 * differences).astype(np.float32)
        products = self.design @ differences[:, :, None]
        fitted = (self.inverse @ products)[:, :, 0]
        total = np.einsum("bs,bs->b", differences, differences)
        noise = np.maximum(total - (fitted * products[:, :, 0]).sum(axis=1), 1e-6 * total)
        live = total > 0  # A constant stretch has no mains, and must stay constant.
        weights = np.zeros(self.count)
        if live.any():
            weights[live] = np.minimum(1, median(noise[live]) / noise[live])
        return 1e-6 * (fitted[:, ::2] + 1j * fitted[:, 1::2]).T.astype(complex), weights

    def wave(self, amplitudes: np.ndarray, live: np.ndarray) -> np.ndarray:
        """Synthesise the interference, with amplitudes that change linearly within each block."""
        levels = np.stack([amplitudes.real, amplitudes.imag], axis=1).reshape(-1, self.count).T
        levels = np.vstack([levels, levels[-1]])
        levels_and_slopes = np.stack([levels, np.gradient(levels, axis=0)], axis=1)
        levels_and_slopes *= np.append(live, live[-1])[:, None, None]
        parts = levels_and_slopes.astype(np.float32) @ self.waves
        return (parts[:, 0] + parts[:, 1] * self.ramp).ravel()


def _track_phase(amplitudes: np.ndarray) -> np.ndarray:
    """Estimate by how many radians the mains is ahead of its nominal phase in each block.

    ``amplitudes`` holds the complex amplitude of the fundamental, as channels × blocks.
    """
    count = amplitudes.shape[1]
    scale = np.maximum(median(np.abs(np.diff(amplitudes))), 1e-15)[:, None]
    amplitudes = amplitudes / scale
    limit = 3 * median(np.abs(amplitudes))[:, None]
    amplitudes *= np.minimum(1, limit / np.maximum(np.abs(amplitudes), 1e-15))
    # The pattern that persists from block to block; the brain's activity does not.
    lagged = amplitudes[:, 1:] @ amplitudes[:, :-1].conj().T
    common = np.linalg.svd(lagged)[0][:, 0].conj() @ amplitudes

    offsets = fft.fftfreq(8 * count, _BLOCK_S)
    power = np.abs(fft.fft(common, 8 * count)) ** 2
    near = np.abs(offsets) <= _MAX_OFFSET_HZ
    if power[near].max() <= 20 * np.median(power):
        return np.zeros(count)
    steady = 2 * np.pi * offsets[near][power[near].argmax()] * _BLOCK_S * np.arange(count)
    # Only the phase is smoothed: a change of amplitude would call for a narrow, noisy kernel.
    drift = steady
    for _ in range(2):  # The second pass takes up the lag of the first, above all at the ends.
        phasors = np.exp(1j * (np.angle(common) - drift))
        smoothed = _smooth_by_cross_validation(phasors[None], (common != 0).astype(float))
        drift = drift + np.unwrap(np.angle(smoothed[0]))
    return drift


def _smooth_by_cross_validation(series: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Smooth each row with the kernel that best predicts each block from the others.

    A row that is best predicted by zero holds no line, and comes back as zero.
    """
    count = series.shape[1]
    if count < 4:
        return np.broadcast_to(np.average(series, 1, weights, keepdims=True), series.shape)
    size = fft.next_fast_len(count + int(5 * _KERNEL_SDS[-1]))
    sums, totals = fft.fft(series * weights, size), fft.fft(weights, size)
    # Zero gets a head start of what chance alone would let a kernel gain.
    best, min_error = np.zeros_like(series), (weights * np.abs(series) ** 2).sum(axis=1)
    min_error *= 1 - min(_CHANCE_BLOCKS / count, 0.5)
    for width in reversed(_KERNEL_SDS):
        kernel = ndimage.fourier_gaussian(np.ones(size), width)
        centre_weight = kernel.mean()
        numerator = fft.ifft(sums * kernel)[:, :count]
        denominator = np.maximum(fft.ifft(totals * kernel).real[:count], 1e-9)
        # Each block is predicted without its own contribution.
        others = numerator - centre_weight * weights * series
        predicted = others / np.maximum(denominator - centre_weight * weights, 1e-9)
        error = (weights * np.abs(series - predicted) ** 2).sum(axis=1)
        better = error < min_error
        best[better], min_error[better] = (numerator / denominator)[better], error[better]
    return best
