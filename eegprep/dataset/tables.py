"""Reading tables as people save them, and writing them as BIDS wants."""

import csv
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eegprep.errors import RecordingError, listed
from eegprep.notes import Note
from eegprep.text import read_text

MISSING = "n/a"
_DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_BIDS_COLUMNS = {
    *("onset", "duration", "trial_type", "value", "sample", "response_time", "stim_file"),
    *("name", "type", "units", "status", "status_description", "x", "y", "z", "recording"),
    "participant_id",
}
_NO_NUMBER = {MISSING, "na", "nan", "none", "null", "#n/a"}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")


@dataclass
class Table:
    """Cells as text, with `MISSING` for empty ones, and what had to be repaired to get them."""

    path: Path
    columns: list[str]
    rows: list[dict[str, str]]
    lines: list[int]
    delimiter: str
    notes: list[Note]

    def numbers(self, column: str) -> list[float | None]:
        """A column as numbers, with None where it is missing or the column is absent."""
        cells = [row.get(column, MISSING).replace("−", "-") for row in self.rows]
        commas = [cell for cell in cells if "," in cell]
        if commas and all(map(_GROUPED.fullmatch, commas)) and self.delimiter != ";":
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
        return [self._number(*pair, column) for pair in zip(cells, self.lines, strict=True)]

    def mend_decimals(self, columns: Iterable[str]) -> None:
        """Give a decimal point to those of these columns that hold only numbers with a comma."""
        for column in columns:
            if all(re.fullmatch(r"n/a|[+-]?\d+(,\d+)?", row[column]) for row in self.rows):
                for row in self.rows:
                    row[column] = row[column].replace(",", ".")

    def _number(self, cell: str, line: int, column: str) -> float | None:
        if cell.lower() in _NO_NUMBER:
            return None
        if not _NUMBER.fullmatch(cell) or not math.isfinite(float(cell)):
            raise RecordingError(
                f"{self.path}, line {line}: '{cell}' in column {column} is not a number. "
                "Write a number or n/a."
            )
        return float(cell)


def read_table(path: Path, required: Sequence[str]) -> Table:
    """Read a table whose header has the required columns."""

    def fits(names: list[str], delimiter: str) -> bool:
        # Any title may hold the word "name" or "onset", but hardly two column names.
        prose = delimiter != "\t" and len(_BIDS_COLUMNS & set(names)) < 2
        return set(required) <= set(names) and (not prose or "participant_id" in names)

    return _read(path, listed(required), fits)


def read_table_by(path: Path, what: str, is_wanted: Callable[[str], bool]) -> Table:
    """Read a table of another program, whose header has a column that goes by several names."""
    return _read(path, what, lambda names, between: between != " " and any(map(is_wanted, names)))


def _read(path: Path, what: str, fits: Callable[[list[str], str], bool]) -> Table:
    text, encoding = read_text(path)
    lines = text.replace("\xa0", " ").replace("\0", "").split("\n")
    start, delimiter = _find_header(path, lines, what, fits)
    written = _split(lines[start], delimiter)
    while not written[-1].strip():
        written.pop()
    columns = [_column_name(cell) or f"column_{k + 1}" for k, cell in enumerate(written)]
    if twice := sorted({name for name in columns if columns.count(name) > 1}):
        raise RecordingError(f"{path} has column {listed(twice)} twice. Rename or remove one.")

    rows, numbers, blank = [], [], False
    for number, line in enumerate(lines[start + 1 :], start + 2):
        cells = [cell.strip() for cell in _split(line, delimiter)]
        if not any(cells) or [_column_name(cell) for cell in cells] == columns:
            blank |= number < len(lines)
            continue
        if any(cells[len(columns) :]):
            raise RecordingError(
                f"{path}, line {number}: {len(cells)} cells under {len(columns)} column names. "
                "Separate the columns with single tabs."
            )
        cells = [MISSING if cell.lower() in ("", MISSING) else cell for cell in cells]
        rows.append(dict(zip(columns, cells + [MISSING] * len(columns), strict=False)))
        numbers.append(number)

    faults = {
        f"is encoded as {encoding}": encoding not in ("utf-8", "cp1252"),
        "is not UTF-8, and was read as Western European (cp1252)": encoding == "cp1252",
        f"separates columns with {_DELIMITERS[delimiter]}": delimiter != "\t",
        "has lines above its header": start > 0,
        "has untidy column names": columns != written,
        "has blank rows": blank,
    }
    found = [fault for fault, present in faults.items() if present]
    notes = [Note("repair", f"{path.name} {' and '.join(found)}.")] if found else []
    return Table(path, columns, rows, numbers, delimiter, notes)


def _find_header(
    path: Path, lines: list[str], what: str, fits: Callable[[list[str], str], bool]
) -> tuple[int, str]:
    for index, line in enumerate(lines[:50]):
        for delimiter in _DELIMITERS:
            if fits([_column_name(cell) for cell in _split(line, delimiter)], delimiter):
                return index, delimiter
    raise RecordingError(f"{path} has no header with the column {what}. Add one as the first line.")


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return line.split()
    if '"' in line:
        try:
            return next(csv.reader([line], delimiter=delimiter, strict=True))
        except csv.Error:
            pass  # The quote is part of the text, not around a cell.
    return line.split(delimiter)


def _column_name(cell: str) -> str:
    plain = re.sub(r"[\s-]+", "_", cell.strip().lower())
    return plain if plain in _BIDS_COLUMNS else cell.strip()


def cell_text(value: Any) -> str:
    """A value as a TSV cell."""
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return MISSING
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.12g}"
    text = re.sub(r"[\t\r\n]", " ", str(value)) or MISSING
    # An opening quote would make most readers swallow the following cells.
    return '"' + text.replace('"', '""') + '"' if text.startswith('"') else text


def write_table(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> None:
    """Write a BIDS TSV. A missing key, None and NaN become ``n/a``."""
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write("\t".join(map(cell_text, columns)) + "\n")
        for row in rows:
            file.write("\t".join(cell_text(row.get(column)) for column in columns) + "\n")
