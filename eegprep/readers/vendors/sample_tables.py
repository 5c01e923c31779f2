"""Splitting a text file of samples into columns. Such files are too large for `read_table`."""

import re
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from eegprep.errors import RecordingError
from eegprep.notes import Note
from eegprep.readers import units
from eegprep.text import decode

_HEAD_BYTES = 2**20
_PROBED_ROWS = 20
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?|nan", re.I)


@dataclass(frozen=True)
class Layout:
    """How a text file is laid out."""

    encoding: str
    preamble: list[str]
    """The lines above the first row of samples, with the header if there is one."""
    header: list[str]
    delimiter: str
    decimal: str
    width: int
    rows_seen: int
    """The number of rows in the start of the file."""


def find_layout(path: Path, header_first: bool = False) -> Layout | None:
    """The layout of a file whose rows are mostly numbers; None for any other."""
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
        is_cut = bool(file.read(1))
    for cut in range(4):  # The head may end inside a character.
        try:
            text, encoding = decode(head[: len(head) - cut])
        except UnicodeDecodeError:
            continue
        if encoding != "cp1252" or not is_cut or cut == 3:
            break
    else:
        return None
    lines = text.split("\n")
    if is_cut and len(lines) > 2:
        lines.pop()
    elif is_cut:  # A row for each channel: whole lines are needed to count the samples.
        with path.open(encoding=encoding, errors="replace") as whole:
            lines = [line.rstrip("\n") for line in islice(whole, 3)]
    for start, line in enumerate(lines[:100]):
        if not line.strip() or re.match(r"\s*(%|#(?![A-Z/0]+[!?]|N/A))", line):
            continue
        rows = [each for each in lines[start : start + _PROBED_ROWS] if each.strip()]
        delimiter = _delimiter(line)
        cells = _cells(line, delimiter)
        if not _is_mostly_numbers(cells):
            continue
        if sum(_is_mostly_numbers(_cells(row, delimiter)) for row in rows) < len(rows) / 2:
            continue
        if header_first:  # Rows of markers may come before the first samples.
            start, header = 1, _cells(lines[0], delimiter)
        elif not start and len(cells) > 2 and _count_up(cells if cells[0] else cells[1:]):
            start, header = 1, ["" if not cell else f"Ch{cell}" for cell in cells]
        else:
            header = _header(lines[:start], rows, delimiter)
        commas = delimiter != "," and any(re.search(r"\d,\d", row) for row in rows)
        width = len(header) or max(len(_cells(row, delimiter)) for row in rows)
        return Layout(
            encoding,
            lines[:start],
            header,
            delimiter,
            "," if commas else ".",
            width,
            len(lines) - start,
        )
    return None


def _header(above: list[str], rows: list[str], delimiter: str) -> list[str]:
    """The names of the columns, from the lines above the samples. Units may follow them."""
    lines = [line for line in above if line.strip() and not line.lstrip().startswith("%")]
    last, earlier = ([_cells(line.lstrip("# "), delimiter) for line in lines[::-1]] + [[], []])[:2]
    width, firsts = len(_cells(rows[0], delimiter)), [_cells(row, delimiter)[0] for row in rows]
    if len(last) == width - 1 > 1 and _count_up(firsts):
        return ["", *last]  # R gives the column of row names no header.
    if len(last) < width or (width == 1 and len(last) > 1):
        return []
    are_units = len(set(last)) < len(last) or any(
        units.is_voltage(units.tidy(c.strip("[]()"))) for c in last
    )
    return earlier if are_units and len(earlier) == len(last) else last


def _count_up(cells: list[str]) -> bool:
    """Whether these cells are 0, 1, 2 and so on, or 1, 2, 3."""
    return any(cells == [str(first + k) for k in range(len(cells))] for first in (0, 1))


def read_columns(path: Path, layout: Layout, notes: list[Note]) -> pd.DataFrame:
    """All rows, with numbered columns. A last row that the recorder did not finish is left out."""
    try:
        frame = pd.read_csv(
            path,
            sep=r"\s+" if layout.delimiter == " " else layout.delimiter,
            engine="python" if layout.delimiter == ", " else "c",
            decimal=layout.decimal,
            encoding=layout.encoding,
            encoding_errors="replace",
            skiprows=len(layout.preamble),
            header=None,
            skipinitialspace=True,
            low_memory=layout.delimiter == ", ",  # The Python engine accepts only the default.
            # One more, so that neither a delimiter at the end nor a surplus cell shifts a row.
            names=range(layout.width + 1),
            index_col=False,
        )
    except (pd.errors.ParserError, ValueError) as error:
        cause = " ".join(str(error).split())[:200]
        raise RecordingError(
            f"{path} is no table: {cause}. Give every row the same cells."
        ) from error
    if frame[layout.width].notna().any():
        row = int(frame[layout.width].notna().argmax()) + 1
        raise RecordingError(
            f"{path}: row {row} of the samples has more than {layout.width} cells. Correct it."
        )
    frame = frame.iloc[:, :-1]
    if len(frame) > 2 and (frame.iloc[:-1].notna().all() & frame.iloc[-1].isna()).any():
        notes.append(
            Note("repair", f"The last row of {path.name} is incomplete, and was left out.")
        )
        frame = frame.iloc[:-1]
    return frame


def as_numbers(path: Path, column: pd.Series, name: str) -> np.ndarray | None:
    """A column as numbers, with NaN for an empty cell; None if it mostly holds text."""
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy(float)
    numbers = pd.to_numeric(column.astype(str).str.replace(",", "."), errors="coerce")
    is_text = numbers.isna() & column.notna()
    if is_text.sum() > numbers.notna().sum():
        return None
    if is_text.any():
        row = int(is_text.argmax())
        raise RecordingError(
            f"{path}: row {row + 1} of the samples has {str(column.iloc[row])[:40]!r} in column "
            f"{name}, which is no number. Correct it, or leave the cell empty."
        )
    return numbers.to_numpy(float)


def _delimiter(line: str) -> str:
    """Commas between digits are decimal commas if something else separates the cells."""
    if found := next((each for each in "\t;" if each in line.strip()), None):
        return found
    if ", " in line and re.search(r"\d,\d", line):
        return ", "
    by_spaces = line.split()
    if len(by_spaces) > 1 and all(_NUMBER.fullmatch(cell.strip('"')) for cell in by_spaces):
        return " "
    return ","


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [cell.strip('"') for cell in line.split()]
    outside_quotes = rf'{delimiter}(?=(?:[^"]*"[^"]*")*[^"]*$)'
    parts = (
        re.split(outside_quotes, line)
        if '"' in line[:1000] and len(line) < 10**4
        else line.split(delimiter)
    )
    cells = [part.strip().strip('"') for part in parts]
    return cells[:-1] if len(cells) > 1 and not cells[-1] else cells


def _is_mostly_numbers(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return bool(filled) and sum(bool(_NUMBER.fullmatch(cell)) for cell in filled) >= len(filled) / 2
