"""The stage that builds and checks the head model, and publishes it for the report."""

from pathlib import Path

import numpy as np
import xarray as xr

from eegprep.analyses.sources.cortex import read_mesh
from eegprep.analyses.sources.head import HEAD_KEYS, Head, anatomy_files
from eegprep.config.sources import SourceSettings
from eegprep.notes import Note
from eegprep.stages.publishing import Draft, notes_as_dicts
from eegprep.stages.stage import stage

_FIT_COLUMNS = {
    "channel": "An EEG channel with a position.",
    "distance_mm": "From the scalp of the model, onto which it is then dropped.",
    "used": "Whether sources use it: it is not bad, interpolated or misplaced.",
}
_DRAWN_GRADE = 4
_METRES, _INDEX = {"units": "m"}, {"units": "index"}


@stage("head_record", "files", copies=1, keys=HEAD_KEYS, watch=anatomy_files)
def head_model(preproc_file: Path, settings: SourceSettings) -> tuple[Path, list[Path]]:
    """Check that the electrodes fit the anatomy, and publish both for the report."""
    draft, notes = Draft.after(preproc_file), list[Note]()
    if settings.enabled:
        head = Head(preproc_file, settings)
        notes = _notes_on_model(head, settings)
        columns = head.fit.names, head.fit.distances_mm.round(1), head.used.tolist()
        rows = (dict(zip(_FIT_COLUMNS, row, strict=True)) for row in zip(*columns, strict=True))
        sidecar = head.sidecar_entries | {
            "Placement": head.fit.method,
            "MeasuredPositions": not head.has_template_positions,
            "Notes": notes_as_dicts(notes),
        }
        draft.table("desc-electrodeFit_metrics.tsv", _FIT_COLUMNS, rows, **sidecar)
        description = "What the report draws of the head model, in the frame of the MRI."
        draft.arrays("desc-head_views.h5", head_views(head), Description=description)
    published = draft.publish("head_model", notes)
    return published[-1], published


def _notes_on_model(head: Head, settings: SourceSettings) -> list[Note]:
    notes = [*head.anatomy.notes, *head.fit.notes]
    if head.anatomy.is_individual and head.has_template_positions:
        text = "The anatomy is the participant's own, but the electrode positions are a template's."
        notes.append(Note("warning", text))
    conductivity = head.sidecar_entries["Conductivity"]
    if not np.allclose(conductivity, settings.conductivity):
        cause = f"{head.anatomy.bem[0].name} has the conductivities {conductivity}"
        notes.append(settings.adapt("conductivity", cause, "those are used"))
    return notes


def head_views(head: Head) -> xr.Dataset:
    """Collect the electrodes and the meshes that the report draws."""
    views = xr.Dataset(
        {"electrode": (("channel", "axis"), head.fit.points, _METRES)}, {"channel": head.fit.names}
    )
    for name, layer in (("scalp", head.layers[0]), ("skull", head.layers[2])):
        faces = layer["tris"].astype(np.int32)
        views[name] = ((f"{name}_vertex", "axis"), layer["rr"].astype(np.float32), _METRES)
        views[f"{name}_faces"] = ((f"{name}_face", "corner"), faces, _INDEX)
    return views if head.anatomy.folder is None else _add_cortex(views, head)


def _add_cortex(views: xr.Dataset, head: Head) -> xr.Dataset:
    """Add both hemispheres as one mesh, with each vertex's index in the atlas, or -1."""
    mesh = read_mesh(head.anatomy, head.labels, _DRAWN_GRADE)
    for name, points in (("white", mesh.folded), ("inflated", mesh.inflated)):
        views[name] = (("vertex", "axis"), points.astype(np.float32), _METRES)
    views["faces"] = (("face", "corner"), mesh.faces.astype(np.int32), _INDEX)
    views["region_of"] = ("vertex", mesh.region_of, _INDEX)
    if head.labels:
        return views.assign_coords(region=[label.name for label in head.labels])
    return views
