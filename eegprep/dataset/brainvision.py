"""Writing BrainVision files in blocks.

pybv holds three more copies of a recording while it writes, which long ones cannot afford.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

_BLOCK = 4096


def write_brainvision(
    header: Path,
    data: np.ndarray,
    sfreq: float,
    channels: Sequence[tuple[int, str, bool]],
    markers: Sequence[tuple[int, int, str]],
) -> list[Path]:
    """Write float32 data and return the data, marker and header files.

    ``channels`` gives each one's row, name and whether it is in volts, which are stored as µV.
    ``markers`` gives first sample, length and text.
    """
    binary, marker_file = header.with_suffix(".eeg"), header.with_suffix(".vmrk")
    scale = np.array([1e6 if volts else 1.0 for _, _, volts in channels])
    rows = [row for row, _, _ in channels]
    with binary.open("wb") as file:
        for start in range(0, data.shape[1], _BLOCK):
            block = data[rows, start : start + _BLOCK].T * scale
            file.write(block.astype("<f4", order="C").data)

    common = ["", "[Common Infos]", "Codepage=UTF-8", f"DataFile={binary.name}"]
    lines = ["Brain Vision Data Exchange Marker File, Version 1.0", *common, "", "[Marker Infos]"]
    for number, (start, length, text) in enumerate(markers, 1):
        lines.append(f"Mk{number}=Comment,{_field(text)},{start + 1},{length},0")
    marker_file.write_text("\n".join(lines) + "\n", encoding="utf-8")

    lines = ["Brain Vision Data Exchange Header File Version 1.0", *common]
    lines += [f"MarkerFile={marker_file.name}", "DataFormat=BINARY", "DataOrientation=MULTIPLEXED"]
    lines += [f"NumberOfChannels={len(channels)}", f"SamplingInterval={1e6 / sfreq!r}"]
    lines += ["", "[Binary Infos]", "BinaryFormat=IEEE_FLOAT_32", "", "[Channel Infos]"]
    for number, (_, name, volts) in enumerate(channels, 1):
        lines.append(f"Ch{number}={_field(name)},,1,{'µV' if volts else 'n/a'}")
    header.write_text("\n".join([*lines, "", "[Comment]", ""]), encoding="utf-8")
    return [binary, marker_file, header]


def _field(text: str) -> str:
    return " ".join(text.splitlines()).replace(",", "\\1")
