"""A second opinion on the channels that the kurtosis and robust methods flag.

Those methods flag whatever is unusual, and on a real head that is often sound signal. A tagged
response or alpha changes the kurtosis and amplitude where it is strongest, and blinks do so at the
forehead. A flag is confirmed only if the channel has one of the faults of an electrode.

PREP's second opinion does not serve here. It needs the mains removed, and it takes a strong
response at a single electrode for a fault.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from eegprep.cleaning.channels import criteria
from eegprep.cleaning.channels.findings import Findings
from eegprep.cleaning.layout import MIN_SCALP_CHANNELS
from eegprep.cleaning.numerics import median, median_of_rows, parallel_map, robust_sd

_BROADBAND_END_HZ = 100.0
_HUM_START_HZ = 45.0
_BAND_HZ = 3.0
_BLOCK_SAMPLES = 8192
_BATCH_CHANNELS = 8
_GAIN_RATIO = 4.0
_POP_UNPREDICTED_SHARE = 0.75
# These are multiples of the amplitude of the typical channel's EEG.
_LOOSE = 0.7
_NOISE = 1.5
_GROSS_NOISE = 3.0
_HUM = 2.0
_POP_PEAK = 8.0
_POP_RMS = 0.2
# These are multiples of the same measure in the median channel.
_LOOSE_CONTRAST = 2.0
_CONTRAST = 3.0
_GROSS_CONTRAST = 5.0


@dataclass(frozen=True)
class _Amplitudes:
    """The amplitudes by which channels are judged, each in µV for every channel."""

    recorded: np.ndarray
    """The broadband RMS in the reference that the data came in."""
    eeg: np.ndarray
    """The broadband RMS against the median of the channels."""
    hum: np.ndarray
    """The RMS of everything above 45 Hz, against the median of the channels."""
    unpredicted: np.ndarray
    """The broadband RMS of the part that the other channels do not predict."""


def confirm_faults(findings: Findings, data: np.ndarray, sfreq: float, threads: int) -> Findings:
    """Clear the flags of channels without a fault, and flag those with gross noise of their own.

    Parameters
    ----------
    findings
        What the kurtosis or robust method found. It is changed and returned. Flags for low
        correlation stay, as they already say that the signal is not shared.
    data
        Channels × samples in µV, high-passed at 1 Hz.
    """
    median_channel = median_of_rows(data, np.arange(len(data)), threads)
    weights = _unpredicted_weights(data)

    def measure(k: int, unpredicted_row: np.ndarray) -> tuple[float, ...]:
        recorded, _ = _broadband_and_hum_rms(data[k], sfreq)
        unpredicted, _ = _broadband_and_hum_rms(unpredicted_row, sfreq)
        eeg, hum = _broadband_and_hum_rms(data[k] - median_channel, sfreq)
        return recorded, eeg, hum, unpredicted

    def measure_batch(first: int) -> list[tuple[float, ...]]:
        # A product reads all the data, whether it is for one channel or for several.
        rows = weights[first : first + _BATCH_CHANNELS] @ data
        return [measure(k, row) for k, row in enumerate(rows, first)]

    batches = parallel_map(measure_batch, range(0, len(data), _BATCH_CHANNELS), threads)
    rms = _Amplitudes(*np.vstack(batches).T)
    typical = max(float(np.median(rms.eeg)), 1e-30)
    gain = rms.recorded / max(float(np.median(rms.recorded)), 1e-30)
    faulty = (gain > _GAIN_RATIO) | (gain < 1 / _GAIN_RATIO)
    usual_noise = np.median(rms.unpredicted)
    faulty |= rms.unpredicted > max(_NOISE * typical, _CONTRAST * usual_noise)
    # A loose electrode may be no larger than the others, but they predict none of it.
    loose_limit = max(_LOOSE * typical, _LOOSE_CONTRAST * usual_noise)
    faulty |= (rms.unpredicted > rms.recorded) & (rms.unpredicted > loose_limit)
    faulty |= rms.hum > max(_HUM * typical, _CONTRAST * np.median(rms.hum))
    for k in np.flatnonzero(findings.flagged() & ~faulty):
        faulty[k] = _has_pops(weights[k] @ data, data[k] - median_channel, typical)
    for criterion in findings.flags.keys() - {"correlation"}:
        findings.flags[criterion] &= faulty

    # Steady noise has the kurtosis of sound EEG, however large it is.
    gross = rms.unpredicted > max(_GROSS_NOISE * typical, _GROSS_CONTRAST * usual_noise)
    findings.add("own_noise", rms.unpredicted / typical, gross & ~findings.flagged())
    return findings


def _unpredicted_weights(data: np.ndarray) -> np.ndarray:
    """The matrix that gives each channel less its least-squares prediction from the others.

    Each row sums to zero, so the result does not depend on the reference. On a full cap, the
    channel that predicts best is left out, so that two electrodes with one fault do not clear
    each other.
    """
    count = len(data)
    products = np.zeros((count, count))
    for start in range(0, data.shape[1], _BLOCK_SAMPLES):
        block = data[:, start : start + _BLOCK_SAMPLES].astype(float)
        block -= block.mean(axis=0)
        products += block @ block.T
    ridge = 1e-3 * max(float(np.median(np.diag(products))), 1e-30)
    centring = np.eye(count) - 1 / count
    precision = centring @ np.linalg.inv(products + ridge * np.eye(count)) @ centring
    if count >= MIN_SCALP_CHANNELS:
        diagonal = np.diag(precision)
        shares = precision**2 / np.outer(diagonal, diagonal) - np.eye(count)
        best = shares.argmax(axis=1)
        factors = precision[np.arange(count), best] / diagonal[best]
        precision = precision - factors[:, None] * precision[best]
    return (precision / np.diag(precision)[:, None]).astype(np.float32)


def _broadband_and_hum_rms(signal: np.ndarray, sfreq: float) -> tuple[float, float]:
    """The RMS of a signal up to 100 Hz without its spectral lines, and all its RMS above 45 Hz.

    A tagged response fills few bins, so it does not move the median power of a band.
    """
    size = fft.next_fast_len(len(signal), real=True)
    power = 2 * np.abs(fft.rfft(signal, size)) ** 2 / (size * len(signal))
    hz = fft.rfftfreq(size, 1 / sfreq)
    end_hz = min(_BROADBAND_END_HZ, hz[-1])
    bands = np.array_split(power[hz <= end_hz], max(1, int(end_hz / _BAND_HZ)))
    # The median power of Gaussian noise is ln 2 times its mean.
    broadband = sum(len(band) * median(band) for band in bands) / np.log(2)
    return float(np.sqrt(broadband)), float(np.sqrt(power[hz > _HUM_START_HZ].sum()))


def _has_pops(unpredicted: np.ndarray, whole: np.ndarray, typical: float) -> bool:
    """Whether a channel has large jumps that the others do not predict, with enough power."""
    usual = float(robust_sd(criteria.thin_samples(unpredicted[None])[0]))
    jumps = np.abs(unpredicted) > _POP_PEAK * max(typical, usual)
    # The prediction of a blink is not exact either, but it accounts for most of it.
    jumps &= np.abs(unpredicted) > _POP_UNPREDICTED_SHARE * np.abs(whole)
    return bool(np.sum(unpredicted[jumps] ** 2) > len(unpredicted) * (_POP_RMS * typical) ** 2)
