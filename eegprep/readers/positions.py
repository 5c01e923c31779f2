"""Template positions of electrodes, and the geometry that places positions on a head.

Positions are in MNE's head frame: in metres, with x to the right, y to the nose and z up.
"""

from pathlib import Path

import mne
import numpy as np

from eegprep.readers import names

MNE_FSAVERAGE = Path(mne.__file__).parent / "data" / "fsaverage"
"""The scalp, inner skull and transform of fsaverage that come with MNE."""
Positions = dict[str, np.ndarray]
"""The x, y and z of each electrode, by its name."""


def template_positions(template: str) -> Positions:
    """Return the positions of the electrodes in one of MNE's templates.

    Parameters
    ----------
    template
        The name of a built-in montage, such as ``biosemi64``.

    Returns
    -------
    dict
        Each electrode's position of shape (3,), in metres in the head frame. An electrode with an
        old name such as T3 is also listed under its current name.
    """
    with mne.use_log_level("error"):
        montage = mne.channels.make_standard_montage(template)
        points = dict(mne.channels.transform_to_head(montage).get_positions()["ch_pos"])
    renamed = {new: points[old] for old, new in names.OLD_NAMES.items() if old in points}
    return renamed | points


def fit_sphere(points: np.ndarray) -> tuple[np.ndarray, float]:
    """Fit a sphere to points by linear least squares.

    A point ``p`` on a sphere of centre ``c`` and radius ``r`` has ``|p|² = 2 p·c + k``, where
    ``k = r² - |c|²``. That is solved for ``c`` and ``k``.

    Parameters
    ----------
    points
        At least four points that are not in one plane, as points × 3, in any unit.

    Returns
    -------
    centre : numpy.ndarray
        Of shape (3,), in the unit of the points.
    radius : float
        In the unit of the points.
    """
    design = np.column_stack([2 * points, np.ones(len(points))])
    solution = np.linalg.lstsq(design, (points**2).sum(axis=1), rcond=None)[0]
    centre = solution[:3]
    return centre, float(np.sqrt(solution[3] + centre @ centre))


def distances_along_rays(
    vertices: np.ndarray, faces: np.ndarray, centre: np.ndarray, rays: np.ndarray
) -> np.ndarray:
    """Return how far each unit vector from the centre goes before it meets a closed mesh."""
    # A ray passes through a triangle if it is a sum of the corners with no negative weight.
    inverses = np.linalg.inv(vertices[faces] - centre)
    distances = []
    for batch in np.array_split(rays, max(len(rays) // 20, 1)):
        a, b, c = (batch @ inverses[..., k].T for k in range(3))
        through = np.minimum(np.minimum(a, b), c) >= -1e-9
        distances.append(1 / np.where(through, a + b + c, 0).max(axis=1))
    return np.concatenate(distances)
