"""The one place where users' text files are decoded."""

import codecs
from pathlib import Path

from eegprep.errors import RecordingError

MAX_TEXT_BYTES = 256 * 2**20

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def decode(content: bytes) -> tuple[str, str]:
    """Return the text with plain line ends, and the encoding that it had."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "")
    if not encoding:
        head = content[:2000]
        if head.count(0) > len(head) / 4:
            encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
        else:
            encoding = "utf-8"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise
        encoding = "cp1252"
        text = content.decode(encoding)
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff"), encoding


def read_text(path: Path) -> tuple[str, str]:
    """Read a file as `decode` does, or say why it cannot be read."""
    try:
        if path.stat().st_size > MAX_TEXT_BYTES:
            raise RecordingError(
                f"{path} is larger than the {MAX_TEXT_BYTES >> 20} MB allowed for a text file. "
                "Check that it is the right file."
            )
        return decode(path.read_bytes())
    except OSError as error:
        remedy = "Check the path and its permissions."
        if path.is_symlink() and not path.exists():
            remedy = "It is a link to content that is not here; fetch it with 'datalad get'."
        raise RecordingError(f"Cannot read {path}: {error.strerror}. {remedy}") from error
    except UnicodeDecodeError as error:
        raise RecordingError(
            f"{path} is not text in a known encoding. Save it as UTF-8."
        ) from error
