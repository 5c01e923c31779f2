"""Scrolling a recording, and previewing what the settings would do to it.

Each request names a ``recording`` of the study, or a loose ``file``. A file of plain numbers also
needs its ``sfreq`` and ``unit``.
"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from flask import Blueprint, current_app

from eegprep.dataset.names import entities, raw_uri
from eegprep.dataset.sidecars import source_files
from eegprep.errors import SelectionError
from eegprep.ui.session import arguments, current

if TYPE_CHECKING:
    from eegprep.engine.viewing.library import Library
    from eegprep.engine.viewing.views import InputView, RecordingView

blueprint = Blueprint("signal", __name__)


@blueprint.post("/signal/describe")
def describe() -> dict[str, Any]:
    """Give the input's rate, length, channels, and the count of each type of event."""
    from eegprep.engine.viewing import pages

    return pages.describe(_view().source)


@blueprint.post("/signal/format")
def file_format() -> dict[str, Any]:
    """Name the format of a loose file, and say whether it is plain numbers."""
    from eegprep.readers.vendors.detection import format_of

    found = format_of(_loose_path())
    return {"name": found.name, "is_plain": found.is_plain}


@blueprint.post("/signal/outline")
def outline() -> dict[str, Any]:
    """Describe a ``version`` well enough to ask for its first page."""
    return _view().outline(_version())


@blueprint.post("/signal/page")
def page() -> dict[str, Any]:
    """Give the traces of some ``channels`` from ``start_s`` on, ``filtered`` or as they are."""
    from eegprep.engine.viewing.views import Page

    given = arguments()
    wanted = Page(given["channels"], given["start_s"], given["duration_s"], int(given["pixels"]))
    with_before = given.get("with_before", False)
    if given.get("filtered"):
        return _recording_view().filtered_page(wanted, with_before)
    return _view().page(_version(), wanted, with_before)


@blueprint.post("/signal/marks")
def marks() -> dict[str, Any]:
    """Give a ``version``'s events and marks."""
    return _view().marks(_version())


@blueprint.post("/signal/warnings")
def warnings() -> dict[str, Any]:
    """Give what is doubtful about the input."""
    from eegprep.engine.viewing import pages

    return {"warnings": pages.warnings(_view().source)}


@blueprint.post("/signal/overview")
def overview() -> dict[str, Any]:
    """Give the overview so far. Each request reads a little more."""
    return _view().overview()


@blueprint.post("/signal/choices")
def choices() -> dict[str, Any]:
    """List a recording's versions and previews."""
    return _recording_view().choices()


@blueprint.post("/signal/epochs")
def epochs() -> dict[str, Any]:
    """List the epochs of a recording's ``version``."""
    return _recording_view().epochs(_version())


@blueprint.post("/signal/run")
def run_up_to_step() -> dict[str, Any]:
    """Start cleaning a recording up to a ``step``, in the folder for previews."""
    session, view = current(), _recording_view()
    preview = view.step_preview(arguments()["step"])
    session.refuse_while_running("start something else")
    session.start_job(f"Preview: {view.name} up to {preview.step}", [preview.prepare()])
    return {}


def _version() -> str:
    return str(arguments().get("version", "input"))


def _loose_files() -> "Library":
    from eegprep.engine.viewing.library import Library

    return current_app.extensions.setdefault("loose_files", Library())


def _view() -> "InputView":
    from eegprep.engine.viewing.views import InputView
    from eegprep.readers.vendors.hints import Hints

    given = arguments()
    if "file" not in given:
        return _recording_view()
    hints = Hints(given.get("sfreq"), given.get("unit"), intracranial=bool(given.get("ieeg")))
    library = _loose_files()
    return InputView(library, library.loose(_loose_path(), hints))


def _loose_path() -> Path:
    """Return the file, once it and all that its reader may open are known to be allowed."""

    folders = current().folders
    path = folders.require(arguments()["file"])
    if not path.exists():
        raise SelectionError(f"{path} is not there. Check its spelling.")
    if path.is_dir():
        folders.require_links(path)
    else:
        folders.require_links(path.parent, deep=False)
        for file in source_files(path) if "sub" in entities(path.name) else ():
            folders.require(file)
    return path


def _recording_view() -> "RecordingView":
    from eegprep.engine.viewing.steps import outputs_of
    from eegprep.engine.viewing.views import RecordingView

    session, name = current(), arguments()["recording"]
    study = session.study
    if name not in study.recordings() and name in study.processed():  # Its runs were joined.
        sources = session.outputs(name).sources()
        name = next((n for n, file in study.recordings().items() if raw_uri(file) in sources), name)
    file = session.raw_file(name)
    if _version() != "input" and (outputs := outputs_of(study.output_dir, file)):
        session.outputs(outputs.name)  # This refuses links that lead elsewhere.
    return RecordingView(study, file, session.scratch_dir)
