"""The participants.tsv of an imported dataset, and filling it from a lab's own table."""

import json
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from eegprep.dataset.outputs import update_text
from eegprep.dataset.participants import ID_COLUMN, read_participants
from eegprep.dataset.sidecars import read_json
from eegprep.dataset.tables import MISSING, Table, read_any_table, tsv_text
from eegprep.dataset.workbook import read_sheet
from eegprep.errors import RecordingError, SettingsError, listed, suggest
from eegprep.importing.participant_labels import Row, bids_column_name, match_rows
from eegprep.notes import Note

_PERSONAL_COLUMN = re.compile(
    r"((participant|subject|patient)_?)?((first|last|sur|fore|full|given|family|vor|nach)?_?name"
    r"|first|last|(pre)?nom|initials|d_?o_?b|e?_?mail(_address)?|(tele)?phone(_number)?|address|mrn"
    r"|ssn)|.*(birth_?(da|$)|geburts(datum|tag)|naissance).*"
)
"""The columns that may identify a person, which are left out of the dataset."""


@dataclass
class LabTable:
    """What a lab's table of participants adds to the dataset."""

    rows: dict[str, dict[str, str]] = field(default_factory=dict)
    """The cells of each participant, by ``sub-<label>``."""
    headers: dict[str, str] = field(default_factory=dict)
    """What each column was called in the lab's table."""
    notes: list[Note] = field(default_factory=list)


def read_lab_table(
    path: Path, labels: Collection[str], group_column: str | None, groups: Sequence[str]
) -> LabTable:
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

    Returns
    -------
    LabTable
        The matched rows, without empty columns and those that may identify a person.

    Raises
    ------
    SettingsError
        If the table cannot be read or matched, or the groups do not fit it.
    """
    table = read_table_file(path)
    id_column, rows = match_rows(table, labels)
    headers, personal = _choose_columns(table, id_column)
    people = LabTable(headers=headers)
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
    if without_row := sorted(set(labels) - set(rows)):
        people.notes.append(
            Note("warning", f"No row is for {listed(without_row)}; their cells are n/a.")
        )
    if unmatched_rows := [row[id_column] for row in table.rows if row not in rows.values()]:
        people.notes.append(
            Note("warning", f"No recording is for {listed(unmatched_rows)}, who were left out.")
        )
    return people


def read_table_file(path: Path) -> Table:
    """Read a lab's CSV, TSV or Excel table as it is, or raise a SettingsError."""
    try:
        is_workbook = path.suffix.lower() in (".xlsx", ".xlsm", ".xls")
        return read_sheet(path) if is_workbook else read_any_table(path)
    except RecordingError as error:
        raise SettingsError(f"--participants: {error}") from error


def _choose_columns(table: Table, id_column: str) -> tuple[dict[str, str], list[str]]:
    """Return the header of each column to copy by its new name, and the personal columns."""
    headers: dict[str, str] = {}
    personal = []
    for number, header in enumerate(table.columns, 1):
        if header == id_column:
            continue
        name = bids_column_name(header)
        if _PERSONAL_COLUMN.fullmatch(name):
            personal.append(header)
        elif any(row[header] != MISSING for row in table.rows):
            if name in headers or name == ID_COLUMN:
                name = f"{name}_{number}"
            headers[name] = header
    return headers, personal


def _add_groups(
    people: LabTable,
    table: Table,
    rows: Mapping[str, Mapping[str, str]],
    group_column: str,
    groups: Sequence[str],
) -> None:
    """Copy a column as ``group``, with its values renamed by the ``VALUE=NAME`` in ``groups``."""
    wanted = bids_column_name(group_column)
    header = next((each for each in table.columns if bids_column_name(each) == wanted), None)
    if header is None:
        raise SettingsError(
            f"{table.path} has no column '{group_column}'.{suggest(group_column, table.columns)} "
            f"Give --group-column one of {listed(table.columns)}."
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


def write_participants(root: Path, people: LabTable) -> list[Note]:
    """List everyone who has a folder in participants.tsv, and fill its empty cells.

    No cell that has a value is changed. Returns a warning if ``people`` has another value for one.
    """
    path = root / "participants.tsv"
    table = read_participants(path) if path.exists() else None
    old_rows = table.rows if table else []
    rows = [dict(row) for row in old_rows]
    row_of = {f"sub-{row[ID_COLUMN].removeprefix('sub-')}": row for row in rows}
    for folder in sorted(root.glob("sub-*/")):
        if folder.name not in row_of:
            row_of[folder.name] = {ID_COLUMN: folder.name}
            rows.append(row_of[folder.name])
    columns = list(table.columns if table else [ID_COLUMN])
    spelling = {bids_column_name(name): name for name in columns}
    conflicts = _fill_empty_cells(row_of, people, spelling)
    columns += [name for name in spelling.values() if name not in columns]
    if rows != old_rows:
        cells = [[row.get(name, MISSING) for name in columns] for row in rows]
        update_text(path, tsv_text([columns, *cells]))
    _describe_new_columns(root / "participants.json", people, spelling)
    if not conflicts:
        return []
    text = f"participants.tsv has other values, which were kept: {listed(conflicts, 6)}."
    return [Note("warning", text)]


def _fill_empty_cells(
    row_of: Mapping[str, Row], people: LabTable, spelling: dict[str, str]
) -> list[str]:
    """Copy the lab's cells into the participants' rows, and name those that hold another value.

    ``spelling`` says how participants.tsv spells each column, and gains the columns that are new.
    """
    conflicts = []
    for participant, cells in people.rows.items():
        if participant not in row_of:
            continue
        row = row_of[participant]
        for name, cell in cells.items():
            column = spelling.setdefault(name, name)
            if row.get(column, MISSING) == MISSING:
                row[column] = cell
            elif cell not in (row[column], MISSING):
                conflicts.append(f"{column} of {participant}")
    return conflicts


def _describe_new_columns(sidecar: Path, people: LabTable, spelling: Mapping[str, str]) -> None:
    """Give each copied column an entry in participants.json, unless it has one."""
    entries = read_json(sidecar) if sidecar.exists() else {}
    new_entries = {
        spelling[name]: {"Description": f"The column '{header}' of the study's own table."}
        for name, header in people.headers.items()
        if name in spelling and spelling[name] not in entries
    }
    if new_entries:
        update_text(sidecar, json.dumps(entries | new_entries, indent=2, ensure_ascii=False) + "\n")
