"""Checks of the samples themselves, and of what the sidecar says about them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import signal

from eegprep import intervals
from eegprep.dataset.sidecars import stated_number
from eegprep.errors import UnsuitableError, listed
from eegprep.notes import Note
from eegprep.readers.channels import VOLTAGE_TYPES, Channel
from eegprep.readers.events import Event, marked

PLAUSIBLE_UV = (0.5, 200.0)
MAINS_HZ = (50.0, 60.0)
_LOWEST_ALIAS_HZ = 15.0
_MOST_MISSING = 0.05


def fill_missing(
    data: np.ndarray, channels: Sequence[Channel], sfreq: float
) -> tuple[list[Event], list[Note]]:
    """Bridge NaN stretches in place. Time that the EEG lacks is bad; so is a channel with much."""
    holes = {k: ~np.isfinite(row) for k, row in enumerate(data) if not np.isfinite(row.sum())}
    if not holes:
        return [], []
    eeg = [k for k, channel in enumerate(channels) if channel.type == "eeg"]
    count = np.zeros(data.shape[1], dtype=np.int16)
    for k in set(eeg) & set(holes):
        count += holes[k]
    common = count > len(eeg) / 2
    bad_time = common.copy()
    for k, hole in holes.items():
        present = np.flatnonzero(~hole)
        data[k, hole] = (
            np.interp(np.flatnonzero(hole), present, data[k, present]) if len(present) else 0
        )
        share = float((hole & ~common).mean())
        if share > _MOST_MISSING and channels[k].type in VOLTAGE_TYPES:
            channels[k].bad = True
            channels[k].reasons.append(f"nan ({share:.0%} of the samples)")
        elif k in eeg:
            bad_time |= hole
    text = (
        f"Missing samples (NaN) in {listed([channels[k].name for k in holes], 6)} were bridged by "
        f"straight lines; {bad_time.sum() / sfreq:.3g} s are marked BAD_nan."
    )
    return _spans(intervals.runs(bad_time), sfreq, "BAD_nan"), [Note("repair", text)]


def find_constant(
    data: np.ndarray, eeg: Sequence[int], sfreq: float, known: Sequence[Event] = ()
) -> tuple[list[Event], list[Note]]:
    """Stretches in which no EEG channel changes: padding, or a stalled amplifier.

    Padding lies at either end, or beside a break among the ``known`` events: EGI fills the delay of
    its filter with zeros before each pause. The pauses themselves are not marked a second time.
    """
    still = np.ones(data.shape[1] - 1, dtype=bool)
    for k in eeg:
        still &= data[k, 1:] == data[k, :-1]
    if still.all():
        raise UnsuitableError("Every EEG channel is constant. Check the export of this recording.")
    edges = [0, data.shape[1]]
    for event in (e for e in known if e.type.lower() in ("bad_boundary", "bad_acq_skip")):
        start, stop = (round(t * sfreq) for t in (event.onset, event.onset + (event.duration or 0)))
        still[max(start - 1, 0) : stop] = False
        edges += [start, stop]
    spans = intervals.runs(still) + np.array([0, 1])
    lengths = spans[:, 1] - spans[:, 0]
    at_end = np.isin(spans, edges).any(axis=1)
    padding = spans[at_end & (lengths >= (3 if len(eeg) >= 4 else 0.1 * sfreq))]
    stalls = spans[~at_end & (lengths >= 0.5 * sfreq)]
    events, notes = [], []
    for found, kind, what in (
        (padding, "BAD_padding", "constant padding"),
        (stalls, "BAD_dropout", "constant signal in all channels"),
    ):
        if len(found):
            events += _spans(found, sfreq, kind)
            seconds = np.diff(found).sum() / sfreq
            notes.append(Note("repair", f"{seconds:.3g} s of {what} are marked {kind}."))
    return events, notes


def good_time(events: Sequence[Event], sfreq: float, n_times: int) -> np.ndarray:
    """The sample intervals between the breaks and bad spans."""
    bad = [(e.onset * sfreq, (e.onset + (e.duration or 0)) * sfreq) for e in events if e.is_bad]
    return intervals.complement(np.round(bad), n_times)


def sample_windows(data: np.ndarray, eeg: Sequence[int], good: np.ndarray, size: int) -> np.ndarray:
    """Up to 60 windows from across the good spans, as channels × windows × samples."""
    starts = intervals.spread(intervals.window_starts(good, size), 60)
    return data[np.asarray(eeg)[:, None, None], starts[:, None] + np.arange(size)]


def typical_uv(windows: np.ndarray, sfreq: float) -> float:
    """The median robust SD of the channels in µV, from `sample_windows` in volts.

    Mains and the drift of a DC amplifier can be far larger than the EEG, so a size that is too
    large for EEG is measured again without them.
    """
    if (size_uv := _robust_sd_uv(windows)) <= PLAUSIBLE_UV[1] or sfreq < 2 * _LOWEST_ALIAS_HZ:
        return size_uv
    length = windows.shape[2]
    taper, frequencies = np.hanning(length), np.fft.rfftfreq(length, 1 / sfreq)
    harmonics = np.outer(MAINS_HZ, [1, 2, 3]).ravel()
    aliases = np.abs(harmonics - sfreq * np.round(harmonics / sfreq))
    is_mains = (np.abs(frequencies[:, None] - aliases[aliases > _LOWEST_ALIAS_HZ]) <= 3).any(axis=1)
    spectra = np.fft.rfft(signal.detrend(windows) * taper) * ~is_mains
    middle = taper >= 0.5 * taper.max()
    return _robust_sd_uv(np.fft.irfft(spectra, length)[..., middle] / taper[middle])


def _robust_sd_uv(windows: np.ndarray) -> float:
    deviations = np.abs(windows - np.median(windows, axis=2, keepdims=True))
    sizes = np.median(deviations, axis=(1, 2))
    return 1.4826e6 * float(np.median(sizes[sizes > 0])) if sizes.any() else 0.0


def check_scale(windows: np.ndarray, sfreq: float) -> list[Note]:
    """A warning if the typical amplitude is not that of scalp EEG."""
    if not windows.size:
        return []
    size_uv = typical_uv(windows, sfreq)
    if PLAUSIBLE_UV[0] <= size_uv <= PLAUSIBLE_UV[1]:
        return []
    text = (
        f"The typical amplitude is {size_uv:.3g} µV, implausible for scalp EEG, so the unit is "
        "probably wrong: do not trust amplitudes. Thresholds in µV are off. input.scale "
        "corrects it."
    )
    return [Note("warning", text)]


def find_line_frequency(
    windows: np.ndarray, sfreq: float, sidecar: dict[str, Any]
) -> tuple[float | None, list[Note]]:
    """The sidecar's mains frequency, unless it has none or the spectrum clearly shows the other."""
    stated = stated_number(sidecar, "PowerLineFrequency")
    peaks = dict.fromkeys(MAINS_HZ, 0.0)
    if windows.size:
        size = windows.shape[2]
        tapered = (windows - windows.mean(axis=2, keepdims=True)) * np.hanning(size)
        power = np.mean(np.abs(np.fft.rfft(tapered)) ** 2, axis=1)
        frequencies = np.fft.rfftfreq(size, 1 / sfreq)
        for mains in (mains for mains in MAINS_HZ if mains + 2 < sfreq / 2):
            distance = np.abs(frequencies - mains)
            floor = np.median(power[:, (distance >= 1.5) & (distance <= 4)], axis=1)
            ratios = power[floor > 0][:, distance <= 0.5].max(axis=1) / floor[floor > 0]
            peaks[mains] = float(np.quantile(ratios, 0.75)) if len(ratios) else 0.0
    seen = max(peaks, key=lambda mains: peaks[mains])
    if stated is None and peaks[seen] > 3:
        return seen, [
            Note("repair", f"PowerLineFrequency is missing; the spectrum shows {seen:g} Hz.")
        ]
    if stated is not None and peaks[seen] > 5 and peaks.get(stated, np.inf) < 2:
        text = (
            f"PowerLineFrequency is {stated:g} Hz, but the spectrum has its peak at {seen:g} Hz, "
            "which was used. line_noise.frequency overrides this."
        )
        return seen, [Note("warning", text)]
    return stated, []


def compare_sidecar(sidecar: dict[str, Any], sfreq: float, length_s: float) -> list[Note]:
    """Warnings for what the sidecar and the data file disagree on."""
    notes = []
    rate = stated_number(sidecar, "SamplingFrequency")
    if rate and abs(rate / sfreq - 1) > 1e-3:
        text = (
            f"The sidecar's SamplingFrequency is {rate:g} Hz and the data file's "
            f"{sfreq:g} Hz, which "
            "was used. If the file is wrong, so is every time and frequency here."
        )
        notes.append(Note("warning", text))
    duration = stated_number(sidecar, "RecordingDuration")
    if duration and abs(duration - length_s) > 1.5:
        cause = " It may be truncated." if duration > length_s else ""
        text = f"The sidecar's RecordingDuration is {duration:g} s; the file holds {length_s:g} s."
        notes.append(Note("warning", text + cause))
    return notes


def _spans(spans: np.ndarray, sfreq: float, kind: str) -> list[Event]:
    return [marked(start / sfreq, (stop - start) / sfreq, kind) for start, stop in spans.tolist()]
