"""Making an `Opened` of samples that MNE did not read."""

from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np

from eegprep.dataset.brainvision import si_factor
from eegprep.errors import counted
from eegprep.notes import Note
from eegprep.readers import checks, units
from eegprep.readers.limits import check_size
from eegprep.readers.opened import Annotation, Opened, from_mne, guarded
from eegprep.readers.vendors.hints import Hints

_BLOCK = 2**16


class OnDisk(mne.io.BaseRaw):
    """Samples that are read when they are needed. An hour at 30 kHz does not fit into memory."""

    def __init__(self, info: mne.Info, length: int, read: Callable[[int, int], np.ndarray]) -> None:
        super().__init__(
            info, last_samps=[length - 1], raw_extras=[{"read": read}], verbose="error"
        )

    def _read_segment_file(
        self, data: np.ndarray, idx: Any, fi: int, start: int, stop: int, *_: Any
    ) -> None:
        read = self._raw_extras[fi]["read"]
        for first in range(start, stop, _BLOCK):
            last = min(first + _BLOCK, stop)
            data[:, first - start : last - start] = read(first, last)[idx]


def from_reader(
    path: Path,
    read: Callable[[int, int], np.ndarray],
    length: int,
    sfreq: float,
    channels: Sequence[tuple[str, str, str]],
) -> Opened:
    """Open a recording whose samples a function gives.

    Parameters
    ----------
    path
        The file, for messages.
    read
        Gives the samples from a start to a stop, as channels × samples in the channels' units.
    length, sfreq
        The number of samples, and their rate in Hz.
    channels
        The label, MNE type and unit of each channel. The unit may be empty.
    """
    check_size(path, len(channels), length, sfreq)
    labels = _unique([label for label, _, _ in channels])
    factors = np.array([si_factor(units.tidy(unit)) for _, _, unit in channels])

    def scaled(start: int, stop: int) -> np.ndarray:
        return guarded(path, lambda: read(start, stop) * factors[:, None])

    info = mne.create_info(labels, sfreq, [kind for _, kind, _ in channels], verbose="error")
    opened = from_mne(path, OnDisk(info, length, scaled))
    for label, (_, _, unit), factor in zip(labels, channels, factors, strict=True):
        opened.set_unit(label, unit, factor)
    return opened


def from_array(
    path: Path, data: np.ndarray, sfreq: float, channels: Sequence[tuple[str, str, str]]
) -> Opened:
    """Open channels × samples that are in memory, as `from_reader` does."""
    return from_reader(
        path, lambda start, stop: data[:, start:stop], data.shape[1], sfreq, channels
    )


def breaks_at(samples: Sequence[int] | np.ndarray, sfreq: float) -> list[Annotation]:
    """A break before each of these samples."""
    return [Annotation(float(sample) / sfreq, 0.0, "boundary") for sample in samples]


def joined_note(count: int, piece: str) -> Note:
    """The warning that a file holds so many epochs or trials instead of a continuous recording."""
    text = (
        f"The file holds {counted(count, piece)}, which were laid end to end with a break between "
        "each. Use the continuous recording if you have it."
    )
    return Note("warning", text)


def unit_by_size(path: Path, eeg: np.ndarray, sfreq: float, hints: Hints, notes: list[Note]) -> str:
    """The unit of EEG whose file states none: the user's, or else the one that makes it EEG."""
    if hints.unit:
        return hints.unit
    size = min(round(2 * sfreq), eeg.shape[1])
    starts = np.unique(np.linspace(0, eeg.shape[1] - size, 20).astype(int))
    windows = np.nan_to_num(eeg[:, starts[:, None] + np.arange(size)].astype(float))
    low, high = checks.PLAUSIBLE_UV
    sizes = {u: checks.typical_uv(windows * si_factor(u), sfreq) for u in ("µV", "mV", "V")}
    unit = next((unit for unit, size_uv in sizes.items() if low <= size_uv <= high), "µV")
    text = (
        f"{path.name} states no unit. It was taken to be {unit}, which makes the typical "
        f"amplitude {sizes[unit]:.3g} µV; --unit gives another."
    )
    notes.append(Note("warning", text))
    return unit


def _unique(labels: Sequence[str]) -> list[str]:
    """Labels without blanks or repeats, numbered as MNE numbers those of other formats."""
    named = [" ".join(label.split()) or f"Ch{k}" for k, label in enumerate(labels, 1)]
    counts, seen = Counter(named), Counter[str]()
    for k, label in enumerate(named):
        if counts[label] > 1:
            named[k] = f"{label}-{seen[label]}"
            seen[label] += 1
    return named
