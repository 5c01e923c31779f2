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
    *("participant_id", "low_cutoff", "high_cutoff", "notch", "sampling_frequency"),
}
# Other columns keep the spelling that settings such as epochs.column know them by.
_RUN_TOGETHER = {
    name.replace("_", ""): name
    for name in ("participant_id", "low_cutoff", "high_cutoff", "status_description")
}
_NUMERIC_COLUMNS = {
    *("onset", "duration", "response_time", "x", "y", "z", "size", "impedance", "low_cutoff"),
    *("high_cutoff", "sampling_frequency", "age", "weight", "height"),
}
_TEXT_COLUMNS = {"trial_type", "name", "participant_id", "channel", "recording"}
_MOST_LINES_IN_ROW = 100
_NO_NUMBER = {MISSING, "na", "nan", "none", "null", "#n/a"}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_COMMA_NUMBER = re.compile(r"[+−-]?\d*,\d+([eE][+-]?\d+)?")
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

    def _number(self, cell: str, line: int, column: str) -> float | None:
        if cell.lower() in _NO_NUMBER:
            return None
        if not _NUMBER.fullmatch(cell) or not math.isfinite(float(cell)):
            raise RecordingError(
                f"{self.path}, line {line}: '{cell}' in column {column} is not a number. "
                "Write a number or n/a."
            )
        return float(cell)


def _mend_decimals(table: Table) -> None:
    """Give a decimal point to each column of numbers that has decimal commas.

    ``1,2`` may also be a list, and ``1,234`` a thousand. So a column that need not hold numbers,
    or that may have grouped digits, is only changed if the rest of the table bears that out.
    """
    candidates, has_points = dict[str, bool](), False
    for column in (name for name in table.columns if name not in _TEXT_COLUMNS):
        cells = {row[column] for row in table.rows if row[column].lower() not in _NO_NUMBER}
        commas = set(filter(_COMMA_NUMBER.fullmatch, cells))
        if all(_NUMBER.fullmatch(cell.replace("−", "-")) for cell in cells - commas):
            has_points |= any("." in cell for cell in cells)
            if commas:
                candidates[column] = not all(map(_GROUPED.fullmatch, commas))
    clear = [column for column, is_clear in candidates.items() if is_clear]
    mended = [column for column in clear if column.lower() in _NUMERIC_COLUMNS]
    if not has_points and (mended or table.delimiter == ";"):
        mended = list(candidates)
    elif "onset" in mended or not (has_points or "onset" in table.columns):
        mended = clear
    for column in mended:
        for row in table.rows:
            row[column] = row[column].replace(",", ".")
    if mended:
        text = f"{table.path.name} has decimal commas in {listed(mended)}."
        table.notes.append(Note("repair", text))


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


def read_any_table(path: Path, text: str | None = None) -> Table:
    """Read a table with unknown columns. Its header is the first line that names two or more.

    ``text`` stands in for the content of a file that is not text.
    """

    def fits(names: list[str], delimiter: str) -> bool:
        return delimiter != " " and sum(map(bool, names)) > 1

    return _read(path, "names", fits, text)


def _read(
    path: Path, what: str, fits: Callable[[list[str], str], bool], text: str | None = None
) -> Table:
    text, encoding = read_text(path) if text is None else (text, "utf-8")
    lines = text.replace("\xa0", " ").replace("\0", "").split("\n")
    start, delimiter = _find_header(path, lines, what, fits)
    written, end = _row_at(lines, start, delimiter, None)
    while not written[-1].strip():
        written.pop()
    columns = [column_name(cell) or f"column_{k + 1}" for k, cell in enumerate(written)]
    if twice := sorted({name for name in columns if columns.count(name) > 1}):
        raise RecordingError(f"{path} has column {listed(twice)} twice. Rename or remove one.")

    rows, numbers, blank, broken, short = [], [], False, False, False
    while end < len(lines):
        number = end + 1
        cells, end = _row_at(lines, end, delimiter, len(columns))
        cells = [cell.strip() for cell in cells]
        broken |= end > number
        if not any(cells) or [column_name(cell) for cell in cells] == columns:
            blank |= number < len(lines)
            continue
        if any(cells[len(columns) :]):
            raise RecordingError(
                f"{path}, line {number}: {len(cells)} cells under {len(columns)} column names. "
                "Separate the columns with single tabs."
            )
        short |= len(cells) < len(columns)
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
        "has cells with line breaks": broken,
        "has rows with too few cells": short,
    }
    found = [fault for fault, present in faults.items() if present]
    notes = [Note("repair", f"{path.name} {' and '.join(found)}.")] if found else []
    table = Table(path, columns, rows, numbers, delimiter, notes)
    _mend_decimals(table)
    return table


def _find_header(
    path: Path, lines: list[str], what: str, fits: Callable[[list[str], str], bool]
) -> tuple[int, str]:
    for index in range(min(len(lines), 50)):
        for delimiter in _DELIMITERS:
            cells = _row_at(lines, index, delimiter, None)[0]
            if fits([column_name(cell) for cell in cells], delimiter):
                return index, delimiter
    raise RecordingError(f"{path} has no header with the column {what}. Add one as the first line.")


def _row_at(
    lines: list[str], first: int, delimiter: str, width: int | None
) -> tuple[list[str], int]:
    """The cells of the row that starts at a line, and the index of the line after it.

    A quoted cell may hold line breaks, which become spaces. ``width`` is the number of columns.
    """
    line = lines[first]
    if delimiter == " ":
        return line.split(), first + 1
    if '"' in line:
        following = lines[first : first + _MOST_LINES_IN_ROW]
        reader = csv.reader((f"{each}\n" for each in following), delimiter=delimiter, strict=True)
        try:
            cells = next(reader)
        except csv.Error:
            cells = []  # The quote is part of the text, not around a cell.
        used = following[: reader.line_num]
        # Two stray quotes would swallow the whole rows between them.
        swallows = any("\n" in cell and delimiter in cell for cell in cells)
        are_long = all(each.count(delimiter) + 2 >= (width or 0) for each in used if each.strip())
        are_rows = swallows and (delimiter == "\t" or are_long)
        if cells and not are_rows:
            return [re.sub(r"\s*\n\s*", " ", cell) for cell in cells], first + len(used)
    return line.split(delimiter), first + 1


def column_name(cell: str) -> str:
    """The name that BIDS has for a header, such as ``Low Cutoff (Hz)``, or else the header."""
    plain = re.sub(r"[\s-]+", "_", re.sub(r"(?<=\w) *[(\[]hz[)\]]$", "", cell.strip().lower()))
    return plain if plain in _BIDS_COLUMNS else _RUN_TOGETHER.get(plain, cell.strip())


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
