"""Saving epochs as FIF files without holding them in memory.

MNE's ``save`` needs all epochs as float64, and makes two more copies. Here it saves only their
outline, which has one sample of each epoch, and the real samples are put in that sample's place.

A FIF file is a row of tags. Each has four big-endian integers (its kind, its type, the size of its
content, and 0 unless it is the last) and then its content.
"""

import math
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np
from mne.io.constants import FIFF

from eegprep.cleaning.epochs import CutEpochs
from eegprep.cleaning.windows import map_lazily

# MNE copies the content of one file several times when it reads it.
_SPLIT_BYTES = 200 * 2**20
_TAG_HEADER = struct.Struct(">iiii")


def save_epochs(path: Path, epochs: CutEpochs, threads: int = 1) -> list[Path]:
    """Write epochs as float32, as MNE would, and return the paths of the files.

    Large sets continue in files that end in ``-1.fif``, ``-2.fif`` and so on. Each names the next,
    so that reading ``path`` gives all epochs.
    """
    n_bytes = 4 * len(epochs) * len(epochs.outline.ch_names) * len(epochs.times)
    n_files = min(math.ceil(n_bytes / _SPLIT_BYTES), len(epochs))
    paths = [path, *(path.with_stem(f"{path.stem}-{k}") for k in range(1, n_files))]
    for k, rows in enumerate(np.array_split(np.arange(len(epochs)), n_files)):
        part = epochs.subset(rows)
        part.outline.event_id = epochs.outline.event_id  # Every file must list all conditions.
        part.outline.save(paths[k], overwrite=True, verbose="error")
        link = _link_to_next_file(paths[k + 1].name, k + 1) if k + 1 < n_files else b""
        _fill_outline(paths[k], part, link, threads)
    return paths


def _fill_outline(path: Path, epochs: CutEpochs, link: bytes, threads: int) -> None:
    """Rewrite the file of an outline with the samples, and with any link to the next file."""
    outline, last_sample = path.read_bytes(), epochs.extent.first + epochs.extent.size - 1
    path.unlink()  # On closing a file that it has truncated, ext4 starts writing it to disk.
    with path.open("wb") as file:
        for kind, tag in _split_tags(outline):
            if kind == FIFF.FIFF_EPOCH:
                _write_samples(file, epochs, threads)
            elif kind == FIFF.FIFF_LAST_SAMPLE:
                file.write(_integer_tag(kind, last_sample))
            elif tag == _integer_tag(FIFF.FIFF_BLOCK_END, FIFF.FIFFB_MNE_EPOCHS):
                file.write(link + tag)
            else:
                file.write(tag)


def _split_tags(content: bytes) -> Iterator[tuple[int, bytes]]:
    """Yield the kind and all the bytes of each tag of a FIF file."""
    start = 0
    while start < len(content):
        kind, _, size, _ = _TAG_HEADER.unpack_from(content, start)
        stop = start + _TAG_HEADER.size + size
        yield kind, content[start:stop]
        start = stop


def _write_samples(file: BinaryIO, epochs: CutEpochs, threads: int) -> None:
    """Write the tag of the samples: a matrix, its sides from last to first, and their number."""
    channels = epochs.outline.info["chs"]
    to_stored = np.array([[1 / (each["cal"] * each.get("scale", 1.0))] for each in channels])
    sides = (len(epochs.times), len(channels), len(epochs))
    ending = struct.pack(">iiii", *sides, len(sides))

    def stored(batch: slice) -> np.ndarray:
        data = epochs.get_data(batch)
        data *= to_stored
        return data.astype(">f4")

    size = 4 * math.prod(sides) + len(ending)
    file.write(_TAG_HEADER.pack(FIFF.FIFF_EPOCH, FIFF.FIFFT_MATRIX | FIFF.FIFFT_FLOAT, size, 0))
    for values in map_lazily(stored, epochs.batches(), threads):
        file.write(values.data)
    file.write(ending)


def _link_to_next_file(name: str, number: int) -> bytes:
    """Return the block of tags by which a reader finds the file in which the epochs go on."""
    text = name.encode("latin-1")
    tags = [
        _integer_tag(FIFF.FIFF_BLOCK_START, FIFF.FIFFB_REF),
        _integer_tag(FIFF.FIFF_REF_ROLE, FIFF.FIFFV_ROLE_NEXT_FILE),
        _TAG_HEADER.pack(FIFF.FIFF_REF_FILE_NAME, FIFF.FIFFT_STRING, len(text), 0) + text,
        _integer_tag(FIFF.FIFF_REF_FILE_NUM, number),
        _integer_tag(FIFF.FIFF_BLOCK_END, FIFF.FIFFB_REF),
    ]
    return b"".join(tags)


def _integer_tag(kind: int, value: int) -> bytes:
    return _TAG_HEADER.pack(kind, FIFF.FIFFT_INT, 4, 0) + struct.pack(">i", value)
