"""Reading tables as people save them, and writing them as BIDS wants."""

import csv
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eegprep.dataset.decimal_commas import (
    GROUPED_DIGITS,
    NO_NUMBER,
    NUMBER,
    columns_with_decimal_commas,
)
from eegprep.errors import RecordingError, listed
from eegprep.notes import Note
from eegprep.text import read_text

MISSING = "n/a"
"""What BIDS writes in a cell that has no value."""
_DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_BIDS_COLUMNS = {
    *("onset", "duration", "trial_type", "value", "sample", "response_time", "stim_file"),
    *("name", "type", "units", "status", "status_description", "x", "y", "z", "recording"),
    *("participant_id", "low_cutoff", "high_cutoff", "notch", "sampling_frequency"),
}
# Only these are recognised without their underscores. Other columns keep their spelling, as
# settings such as epochs.column name them by it.
_WITHOUT_UNDERSCORES = {
    name.replace("_", ""): name
    for name in ("participant_id", "low_cutoff", "high_cutoff", "status_description")
}
_MAX_HEADER_LINE = 50
_MAX_LINES_IN_ROW = 100

_HeaderTest = Callable[[list[str], str], bool]
"""A function that says whether column names, split at a delimiter, are the table's header."""


@dataclass
class Table:
    """A table whose cells are text.

    Attributes
    ----------
    path
        The file that it was read from.
    columns
        The column names, those of BIDS in their BIDS spelling.
    rows
        Each row's cells by column, with `MISSING` for an empty cell.
    lines
        The line of the file, counted from 1, on which each row starts.
    delimiter
        The character that separates the cells in the file.
    notes
        What had to be repaired to read it.
    """

    path: Path
    columns: list[str]
    rows: list[dict[str, str]]
    lines: list[int]
    delimiter: str
    notes: list[Note]

    def numbers(self, column: str) -> list[float | None]:
        """Return a column as numbers, with None for a missing cell or an absent column.

        Decimal commas and thousands separators are understood, and noted. A cell that is no number,
        or whose comma could be either, raises a `RecordingError`.
        """
        cells = [row.get(column, MISSING).replace("−", "-") for row in self.rows]
        commas = [cell for cell in cells if "," in cell]
        if commas and all(map(GROUPED_DIGITS.fullmatch, commas)) and self.delimiter != ";":
            if not any("." in cell for cell in cells):
                raise RecordingError(
                    f"{self.path}: '{commas[0]}' in column {column} may have a decimal comma or "
                    "a thousands separator. Write the numbers with a decimal point."
                )
            cells = [cell.replace(",", "") for cell in cells]
            self.notes.append(Note("repair", f"{self.path.name}: {column} has grouped digits."))
        elif commas:
            cells = [c.replace(".", "").replace(",", ".") if "," in c else c for c in cells]
            self.notes.append(Note("repair", f"{self.path.name}: {column} has decimal commas."))
        return [
            self._parse_number(cell, line, column)
            for cell, line in zip(cells, self.lines, strict=True)
        ]

    def _parse_number(self, cell: str, line: int, column: str) -> float | None:
        if cell.lower() in NO_NUMBER:
            return None
        if not NUMBER.fullmatch(cell) or not math.isfinite(float(cell)):
            raise RecordingError(
                f"{self.path}, line {line}: '{cell}' in column {column} is not a number. "
                "Write a number or n/a."
            )
        return float(cell)


def _replace_decimal_commas(table: Table) -> None:
    """Give a decimal point to each column of numbers that has decimal commas, and note that."""
    columns = columns_with_decimal_commas(table.columns, table.rows, table.delimiter)
    for column in columns:
        for row in table.rows:
            row[column] = row[column].replace(",", ".")
    if columns:
        text = f"{table.path.name} has decimal commas in {listed(columns)}."
        table.notes.append(Note("repair", text))


def read_table(path: Path, required: Sequence[str]) -> Table:
    """Read a table whose header has the required columns.

    Other encodings and delimiters than those of BIDS, lines above the header, blank rows and
    decimal commas are accepted, and noted in the result.

    Raises
    ------
    RecordingError
        If no line has the required columns, a column occurs twice or a row has too many cells.
    """

    def is_header(names: list[str], delimiter: str) -> bool:
        # A title above the table may hold the word "name" or "onset", but hardly two column names.
        may_be_title = delimiter != "\t" and len(_BIDS_COLUMNS & set(names)) < 2
        return set(required) <= set(names) and (not may_be_title or "participant_id" in names)

    return _read(path, listed(required), is_header)


def read_foreign_table(path: Path, expected: str, is_wanted: Callable[[str], bool]) -> Table:
    """Read another program's table, whose header has a column that goes by several names.

    ``is_wanted`` recognises a name of that column, and ``expected`` describes it in an error.
    """

    def is_header(names: list[str], delimiter: str) -> bool:
        return delimiter != " " and any(map(is_wanted, names))

    return _read(path, expected, is_header)


def read_any_table(path: Path, text: str | None = None) -> Table:
    """Read a table with unknown columns. Its header is the first line that names two or more.

    ``text`` stands in for the content of a file that is not text.
    """

    def is_header(names: list[str], delimiter: str) -> bool:
        return delimiter != " " and sum(map(bool, names)) > 1

    return _read(path, "names", is_header, text)


def _read(path: Path, expected: str, is_header: _HeaderTest, text: str | None = None) -> Table:
    """Read the table under the first line that ``is_header`` accepts.

    ``expected`` names the columns in the error if there is no such line. ``text`` stands in for the
    file's content.
    """
    text, encoding = read_text(path) if text is None else (text, "utf-8")
    lines = text.replace("\xa0", " ").replace("\0", "").split("\n")
    header_line, delimiter = _find_header(path, lines, expected, is_header)
    header_cells, next_line = _split_row(lines, header_line, delimiter, None)
    while not header_cells[-1].strip():
        header_cells.pop()
    columns = [column_name(cell) or f"column_{k + 1}" for k, cell in enumerate(header_cells)]
    if repeated := sorted({name for name in columns if columns.count(name) > 1}):
        raise RecordingError(f"{path} has column {listed(repeated)} twice. Rename or remove one.")

    rows, line_numbers = [], []
    has_blank_rows = has_line_breaks = has_short_rows = False
    while next_line < len(lines):
        line_number = next_line + 1
        cells, next_line = _split_row(lines, next_line, delimiter, len(columns))
        cells = [cell.strip() for cell in cells]
        has_line_breaks |= next_line > line_number
        repeats_header = len(cells) == len(columns) and all(
            column_name(cell) == name for cell, name in zip(cells, columns, strict=True)
        )
        if not any(cells) or repeats_header:
            has_blank_rows |= line_number < len(lines)
            continue
        if any(cells[len(columns) :]):
            raise RecordingError(
                f"{path}, line {line_number}: {len(cells)} cells under {len(columns)} column "
                "names. Separate the columns with single tabs."
            )
        has_short_rows |= len(cells) < len(columns)
        cells = [MISSING if cell.lower() in ("", MISSING) else cell for cell in cells]
        padded = cells + [MISSING] * len(columns)
        rows.append(dict(zip(columns, padded, strict=False)))
        line_numbers.append(line_number)

    faults = {
        f"is encoded as {encoding}": encoding not in ("utf-8", "cp1252"),
        "is not UTF-8, and was read as Western European (cp1252)": encoding == "cp1252",
        f"separates columns with {_DELIMITERS[delimiter]}": delimiter != "\t",
        "has lines above its header": header_line > 0,
        "has untidy column names": columns != header_cells,
        "has blank rows": has_blank_rows,
        "has cells with line breaks": has_line_breaks,
        "has rows with too few cells": has_short_rows,
    }
    repairs = [fault for fault, present in faults.items() if present]
    notes = [Note("repair", f"{path.name} {' and '.join(repairs)}.")] if repairs else []
    table = Table(path, columns, rows, line_numbers, delimiter, notes)
    if "," in text:
        _replace_decimal_commas(table)
    return table


def _find_header(
    path: Path, lines: list[str], expected: str, is_header: _HeaderTest
) -> tuple[int, str]:
    """Return the index of the header's line, and the delimiter with which it is one."""
    for index in range(min(len(lines), _MAX_HEADER_LINE)):
        for delimiter in _DELIMITERS:
            cells = _split_row(lines, index, delimiter, None)[0]
            if is_header([column_name(cell) for cell in cells], delimiter):
                return index, delimiter
    raise RecordingError(
        f"{path} has no header with the column {expected}. Add one as the first line."
    )


def _split_row(
    lines: list[str], first: int, delimiter: str, n_columns: int | None
) -> tuple[list[str], int]:
    """Return the cells of the row that starts at line ``first``, and the next row's line.

    A quoted cell may hold line breaks, which become spaces. ``n_columns`` is None for a header.
    """
    line = lines[first]
    if delimiter == " ":
        return line.split(), first + 1
    if '"' in line:
        following = lines[first : first + _MAX_LINES_IN_ROW]
        reader = csv.reader((f"{each}\n" for each in following), delimiter=delimiter, strict=True)
        try:
            cells = next(reader)
        except csv.Error:
            cells = []  # The quote is part of the text, not around a cell.
        used = following[: reader.line_num]
        # Two stray quotes would swallow the whole rows between them.
        swallows_cells = any("\n" in cell and delimiter in cell for cell in cells)
        lines_are_full = all(
            each.count(delimiter) + 2 >= (n_columns or 0) for each in used if each.strip()
        )
        are_separate_rows = swallows_cells and (delimiter == "\t" or lines_are_full)
        if cells and not are_separate_rows:
            return [re.sub(r"\s*\n\s*", " ", cell) for cell in cells], first + len(used)
    return line.split(delimiter), first + 1


def column_name(cell: str) -> str:
    """Return the BIDS name for a header such as ``Low Cutoff (Hz)``, or else the header itself."""
    without_unit = re.sub(r"(?<=\w) *[(\[]hz[)\]]$", "", cell.strip().lower())
    plain = re.sub(r"[\s-]+", "_", without_unit)
    return plain if plain in _BIDS_COLUMNS else _WITHOUT_UNDERSCORES.get(plain, cell.strip())


def cell_text(value: Any) -> str:
    """Return a value as the text of a TSV cell. None, NaN and empty text become ``n/a``."""
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return MISSING
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.12g}"
    text = re.sub(r"[\t\r\n]", " ", str(value)) or MISSING
    # An opening quote would make most readers swallow the following cells.
    return '"' + text.replace('"', '""') + '"' if text.startswith('"') else text


def tsv_text(rows: Iterable[Iterable[Any]]) -> str:
    """Return rows of values as the text of a TSV file."""
    return "".join("\t".join(map(cell_text, row)) + "\n" for row in rows)


def write_table(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> None:
    """Write a BIDS TSV. A missing key, None and NaN become ``n/a``."""
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write("\t".join(map(cell_text, columns)) + "\n")
        for row in rows:
            file.write("\t".join(cell_text(row.get(column)) for column in columns) + "\n")
