"""The participants.tsv of an imported dataset, and filling it from a lab's own table."""

import json
import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from anyascii import anyascii

from eegprep.dataset.catalogue import loosely
from eegprep.dataset.outputs import update_text
from eegprep.dataset.participants import read_participants
from eegprep.dataset.sidecars import read_json
from eegprep.dataset.tables import MISSING, Table, cell_text, read_any_table
from eegprep.dataset.workbook import read_sheet
from eegprep.errors import RecordingError, SettingsError, listed, suggest
from eegprep.notes import Note

_ID = "participant_id"
_ID_WORDS = (
    re.compile(
        r"^(participant|subj(ect)?|sub|vpn?|pp|proband|patient|eeg|file)s?_?(id|code|no|nr|num(ber)?)?$"
    ),
    re.compile(r"(^|_)(id|code|no|nr|number)$"),
)
"""Headers that say whose row it is, and those that may merely number the rows."""
_PERSONAL = re.compile(
    r"((participant|subject|patient)_?)?((first|last|sur|fore|full|given|family|vor|nach)?_?name"
    r"|first|last|(pre)?nom|initials|d_?o_?b|e?_?mail(_address)?|(tele)?phone(_number)?|address|mrn"
    r"|ssn)|.*(birth_?(da|$)|geburts(datum|tag)|naissance).*"
)


@dataclass
class People:
    """A lab's table as it will stand in the dataset."""

    rows: dict[str, dict[str, str]] = field(default_factory=dict)
    """The cells of each participant, by ``sub-<label>``."""
    headers: dict[str, str] = field(default_factory=dict)
    """What each column was called in the lab's table."""
    notes: list[Note] = field(default_factory=list)


def read_people(
    path: Path, labels: Collection[str], group_column: str | None, groups: Sequence[str]
) -> People:
    """Match the rows of a CSV, TSV or Excel table to the participants.

    Parameters
    ----------
    path
        The table. The column that names most participants is taken for their labels.
    labels
        The participants' labels, without ``sub-``.
    group_column
        A column to copy as ``group``.
    groups
        New names for its values, each as ``VALUE=NAME``.
    """
    try:
        is_workbook = path.suffix.lower() in (".xlsx", ".xlsm", ".xls")
        table = read_sheet(path) if is_workbook else read_any_table(path)
    except RecordingError as error:
        raise SettingsError(f"--participants: {error}") from error
    id_column, rows = _match(table, labels)
    people, personal = People(), []
    for header in (header for header in table.columns if header != id_column):
        name = _column(header)
        if _PERSONAL.fullmatch(name):
            personal.append(header)
        elif any(row[header] != MISSING for row in table.rows):
            is_taken = name in people.headers or name == _ID
            people.headers[f"{name}_{table.columns.index(header) + 1}" if is_taken else name] = (
                header
            )
    people.rows = {
        f"sub-{label}": {name: row[header] for name, header in people.headers.items()}
        for label, row in rows.items()
    }
    if group_column or groups:
        _add_groups(people, table, rows, group_column or "group", groups)

    text = f"{len(rows)} rows were matched by the column {id_column}"
    people.notes.append(Note("repair", f"{text}, and give {listed(people.headers)}."))
    if personal:
        people.notes.append(
            Note("repair", f"{listed(personal)} may name a person, and was left out.")
        )
    if absent := sorted(set(labels) - set(rows)):
        people.notes.append(
            Note("warning", f"No row is for {listed(absent)}; their cells are n/a.")
        )
    if spare := [row[id_column] for row in table.rows if row not in rows.values()]:
        people.notes.append(
            Note("warning", f"No recording is for {listed(spare)}, who were left out.")
        )
    return people


def _column(header: str) -> str:
    """A header as BIDS spells columns: ``Count quality`` becomes ``count_quality``."""
    return re.sub(r"[^a-z0-9]+", "_", anyascii(header).lower()).strip("_") or "column"


def _match(table: Table, labels: Collection[str]) -> tuple[str, dict[str, dict[str, str]]]:
    """The column of labels, and the row of each participant that has one."""
    matches = {column: _rows_by_label(table, column, labels) for column in table.columns}

    column = _label_column(table, matches)
    if column is None:
        raise SettingsError(
            f"--participants: no column of {table.path} clearly holds the participants' labels, "
            f"such as {listed(sorted(labels), 3)}. Add a column participant_id with them."
        )
    for label, rows in matches[column].items():
        if any(row != rows[0] for row in rows):
            raise SettingsError(
                f"--participants: {table.path} has differing rows for {label} "
                f"({listed(row[column] for row in rows)}). Keep one row for each participant."
            )
    return column, {label: rows[0] for label, rows in matches[column].items()}


def _label_column(
    table: Table, matches: Mapping[str, Mapping[str, list[dict[str, str]]]]
) -> str | None:
    """The column that surely holds the labels, given the rows that each column matches.

    Ages and row numbers fit numbered labels too. So a column of mere numbers counts only if no
    other has a better header, whether that one fits or not.
    """

    def header_rank(column: str) -> int:
        fits = [
            _column(column) == _ID,
            *(p.search(_column(column)) for p in _ID_WORDS),
            column == table.columns[0],
        ]
        return next((len(fits) - k for k, fit in enumerate(fits) if fit), 0)

    def has_words(column: str) -> bool:
        return any(re.search("[A-Za-z]", rows[0][column]) for rows in matches[column].values())

    if worded := list(filter(has_words, table.columns)):
        return max(worded, key=lambda column: (len(matches[column]), header_rank(column)))
    best = max(map(header_rank, table.columns))
    fitting = [
        column for column in table.columns if header_rank(column) == best and matches[column]
    ]
    return (
        fitting[0] if fitting and all(matches[c] == matches[fitting[0]] for c in fitting) else None
    )


def _rows_by_label(
    table: Table, column: str, labels: Collection[str]
) -> dict[str, list[dict[str, str]]]:
    """The rows that each label fits: as it is, else spelt loosely, else by its number alone.

    The number is enough only if one side is nothing but that, and no other label has it: ``4`` is
    ``Subject04``, but not the one ``pilot4`` among those, and ``control4`` is not ``patient4``.
    """
    matched: dict[str, list[dict[str, str]]] = {}
    words = {label: re.sub(r"\d", "", loosely(label)) for label in labels}
    counts = Counter(words.values())
    for row in table.rows:
        cell = re.sub(r"^sub-|(?<=\d)\.0+$", "", row[column])
        own = loosely(anyascii(cell))
        by_number = [label for label in labels if _is_number_of(loosely(label), own)]
        if len(by_number) == 1 and counts[words[by_number[0]]] < max(counts.values()):
            by_number = []
        fitting = (
            [label for label in labels if label == cell]
            or [label for label in labels if loosely(label) == own]
            or by_number
        )
        if len(fitting) == 1 and cell != MISSING:
            matched.setdefault(fitting[0], []).append(row)
    return matched


def _is_number_of(first: str, second: str) -> bool:
    number, whole = sorted((first, second), key=len)
    return number.isdecimal() and re.findall(r"\d+", whole) == [number]


def _add_groups(
    people: People,
    table: Table,
    rows: Mapping[str, Mapping[str, str]],
    wanted: str,
    groups: Sequence[str],
) -> None:
    header = next((each for each in table.columns if _column(each) == _column(wanted)), None)
    if header is None:
        raise SettingsError(
            f"{table.path} has no column '{wanted}'.{suggest(wanted, table.columns)} Give "
            f"--group-column one of {listed(table.columns)}."
        )
    if people.headers.get("group", header) != header:
        raise SettingsError(f"{table.path} has a column group already. Rename it, or use that one.")
    values = sorted({row[header] for row in table.rows} - {MISSING})
    renamed = {}
    for flag in groups:
        value, _, name = flag.rpartition("=")
        if value not in values or not name:
            raise SettingsError(
                f"--group '{flag}' must be VALUE=NAME, with a value of {header}: {listed(values)}."
            )
        renamed[value] = name
    people.headers["group"] = header
    for label, row in rows.items():
        people.rows[f"sub-{label}"]["group"] = renamed.get(row[header], row[header])


def write_participants(root: Path, people: People) -> list[Note]:
    """List everyone who has a folder, and fill empty cells. No cell that has a value is changed."""
    path, sidecar = root / "participants.tsv", root / "participants.json"
    table = read_participants(path) if path.exists() else None
    before = table.rows if table else []
    rows = [dict(row) for row in before]
    known = {f"sub-{row[_ID].removeprefix('sub-')}": row for row in rows}
    for folder in sorted(root.glob("sub-*/")):
        if folder.name not in known:
            rows.append(known.setdefault(folder.name, {_ID: folder.name}))
    columns = list(table.columns if table else [_ID])
    spelling = {_column(name): name for name in columns}
    kept = []
    for participant, cells in people.rows.items():
        for name, cell in cells.items() if participant in known else ():
            row, column = known[participant], spelling.setdefault(name, name)
            if row.get(column, MISSING) == MISSING:
                row[column] = cell
            elif cell not in (row[column], MISSING):
                kept.append(f"{column} of {participant}")
    columns += [name for name in spelling.values() if name not in columns]
    if rows != before:
        lines = [columns, *([row.get(name, MISSING) for name in columns] for row in rows)]
        update_text(path, "".join("\t".join(map(cell_text, line)) + "\n" for line in lines))
    entries = read_json(sidecar) if sidecar.exists() else {}
    described = {
        spelling[name]: {"Description": f"The column '{header}' of the study's own table."}
        for name, header in people.headers.items()
        if name in spelling and spelling[name] not in entries
    }
    if described:
        update_text(sidecar, json.dumps(entries | described, indent=2, ensure_ascii=False) + "\n")
    text = f"participants.tsv has other values, which were kept: {listed(kept, 6)}."
    return [Note("warning", text)] if kept else []
