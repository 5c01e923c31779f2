"""What an analysis can add to the 3D head.

Its module ``viewer`` defines ``head_layers(results, may_read)``, which yields the layers below, and
a `Remark` on anything that cannot be drawn. ``may_read(path)`` tells whether a path outside the
derivatives may be read.

All points are in metres in the MRI frame of the FreeSurfer subject ``subject``: x points to the
right, y to the nose and z up. Layers of different subjects are never drawn together.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

MayRead = Callable[[Path], bool]
TEMPLATE = "fsaverage"
"""The subject of the plain head."""


def frame_of(subject: str) -> str:
    """Name a subject's frame. The coarser copies of fsaverage, as fsaverage5, share its frame."""
    return TEMPLATE if subject.startswith(TEMPLATE) else subject


@dataclass(frozen=True)
class Scalp:
    """A closed mesh of the head, and the electrodes as a head model has placed them."""

    subject: str
    vertices: np.ndarray
    faces: np.ndarray
    electrodes: dict[str, np.ndarray]


@dataclass(frozen=True)
class Cortex:
    """Both hemispheres as one mesh, divided into the regions of an atlas."""

    subject: str
    vertices: np.ndarray
    faces: np.ndarray
    region_of: np.ndarray
    """The index of each vertex's region, or -1."""
    regions: list[str]
    colours: list[str] | None
    """The atlas's own colour of each region, as ``#rrggbb``, if they are known."""


@dataclass(frozen=True)
class Dipoles:
    """A set of equivalent dipoles."""

    subject: str
    title: str
    caption: str
    points: np.ndarray
    directions: np.ndarray
    """Unit vectors."""
    has_polarity: bool
    """Whether a direction differs from its opposite, which it does not for an oscillation."""
    quantities: dict[str, np.ndarray]
    """``moment`` in nA·m, ``fit`` in percent and perhaps ``frequency`` in Hz and ``time`` in s."""
    conditions: list[str]
    """The condition of each dipole; empty text if it has none."""
    places: list[str]
    """Where each one lies, in words."""
    least_fit: float = 0
    """Those that fit worse, in percent, are hidden until the user asks for them."""


@dataclass(frozen=True)
class Link:
    """The coupling from one signal to another, or between them."""

    source: str
    target: str
    value: float
    q: float | None
    """The corrected p-value, if it was tested."""


@dataclass(frozen=True)
class Network:
    """The strongest links of one measure, condition and band, in falling order."""

    measure: str
    condition: str
    band: str
    is_directed: bool
    is_tested: bool
    links: list[Link]


@dataclass(frozen=True)
class Networks:
    """All networks between one kind of signals."""

    title: str
    caption: str
    networks: list[Network]
    subject: str | None = None
    points: dict[str, list[float]] | None = None
    """Where each signal is. Without them and a subject, the signals are the electrodes."""


@dataclass(frozen=True)
class Remark:
    """A sentence to show beside the head."""

    text: str


Layer = Scalp | Cortex | Dipoles | Networks | Remark
