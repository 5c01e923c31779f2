"""The 3D head of a processed recording."""

from typing import Any

from flask import Blueprint

from eegprep.ui.session import arguments, current

blueprint = Blueprint("head", __name__)


@blueprint.post("/head")
def head() -> dict[str, Any]:
    """Give everything that can be drawn on the head of ``recording``."""
    from eegprep.report.head.scene import head_scene

    session = current()
    return head_scene(session.outputs(arguments()["recording"]), session.folders.holds)
