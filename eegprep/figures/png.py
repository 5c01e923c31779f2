"""Encoding pixels as a PNG file.

Pillow tries five filters on every row, and cannot be told not to. Plots are mostly flat colour, and
without any filter they are encoded three times as fast into a smaller file.
"""

import struct
import zlib

import numpy as np

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_COMPRESSION_LEVEL = 1  # Level 3 takes nearly twice as long, for a file that is 8% smaller.


def encode_png(pixels: np.ndarray) -> bytes:
    """Return the PNG file of bytes as rows × columns × red, green and blue. Alpha is ignored."""
    height, width, _ = pixels.shape
    rows = np.zeros((height, 1 + 3 * width), np.uint8)  # A row starts with its filter: 0 for none.
    for colour in range(3):
        rows[:, 1 + colour :: 3] = pixels[..., colour]
    chunks = (
        (b"IHDR", struct.pack(">IIBBBBB", width, height, 8, 2, 0, 0, 0)),  # 8 bits, true colour.
        (b"IDAT", zlib.compress(rows.data, _COMPRESSION_LEVEL)),
        (b"IEND", b""),
    )
    return _SIGNATURE + b"".join(
        struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        for kind, data in chunks
    )
