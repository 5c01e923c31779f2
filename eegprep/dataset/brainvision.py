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
    """A line of a marker file. ``start`` counts samples from 0."""

    type: str
    description: str
    start: int
    length: int


def si_factor(unit: str | None) -> float:
    """What MNE multiplies the stored numbers of this unit by when it reads them."""
    return _SI_FACTORS.get(unit or "", 1.0)


def write_samples(binary: Path, blocks: Iterable[np.ndarray], units: Sequence[str | None]) -> None:
    """Write consecutive blocks of channels × samples as float32, each channel in its unit."""
    scale = np.array([1 / si_factor(unit) for unit in units])
    with binary.open("wb") as file:
        for block in blocks:
            file.write((block.T * scale).astype("<f4", order="C").data)


def write_markers(marker_file: Path, markers: Sequence[Marker]) -> None:
    """Write a ``.vmrk`` file, which opens with the segment that starts at the first sample."""
    lines = ["Brain Vision Data Exchange Marker File, Version 1.0", *_common(marker_file)]
    lines += ["", "[Marker Infos]"]
    # MNE skips the first New Segment wherever it lies, so that one must not be a break.
    for number, marker in enumerate([Marker(NEW_SEGMENT, "", 0, 1), *markers], 1):
        text = f"{_field(marker.type)},{_field(marker.description)}"
        lines.append(f"Mk{number}={text},{marker.start + 1},{marker.length},0")
    marker_file.write_text("\n".join(lines) + "\n", encoding="utf-8")


def write_header(header: Path, sfreq: float, channels: Sequence[tuple[str, str | None]]) -> None:
    """Write the ``.vhdr`` file of the samples and markers beside it.

    ``channels`` gives each one's name and unit.
    """
    lines = ["Brain Vision Data Exchange Header File Version 1.0", *_common(header)]
    lines += [f"MarkerFile={header.with_suffix('.vmrk').name}"]
    lines += ["DataFormat=BINARY", "DataOrientation=MULTIPLEXED"]
    lines += [f"NumberOfChannels={len(channels)}", f"SamplingInterval={1e6 / sfreq!r}"]
    lines += ["", "[Binary Infos]", "BinaryFormat=IEEE_FLOAT_32", "", "[Channel Infos]"]
    for number, (name, unit) in enumerate(channels, 1):
        lines.append(f"Ch{number}={_field(name)},,1,{_field(unit or 'n/a')}")
    header.write_text("\n".join([*lines, "", "[Comment]", ""]), encoding="utf-8")


def _common(file: Path) -> list[str]:
    return ["", "[Common Infos]", "Codepage=UTF-8", f"DataFile={file.with_suffix('.eeg').name}"]


def _field(text: str) -> str:
    return " ".join(text.splitlines()).replace(",", "\\1")
