"""Review decisions, which go straight to the study's file."""

from typing import Any

from flask import Blueprint

from eegprep.dataset.names import entities
from eegprep.ui.reports import has_our_script
from eegprep.ui.session import arguments, current

blueprint = Blueprint("review", __name__)


@blueprint.post("/review/state")
def state() -> dict[str, Any]:
    """Say where the report of a recording's participant is, and what a run has yet to apply."""
    from eegprep.engine.standing import is_outdated
    from eegprep.report.results import Results

    session = current()
    study, label = session.study, entities(session.outputs(arguments()["recording"]).name)["sub"]
    saved, recordings = study.decisions(), {}
    for name in study.processed():
        if entities(name)["sub"] == label:
            results = Results(session.outputs(name))
            recordings[name] = {
                "decisions": saved.get(name, {}),
                "applied": results.decisions,
                "status": results.status,
                "is_outdated": is_outdated(study, results),
            }
    report = session.folders.require(study.output_dir / f"sub-{label}.html")
    return {
        "report": f"sub-{label}.html" if report.is_file() else None,
        "is_interactive": report.is_file() and has_our_script(report),
        "recordings": recordings,
        "decisions_file": study.decisions_file,
    }


@blueprint.post("/review/save")
def save() -> dict[str, Any]:
    """Replace some parts of a recording's decisions."""
    session, given = current(), arguments()
    name = session.outputs(given["recording"]).name
    return {"decisions": session.study.save_decisions(name, given["parts"])}
