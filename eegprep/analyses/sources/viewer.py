"""What sources add to the 3D head: the head model, its cortex, and the dipoles of averages."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.colors import to_hex
from mne.transforms import apply_trans

from eegprep.analyses.sources.anatomy import find_anatomy, read_regions
from eegprep.analyses.sources.cortex import FINE_GRADE, read_mesh
from eegprep.config.sources import SourceSettings
from eegprep.dataset.tables import MISSING
from eegprep.errors import EegprepError
from eegprep.report.head.layers import Cortex, Dipoles, Layer, MayRead, Remark, Scalp
from eegprep.report.results import Results

_DIPOLES = "desc-dipoles_metrics"
Rows = Sequence[dict[str, str]]


def head_layers(results: Results, may_read: MayRead) -> Iterator[Layer]:
    """Yield the cortex of the subjects folder, the saved head model, and the dipoles."""
    yield _atlas_cortex(results, may_read)
    if (views := results.arrays("desc-head_views.h5")) is not None:
        yield from model_layers(views, results.sidecar("desc-electrodeFit_metrics.json")["Subject"])
    if rows := results.rows(f"{_DIPOLES}.tsv", "time"):
        yield Dipoles(
            title="Dipoles of averages",
            caption="A poor fit means noise or several sources, and two sources in both "
            "hemispheres give one deep in the middle.",
            has_polarity=True,
            conditions=[row["condition"] for row in rows],
            **dipole_fields(rows, results.sidecar(f"{_DIPOLES}.json"), "time"),
        )


def _atlas_cortex(results: Results, may_read: MayRead) -> Cortex | Remark:
    """Read the pial surface of the anatomy that the run was given, or say why there is none."""
    saved = results.settings.get("sources", {})
    if not saved.get("subjects_dir"):
        return Remark(
            "For a cortex, run “eegprep fetch anatomy” once. Then turn sources on, set "
            "sources.subjects_dir to that folder, and run the recording again."
        )
    folder = Path(saved["subjects_dir"])
    if not may_read(folder):
        return _ask_to_open(folder)
    try:
        anatomy = find_anatomy(SourceSettings(**saved), results.name)
        assert anatomy.folder
        if not may_read(anatomy.folder):  # FreeSurfer often links fsaverage from elsewhere.
            return _ask_to_open(anatomy.folder.resolve())
        labels = read_regions(anatomy)
        mesh = read_mesh(anatomy, labels, FINE_GRADE, "pial")
    except EegprepError as error:
        return Remark(f"The cortex cannot be read from the subjects folder. {error}")
    names, colours = [label.name for label in labels], [to_hex(label.color) for label in labels]
    return Cortex(anatomy.folder.name, mesh.folded, mesh.faces, mesh.region_of, names, colours)


def _ask_to_open(folder: Path) -> Remark:
    return Remark(
        f"For the fine cortex in the atlas's own colours, add the folder {folder} on the screen "
        "Open. It lies outside the folders that you have opened."
    )


def model_layers(views: xr.Dataset, subject: str) -> Iterator[Layer]:
    """Yield the scalp of a saved head model, and its coarse cortex if it has one."""
    if "scalp" in views:
        electrodes = dict(
            zip(views["channel"].values.tolist(), views["electrode"].values, strict=True)
        )
        yield Scalp(subject, views["scalp"].values, views["scalp_faces"].values, electrodes)
    if "white" in views:
        regions = views["region"].values.tolist() if "region" in views.coords else []
        white, faces, region_of = (views[name].values for name in ("white", "faces", "region_of"))
        yield Cortex(subject, white, faces, region_of, regions, colours=None)


def dipole_fields(rows: Rows, sidecar: dict[str, Any], *columns: str) -> dict[str, Any]:
    """Return the fields of `Dipoles` that any table of dipoles gives, with further quantities."""
    places_mm, directions = (
        np.column_stack([Results.numbers(rows, column.format(axis)) for axis in "xyz"])
        for column in ("head_{}_mm", "orientation_{}")
    )
    to_mri = np.array(sidecar["HeadToMRI"])
    sources = {"moment": "amplitude_nam", "fit": "goodness_of_fit"} | {c: c for c in columns}
    return {
        "subject": sidecar["Subject"],
        "points": apply_trans(to_mri, places_mm / 1e3),
        "directions": apply_trans(to_mri, directions, move=False),
        "quantities": {name: Results.numbers(rows, column) for name, column in sources.items()},
        "places": [_place_in_words(row) for row in rows],
    }


def _place_in_words(row: dict[str, str]) -> str:
    words = [] if row["region"] == MISSING else [f"near {row['region']}"]
    if row["mni_x_mm"] != MISSING:
        words.append(
            "MNI {:.0f}, {:.0f}, {:.0f} mm".format(*(float(row[f"mni_{a}_mm"]) for a in "xyz"))
        )
    return ", ".join(words)
