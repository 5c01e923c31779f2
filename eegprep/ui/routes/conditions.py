"""A recording's events, and the trials that the settings make of them."""

from collections import Counter, defaultdict
from typing import Any

from flask import Blueprint

from eegprep.dataset.sidecars import nearest_sidecar
from eegprep.engine.request import task_and_datatype
from eegprep.errors import RecordingError
from eegprep.ui.session import arguments, current

blueprint = Blueprint("conditions", __name__)
_MAX_VALUES = 500


@blueprint.post("/conditions/events")
def events() -> dict[str, Any]:
    """Count the values in each column of a recording's events."""
    from eegprep.cleaning.matching import in_natural_order
    from eegprep.dataset.tables import MISSING

    session, name = current(), arguments()["recording"]
    file = session.raw_file(name)
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for event in session.study.signals.events(file, session.study.config_for(name)):
        for column, value in event.columns.items():
            if not event.is_bad and value != MISSING:
                counts[column][value] += 1
    columns = [
        {
            "name": column,
            "values": [[v, counted[v]] for v in in_natural_order(set(counted))[:_MAX_VALUES]],
            "n_values": len(counted),
        }
        for column, counted in counts.items()
    ]
    return {"columns": columns}


@blueprint.post("/conditions/trials")
def trials() -> dict[str, Any]:
    """Count each condition's trials in a recording, or with ``whole_task`` in all of its task.

    Of the other recordings, those without an events.tsv are not counted: they would be read whole.
    """
    session, given = current(), arguments()
    picked, rows = given["recording"], []
    session.raw_file(picked)
    for name, file in session.study.recordings().items():
        is_peer = given.get("whole_task") and task_and_datatype(name) == task_and_datatype(picked)
        if name == picked or (is_peer and nearest_sidecar(file, "events.tsv")):
            rows.append({"name": name, **_count(name)})
    return {"recordings": rows}


def _count(name: str) -> dict[str, Any]:
    from eegprep.engine.event_checks import count_trials

    session = current()
    study, file = session.study, session.raw_file(name)
    try:
        config = study.resolved(study.config(), name)
        counts, warnings = count_trials([study.signals.events(file, config)], config)
    except RecordingError as error:
        return {"counts": [], "warnings": [], "error": str(error)}
    return {"counts": list(counts.items()), "warnings": warnings, "error": None}
