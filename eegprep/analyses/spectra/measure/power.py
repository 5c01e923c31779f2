"""Power spectra that leave out bad time, and the power in frequency bands."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product

import mne
import numpy as np
from scipy import fft, signal

from eegprep import intervals
from eegprep.analyses.spectra.measure.welch import hop_size, median_bias
from eegprep.cleaning.filters import PowerGain
from eegprep.cleaning.layout import eeg_picks
from eegprep.cleaning.numerics import bin_widths, power_densities
from eegprep.cleaning.selection import Selection, select
from eegprep.cleaning.windows import (
    map_lazily,
    nearby_batches,
    read_windows,
    read_windows_uv,
    summed_densities,
)
from eegprep.config.spectra import SpectraSettings
from eegprep.errors import RecordingError, listed
from eegprep.notes import Note
from eegprep.readers.channel import BRAIN_TYPES

_VALUES_FOR_MEDIANS = 2**25
_MAX_SPECTROGRAM_TIMES = 600


@dataclass(frozen=True)
class Spectrum:
    """The power density of a recording's EEG or iEEG channels, from 0 Hz to Nyquist's frequency."""

    frequencies: np.ndarray
    """The frequency of each bin in Hz."""
    power: np.ndarray
    """Channels × frequencies in V²/Hz. A bad channel has NaN."""
    channels: list[str]
    n_windows: np.ndarray
    """The number of windows that each channel's power is the mean or the median of."""
    times: np.ndarray
    """The times of the spectrogram in seconds."""
    spectrogram: np.ndarray
    """The good channels' mean, as times × frequencies. It is NaN in time that does not count."""


def brain_picks(raw: mne.io.BaseRaw) -> list[int]:
    """The indices of the EEG channels or the intracranial contacts, good or bad."""
    return [k for k, kind in enumerate(raw.get_channel_types()) if kind in BRAIN_TYPES]


def window_size(sfreq: float, settings: SpectraSettings) -> int:
    """The number of samples in a window, which lasts the inverse of ``spectra.resolution``."""
    return max(2, round(sfreq / settings.resolution))


def no_window_text(window_s: float) -> str:
    """The sentence that tells the user that no window fits into the good time."""
    return f"No good stretch lasts the {window_s:g} s that the spectrum needs."


def power_spectrum(
    raw: mne.io.BaseRaw,
    settings: SpectraSettings,
    multitaper: bool = False,
    selection: Selection | None = None,
    filter_gain: PowerGain | None = None,
    part: tuple[np.ndarray, int] | None = None,
    threads: int = 1,
) -> Spectrum:
    """Average the power density of overlapping windows that lie wholly in good time.

    This is the method of Welch (1967). A window's density is ``2 |X|² / (sfreq Σw²)``, where X is
    the Fourier transform of the window without its mean, under the taper w. The bins at 0 Hz and at
    the Nyquist frequency lack the factor 2. A median of windows is divided by its `median_bias`.

    Parameters
    ----------
    raw
        The recording, in volts. It need not be loaded.
    settings
        They give the windows and their average, and the bandwidth of the multitapers.
    multitaper
        Whether each window's density comes from Slepian tapers (Thomson, 1982) instead. The
        average is then always the mean.
    selection
        The time to leave out; by default, the bad spans of ``raw``. All channels have the same
        windows, except that each loses those that touch its own marks.
    filter_gain
        The gain of an IIR filter by frequency, by which the power is divided.
    part
        To analyse a part of the recording: its sample intervals, which may overlap, and the samples
        in a window. If no window is left of it, all power is NaN.

    Returns
    -------
    Spectrum
        The spectrum of each EEG or iEEG channel, and their mean spectrogram.

    Raises
    ------
    RecordingError
        If no window fits into the good time.
    """
    sfreq, picks, selection = raw.info["sfreq"], brain_picks(raw), selection or select(raw)
    stretches, size = part or (selection.good(), window_size(sfreq, settings))
    hz, names = np.arange(size // 2 + 1) * sfreq / size, [raw.ch_names[k] for k in picks]
    good_by_channel = [selection.good([name]) for name in names]
    is_bad = np.isin(names, raw.info["bads"])
    starts = intervals.window_starts(stretches, size, hop_size(size, settings.overlap))
    used = _good_windows(starts, size, good_by_channel) & ~is_bad[:, None]

    def summed_power(batch: slice) -> tuple[np.ndarray, np.ndarray]:
        """The power of a batch's used windows, summed over windows and over channels."""
        if not multitaper:
            # In float32, rounding would show at frequencies far weaker than the strongest.
            windows_uv = read_windows_uv(raw, picks, starts[batch], size).astype(float, copy=False)
            sums_uv2 = summed_densities(windows_uv, sfreq, settings.taper, used[:, batch].T)
            return 1e-12 * sums_uv2[0], 1e-12 * sums_uv2[1]
        windows = read_windows(raw, picks, starts[batch], size)
        power = mne.time_frequency.psd_array_multitaper(
            windows, sfreq, bandwidth=settings.bandwidth, normalization="full", verbose="error"
        )[0]
        power[~used[:, batch].T] = 0
        return power.sum(axis=0), power.sum(axis=1)

    # Each time of the spectrogram averages the windows whose middle lies in one slot.
    slot_size = max(size, math.ceil(raw.n_times / _MAX_SPECTROGRAM_TIMES))
    n_slots, slots = math.ceil(raw.n_times / slot_size), (starts + size // 2) // slot_size
    n_windows, n_in_slot = used.sum(axis=1), np.bincount(slots, used.sum(axis=0), n_slots)
    total, spectrogram = np.zeros((len(picks), len(hz))), np.zeros((n_slots, len(hz)))
    batches = nearby_batches(starts, size, len(picks))
    # MNE's multitapers set its log level, which all threads share.
    sums = map_lazily(summed_power, batches, 1 if multitaper else threads)
    for batch, (by_channel, by_window) in zip(batches, sums, strict=True):
        total += by_channel
        for slot, power in zip(slots[batch], by_window, strict=True):
            spectrogram[slot] += power
    if not n_windows.any() and part is None:
        raise RecordingError(f"{no_window_text(size / sfreq)} Raise spectra.resolution.")
    gain = filter_gain(hz) if filter_gain else 1.0
    total /= np.where(n_windows > 0, n_windows, np.nan)[:, None] * gain
    if settings.average == "median" and not multitaper and n_windows.any():
        rows = np.flatnonzero(n_windows)
        good_by_pick = {picks[row]: good_by_channel[row] for row in rows}
        total[rows] = _median_power(raw, good_by_pick, size, stretches, settings) / gain
    spectrogram /= np.where(n_in_slot > 0, n_in_slot, np.nan)[:, None] * gain
    times = (np.arange(n_slots) + 0.5) * slot_size / sfreq
    return Spectrum(hz, total, names, n_windows, times, spectrogram)


def _good_windows(starts: np.ndarray, size: int, good_by_channel: list[np.ndarray]) -> np.ndarray:
    """Whether each window lies wholly in a channel's good time, as channels × windows."""
    spans = np.column_stack([starts, starts + size])
    return np.array([intervals.inside(spans, good) for good in good_by_channel])


def _median_power(
    raw: mne.io.BaseRaw,
    good_by_pick: Mapping[int, np.ndarray],
    size: int,
    stretches: np.ndarray,
    settings: SpectraSettings,
) -> np.ndarray:
    """The unbiased median of each channel's good windows, as channels × frequencies in V²/Hz.

    A median needs all windows at once. So that memory does not grow with the recording, a long one
    is read several times, each for some of the channels or some of one channel's frequencies.
    """
    picks, n_bins = list(good_by_pick), size // 2 + 1
    starts = intervals.window_starts(stretches, size, hop_size(size, settings.overlap))
    bins_at_once = int(np.clip(_VALUES_FOR_MEDIANS // len(starts), 1, n_bins))
    rows_at_once = max(_VALUES_FOR_MEDIANS // (len(starts) * n_bins), 1)
    medians = np.zeros((len(picks), n_bins))
    for row, low in product(range(0, len(picks), rows_at_once), range(0, n_bins, bins_at_once)):
        some, bins = picks[row : row + rows_at_once], slice(low, min(low + bins_at_once, n_bins))
        power, n_read = np.empty((len(some), bins.stop - low, len(starts)), np.float32), 0
        for batch, windows in _read_windows(raw, some, size, stretches, settings.overlap):
            densities = power_densities(windows, raw.info["sfreq"], settings.taper)[..., bins]
            power[..., n_read : n_read + len(batch)] = densities.swapaxes(1, 2)
            n_read += len(batch)
        is_good = _good_windows(starts, size, [good_by_pick[pick] for pick in some])
        for k, used in enumerate(is_good):
            middle = np.median(power[k].compress(used, axis=1), axis=1, overwrite_input=True)
            medians[row + k, bins] = middle / median_bias(int(used.sum()))
    return medians


def select_frequencies(
    hz: np.ndarray, power: np.ndarray, settings: SpectraSettings, notes: list[Note]
) -> tuple[np.ndarray, np.ndarray]:
    """Limit a spectrum to ``fmin`` and ``fmax``, and average it into log-spaced bins if asked.

    Parameters
    ----------
    hz, power
        Frequencies in even steps from 0 Hz, and power densities with those along the last axis.
    settings
        They give the range, and the number of log-spaced bins.
    notes
        Gets a note if the spectrum ends below ``fmax``.

    Returns
    -------
    hz, power
        The frequencies that are left, and their densities in the unit of the input.
    """
    if settings.fmax > hz[-1] + hz[1] / 2:
        cause = f"The sampling rate holds nothing above {hz[-1]:g} Hz"
        notes.append(settings.adapt("fmax", cause, "the spectrum ends there"))
    inside = (hz >= settings.fmin - 1e-6) & (hz <= settings.fmax + 1e-6)
    if inside.sum() < 2:
        raise RecordingError("The spectrum has no frequencies in range. Lower spectra.fmin.")
    if not settings.log_frequencies:
        return hz[inside], power[..., inside]
    centres = np.geomspace(settings.fmin, min(settings.fmax, hz[-1]), settings.log_frequencies)
    half_step = np.sqrt(centres[1] / centres[0])
    edges = [(centre / half_step, min(centre * half_step, hz[-1])) for centre in centres]
    means = [_integrate(hz, power, low, high) / (high - low) for low, high in edges]
    return centres, np.stack(means, axis=-1)


def bands_within(
    passband: tuple[float, float], settings: SpectraSettings
) -> dict[str, tuple[float, float]]:
    """The bands of the settings that lie wholly within a pass band, with their edges in Hz."""
    return {
        name: (low, high)
        for name, (low, high) in settings.bands.items()
        if passband[0] <= low and high <= passband[1]
    }


def band_powers(
    spectrum: Spectrum, passband: tuple[float, float], settings: SpectraSettings, notes: list[Note]
) -> tuple[Mapping[str, np.ndarray], np.ndarray]:
    """Integrate each channel's spectrum over each band that lies within the pass band.

    A band's power is ``Σ P(f) Δ(f)``, where P is the density of a bin, and Δ is how many Hz of
    that bin lie within the band.

    Parameters
    ----------
    spectrum
        The spectrum of the channels.
    passband
        The frequencies in Hz that filtering has left.
    settings
        They give the bands.
    notes
        Gets a note for bands outside the pass band.

    Returns
    -------
    powers
        For each band, each channel's power in V².
    total
        Each channel's power from the lowest edge of those bands to the highest, in V².
    """
    bands = bands_within(passband, settings)
    if outside := [name for name in settings.bands if name not in bands]:
        cause = (
            f"The pass band of {passband[0]:g} to {passband[1]:g} Hz does not cover "
            f"{listed(outside)}"
        )
        notes.append(settings.adapt("bands", cause, "that is left out, also of the relative power"))
    hz, power = spectrum.frequencies, spectrum.power
    edges = [edge for band in bands.values() for edge in band] or [0.0]
    powers = {name: _integrate(hz, power, *band) for name, band in bands.items()}
    return powers, _integrate(hz, power, min(edges), max(edges))


def band_covariances(
    raw: mne.io.BaseRaw,
    good: np.ndarray,
    settings: SpectraSettings,
    filter_gain: PowerGain | None = None,
) -> dict[str, np.ndarray]:
    """Compute the channels' covariance in each band that lies within the pass band.

    It is the real part of the cross-spectral density, from the windows of `power_spectrum`,
    integrated over the band. Its diagonal is the channels' mean band power. It is a mean whatever
    ``spectra.average`` is, since the medians of its entries would form no covariance.

    Parameters
    ----------
    raw
        The recording, in volts.
    good
        The time to use, as intervals × 2 in samples.
    settings
        They give the bands, and the windows' length, taper and overlap.
    filter_gain
        The gain of an IIR filter by frequency, by which the cross-spectrum is divided.

    Returns
    -------
    dict
        For each band, EEG channels × EEG channels in V². It is empty if no window fits.
    """
    sfreq, passband = raw.info["sfreq"], (raw.info["highpass"], raw.info["lowpass"])
    size = window_size(sfreq, settings)
    hz, taper = np.arange(size // 2 + 1) * sfreq / size, signal.get_window(settings.taper, size)
    gain = filter_gain(hz) if filter_gain else 1.0
    bin_weights = {
        name: bin_widths(hz, *band) / gain
        for name, band in bands_within(passband, settings).items()
    }
    totals, n_windows = dict.fromkeys(bin_weights, np.zeros(())), 0
    picks = eeg_picks(raw, bad=True)
    for starts, windows in _read_windows(raw, picks, size, good, settings.overlap):
        spectra = fft.rfft((windows - windows.mean(axis=-1, keepdims=True)) * taper)
        for name, weights in bin_weights.items():
            in_band = weights > 0
            weighted = (spectra[..., in_band] * np.sqrt(weights[in_band])).reshape(len(spectra), -1)
            totals[name] = totals[name] + (weighted @ weighted.conj().T).real
        n_windows += len(starts)
    if not n_windows:
        return {}
    scale = 2 / (sfreq * (taper**2).sum())
    return {name: scale * total / n_windows for name, total in totals.items()}


def _read_windows(
    raw: mne.io.BaseRaw, picks: list[int], size: int, good: np.ndarray, overlap: float
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the overlapping windows within the good intervals, in batches.

    A batch is its windows' first samples, and their data as channels × windows × samples.
    """
    starts = intervals.window_starts(good, size, hop_size(size, overlap))
    for batch in nearby_batches(starts, size, len(picks)):
        yield starts[batch], read_windows(raw, picks, starts[batch], size).swapaxes(0, 1)


def _integrate(hz: np.ndarray, power: np.ndarray, low: float, high: float) -> np.ndarray:
    """The power between two frequencies. A bin on an edge counts with the part that is inside."""
    return power @ bin_widths(hz, low, high)
