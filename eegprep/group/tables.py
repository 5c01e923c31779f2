"""The group tables that stack every recording's measures, joined with participants.tsv."""

from collections import defaultdict
from collections.abc import Collection
from typing import Any

from eegprep.dataset.metrics import METRICS
from eegprep.dataset.outputs import read_stamped
from eegprep.dataset.tables import MISSING, cell_text
from eegprep.group.files import GroupFiles
from eegprep.group.outliers import OUTLIER_Z
from eegprep.group.roster import ENTITY_COLUMNS, Member, Roster

_QUALITY_TABLE = "desc-qc_metrics.tsv"
_LABEL_COLUMNS = {"recording": "The entities of the recording."} | {
    column: f"Its {entity} entity." for column, entity in ENTITY_COLUMNS.items()
}
_STATUS_COLUMNS = {
    "status": "done, check if there was a warning, failed or skipped.",
    "reason": "The warnings, or why it failed or was skipped.",
    "preset": "The preset that it had.",
    "reviewed": "Whether review decisions were applied.",
    "outliers": f"The measures in which it is {OUTLIER_Z} robust SDs worse than its "
    "design's median.",
}
FROM_PARTICIPANTS = "As in participants.tsv."


def participant_columns(roster: Roster, taken: Collection[str]) -> dict[str, str]:
    """Map the columns that a group table gains from participants.tsv to their names in that file.

    A column keeps its name, or gains the prefix ``participant_`` if the name is ``taken``.
    """
    first_row = next(iter(roster.participant_rows.values()), {})
    return {f"participant_{name}" if name in taken else name: name for name in first_row}


def participant_cells(roster: Roster, participant: str, columns: dict[str, str]) -> dict[str, str]:
    """Return a participant's cells of participants.tsv, in the `participant_columns`."""
    row = roster.participant_rows.get(participant, {})
    return {column: row.get(source, MISSING) for column, source in columns.items()}


def write_quality(files: GroupFiles, roster: Roster) -> None:
    """Write the quality table. It has a row for each recording, also one that is not usable."""
    columns = _LABEL_COLUMNS | _STATUS_COLUMNS | METRICS
    joined_columns = participant_columns(roster, columns)

    def row(member: Member) -> dict[str, Any]:
        return {
            **member.labels,
            "status": member.status,
            "reason": " ".join(member.reasons),
            "preset": roster.settings.get(member.settings, {}).get("preset"),
            "reviewed": member.reviewed,
            "outliers": ", ".join(member.outliers),
            **(member.metrics if member.usable else {}),
            **participant_cells(roster, member.labels["participant_id"], joined_columns),
        }

    columns |= dict.fromkeys(joined_columns, FROM_PARTICIPANTS)
    files.table(_QUALITY_TABLE, columns, map(row, roster.members))


def write_stacked_tables(files: GroupFiles, roster: Roster) -> None:
    """Stack the usable recordings' ``*_metrics.tsv`` tables, into one table for each name."""
    members_by_table = defaultdict(list)
    for member in roster.members:
        for ending in member.endings:
            if member.usable and ending.endswith("_metrics.tsv") and ending != _QUALITY_TABLE:
                members_by_table[ending].append(member)
    for ending, members in sorted(members_by_table.items()):
        _write_stacked_table(files, roster, members, ending)


def _write_stacked_table(
    files: GroupFiles, roster: Roster, members: list[Member], ending: str
) -> None:
    """Stack one table of these recordings, with columns in front that identify each.

    The rows are copied as text, one file at a time, so no number is rounded and little is held.
    """
    measure_entries = sidecar_entries(members, ending)
    measure_columns = list(measure_entries)
    joined_columns = participant_columns(roster, [*_LABEL_COLUMNS, *measure_columns])
    leading_columns = _LABEL_COLUMNS | dict.fromkeys(joined_columns, FROM_PARTICIPANTS)
    leading_entries = {name: {"Description": text} for name, text in leading_columns.items()}
    path = files.file(ending, **leading_entries | measure_entries)
    with path.open("w", encoding="utf-8", newline="\n") as table:
        table.write("\t".join(map(cell_text, [*leading_columns, *measure_columns])) + "\n")
        for member in members:
            labels = member.labels | participant_cells(
                roster, member.labels["participant_id"], joined_columns
            )
            leading_cells = "".join(f"{cell_text(cell)}\t" for cell in labels.values())
            lines = lines_with_columns(member, ending, measure_columns)
            table.write("".join(f"{leading_cells}{line}\n" for line in lines))


def lines_with_columns(member: Member, ending: str, columns: list[str]) -> list[str]:
    """Return the lines below a table's header, with just these columns in this order."""
    header, *lines = table_lines(member, ending)
    present_columns = header.split("\t")
    if present_columns == columns:
        return lines
    # The table is from another release than some of the others.
    rows = (dict(zip(present_columns, line.split("\t"), strict=True)) for line in lines)
    return ["\t".join(row.get(name, MISSING) for name in columns) for row in rows]


def sidecar_entries(members: list[Member], ending: str) -> dict[str, Any]:
    """Return the sidecar entry of each column that any of these recordings has in a table.

    Recordings can differ in their columns, because a later release may add some.
    """
    entries: dict[str, Any] = {}
    for member in members:
        path = member.outputs.path(ending)
        with path.open(encoding="utf-8") as table:
            header = table.readline().rstrip("\n").split("\t")
        if new_columns := [name for name in header if name not in entries]:
            sidecar = read_stamped(path.with_suffix(".json"))
            entries |= {name: sidecar[name] for name in new_columns}
    return entries


def table_lines(member: Member, ending: str) -> list[str]:
    """Return the lines of one of a recording's tables as plain text, the header first."""
    return member.outputs.path(ending).read_text(encoding="utf-8").rstrip("\n").split("\n")
