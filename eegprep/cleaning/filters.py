"""Zero-phase filters that stop at breaks."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import mne
import numpy as np
from scipy import fft, signal

from eegprep.cleaning.fir_design import Transitions, band_pass_kernel
from eegprep.cleaning.layout import good_spans, unbroken_pieces
from eegprep.cleaning.numerics import as_slice, parallel_map
from eegprep.cleaning.result import StepResult
from eegprep.config.filter import FilterSettings
from eegprep.errors import RecordingError
from eegprep.notes import Note
from eegprep.readers.recording import data_view, set_band

_BATCH_SAMPLES = 2**16
_LANES = 4
"""SciPy transforms this many rows at once, in under half the time that they take one by one."""
PowerGain = Callable[[np.ndarray], np.ndarray]
"""Gives the share of the power that a filter has left at each frequency in Hz."""
_TRANSITION_KEYS = ("highpass_transition_hz", "lowpass_transition_hz")


class Fir:
    """A symmetric kernel, applied without delay and with MNE's padding.

    MNE's own routine gives the same numbers, but cannot share the work between threads. A float32
    signal is filtered as float32, which is twice as fast, and any other as float64.
    """

    def __init__(self, kernel: np.ndarray) -> None:
        self.kernel = kernel
        self._spectra: dict[int, np.ndarray] = {}

    @classmethod
    def band(
        cls,
        sfreq: float,
        highpass: float | None,
        lowpass: float | None,
        transitions_hz: Transitions = (None, None),
    ) -> "Fir":
        """Make MNE's design. An edge that is None or not below Nyquist is left out."""
        lowpass = lowpass if lowpass and lowpass < 0.49 * sfreq else None
        if highpass is None and lowpass is None:
            return cls(np.ones(1))
        return cls(band_pass_kernel(sfreq, highpass, lowpass, transitions_hz))

    @classmethod
    def from_details(cls, details: dict[str, Any]) -> "Fir":
        """Make the FIR filter that the details of `filter_raw` describe."""
        edges = details["highpass_hz"], details["lowpass_hz"]
        below_hz, above_hz = (details.get(key) for key in _TRANSITION_KEYS)
        return cls.band(details["sfreq_hz"], *edges, (below_hz, above_hz))

    def __call__(
        self, row: np.ndarray, pieces: np.ndarray | None = None, out: np.ndarray | None = None
    ) -> np.ndarray:
        """Filter a signal, each piece on its own. ``out`` may be the signal itself."""
        dtype = np.float32 if row.dtype == np.float32 else np.float64
        result = np.empty(len(row), dtype) if out is None else out
        for start, stop in [(0, len(row))] if pieces is None else pieces:
            self._filter_piece(row[start:stop].astype(dtype, copy=False), result[start:stop])
        return result

    def _filter_piece(self, row: np.ndarray, result: np.ndarray) -> None:
        """Convolve an unbroken signal with the kernel by overlap-save, into ``result``."""
        taps, length = len(self.kernel), len(row)
        n_blocks, fft_size = _overlapping_blocks(length, taps)
        if fft_size not in self._spectra:
            self._spectra[fft_size] = fft.rfft(self.kernel, fft_size)
        spectrum = self._spectra[fft_size].astype(np.result_type(row, np.complex64), copy=False)
        # Without the mean, the zeros beyond the mirror image of a short piece make no step, and
        # float32 spends no digits on an offset. For that, a long piece needs only a rough mean.
        offset = float(row[:: max(1, length // taps)].mean(dtype=float).astype(row.dtype))
        half, hop = taps // 2, fft_size - taps + 1
        edge, end = min(half, length - 1), half + length
        padded = np.empty(n_blocks * hop + taps - 1, row.dtype)
        padded[:half] = padded[end:] = 0
        np.subtract(row, offset, out=padded[half:end])
        padded[half - edge : half] = 2 * padded[half] - padded[half + 1 : half + 1 + edge][::-1]
        padded[end : end + edge] = 2 * padded[end - 1] - padded[end - 1 - edge : end - 1][::-1]
        blocks = np.lib.stride_tricks.sliding_window_view(padded, fft_size)[::hop]
        batch = _LANES * max(1, _BATCH_SAMPLES // (_LANES * fft_size))
        level = offset * float(self.kernel.sum())
        for k in range(0, n_blocks, batch):
            spectra = fft.rfft(blocks[k : k + batch])
            spectra *= spectrum
            filtered = fft.irfft(spectra, fft_size)[:, taps - 1 :].ravel()
            part = result[k * hop : (k + batch) * hop]
            np.add(filtered[: len(part)], level, out=part)


def _overlapping_blocks(length: int, taps: int) -> tuple[int, int]:
    """Choose the number and the size of the FFTs that filter a signal of this length fastest."""
    longest_hop = max(2048, 7 * taps)
    n_blocks = 1 if length < 2 * taps else _LANES * math.ceil(length / (_LANES * longest_hop))
    needed = math.ceil(length / n_blocks) + taps - 1
    fft_size = 64 * fft.next_fast_len(math.ceil(needed / 64), real=True)
    if n_blocks > 1:  # The size was rounded up, so fewer blocks may do.
        n_blocks = _LANES * math.ceil(length / (_LANES * (fft_size - taps + 1)))
    return n_blocks, fft_size


def filtered_copy(
    raw: mne.io.BaseRaw,
    picks: Sequence[int],
    fir: Fir,
    keep: np.ndarray,
    threads: int,
    *,
    overwrite: bool = False,
) -> np.ndarray:
    """Copy the picked channels in µV as float32: filtered whole, then cut to ``keep``.

    With ``overwrite``, the copy may take the place of the recording's samples, which are then lost.
    """
    data, pieces, kept = data_view(raw), unbroken_pieces(raw), as_slice(keep)
    in_place = overwrite and data.dtype == np.float32 and bool((np.diff(picks) > 0).all())
    copy = data[:, : len(keep)] if in_place else np.empty((len(picks), len(keep)), np.float32)
    places = picks if in_place else range(len(picks))

    def fill(index: int) -> None:
        np.multiply(fir(data[picks[index]], pieces)[kept], 1e6, out=copy[places[index]])

    parallel_map(fill, range(len(picks)), threads)
    for index, place in enumerate(places):  # No thread reads the rows above any longer.
        if index != place:
            copy[index] = copy[place]
    return copy[: len(picks)]


def filter_raw(
    raw: mne.io.BaseRaw, settings: FilterSettings, threads: int = 1, *, is_excerpt: bool = False
) -> StepResult:
    """Band-pass the EEG, and the other channel types that the settings name, in place.

    The other arguments and the result are those of `design_filter`.
    """
    result = design_filter(raw, settings, is_excerpt=is_excerpt)
    if details := result.details:
        band_pass = rebuild_filter(details, unbroken_pieces(raw))
        rows = zip(data_view(raw), raw.get_channel_types(), strict=True)
        chosen = [row for row, kind in rows if kind in details["channel_types"]]
        parallel_map(lambda row: np.copyto(row, band_pass(row)), chosen, threads)
        set_band(raw.info, details["highpass_hz"], details["lowpass_hz"])
    return result


def design_filter(
    raw: mne.io.BaseRaw, settings: FilterSettings, *, is_excerpt: bool = False
) -> StepResult:
    """Work out the band-pass for a recording. No sample is read.

    With ``is_excerpt``, ``raw`` is a short part of a recording. Its length is not judged, and the
    details lack the frequencies of half amplitude.

    Returns
    -------
    result
        Its details describe the filter for the sidecar, fully enough for `rebuild_filter` and
        `frequency_response`. They are empty if there is nothing to filter.

    Raises
    ------
    RecordingError
        If the sampling rate is too low for the high-pass, or for a low-pass that the user chose,
        or if the recording cannot support the transitions that the user chose.
    """
    sfreq, notes = raw.info["sfreq"], []
    highpass, lowpass = settings.highpass, settings.lowpass
    if highpass and highpass >= 0.49 * sfreq:
        raise RecordingError(
            f"A sampling rate of {sfreq:g} Hz leaves nothing above filter.highpass = {highpass:g}. "
            "Lower that setting."
        )
    if lowpass and lowpass >= 0.49 * sfreq:
        cause = f"A sampling rate of {sfreq:g} Hz leaves no room for a {lowpass:g} Hz low-pass"
        shaped = () if settings.lowpass_transition == "auto" else ("lowpass_transition",)
        notes.append(settings.adapt(("lowpass", *shaped), cause, "none was applied"))
        lowpass = None
    if highpass is None and lowpass is None:
        return StepResult(notes=notes)

    types = list(dict.fromkeys(("eeg", *settings.types)))
    details: dict[str, Any] = {"highpass_hz": highpass, "lowpass_hz": lowpass, "phase": "zero"}
    details |= {"channel_types": types, "sfreq_hz": sfreq}
    if settings.method == "fir":
        length_s = np.inf if is_excerpt else raw.n_times / sfreq
        details |= transition_details(settings, lowpass, sfreq, length_s, notes)
        n_taps = len(Fir.from_details(details).kernel)
        details |= {"type": "FIR, Hamming window", "length_samples": n_taps}
    else:
        details |= {"type": "IIR, Butterworth, both directions", "order": settings.iir_order}
    if is_excerpt:
        return StepResult(details, notes)
    details["half_amplitude_hz"] = _half_amplitude_hz(details)

    longest_s = np.diff(good_spans(raw)).max(initial=0) / sfreq
    if highpass and longest_s < 1 / highpass:
        text = (
            f"The longest unbroken stretch ({longest_s:.3g} s) is shorter than one cycle of the "
            f"{highpass:g} Hz high-pass, so slow activity is distorted."
        )
        notes.append(Note("warning", text))
    elif longest_s < 1 / (width_hz := _narrowest_transition_hz(details)):
        text = (
            f"The longest unbroken stretch ({longest_s:.3g} s) is too short for a transition of "
            f"{width_hz:g} Hz, so the filter is less steep than that, and rings throughout."
        )
        notes.append(Note("warning", text))
    return StepResult(details, notes)


def transition_details(
    settings: FilterSettings,
    lowpass: float | None,
    sfreq: float,
    length_s: float,
    notes: list[Note],
) -> dict[str, float]:
    """Check the widths that were set for a FIR filter's slopes against a recording.

    Parameters
    ----------
    settings
        The settings of the filter.
    lowpass
        The low-pass in Hz that is really applied.
    sfreq, length_s
        The recording's sampling rate in Hz, and its length.
    notes
        Gets a note if a width that the user did not choose was adapted.

    Returns
    -------
    dict
        The entries for the filter's details. A width of "auto" has none.

    Raises
    ------
    RecordingError
        If the low-pass would end above the Nyquist frequency, or the recording is shorter than one
        cycle of a width.
    """
    below_hz, above_hz = settings.transitions_hz
    keys = ("highpass_transition", "lowpass_transition")
    if settings.length != "auto":
        keys = ("length", "length")
    if not lowpass:
        above_hz = None
    elif above_hz and lowpass + above_hz > sfreq / 2:
        above_hz = sfreq / 2 - lowpass
        cause = f"A sampling rate of {sfreq:g} Hz leaves only {above_hz:g} Hz above the low-pass"
        notes.append(settings.adapt(keys[1], cause, "its transition is that wide"))
    details = {}
    for key, name, width_hz in zip(keys, _TRANSITION_KEYS, (below_hz, above_hz), strict=True):
        if not width_hz:
            continue
        if length_s < 1 / width_hz and key in settings.model_fields_set:
            raise RecordingError(
                f"filter.{key} asks for a transition of {width_hz:g} Hz, which needs "
                f"{1 / width_hz:.4g} s of data, and the recording lasts {length_s:.4g} s. Choose "
                "a wider transition or a shorter filter."
            )
        details[name] = width_hz
    return details


def _narrowest_transition_hz(details: dict[str, Any]) -> float:
    """Return the least of the widths that were set; infinity if none was."""
    return min(details.get(key, np.inf) for key in _TRANSITION_KEYS)


def filter_reach_s(settings: FilterSettings, sfreq: float) -> float:
    """Return the seconds on either side of a sample on which its filtered value depends."""
    highpass, lowpass = (
        hz if hz and hz < 0.49 * sfreq else None for hz in (settings.highpass, settings.lowpass)
    )
    if highpass is None and lowpass is None:
        return 0.0
    if settings.method == "fir":
        return len(Fir.band(sfreq, highpass, lowpass, settings.transitions_hz).kernel) // 2 / sfreq
    return ringing_samples(_butterworth(settings.iir_order, highpass, lowpass, sfreq)) / sfreq


def ringing_samples(sos: np.ndarray) -> int:
    """Return the samples in which the slowest pole of a recursive filter decays to 1e-7."""
    radius = max(np.abs(np.roots(section[3:])).max(initial=0.5) for section in sos)
    return int(np.ceil(np.log(1e-7) / np.log(min(radius, 1 - 1e-12))))


def _half_amplitude_hz(details: dict[str, Any]) -> list[float]:
    """Find the frequencies at which a filter's gain crosses 0.5.

    They have three digits, or as many as it takes to show a hundredth of a narrow transition.
    """
    hz, gain = frequency_response(details)
    before = np.flatnonzero(np.diff(gain > 0.5))
    crossings_hz = hz[before] + hz[1] * (0.5 - gain[before]) / np.diff(gain)[before]
    in_widths = np.maximum(crossings_hz / _narrowest_transition_hz(details), 10)
    digits = 2 + np.ceil(np.log10(in_widths)).astype(int)
    return [float(f"{hz:.{n}g}") for hz, n in zip(crossings_hz, digits, strict=True)]


def rebuild_filter(
    details: dict[str, Any], pieces: np.ndarray
) -> Callable[[np.ndarray], np.ndarray]:
    """Build a filter from the details of `design_filter`, as a function of one signal."""
    sfreq, edges = details["sfreq_hz"], (details["highpass_hz"], details["lowpass_hz"])
    if "order" not in details:
        return partial(Fir.from_details(details), pieces=pieces)
    sos = _butterworth(details["order"], *edges, sfreq)

    def band_pass(row: np.ndarray) -> np.ndarray:
        result = row.astype(float)
        filter_both_ways(sos, result, pieces, _iir_padding(*edges, sfreq))
        return result

    return band_pass


def _iir_padding(highpass: float | None, lowpass: float | None, sfreq: float) -> int:
    """Return the samples of padding: three cycles of the lower edge."""
    return round(3 * sfreq / (highpass or lowpass or 1))


def _butterworth(
    order: int, highpass: float | None, lowpass: float | None, sfreq: float
) -> np.ndarray:
    edges = [edge for edge in (highpass, lowpass) if edge]
    if highpass and lowpass:
        kind = "bandpass"
    elif highpass:
        kind = "highpass"
    else:
        kind = "lowpass"
    return signal.butter(order, np.squeeze(edges), kind, fs=sfreq, output="sos")


def frequency_response(details: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    """Return frequencies in Hz and the gain in amplitude, from the details of `filter_raw`."""
    sfreq, edges = details["sfreq_hz"], (details["highpass_hz"], details["lowpass_hz"])
    if "order" in details:
        hz, gain = signal.freqz_sos(_butterworth(details["order"], *edges, sfreq), 2**18, fs=sfreq)
        return hz, np.abs(gain) ** 2
    kernel = Fir.from_details(details).kernel
    # With fewer frequencies than half the taps, SciPy would take minutes instead of using an FFT.
    hz, gain = signal.freqz(kernel, worN=max(2**18, 2 ** len(kernel).bit_length() // 2), fs=sfreq)
    return hz, np.abs(gain)


def slope_gain(details: dict[str, Any]) -> PowerGain | None:
    """The gain in power of an IIR filter that `filter_raw` described; None for any other.

    A FIR filter is flat up to its stated edges. A Butterworth filter that runs both ways has
    left only a quarter of the power there, so measures of power must be divided by its gain.
    Beyond an edge the gain is held, so that such a division never restores the stop band.
    """
    if "order" not in details:
        return None
    sfreq, low, high = details["sfreq_hz"], details["highpass_hz"], details["lowpass_hz"]
    sos = _butterworth(details["order"], low, high, sfreq)

    def gain(hz: np.ndarray) -> np.ndarray:
        within = np.clip(np.asarray(hz, dtype=float), low or 0, high or sfreq / 2)
        response = signal.freqz_sos(sos, within.ravel(), fs=sfreq)[1]
        return np.abs(response).reshape(within.shape) ** 4

    return gain


def filter_both_ways(sos: np.ndarray, row: np.ndarray, pieces: np.ndarray, pad: int) -> None:
    """Run second-order sections forwards and backwards over each piece, in place."""
    for start, stop in pieces:
        row[start:stop] = signal.sosfiltfilt(
            sos, row[start:stop], padlen=min(pad, stop - start - 1)
        )
