"""Writing EDF+ files."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from anyascii import anyascii

from eegprep.errors import RecordingError


def record_sizes(sfreq: float) -> list[int]:
    """The lengths in samples of the records of up to about 1 s that a header can state."""
    sizes = [n for n in range(1, int(4 * sfreq) + 1) if abs(round(n / sfreq, 6) * sfreq - n) < 1e-9]
    if not sizes:
        raise RecordingError(f"EDF cannot hold a rate of {sfreq:g} Hz. Set resample.sfreq.")
    return [size for size in sizes if size <= sfreq] or sizes[:1]


def labels(channels: Iterable[tuple[str, str]]) -> list[str]:
    """For each type and name, a distinct label as EDF+ has them, such as ``EEG Fp1``."""
    found: list[str] = []
    for kind, name in channels:
        label = "".join(c if " " <= c <= "~" else "_" for c in f"{kind.upper()} {name}")[
            :16
        ].strip()
        found.append(f"{label[:11]}~{len(found)}" if label in found else label)
    return found


def dimension(unit: str | None) -> str:
    """A unit in the 8 ASCII characters that a header has for it, such as ``uS`` or ``degC``."""
    return anyascii((unit or "").replace("µ", "u"))[:8]


def write_edf(
    path: Path,
    signals: Iterable[tuple[str, np.ndarray, str, str]],
    sfreq: float,
    annotations: Sequence[tuple[float, float, str]],
) -> None:
    """Write label, samples, unit and filters of each signal, over its own range in 16 bits.

    The length must be a multiple of one of `record_sizes`. No name or date goes into the header.
    """
    import edfio

    made = [
        edfio.EdfSignal(
            row,
            sfreq,
            label=label,
            physical_dimension=unit,
            prefiltering=filters,
            physical_range=_physical_range(row),
        )
        for label, row, unit, filters in signals
    ]
    size = max(size for size in record_sizes(sfreq) if len(made[0].digital) % size == 0)
    edfio.Edf(
        made,
        data_record_duration=round(size / sfreq, 6),
        annotations=[edfio.EdfAnnotation(*each) for each in annotations],
    ).write(path)


def _physical_range(row: np.ndarray) -> tuple[float, float]:
    """Round limits that hold the samples and fit the header, as narrow as a small signal needs."""
    low, high = float(row.min()), float(row.max())
    if high - low >= 1:
        return np.floor(low), np.floor(high) + 1
    steps = 10 ** max(6 - len(str(int(max(-low, high)) + 1)), 0)
    return np.floor(low * steps) / steps, (np.floor(high * steps) + 1) / steps
