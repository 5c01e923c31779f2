"""Importing the folder of loose recordings that is open."""

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from flask import Blueprint

from eegprep.dataset.outputs import update_text
from eegprep.engine import import_events, scripts
from eegprep.engine.events import Event
from eegprep.engine.study import Study
from eegprep.errors import SettingsError
from eegprep.ui.session import arguments, current

if TYPE_CHECKING:
    from eegprep.engine.importing import ImportOptions

blueprint = Blueprint("importing", __name__)
_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls")
_PLAIN_OPTIONS = (
    *("task", "pattern", "group_column", "group", "datatype", "line_freq"),
    *("overrides", "sfreq", "unit", "channel_names", "stream"),
)


@blueprint.post("/import/survey")
def survey() -> dict[str, Any]:
    """List the recordings and tables of the folder, and propose a place for the dataset."""
    from eegprep.importing.finding import find_recordings

    source, folders = _source(), current().folders
    beside = source.with_name(f"{source.name}_bids")
    bids_dir = beside if folders.holds(beside) else source / "bids"
    found = find_recordings(source, {bids_dir}, False)
    tables = [f for f in [*found.others, *found.plain] if f.suffix.lower() in _TABLE_SUFFIXES]
    return {
        "files": [{"path": f, "name": os.path.relpath(f, source)} for f in found.recordings],
        "tables": [{"path": f, "name": os.path.relpath(f, source)} for f in sorted(tables)],
        "bids_dir": bids_dir,
    }


@blueprint.post("/import/table")
def table() -> dict[str, Any]:
    """Give each column of a table of participants with its different values."""
    from eegprep.dataset.tables import MISSING
    from eegprep.importing.participants import read_table_file

    cells = read_table_file(current().folders.require(arguments()["path"]))
    values = {name: sorted({row[name] for row in cells.rows} - {MISSING}) for name in cells.columns}
    return {"columns": [{"name": name, "values": each} for name, each in values.items()]}


@blueprint.post("/import/plan")
def plan() -> dict[str, Any]:
    """Give the name that each file would get, and the command. Nothing is written."""
    from eegprep.engine.import_narration import import_lines
    from eegprep.engine.importing import import_recordings

    options, happened = _options(), list[Event]()
    import_recordings(replace(options, dry_run=True), [happened.append])
    names, remarks, warnings = [], list[str](), list[str]()
    for event in happened:
        match event:
            case import_events.FileNamed():
                names.append([event.file, event.name])
            case import_events.FilesLeftAlone():
                remarks += import_lines(event, options)
            case import_events.PathUnreachable():
                warnings += import_lines(event, options)
            case import_events.ParticipantsNoted():
                for note in event.notes:
                    (warnings if note.kind == "warning" else remarks).append(note.text)
    return {
        "names": names,
        "remarks": remarks,
        "warnings": warnings,
        "command": scripts.command(options),
    }


@blueprint.post("/import/start")
def start() -> dict[str, Any]:
    """Start the import. Its command is added to ``code/import.sh`` in the derivatives."""
    from eegprep.dataset.description import check_writable
    from eegprep.engine.importing import import_recordings

    session, options = current(), _options()
    import_recordings(replace(options, dry_run=True))  # A mistake must leave no folder behind.
    session.refuse_while_running("import")
    script = Study.default_output_dir(options.bids_dir) / "code" / "import.sh"
    check_writable(session.folders.require(script).parent)
    text = script.read_text(encoding="utf-8") if script.exists() else "#!/bin/sh\n"
    if (line := scripts.command(options) + "\n") not in text:
        update_text(script, text + line)
    session.start_job("Import", [options])
    return {}


def _source() -> Path:
    session = current()
    if session.loose_folder is None:
        raise SettingsError("Open a folder of recordings first.")
    session.folders.require_links(session.loose_folder)
    return session.loose_folder


def _options() -> "ImportOptions":
    from eegprep.engine.importing import ImportOptions

    folders, given = current().folders, arguments()
    if not folders.holds(given["bids_dir"]):
        raise SettingsError(
            f"{given['bids_dir']} is outside the folders that you opened. Choose a place inside "
            "them, or first add the folder above it."
        )
    bids_dir = folders.require(given["bids_dir"])
    folders.require_links(bids_dir)
    return ImportOptions(
        _source(),
        bids_dir,
        participants=folders.require(given["participants"]) if given.get("participants") else None,
        **{name: given[name] for name in _PLAIN_OPTIONS if given.get(name)},
    )
