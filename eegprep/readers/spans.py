"""The user's table of further bad spans."""

from pathlib import Path

from eegprep.dataset.names import entities
from eegprep.dataset.tables import MISSING, read_table
from eegprep.errors import RecordingError
from eegprep.readers.events import Event, marked


def wanted_entities(row: dict[str, str], where: str) -> dict[str, str]:
    """The entities in a row's column ``recording``."""
    recording = row.get("recording", MISSING)
    wanted = entities(Path(recording).name)
    if recording != MISSING and not wanted:
        raise RecordingError(
            f"{where}: '{recording}' names no recording. Write entities such as sub-01 or "
            "sub-01_task-rest, or n/a for all."
        )
    return wanted


def applies(wanted: dict[str, str], name: str) -> bool:
    """Whether a recording or a file of this name has those entities."""

    def pairs(found: dict[str, str]) -> set[tuple[str, str]]:
        return {(key, label.lstrip("0") if key == "run" else label) for key, label in found.items()}

    return pairs(wanted) <= pairs(entities(name))


def read_spans(path: Path) -> list[tuple[dict[str, str], Event]]:
    """Each span, with the entities that a recording must have for it to apply."""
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
