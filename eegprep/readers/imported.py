"""The settings that ``eegprep import`` has applied to a recording, which must not apply twice."""

import math
from typing import Any

from eegprep.config.input import InputSettings
from eegprep.notes import Note

KEY = "EEGPrepImport"
"""The entry of the recording's sidecar."""


def applied(settings: InputSettings) -> dict[str, Any]:
    """What to add to the sidecar of a recording that was imported with these settings."""
    if settings.scale == 1 and not settings.rename:
        return {}
    return {KEY: {"Scale": settings.scale, "Rename": dict(settings.rename)}}


def remaining(settings: InputSettings, sidecar: dict[str, Any]) -> tuple[InputSettings, list[Note]]:
    """The settings without what the import has done, so that one file can serve both commands."""
    done = sidecar.get(KEY)
    if not isinstance(done, dict):
        return settings, []
    renamed = done["Rename"] if isinstance(done.get("Rename"), dict) else {}
    changes: dict[str, Any] = {
        "rename": {
            renamed.get(old, old): new
            for old, new in settings.rename.items()
            if renamed.get(old) != new
        },
        "types": {renamed.get(name, name): kind for name, kind in settings.types.items()},
    }
    if isinstance(settings.trigger_channels, tuple):
        changes["trigger_channels"] = tuple(renamed.get(n, n) for n in settings.trigger_channels)
    notes, scale = [], done.get("Scale", 1)
    if isinstance(scale, int | float) and scale != 1 and settings.scale != 1:
        if math.isclose(scale, settings.scale):
            changes["scale"] = 1.0
            text = f"input.scale = {scale:g} was applied by the import, and so not again."
            notes.append(Note("adapted", text))
        else:
            text = f"input.scale = {settings.scale:g} comes on top of the import's {scale:g}."
            notes.append(Note("warning", text))
    return settings.model_copy(update=changes), notes
