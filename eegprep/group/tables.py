"""Every recording's measures in one table each, joined with participants.tsv."""

from collections import defaultdict
from collections.abc import Collection
from typing import Any

from eegprep.dataset.metrics import METRICS
from eegprep.dataset.outputs import read_stamped
from eegprep.dataset.tables import MISSING, cell_text
from eegprep.group.files import GroupFiles
from eegprep.group.roster import KEYS, OUTLIER_Z, Member, Roster

_QUALITY = "desc-qc_metrics.tsv"
_LABELS = {"recording": "The entities of the recording."} | {
    column: f"Its {key} entity." for column, key in KEYS.items()
}
_VERDICT = {
    "status": "done, check if there was a warning, failed or skipped.",
    "reason": "The warnings, or why it failed or was skipped.",
    "preset": "The preset that it had.",
    "reviewed": "Whether review decisions were applied.",
    "outliers": f"The measures in which it is {OUTLIER_Z} robust SDs worse than its "
    "design's median.",
}


def people_columns(roster: Roster, taken: Collection[str]) -> dict[str, str]:
    """Our name for each column of participants.tsv: its own, unless a table has that already."""
    columns = next(iter(roster.people.values()), {})
    return {f"participant_{name}" if name in taken else name: name for name in columns}


def person(roster: Roster, participant: str, columns: dict[str, str]) -> dict[str, str]:
    """A participant's values under those names."""
    row = roster.people.get(participant, {})
    return {ours: row.get(theirs, MISSING) for ours, theirs in columns.items()}


def write_quality(files: GroupFiles, roster: Roster) -> None:
    """A row for each recording, also for those that failed or were skipped."""
    columns = _LABELS | _VERDICT | METRICS
    joined = people_columns(roster, columns)

    def row(member: Member) -> dict[str, Any]:
        verdict = {
            "status": member.status,
            "reason": " ".join(member.reasons),
            "preset": roster.settings.get(member.settings, {}).get("preset"),
            "reviewed": member.reviewed,
            "outliers": ", ".join(member.outliers),
        }
        measures = member.metrics if member.usable else {}
        return {
            **member.labels,
            **verdict,
            **measures,
            **person(roster, member.labels["participant_id"], joined),
        }

    columns |= dict.fromkeys(joined, "As in participants.tsv.")
    files.table(_QUALITY, columns, map(row, roster.members))


def write_tidy(files: GroupFiles, roster: Roster) -> None:
    """Stack each kind of table of measures. Rows are copied as text, a file at a time."""
    having = defaultdict(list)
    for member in (member for member in roster.members if member.usable):
        for ending in member.endings:
            if ending.endswith("_metrics.tsv") and ending != _QUALITY:
                having[ending].append(member)
    for ending, members in sorted(having.items()):
        described = _described_columns(members, ending)
        own = list(described)
        joined = people_columns(roster, [*_LABELS, *own])
        columns = _LABELS | dict.fromkeys(joined, "As in participants.tsv.")
        dictionary = {name: {"Description": text} for name, text in columns.items()}
        path = files.file(ending, **dictionary | described)
        with path.open("w", encoding="utf-8", newline="\n") as table:
            table.write("\t".join(map(cell_text, [*columns, *own])) + "\n")
            for member in members:
                labels = member.labels | person(roster, member.labels["participant_id"], joined)
                lead = "".join(f"{cell_text(cell)}\t" for cell in labels.values())
                header, *lines = table_lines(member, ending)
                if (theirs := header.split("\t")) != own:  # It is from another release.
                    rows = (dict(zip(theirs, line.split("\t"), strict=True)) for line in lines)
                    lines = ["\t".join(row.get(name, MISSING) for name in own) for row in rows]
                table.write("".join(f"{lead}{line}\n" for line in lines))


def _described_columns(members: list[Member], ending: str) -> dict[str, Any]:
    """The sidecar entry of every column that any of these recordings has; releases add columns."""
    described: dict[str, Any] = {}
    for member in members:
        path = member.outputs.path(ending)
        with path.open(encoding="utf-8") as table:
            header = table.readline().rstrip("\n").split("\t")
        if new := [name for name in header if name not in described]:
            sidecar = read_stamped(path.with_suffix(".json"))
            described |= {name: sidecar[name] for name in new}
    return described


def table_lines(member: Member, ending: str) -> list[str]:
    """The lines of one of a recording's tables as plain text, the header first."""
    return member.outputs.path(ending).read_text(encoding="utf-8").rstrip("\n").split("\n")
