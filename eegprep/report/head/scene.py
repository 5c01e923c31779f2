"""Gathering the layers of a recording's 3D head into plain data, in millimetres in one frame."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from eegprep import registry
from eegprep.dataset.names import datatype
from eegprep.dataset.outputs import Outputs
from eegprep.errors import RecordingError, listed
from eegprep.readers.positions import distances_along_rays, fit_sphere
from eegprep.report.head.layers import (
    TEMPLATE,
    Cortex,
    Dipoles,
    Layer,
    MayRead,
    Networks,
    Remark,
    Scalp,
    frame_of,
)
from eegprep.report.head.plain import plain_scalp
from eegprep.report.results import Results

_MM = 1e3
_CRANIUM_HEIGHT_M = 0.1


def head_scene(outputs: Outputs, may_read: MayRead) -> dict[str, Any]:
    """Gather all that can be drawn on a processed recording's head.

    Parameters
    ----------
    outputs
        The recording's derivatives.
    may_read
        Tells whether a path outside them, such as a subjects folder, may be read.

    Returns
    -------
    dict
        ``scalp``, ``centre``, ``electrodes``, ``cortex`` (or None), ``dipoles``, ``networks`` and
        ``remarks``. Points are in mm, with x to the right, y to the nose and z up.

    Raises
    ------
    RecordingError
        If the recording is intracranial, or has no cleaned data.
    """
    results = Results(outputs)
    if datatype(outputs.name) == "ieeg":
        raise RecordingError("The head is drawn for scalp EEG, and this recording is intracranial.")
    if not results.cleaned:
        raise RecordingError(f"{outputs.name} has no cleaned data. Run it, and come back.")
    layers: list[Layer] = [
        layer
        for hook in registry.hooks("viewer", "head_layers")
        for layer in hook(results, may_read)
    ]
    scalp = _choose_scalp(layers, results)
    layers = [_checked_for_frame(layer, scalp) for layer in layers]
    top = scalp.vertices[:, 2].max()
    centre = fit_sphere(scalp.vertices[scalp.vertices[:, 2] > top - _CRANIUM_HEIGHT_M])[0]
    electrodes = _dropped_onto_scalp(scalp, centre)
    cortex = next((layer for layer in layers if isinstance(layer, Cortex)), None)
    remarks = [layer.text for layer in layers if isinstance(layer, Remark)]
    return {
        "subject": scalp.subject,
        "scalp": {"vertices": _MM * scalp.vertices, "faces": scalp.faces},
        "centre": (_MM * centre).tolist(),
        "electrodes": _describe_electrodes(electrodes, results),
        "cortex": asdict(cortex) | {"vertices": _MM * cortex.vertices} if cortex else None,
        "dipoles": [
            asdict(layer) | {"points": _MM * layer.points}
            for layer in layers
            if isinstance(layer, Dipoles)
        ],
        "networks": [
            _describe_networks(layer, electrodes) for layer in layers if isinstance(layer, Networks)
        ],
        "remarks": list(dict.fromkeys([*_electrode_remarks(electrodes, results), *remarks])),
    }


def _choose_scalp(layers: list[Layer], results: Results) -> Scalp:
    """Take the scalp of the first head model, or else the plain one."""
    modelled = next((layer for layer in layers if isinstance(layer, Scalp)), None)
    if modelled and frame_of(modelled.subject) != TEMPLATE:
        return modelled
    plain = plain_scalp(results)
    # A model of fsaverage has lost the nose and ears, which show which way the head is turned.
    return replace(plain, electrodes=modelled.electrodes) if modelled else plain


def _checked_for_frame(layer: Layer, scalp: Scalp) -> Layer:
    """Replace a layer that belongs in another head than the scalp's by a remark."""
    if isinstance(layer, Remark | Scalp) or layer.subject is None:
        return layer
    if frame_of(layer.subject) == frame_of(scalp.subject):
        return layer
    title = "The cortex" if isinstance(layer, Cortex) else layer.title
    return Remark(
        f"{title} cannot be drawn: the anatomy is {layer.subject}, and this head is "
        f"{scalp.subject}. Run the recording again, with sources on."
    )


def _dropped_onto_scalp(scalp: Scalp, centre: np.ndarray) -> dict[str, list[float]]:
    """Move each electrode towards or away from the centre until it lies on the scalp, in mm."""
    rays = np.array(list(scalp.electrodes.values())).reshape(-1, 3) - centre
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    distances = distances_along_rays(scalp.vertices, scalp.faces, centre, rays)
    points = _MM * (centre + distances[:, None] * rays)
    return dict(zip(scalp.electrodes, points.tolist(), strict=True))


def _describe_electrodes(
    electrodes: dict[str, list[float]], results: Results
) -> list[dict[str, Any]]:
    faults = {
        row["name"]: "interpolated" if row["interpolated"] == "true" else "bad"
        for row in results.bad_channels
    }
    return [
        {"name": name, "point": point, "status": faults.get(name, "good")}
        for name, point in electrodes.items()
    ]


def _electrode_remarks(electrodes: dict[str, list[float]], results: Results) -> list[str]:
    rows = results.rows("desc-preproc_channels.tsv", "name")
    remarks = []
    if lacking := [r["name"] for r in rows if r["type"] == "EEG" and r["name"] not in electrodes]:
        remarks.append(
            f"No position is known for {listed(lacking, 6)}. Add electrodes.tsv, or set "
            "input.montage."
        )
    if electrodes and results.cleaned["ElectrodePositions"].startswith("template"):
        remarks.append("The positions of the electrodes are a template's, not measured.")
    return remarks


def _describe_networks(layer: Networks, electrodes: dict[str, list[float]]) -> dict[str, Any]:
    if layer.points is None:
        return asdict(layer) | {"on_scalp": True, "points": electrodes}
    points = {name: [_MM * value for value in point] for name, point in layer.points.items()}
    return asdict(layer) | {"on_scalp": False, "points": points}
