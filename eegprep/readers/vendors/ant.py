"""ANT Neuro recordings: samples in a .cnt file, events in an .evt and pauses in a .seg file."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from eegprep.errors import RecordingError
from eegprep.notes import Note
from eegprep.readers.limits import check_memory, check_size, damaged
from eegprep.readers.opened import Annotation, Opened
from eegprep.readers.vendors.arrays import breaks_at, from_array
from eegprep.readers.vendors.hints import Hints
from eegprep.text import read_text

_BLOCK = 2**16
# Codes in the .cnt file itself, which antio gives if there is no .evt file.
_JOIN, _DISCONNECTED, _RECONNECTED = "__", "9001", "9002"


def is_ant(head: bytes) -> bool:
    """Whether the first bytes of a file are those of ANT's 32-bit or 64-bit container."""
    return (head[:4], head[8:12]) == (b"RIFF", b"CNT ") or (head[:4], head[12:16]) == (
        b"RF64",
        b"CNT ",
    )


def read_ant(path: Path, hints: Hints) -> Opened:
    """Read a .cnt file with the files beside it."""
    from antio import read_cnt
    from antio.parser import read_info, read_triggers

    _check_length(path)
    beside = {
        file.suffix.lower(): file
        for file in path.parent.iterdir()
        if file.stem == path.stem and file.suffix.lower() in (".evt", ".trg", ".seg")
    }
    with TemporaryDirectory(prefix="eegprep-read-") as scratch:
        for extension, file in (beside | {".cnt": path}).items():  # antio needs lower case.
            Path(scratch, f"recording{extension}").symlink_to(file.absolute())
        cnt = read_cnt(Path(scratch, "recording.cnt"))
        labels, units, references, _, _ = read_info(cnt)
        sfreq, length = float(cnt.get_sample_frequency()), cnt.get_sample_count()
        check_size(path, len(labels), length, sfreq)
        check_memory(path, len(labels), length)
        data = np.empty((len(labels), length), np.float32)
        for at in range(0, length, _BLOCK):
            data[:, at : at + _BLOCK] = cnt.get_samples_as_nparray(at, min(at + _BLOCK, length))
        onsets, durations, texts, _, outages = read_triggers(cnt)

    opened = from_array(
        path, data, sfreq, [(n, "eeg", u) for n, u in zip(labels, units, strict=True)]
    )
    named = [reference for reference in references if reference]
    opened.reference = max(named, key=named.count, default=None)
    marks = list(zip(onsets, durations, texts, strict=True))
    opened.annotations = _annotations(marks, outages, sfreq)
    joins = {at for at, _, text in marks if text in (_JOIN, _RECONNECTED)} | {*outages["stop"]}
    checks = [at for at, _, text in marks if text == "impedance" and sfreq < at < length - sfreq]
    if ".seg" in beside:
        starts = segment_starts(beside[".seg"], length)
        joins = {*starts, *(at for at in joins if all(abs(at - each) > 2 for each in starts))}
    elif any(all(abs(at - join) > sfreq for join in joins) for at in checks):
        text = (
            f"The recording was stopped for an impedance check, but {path.stem}.seg, which says "
            "where its pauses are, is missing. Filters and epochs may cross them."
        )
        opened.notes.append(Note("warning", text))
    opened.annotations += breaks_at(sorted(joins), sfreq)
    if beside.keys().isdisjoint((".evt", ".trg")):
        text = f"ANT keeps notes and some events in {path.stem}.evt, which is not there."
        opened.notes.append(Note("warning", text))
    return opened


def _annotations(
    marks: list[tuple[int, int, str]], outages: dict[str, list[int]], sfreq: float
) -> list[Annotation]:
    """The events, and a bad span for each time that the amplifier was disconnected."""
    annotations = [
        Annotation(at / sfreq, duration / sfreq, text)
        for at, duration, text in marks
        if text not in (_JOIN, _DISCONNECTED, _RECONNECTED)
    ]
    stops = outages["stop"] + [at for at, _, text in marks if text == _RECONNECTED]
    for start in outages["start"] + [at for at, _, text in marks if text == _DISCONNECTED]:
        stop = min((each for each in stops if each >= start), default=start)
        annotations.append(Annotation(start / sfreq, (stop - start) / sfreq, "BAD_disconnection"))
    return annotations


def segment_starts(path: Path, length: int) -> list[int]:
    """The first sample of each segment but the first, in a recording of ``length`` samples.

    After its count, a .seg file has the date, the fraction of a second and the number of samples of
    every segment but the first.
    """
    header, *lines = read_text(path)[0].strip().split("\n")
    count, rows = header.partition("=")[2].strip(), [line.split() for line in lines if line.strip()]
    is_whole = all(len(row) == 3 and row[2].isdecimal() and len(row[2]) < 16 for row in rows)
    if not (is_whole and count == str(len(rows) + 1)):
        raise damaged(path, "it does not list the segments that it counts")
    starts = length - np.cumsum([int(row[2]) for row in reversed(rows)], dtype=int)[::-1]
    if len(starts) and starts[0] < 0:
        raise RecordingError(
            f"{path} lists more samples than the recording has. Check that the two belong together."
        )
    return starts.tolist()


def _check_length(path: Path) -> None:
    """The header lies at the end, and antio crashes on a file that lacks it."""
    with path.open("rb") as file:
        head = file.read(12)
    stated = int.from_bytes(head[4 : 12 if head.startswith(b"RF64") else 8], "little")
    if path.stat().st_size < stated:
        raise damaged(path, f"it has {path.stat().st_size} of its {stated} bytes")
