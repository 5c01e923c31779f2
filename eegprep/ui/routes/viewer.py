"""The screens that analyses add: see `eegprep.report.viewers`."""

from typing import Any

from flask import Blueprint, abort

from eegprep import registry
from eegprep.report.viewers import Query, Viewer
from eegprep.ui.session import arguments, current

blueprint = Blueprint("viewer", __name__)


@blueprint.post("/viewer/list")
def list_viewers() -> dict[str, Any]:
    """List the viewers that have something to show, each with its recordings."""
    session = current()
    session.require_study_files()
    processed, listed = session.study.processed(), []
    for analysis in registry.analyses():
        # A viewer may be slow to import, and most studies have no use for it.
        is_of_use = any(
            part.startswith(analysis.name) for each in processed.values() for part in each.parts()
        )
        viewer = _viewer(analysis.name) if is_of_use else None
        if viewer and (names := [name for name in processed if viewer.suits(processed[name])]):
            listed.append({"name": analysis.name, "title": viewer.title, "recordings": names})
    return {"viewers": listed}


@blueprint.post("/viewer/<analysis>/<query>")
def ask(analysis: str, query: str) -> dict[str, Any]:
    """Answer one of a viewer's queries about a recording."""
    if (viewer := _viewer(analysis)) is None or query not in viewer.queries:
        abort(404)
    session, given = current(), arguments()
    outputs = session.outputs(given["recording"])
    decisions = session.study.decisions().get(outputs.name, {})
    return viewer.queries[query](Query(outputs, given.get("arguments", {}), decisions))


def _viewer(name: str) -> Viewer | None:
    analysis = registry.find_analysis(name)
    if analysis is None or not analysis.has_module("viewer"):
        return None
    return getattr(analysis.module("viewer"), "VIEWER", None)
