"""Both hemispheres of an anatomy as one mesh to draw, with the atlas region of each vertex."""

from collections.abc import Sequence
from dataclasses import dataclass

import mne
import numpy as np

from eegprep.analyses.sources.anatomy import Anatomy, read_cortex, read_surface

FINE_GRADE = 5
"""The icosahedral grade of a mesh that shows the borders of regions: 20,484 vertices."""
_MIDLINE_GAP_M = 0.004


@dataclass(frozen=True)
class Mesh:
    """The left hemisphere's vertices, then the right's, in metres in the frame of the MRI."""

    folded: np.ndarray
    inflated: np.ndarray
    faces: np.ndarray
    region_of: np.ndarray
    """The index of each vertex's region among the labels, or -1."""


def read_mesh(
    anatomy: Anatomy, labels: Sequence[mne.Label], grade: int, surface: str = "white"
) -> Mesh:
    """Read the cortex at an icosahedral grade, folded as the surface ``white`` or ``pial``."""
    folded, inflated, faces, regions = (list[np.ndarray]() for _ in range(4))
    left, right = read_cortex(anatomy, grade)
    for hemisphere, x_sign, part in (("lh", -1, left), ("rh", 1, right)):
        vertices = part["vertno"]
        faces.append(np.searchsorted(vertices, part["use_tris"]) + sum(map(len, folded)))
        folded.append(read_surface(anatomy, hemisphere, surface)[vertices])
        # Inflated hemispheres are each centred on zero, so they are set side by side.
        points = read_surface(anatomy, hemisphere, "inflated")[vertices]
        points[:, 0] += x_sign * (_MIDLINE_GAP_M - (x_sign * points[:, 0]).min())
        inflated.append(points)
        region_of = np.full(len(vertices), -1, np.int16)
        for k, label in enumerate(labels):
            if label.hemi == hemisphere:
                region_of[np.isin(vertices, label.vertices)] = k
        regions.append(region_of)
    return Mesh(*(np.concatenate(halves) for halves in (folded, inflated, faces, regions)))
