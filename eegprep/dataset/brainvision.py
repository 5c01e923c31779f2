"""Writing BrainVision files in blocks.

pybv holds three more copies of a recording while it writes, which long ones cannot afford.
"""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

NEW_SEGMENT = "New Segment"
_SI_FACTORS = {"mV": 1e-3, "µV": 1e-6, "uV": 1e-6, "nV": 1e-9, "µS": 1e-6, "uS": 1e-6}


class Marker(NamedTuple):
    """One marker of a ``.vmrk`` file. ``start`` counts from 0, and both times are in samples."""

    type: str
    description: str
    start: int
    length: int


def si_factor(unit: str | None) -> float:
    """Return the factor from a unit to its SI unit, such as 1e-6 for µV.

    MNE multiplies the stored numbers by this factor when it reads them. It is 1 for a unit that MNE
    does not scale.
    """
    return _SI_FACTORS.get(unit or "", 1.0)


def write_samples(binary: Path, blocks: Iterable[np.ndarray], units: Sequence[str | None]) -> None:
    """Write the ``.eeg`` file as multiplexed float32.

    Parameters
    ----------
    binary
        The file to write.
    blocks
        Consecutive blocks of channels × samples, in SI units as MNE holds them.
    units
        The unit in which each channel is stored, such as µV.
    """
    with binary.open("wb") as file:
        for block in blocks:
            file.write(multiplexed(block, units).data)


def multiplexed(block: np.ndarray, units: Sequence[str | None]) -> np.ndarray:
    """Turn channels × samples in SI units into the file's samples × channels in these units."""
    scale = np.array([1 / si_factor(unit) for unit in units])
    return np.multiply(block.T, scale, out=np.empty(block.T.shape, "<f4"))


def write_markers(marker_file: Path, markers: Sequence[Marker]) -> None:
    """Write a ``.vmrk`` file, which opens with the segment that starts at the first sample."""
    lines = ["Brain Vision Data Exchange Marker File, Version 1.0", *_common_infos(marker_file)]
    lines += ["", "[Marker Infos]"]
    # MNE skips the first New Segment wherever it lies, so that one must not be a break.
    for number, marker in enumerate([Marker(NEW_SEGMENT, "", 0, 1), *markers], 1):
        text = f"{_escape_field(marker.type)},{_escape_field(marker.description)}"
        lines.append(f"Mk{number}={text},{marker.start + 1},{marker.length},0")
    marker_file.write_text("\n".join(lines) + "\n", encoding="utf-8")


def write_header(header: Path, sfreq: float, channels: Sequence[tuple[str, str | None]]) -> None:
    """Write the ``.vhdr`` file that describes the ``.eeg`` and ``.vmrk`` files beside it.

    ``sfreq`` is the sampling rate in Hz, and ``channels`` gives each channel's name and unit.
    """
    lines = ["Brain Vision Data Exchange Header File Version 1.0", *_common_infos(header)]
    lines += [f"MarkerFile={header.with_suffix('.vmrk').name}"]
    lines += ["DataFormat=BINARY", "DataOrientation=MULTIPLEXED"]
    lines += [f"NumberOfChannels={len(channels)}", f"SamplingInterval={1e6 / sfreq!r}"]
    lines += ["", "[Binary Infos]", "BinaryFormat=IEEE_FLOAT_32", "", "[Channel Infos]"]
    for number, (name, unit) in enumerate(channels, 1):
        lines.append(f"Ch{number}={_escape_field(name)},,1,{_escape_field(unit or 'n/a')}")
    header.write_text("\n".join([*lines, "", "[Comment]", ""]), encoding="utf-8")


def _common_infos(file: Path) -> list[str]:
    """Return the section with which both the header and the marker file begin."""
    return ["", "[Common Infos]", "Codepage=UTF-8", f"DataFile={file.with_suffix('.eeg').name}"]


def _escape_field(text: str) -> str:
    """Put a text on one line, and write its commas as BrainVision escapes them."""
    return " ".join(text.splitlines()).replace(",", "\\1")
