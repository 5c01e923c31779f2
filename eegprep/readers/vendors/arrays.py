"""Making an `OpenedFile` recording of samples that MNE did not read, and annotating it."""

from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np

from eegprep.dataset.brainvision import si_factor
from eegprep.errors import counted
from eegprep.notes import Note
from eegprep.readers import units
from eegprep.readers.limits import check_size
from eegprep.readers.opened import Annotation, OpenedFile, from_mne, run_reader

_BLOCK_SAMPLES = 2**16


class OnDisk(mne.io.BaseRaw):
    """A recording whose samples are read on demand, as an hour at 30 kHz may not fit into memory.

    ``read`` gives channels × samples from a start to a stop, in MNE's units.
    """

    def __init__(self, info: mne.Info, length: int, read: Callable[[int, int], np.ndarray]) -> None:
        super().__init__(
            info, last_samps=[length - 1], raw_extras=[{"read": read}], verbose="error"
        )

    def _read_segment_file(
        self, data: np.ndarray, idx: Any, fi: int, start: int, stop: int, *_: Any
    ) -> None:
        """Fill ``data`` with the channels ``idx`` from ``start`` to ``stop``. MNE calls this."""
        read = self._raw_extras[fi]["read"]
        for first in range(start, stop, _BLOCK_SAMPLES):
            last = min(first + _BLOCK_SAMPLES, stop)
            data[:, first - start : last - start] = read(first, last)[idx]


def from_reader(
    path: Path,
    read: Callable[[int, int], np.ndarray],
    length: int,
    sfreq: float,
    channels: Sequence[tuple[str, str, str]],
) -> OpenedFile:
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

    Returns
    -------
    OpenedFile
        The recording without annotations. Its samples are read on demand, with voltages in volts.
    """
    check_size(path, len(channels), length, sfreq)
    labels = _unique_labels([label for label, _, _ in channels])
    factors = np.array([si_factor(units.standard_unit(unit)) for _, _, unit in channels])

    def scaled(start: int, stop: int) -> np.ndarray:
        return run_reader(path, lambda: read(start, stop) * factors[:, None])

    info = mne.create_info(labels, sfreq, [kind for _, kind, _ in channels], verbose="error")
    opened = from_mne(path, OnDisk(info, length, scaled))
    for label, (_, _, unit), factor in zip(labels, channels, factors, strict=True):
        opened.set_unit(label, unit, factor)
    return opened


def from_array(
    path: Path, data: np.ndarray, sfreq: float, channels: Sequence[tuple[str, str, str]]
) -> OpenedFile:
    """Open channels × samples that are in memory, as `from_reader` does."""
    opened = from_reader(
        path, lambda start, stop: data[:, start:stop], data.shape[1], sfreq, channels
    )
    opened.is_parsed_whole = True
    return opened


def breaks_at(samples: Sequence[int] | np.ndarray, sfreq: float) -> list[Annotation]:
    """Return an annotation that marks a break before each of these samples."""
    return [Annotation(float(sample) / sfreq, 0.0, "boundary") for sample in samples]


def joined_pieces_warning(count: int, piece: str) -> Note:
    """Return the warning that a file's pieces, such as epochs or trials, were laid end to end."""
    text = (
        f"The file holds {counted(count, piece)}, which were laid end to end with a break between "
        "each. Use the continuous recording if you have it."
    )
    return Note("warning", text)


def event_duration_s(n_samples: float, sfreq: float) -> float:
    """Return the duration of an event that covers so many samples. One sample is an instant."""
    return n_samples / sfreq if n_samples > 1 else 0.0


def _unique_labels(labels: Sequence[str]) -> list[str]:
    """Name the blank labels, and number the repeated ones as MNE does for other formats."""
    named = [" ".join(label.split()) or f"Ch{k}" for k, label in enumerate(labels, 1)]
    counts, seen = Counter(named), Counter[str]()
    for k, label in enumerate(named):
        if counts[label] > 1:
            named[k] = f"{label}-{seen[label]}"
            seen[label] += 1
    return named
