"""The tables in which each participant counts once, however many runs they have."""

from collections.abc import Iterator, Sequence

from eegprep.dataset.tables import cell_text
from eegprep.group.files import GroupFiles
from eegprep.group.measures import Table, all_measures
from eegprep.group.roster import ENTITY_COLUMNS, Member, Roster, by_participant
from eegprep.group.tables import (
    FROM_PARTICIPANTS,
    lines_with_columns,
    participant_cells,
    participant_columns,
    sidecar_entries,
)

_LEADING_COLUMNS = {
    **{name: f"The {entity} entity." for name, entity in ENTITY_COLUMNS.items() if name != "run"},
    "n_runs": "The recordings that are combined.",
}


def write_participant_tables(files: GroupFiles, roster: Roster) -> None:
    """Write ``desc-<table>ByParticipant_metrics.tsv`` for each table whose runs can be combined."""
    designs = roster.by_design().values()
    for table in all_measures().values():
        if isinstance(table, Table):
            having = ([member for member in members if table.is_in(member)] for members in designs)
            participants = [runs for members in having for runs in by_participant(members)]
            participants.sort(key=lambda runs: runs[0].outputs.name)
            _write_table(files, roster, table, participants)


def _write_table(
    files: GroupFiles, roster: Roster, table: Table, participants: list[list[Member]]
) -> None:
    written = [run for runs in participants for run in runs if table.ending in run.endings]
    if written:
        entries = sidecar_entries(written, table.ending)
    elif pooled := [runs for runs in participants if len(table.combine(runs))]:
        entries = {name: {} for name in table.combine(pooled[0])}
    else:
        return
    joined = participant_columns(roster, [*_LEADING_COLUMNS, *entries])
    leading = _LEADING_COLUMNS | dict.fromkeys(joined, FROM_PARTICIPANTS)
    path = files.file(
        f"desc-{table.name}ByParticipant_metrics.tsv",
        Description="Runs are pooled and measured anew."
        if table.pool
        else "Of several runs, counts are summed. Any other number is the weighted mean of the "
        "runs' values, even a median.",
        **{name: {"Description": text} for name, text in leading.items()} | entries,
    )
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write("\t".join(map(cell_text, [*leading, *entries])) + "\n")
        for runs in participants:
            cells = runs[0].labels | {"n_runs": str(len(runs))}
            cells |= participant_cells(roster, cells["participant_id"], joined)
            start = "".join(f"{cell_text(cells[name])}\t" for name in leading)
            file.writelines(f"{start}{line}\n" for line in _lines(table, runs, list(entries)))


def _lines(table: Table, runs: Sequence[Member], columns: list[str]) -> Iterator[str]:
    """Yield a participant's lines. Those of a single run are copied as text."""
    if len(runs) == 1 and table.ending in runs[0].endings:
        yield from lines_with_columns(runs[0], table.ending, columns)
    else:
        for row in table.combine(runs).to_dict("records"):
            yield "\t".join(cell_text(row.get(name)) for name in columns)
