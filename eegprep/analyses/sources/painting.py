"""Painting a value for each region of an atlas on the inflated cortex."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from textwrap import fill

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from eegprep.analyses.sources.anatomy import Anatomy, read_regions, require_complete
from eegprep.analyses.sources.cortex import FINE_GRADE, read_mesh
from eegprep.analyses.sources.figures import Cortex, Map, plot_cortex
from eegprep.errors import SettingsError, listed, suggest

__all__ = ["paint_regions"]
_HEIGHT_PX = 600
_TITLE_CHARACTERS = 14


def paint_regions(
    values: Mapping[str, float],
    subjects_dir: str | PathLike[str],
    *,
    subject: str = "fsaverage",
    parcellation: str = "aparc.a2009s",
    title: str = "",
    unit: str = "",
    limits: tuple[float, float] | None = None,
    colour_map: str | None = None,
) -> Figure:
    """Paint one value for each atlas region on the inflated cortex, seen from six sides.

    It needs no display. A region without a value, or with NaN, is dark grey.

    Parameters
    ----------
    values
        A dict or pandas Series from the names of regions to numbers. The names are those in the
        column ``region`` of eegprep's tables, such as ``S_calcarine-lh``.
    subjects_dir
        FreeSurfer's subjects folder, as ``eegprep fetch`` makes one.
    subject
        The anatomy in that folder.
    parcellation
        The atlas, such as ``aparc`` or ``aparc.a2009s``.
    title
        A few words to write beside the picture.
    unit
        The label of the colour bar.
    limits
        The ends of the colour scale. By default they are those of the values; if these have both
        signs, the scale is symmetric about zero.
    colour_map
        The name of a Matplotlib colour map. By default it is ``RdBu_r`` for a scale that is
        symmetric about zero, and otherwise ``viridis``.

    Returns
    -------
    matplotlib.figure.Figure
        The picture, which ``savefig`` writes to a file.

    Raises
    ------
    SettingsError
        If the anatomy or the atlas is missing, a name is no region of the atlas or comes twice,
        or no value is a number.
    """
    anatomy = _find_subject(Path(subjects_dir).expanduser(), subject, parcellation)
    labels = read_regions(anatomy)
    by_region = _values_of_regions(values, [label.name for label in labels], parcellation)
    low, high = _default_limits(by_region) if limits is None else limits
    if not -np.inf < low < high < np.inf:
        raise SettingsError(f"The limits {low:g} and {high:g} must be finite and go upwards.")
    colour_map = colour_map or ("RdBu_r" if low == -high else "viridis")
    if colour_map not in colormaps:
        raise SettingsError(
            f"Matplotlib has no colour map '{colour_map}'.{suggest(colour_map, colormaps)}"
        )

    mesh = read_mesh(anatomy, labels, FINE_GRADE)
    # Each triangle gets corners of its own and the region that most of them lie in. Otherwise a
    # border would have the mean of two regions, which is a value that neither has.
    region_of_face = np.sort(mesh.region_of[mesh.faces], axis=1)[:, 1]
    corners = mesh.faces.ravel()
    faces = np.arange(len(corners)).reshape(-1, 3)
    cortex = Cortex(mesh.folded[corners], mesh.inflated[corners], faces, _HEIGHT_PX)
    at_corners = np.append(by_region, np.nan)[region_of_face].repeat(3)
    # A light grey would pass for the white at the middle of a symmetric scale.
    painted = Map(
        fill(title, _TITLE_CHARACTERS),
        at_corners,
        unit,
        limits=(low, high),
        colour_map=colour_map,
        missing_colour="0.5",
    )
    return plot_cortex(cortex, [painted])


def _find_subject(subjects_dir: Path, subject: str, parcellation: str) -> Anatomy:
    if not (subjects_dir / subject).is_dir():
        present = sorted(path.parent.name for path in subjects_dir.glob("*/surf"))
        remedy = (
            f"Give one of {listed(present, 5)} as subject."
            if present
            else "Give a FreeSurfer subjects folder, which eegprep fetch can make."
        )
        raise SettingsError(f"{subjects_dir} has no anatomy {subject}. {remedy}")
    return require_complete(Anatomy(subjects_dir / subject, parcellation=parcellation))


def _values_of_regions(
    values: Mapping[str, float], regions: list[str], parcellation: str
) -> np.ndarray:
    """Put the values into the order of the regions, with NaN where none is given."""
    names = [str(name) for name, _ in values.items()]
    if unknown := [name for name in names if name not in regions]:
        raise SettingsError(
            f"The atlas {parcellation} has no region {listed(unknown, 4)}."
            f"{suggest(unknown[0], regions)} Its regions are {listed(regions, 4)}. For the names "
            "of another atlas, give that as parcellation."
        )
    if repeated := sorted({name for name in names if names.count(name) > 1}):
        raise SettingsError(
            f"There are several values for {listed(repeated, 4)}. Give one for each region, for "
            "example by choosing one band."
        )
    ordered = np.full(len(regions), np.nan)
    for name, value in values.items():
        try:
            ordered[regions.index(name)] = value
        except (TypeError, ValueError) as error:
            raise SettingsError(f"The value of {name} is {value!r}, not one number.") from error
    if infinite := [regions[k] for k in np.flatnonzero(np.isinf(ordered))]:
        raise SettingsError(f"The value of {listed(infinite, 4)} is infinite. Give NaN instead.")
    if np.isnan(ordered).all():
        raise SettingsError("No region has a value, so there is nothing to paint.")
    return ordered


def _default_limits(values: np.ndarray) -> tuple[float, float]:
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    if low < 0 < high:
        return -max(-low, high), max(-low, high)
    if low == high:
        return (min(low, 0), max(high, 0)) if low else (-1, 1)
    return low, high
