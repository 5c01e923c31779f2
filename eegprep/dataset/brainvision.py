"""Writing BrainVision files in blocks.

pybv holds three more copies of a recording while it writes, which long ones cannot afford.
"""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np


def write_samples(binary: Path, blocks: Iterable[np.ndarray], volts: Sequence[bool]) -> None:
    """Write consecutive blocks of channels × samples as float32; those in volts as µV."""
    scale = np.where(volts, 1e6, 1.0)
    with binary.open("wb") as file:
        for block in blocks:
            file.write((block.T * scale).astype("<f4", order="C").data)


def write_headers(
    header: Path,
    sfreq: float,
    channels: Sequence[tuple[str, bool]],
    markers: Sequence[tuple[int, int, str]],
) -> list[Path]:
    """Describe the samples beside the header, and return the data, marker and header files.

    ``channels`` gives each one's name and whether it is in volts.
    ``markers`` gives first sample, length and text.
    """
    binary, marker_file = header.with_suffix(".eeg"), header.with_suffix(".vmrk")
    common = ["", "[Common Infos]", "Codepage=UTF-8", f"DataFile={binary.name}"]
    lines = ["Brain Vision Data Exchange Marker File, Version 1.0", *common, "", "[Marker Infos]"]
    for number, (start, length, text) in enumerate(markers, 1):
        lines.append(f"Mk{number}=Comment,{_field(text)},{start + 1},{length},0")
    marker_file.write_text("\n".join(lines) + "\n", encoding="utf-8")

    lines = ["Brain Vision Data Exchange Header File Version 1.0", *common]
    lines += [f"MarkerFile={marker_file.name}", "DataFormat=BINARY", "DataOrientation=MULTIPLEXED"]
    lines += [f"NumberOfChannels={len(channels)}", f"SamplingInterval={1e6 / sfreq!r}"]
    lines += ["", "[Binary Infos]", "BinaryFormat=IEEE_FLOAT_32", "", "[Channel Infos]"]
    for number, (name, volts) in enumerate(channels, 1):
        lines.append(f"Ch{number}={_field(name)},,1,{'µV' if volts else 'n/a'}")
    header.write_text("\n".join([*lines, "", "[Comment]", ""]), encoding="utf-8")
    return [binary, marker_file, header]


def _field(text: str) -> str:
    return " ".join(text.splitlines()).replace(",", "\\1")
