"""Browsing the study's output folder."""

from itertools import islice
from pathlib import Path
from typing import Any

from flask import Blueprint, Response, abort, request, send_file

from eegprep.errors import SettingsError
from eegprep.ui.guards import RefusedError
from eegprep.ui.reports import report_response
from eegprep.ui.session import arguments, current

blueprint = Blueprint("outputs", __name__)
_IMAGE_TYPES = {".svg": "image/svg+xml", ".png": "image/png"}
_TEXT_SUFFIXES = (".json", ".txt", ".log", ".toml", ".bib", ".sh", ".vhdr", ".vmrk", ".dot", ".md")
_MAX_ROWS = 500
_MAX_CHARACTERS = 200_000


@blueprint.post("/outputs/list")
def list_folder() -> dict[str, Any]:
    """List a folder of the outputs, without the cache."""
    session, folder = current(), _in_outputs(arguments()["path"])
    cache = session.study.output_dir / "work"
    paths = sorted(folder.iterdir()) if folder.is_dir() else []
    paths = [p for p in paths if p.name[0] != "." and p != cache and session.folders.holds(p)]
    return {"entries": [{"name": path.name, "is_folder": path.is_dir()} for path in paths]}


@blueprint.post("/outputs/preview")
def preview() -> dict[str, Any]:
    """Give the start of a table or a text, or else say what kind of file it is."""
    file = _in_outputs(arguments()["path"])
    if not file.is_file():
        raise SettingsError(f"{file} is no longer there.")
    answer = {"size": file.stat().st_size, "path": file}
    if file.suffix == ".tsv":
        return answer | {"kind": "table"} | _table(file)
    if file.suffix in _TEXT_SUFFIXES:
        with file.open(encoding="utf-8", errors="replace") as lines:
            text = lines.read(_MAX_CHARACTERS)
            return answer | {"kind": "text", "text": text, "is_cut": bool(lines.read(1))}
    kinds = dict.fromkeys(_IMAGE_TYPES, "image") | {".html": "page"}
    return answer | {"kind": kinds.get(file.suffix, "other")}


@blueprint.get("/files/<path:name>")
def send(name: str) -> Response:
    """Send a file of the outputs: a report or a figure to show, and any other to save."""
    file = _in_outputs(name)
    if not file.is_file():
        abort(404)
    if "download" not in request.args:
        if file.suffix == ".html":
            return report_response(file)
        if file.suffix in _IMAGE_TYPES:
            return send_file(file, mimetype=_IMAGE_TYPES[file.suffix])
    return send_file(file, mimetype="application/octet-stream", as_attachment=True)


def _in_outputs(relative: str) -> Path:
    session = current()
    if Path(relative).is_absolute() or ".." in Path(relative).parts:
        raise RefusedError(f"{relative} is outside the output folder.")
    return session.folders.require(session.study.output_dir / relative)


def _table(file: Path) -> dict[str, Any]:
    import csv

    from eegprep.dataset.sidecars import read_json

    with file.open(encoding="utf-8-sig", errors="replace", newline="") as lines:
        reader = csv.reader(lines, delimiter="\t")
        columns, rows = next(reader, []), list(islice(reader, _MAX_ROWS + 1))
    sidecar = current().folders.require(file.with_suffix(".json"))
    described = read_json(sidecar) if sidecar.is_file() else {}
    entries = [described.get(name) for name in columns]
    return {
        "columns": columns,
        "descriptions": [e.get("Description", "") if isinstance(e, dict) else "" for e in entries],
        "rows": rows[:_MAX_ROWS],
        "is_cut": len(rows) > _MAX_ROWS,
    }
