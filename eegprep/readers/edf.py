"""What MNE does not tell about an EDF or BDF file: signal rates, units, gaps and truncation."""

import math
import re
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import numpy as np

from eegprep.errors import UnsuitableError
from eegprep.readers.limits import check_channels, damaged
from eegprep.readers.opened import Annotation

_TAL = re.compile(rb"([+-]\d{1,12}(?:\.\d*)?)(?:\x15(\d{1,12}(?:\.\d*)?))?\x14([^\x00]*)\x00")
_STATED_TIME = re.compile(r"([+-]\d{1,12}\.\d{6})(?:\x15(\d{1,12}(?:\.\d*)?))?")


@dataclass(frozen=True)
class Signal:
    """One signal of the header."""

    label: str
    unit: str
    samples_per_record: int

    @property
    def is_annotation(self) -> bool:
        """Whether it holds text instead of samples."""
        return self.label in ("EDF Annotations", "BDF Annotations")


@dataclass(frozen=True)
class EdfHeader:
    """The layout of a file."""

    signals: list[Signal]
    record_s: float
    records_stated: int
    records_present: int
    sample_bytes: int
    discontinuous: bool


def read_header(path: Path) -> EdfHeader:
    """Parse and check the header."""
    with path.open("rb") as file:
        fixed = file.read(256)
        if len(fixed) < 256:
            raise damaged(path, "it is shorter than an EDF header")
        count = int(_number(path, fixed[252:256], "number of signals"))
        check_channels(path, count)
        fields = file.read(256 * count)
    if len(fields) < 256 * count:
        raise damaged(path, "it ends inside its header")
    is_bdf = fixed[0] == 0xFF

    def column(offset: int, width: int) -> list[bytes]:
        start = offset * count
        return [fields[start + k * width : start + (k + 1) * width].strip() for k in range(count)]

    signals = [
        Signal(label.decode("latin-1"), unit.decode("latin-1"), int(_number(path, n, "length")))
        for label, unit, n in zip(column(0, 16), column(96, 8), column(216, 8), strict=True)
    ]
    if all(signal.is_annotation for signal in signals):
        raise UnsuitableError(
            f"{path} holds annotations and no signals. Give the recording that it belongs to."
        )
    record_s = _number(path, fixed[244:252], "record duration")
    if record_s <= 0 or any(signal.samples_per_record < 1 for signal in signals):
        raise damaged(path, "its records have no length")
    width = 3 if is_bdf else 2
    record_bytes = width * sum(signal.samples_per_record for signal in signals)
    present = (path.stat().st_size - 256 * (count + 1)) // record_bytes
    if present < 1:
        raise damaged(path, "it holds no complete record")
    stated = int(_number(path, fixed[236:244], "number of records"))
    return EdfHeader(signals, record_s, stated, present, width, fixed[195:197] == b"+D")


def read_annotations(path: Path, header: EdfHeader) -> tuple[list[Annotation], np.ndarray]:
    """Return the annotations, and when each record starts, in seconds from the first sample."""
    edges = header.sample_bytes * np.cumsum([0, *(s.samples_per_record for s in header.signals)])
    places = [edges[k : k + 2] for k, signal in enumerate(header.signals) if signal.is_annotation]
    starts = np.arange(header.records_present) * header.record_s
    annotations, origin = [], 0.0
    with path.open("rb") as file:
        for record in range(header.records_present if places else 0):
            for index, (begin, end) in enumerate(places):
                file.seek(256 * (len(header.signals) + 1) + record * edges[-1] + begin)
                for position, match in enumerate(_TAL.finditer(file.read(end - begin) + b"\0")):
                    onset, texts = float(match[1]), match[3].split(b"\x14")
                    if index == position == 0 and not texts[0]:
                        origin = onset if record == 0 else origin
                        if header.discontinuous:
                            starts[record] = onset - origin
                    duration = float(match[2] or 0)
                    annotations += [Annotation(onset, duration, _text(t)) for t in texts if t]
    if np.any(np.diff(starts) <= 0):
        raise damaged(path, "its records are not in the order of their times")
    timed = _with_stated_times(annotations)
    return [each._replace(onset=each.onset - origin) for each in timed], starts


def _with_stated_times(annotations: list[Annotation]) -> list[Annotation]:
    """Move annotations to the time that the one before them, such as "+1.140000", gives as text.

    Nihon Kohden's export leaves out the byte that ends a list of annotations, so the next list's
    onset reads as a text, and its texts seem to lie at the start of the record.
    """
    timed = []
    for _, together in groupby(annotations, key=lambda annotation: annotation.onset):
        *earlier, last = together
        stated = None
        for annotation in (*earlier, last):
            time = _STATED_TIME.fullmatch(annotation.text)
            if time and (stated or annotation is not last):
                stated = time
            elif stated:
                timed.append(Annotation(float(stated[1]), float(stated[2] or 0), annotation.text))
            else:
                timed.append(annotation)
    return timed


def pauses_among(starts: np.ndarray, header: EdfHeader) -> list[tuple[float, float]]:
    """The time in the data and the length of each gap between records."""
    gaps = np.diff(starts) - header.record_s
    least = (
        0.5
        * header.record_s
        / max(s.samples_per_record for s in header.signals if not s.is_annotation)
    )
    return [
        (float((k + 1) * header.record_s), float(gaps[k])) for k in np.flatnonzero(gaps > least)
    ]


def pauses(path: Path) -> list[tuple[float, float]]:
    """The same for any data file. Only EDF+D and BDF+D have them."""
    if (
        path.suffix.lower() not in (".edf", ".bdf")
        or not (header := read_header(path)).discontinuous
    ):
        return []
    return pauses_among(read_annotations(path, header)[1], header)


def _text(content: bytes) -> str:
    try:
        return content.decode()
    except UnicodeDecodeError:
        return content.decode("latin-1")  # EDF+ asks for UTF-8; many recorders ignore that.


def _number(path: Path, field: bytes, meaning: str) -> float:
    text = field.decode("latin-1").split("\0")[0].strip()
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = math.nan
    if not abs(value) < 1e9:
        raise damaged(path, f"the {meaning} in its header is {text!r}")
    return value
