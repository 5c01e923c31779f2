"""Opening folders, and what is in the open study."""

import os
from pathlib import Path
from typing import Any

from flask import Blueprint

from eegprep.dataset.names import DATA_EXTENSIONS
from eegprep.errors import SettingsError
from eegprep.ui.session import arguments, current

blueprint = Blueprint("study", __name__)
_MAX_ENTRIES = 2000


@blueprint.post("/study/state")
def state() -> dict[str, Any]:
    """Say what is open."""
    session, described = current(), None
    if session.has_study:
        study = session.study
        study.find_recordings()
        described = {
            "number": session.study_number,
            "name": study.bids_dir.name,
            "bids_dir": study.bids_dir,
            "output_dir": study.output_dir,
            "recordings": list(study.recordings()),
            "processed": list(study.processed()),
        }
    folders = session.folders.roots
    return {"study": described, "loose_folder": session.loose_folder, "folders": folders}


@blueprint.post("/study/open")
def open_folder() -> dict[str, Any]:
    """Open the folder that the user has typed or picked."""
    given = arguments()
    current().open(_typed(given["folder"]), given.get("output_dir") or None)
    return {}


@blueprint.post("/study/allow")
def allow_folder() -> dict[str, Any]:
    """Add a folder that the user has typed to the opened ones, such as that of the anatomy."""
    folder = _typed(arguments()["folder"])
    if not Path(os.path.expanduser(folder)).is_dir():  # noqa: PTH111 (it never raises)
        raise SettingsError(f"{folder} is not a folder. Check its spelling.")
    current().folders.open(folder)
    return {}


@blueprint.post("/study/browse")
def browse() -> dict[str, Any]:
    """List an opened folder, or one within it."""
    folders = current().folders
    folder = folders.require(arguments()["folder"])
    try:
        paths = sorted(p for p in folder.iterdir() if p.name[0] != "." and folders.holds(p))
    except OSError as error:
        raise SettingsError(f"Cannot read {folder}: {error.strerror}.") from error
    entries = [
        {
            "name": path.name,
            "path": path,
            "is_folder": os.path.isdir(path),  # noqa: PTH112 (it never raises)
            "is_dataset": os.path.exists(path / "dataset_description.json"),  # noqa: PTH110
            "is_recording": path.suffix.lower() in DATA_EXTENSIONS,
        }
        for path in paths[:_MAX_ENTRIES]
    ]
    return {
        "folder": folder,
        "parent": folder.parent if folders.holds(folder.parent) else None,
        "entries": entries,
        "n_left_out": len(paths) - len(entries),
    }


@blueprint.post("/study/recordings")
def recordings() -> dict[str, Any]:
    """Describe each recording, and how far its results are."""
    from eegprep.engine.standing import describe_recordings

    session = current()
    session.require_study_files()
    return {"recordings": describe_recordings(session.study)}


def _typed(folder: str) -> str:
    if not folder.strip():
        raise SettingsError("Type the path of a folder, or pick one from the list.")
    return folder.strip()
