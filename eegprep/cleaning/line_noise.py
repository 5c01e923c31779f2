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
from eegprep.cleaning.numerics import as_slice, median, parallel_map
from eegprep.cleaning.result import StepResult
from eegprep.config.line_noise import LineNoiseSettings
from eegprep.readers.recording import data_view

_BLOCK_S = 0.5
_MAX_HARMONICS = 20
_MAX_OFFSET_HZ = 0.4
_CHANCE_BLOCKS = 3
_BATCH_VALUES = 2**19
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
        fitted = _BlockRegression(phase, harmonics[:1], size).fit(data, phase_picks, threads)[0]
        drift = _track_phase((fitted[:, 0] + 1j * fitted[:, 1]).astype(complex))
        # The drift is known at the blocks' centres, and is extrapolated to both ends.
        at_start = 1.5 * drift[0] - 0.5 * drift[1]
        at_end = 1.5 * drift[-1] - 0.5 * drift[-2]
        at_end += (drift[-1] - drift[-2]) * (length / size - count)
        phase += np.interp(np.arange(length), [0, *centres, length], [at_start, *drift, at_end])
    blocks, kernels = _BlockRegression(phase, harmonics, size), _kernel_spectra(count)
    amplitudes, noise = blocks.fit(data, picks, threads)
    is_live = noise > 0  # A constant stretch has no mains, and must stay constant.

    def smooth(k: int) -> None:
        if (live := is_live[k]).any():
            weights = np.zeros(count)
            weights[live] = np.minimum(1, median(noise[k, live]) / noise[k, live])
            amplitudes[k] = _smooth_by_cross_validation(amplitudes[k], weights, kernels)

    parallel_map(smooth, range(len(picks)), threads)
    blocks.subtract(data, picks, amplitudes, is_live, threads)


class _BlockRegression:
    """Least-squares amplitudes of the harmonics in consecutive blocks.

    Amplitudes are channels × terms × blocks. The terms are the real and the imaginary part of each
    harmonic in turn. All channels share the waves, so a few blocks of all are done at a time.
    """

    def __init__(self, phase: np.ndarray, harmonics: np.ndarray, size: int) -> None:
        self.size, self.count, self.harmonics = size, len(phase) // size, harmonics
        # One more block takes what is left at the end. Within one turn, float32 is exact enough.
        turns = phase / (2 * np.pi)
        within_turn = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
        self.phase = np.resize(within_turn, (self.count + 1, size))

    def fit(
        self, data: np.ndarray, picks: list[int], threads: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the amplitudes of the picked rows, and the power that each block has besides."""
        rows = as_slice(np.array(picks))
        amplitudes = np.empty((len(picks), 2 * len(self.harmonics), self.count), np.float32)
        noise = np.empty((len(picks), self.count), np.float32)

        def fit_batch(batch: slice) -> None:
            samples = data[rows, batch.start * self.size : batch.stop * self.size]
            # Fitting differences keeps offsets, drift and alpha from leaking into the amplitudes.
            differences = np.diff(samples.reshape(len(picks), -1, self.size))
            differences = differences.astype(np.float32, copy=False).swapaxes(0, 1)
            design = np.diff(self._waves(batch))
            inverse = np.linalg.pinv(design @ design.swapaxes(1, 2), 1e-4, hermitian=True)
            products = differences @ design.swapaxes(1, 2)
            fitted, total = products @ inverse, np.vecdot(differences, differences)
            amplitudes[:, :, batch] = fitted.transpose(1, 2, 0)
            noise[:, batch] = np.maximum(total - (fitted * products).sum(axis=2), 1e-6 * total).T

        parallel_map(fit_batch, self._batches(self.count, len(picks)), threads)
        return amplitudes, noise

    def subtract(
        self,
        data: np.ndarray,
        picks: list[int],
        amplitudes: np.ndarray,
        is_live: np.ndarray,
        threads: int,
    ) -> None:
        """Subtract waves from the live blocks, with amplitudes that change linearly within each."""
        rows = as_slice(np.array(picks))
        ramp = ((np.arange(self.size) + 0.5) / self.size - 0.5).astype(np.float32)

        def subtract_batch(batch: slice) -> None:
            blocks = np.arange(batch.start, batch.stop)
            before, own, after = (np.clip(blocks + k, 0, self.count - 1) for k in (-1, 0, 1))
            slopes = (amplitudes[..., after] - amplitudes[..., before]) / 2
            slopes[..., blocks == 0] *= 2  # The first block has only one neighbour.
            factors = np.concatenate([amplitudes[..., own], slopes], axis=1) * is_live[:, None, own]
            waves = self._waves(batch)
            mains = np.empty((len(picks), len(blocks), self.size), np.float32)
            np.matmul(
                np.ascontiguousarray(factors.transpose(2, 0, 1)),
                np.concatenate([waves, waves * ramp], axis=1),
                out=mains.swapaxes(0, 1),
            )
            start, stop = batch.start * self.size, min(batch.stop * self.size, data.shape[1])
            data[rows, start:stop] -= mains.reshape(len(picks), -1)[:, : stop - start]

        parallel_map(subtract_batch, self._batches(self.count + 1, len(picks)), threads)

    def _batches(self, n_blocks: int, n_channels: int) -> list[slice]:
        step = max(_BATCH_VALUES // (self.size * (n_channels + 4 * len(self.harmonics))), 1)
        return [slice(k, min(k + step, n_blocks)) for k in range(0, n_blocks, step)]

    def _waves(self, batch: slice) -> np.ndarray:
        """Return the wave of each term, as blocks × terms × samples."""
        angles = self.harmonics.astype(np.float32)[:, None] * self.phase[batch, None]
        waves = np.stack([np.cos(angles), -np.sin(angles)], axis=2)
        return waves.reshape(len(angles), -1, self.size)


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
    drift, weights, kernels = steady, (common != 0).astype(float), _kernel_spectra(count)
    for _ in range(2):  # The second pass takes up the lag of the first, above all at the ends.
        lag = np.angle(common) - drift
        phasors = np.array([np.cos(lag), np.sin(lag)])
        real, imaginary = _smooth_by_cross_validation(phasors, weights, kernels)
        drift = drift + np.unwrap(np.arctan2(imaginary, real))
    return drift


def _kernel_spectra(count: int) -> np.ndarray:
    """Return the whole spectra of the smoothing kernels, widest first, padded for ``count``."""
    size = fft.next_fast_len(count + int(5 * _KERNEL_SDS[-1]), real=True)
    return np.array([ndimage.fourier_gaussian(np.ones(size), sd) for sd in _KERNEL_SDS[::-1]])


def _smooth_by_cross_validation(
    series: np.ndarray, weights: np.ndarray, kernels: np.ndarray
) -> np.ndarray:
    """Smooth complex amplitudes with the kernel that best predicts each block from the others.

    ``series`` has two rows for each amplitude, its real and its imaginary part, and ``kernels``
    come from `_kernel_spectra`. One that is best predicted by zero holds no line, and becomes zero.
    """
    count, size = series.shape[1], kernels.shape[1]
    if count < 4:
        return np.broadcast_to(np.average(series, 1, weights, keepdims=True), series.shape)
    series = series.astype(float)
    spectra = fft.rfft(np.vstack([series * weights, weights]), size)
    smoothed = fft.irfft(spectra * kernels[:, None, : size // 2 + 1], size)[..., :count]
    sums, totals = smoothed[:, :-1], np.maximum(smoothed[:, -1:], 1e-9)
    # Each block is predicted without its own contribution.
    own = kernels.mean(axis=1)[:, None, None] * weights
    misses = sums - own * series
    misses *= 1 / np.maximum(totals - own, 1e-9)
    misses -= series
    errors = (np.square(misses, out=misses) @ weights).reshape(len(kernels), -1, 2).sum(axis=2)
    # Zero gets a head start of what chance alone would let a kernel gain.
    zero_errors = (series**2 @ weights).reshape(-1, 2).sum(axis=1)
    has_line = errors.min(axis=0) < zero_errors * (1 - min(_CHANCE_BLOCKS / count, 0.5))
    best = errors.argmin(axis=0).repeat(2)
    chosen = sums[best, np.arange(len(series))] / totals[best, 0]
    return np.where(has_line.repeat(2)[:, None], chosen, 0.0)
