"""The user's table of further bad spans, and which recordings the rows of such a table are for."""

import re
from collections.abc import Sequence
from pathlib import Path

from eegprep.dataset.names import applies
from eegprep.dataset.tables import MISSING, read_table
from eegprep.errors import RecordingError
from eegprep.readers.events import Event, marked, within

Spans = list[tuple[dict[str, str], Event]]
"""Bad spans, each with the entities that a recording must have for it to apply."""

# How a column may be called that gives one entity.
_ENTITY_COLUMNS = {
    "sub": r"(sub|subj|subject|participant)(id|label)?",
    "ses": r"(ses|session)(id|label)?",
    "task": r"task(name|label)?",
    "acq": r"acq|acquisition",
    "run": r"run(id|index|number)?",
}
_NAME_COLUMN = r"recordings?(name|id)?"
# Such a cell names a recording under any heading.
_BIDS_NAME = re.compile(r"(.*[/\\])?sub-[A-Za-z0-9+]+([_./\\]\S*)?")
_NO_ENTITIES = ("eeg", "ieeg", "events")


def wanted_entities(row: dict[str, str], where: str) -> dict[str, str]:
    """The entities that a row asks for: as a recording's name, or in a column for each."""
    pairs: list[tuple[str, str]] = []
    for column, cell in row.items():
        if cell == MISSING:
            continue
        letters = re.sub(r"[^a-z]", "", column.lower())
        if re.fullmatch(_NAME_COLUMN, letters) or _BIDS_NAME.fullmatch(cell):
            pairs += _entities_of_name(cell, where)
            continue
        for key, pattern in _ENTITY_COLUMNS.items():
            if re.fullmatch(pattern, letters):
                pairs.append((key, cell.removeprefix(f"{key}-")))
    wanted: dict[str, str] = {}
    for key, label in pairs:
        if wanted.setdefault(key, label) != label:
            raise RecordingError(
                f"{where} names both {key}-{wanted[key]} and {key}-{label}. Give each a row."
            )
    return wanted


def _entities_of_name(text: str, where: str) -> list[tuple[str, str]]:
    """The entities of a recording's name, or of the path of its file from ``sub-`` on."""
    *folders, name = re.split(r"[/\\]", text.rstrip("/\\"))
    parts = [folder for folder in folders if re.fullmatch(r"(sub|ses)-[^\W_]+", folder)]
    parts += [part for part in name.split(".")[0].split("_") if part not in _NO_ENTITIES]
    if not parts or not all(re.fullmatch(r"[A-Za-z]+-[A-Za-z0-9+]+", part) for part in parts):
        raise RecordingError(
            f"{where}: '{text}' names no recording. Write entities such as sub-01 or "
            "sub-01_task-rest, or n/a for all."
        )
    return [(key.lower(), label) for key, _, label in (part.partition("-") for part in parts)]


def read_spans(path: Path) -> Spans:
    """Read a table of bad spans."""
    table = read_table(path, ["onset", "duration"])
    spans = []
    columns = (table.rows, table.lines, table.numbers("onset"), table.numbers("duration"))
    for row, line, onset, duration in zip(*columns, strict=True):
        if onset is None or duration is None or duration <= 0:
            raise RecordingError(
                f"{path}, line {line}: a span needs an onset and a duration above 0, in seconds."
            )
        wanted = wanted_entities(row, f"{path}, line {line}")
        text = row.get("trial_type", MISSING)
        event = marked(onset, duration, "BAD_user" if text == MISSING else text)
        spans.append((wanted, event if event.is_bad else marked(onset, duration, f"BAD_{text}")))
    return spans


def spans_for(
    spans: Spans, sources: Sequence[str], starts: Sequence[float], length_s: float, sfreq: float
) -> tuple[list[Event], int]:
    """The spans of a recording, and how many more lie outside their source.

    ``sources`` are its data files, which last ``length_s`` together. ``starts`` gives the second
    at which each starts, on the clock that the spans are moved to.
    """
    chosen, outside = [], 0
    ends = [*starts[1:], starts[0] + length_s]
    for source, start, end in zip(sources, starts, ends, strict=True):
        name = Path(source).name
        for wanted, event in spans:
            # Comparing the participant first keeps a whole study's table quick.
            if name.startswith(f"sub-{wanted.get('sub', '')}") and applies(wanted, name):
                inside = within([event], end - start, sfreq)
                chosen += [each.moved(start) for each in inside]
                outside += not inside
    return chosen, outside
