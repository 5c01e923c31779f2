"""Plots of electrodes, source maps and dipoles, drawn without a display or OpenGL."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from PIL import Image, ImageDraw
from scipy.spatial import ConvexHull, KDTree

from eegprep.figures.style import AFTER, FLAGGED, SERIES, short_labels, styled

# What points right and up in each view; the third axis points at the viewer.
_VIEW_AXES = {
    "Left": ((0, -1, 0), (0, 0, 1)),
    "Right": ((0, 1, 0), (0, 0, 1)),
    "Back": ((1, 0, 0), (0, 0, 1)),
    "Front": ((-1, 0, 0), (0, 0, 1)),
    "Top": ((1, 0, 0), (0, 1, 0)),
}
# Each panel of the cortex: its title, its view, and the sign of x of the hemisphere in it.
_CORTEX_PANELS = (
    ("Left", "Left", -1),
    ("Left medial", "Right", -1),
    ("Back", "Back", 0),
    ("Top", "Top", 0),
    ("Right medial", "Left", 1),
    ("Right", "Right", 1),
)
_SKULL_VIEWS = {"Left": "From the left", "Back": "From behind", "Top": "From above"}
_CORTEX_HEIGHT_PX = 300
_COLOUR_MAP = "inferno"


@dataclass(frozen=True)
class Map:
    """Values to draw, NaN where there is none, with the label of their row and their unit."""

    label: str
    values: np.ndarray
    unit: str
    sparse: bool = False
    """Whether only a few points have a value, so that the scale must start at zero."""
    limits: tuple[float, float] | None = None
    """The ends of the colour scale, in place of those of the values."""
    colour_map: str = _COLOUR_MAP
    missing_colour: str = "0.8"


def project(points: np.ndarray, view: str) -> np.ndarray:
    """Rotate points into a view, so that x points right, y up, and z at the viewer."""
    right, up = np.array(_VIEW_AXES[view])
    return points @ np.array([right, up, np.cross(right, up)]).T


def _visible_faces(projected: np.ndarray, faces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the faces that look at the viewer, the furthest first, and their brightness."""
    corners = projected[faces]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    towards_viewer = normals[:, 2] / (np.linalg.norm(normals, axis=1) + 1e-30)
    order = np.argsort(corners[..., 2].mean(axis=1))
    order = order[towards_viewer[order] > 0]
    return order, 0.55 + 0.45 * towards_viewer[order]


@dataclass(frozen=True)
class Cortex:
    """Both hemispheres as one mesh, the left at negative x when inflated."""

    white: np.ndarray
    inflated: np.ndarray
    faces: np.ndarray
    height_px: int = _CORTEX_HEIGHT_PX

    def values_at_vertices(self, positions: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Give each vertex the values (… × sources) of the nearest source on the surface."""
        inflated_sources = self.inflated[KDTree(self.white).query(positions)[1]]
        return values[..., KDTree(inflated_sources).query(self.inflated)[1]]

    def enlarge_points(self, values: np.ndarray) -> np.ndarray:
        """Grow the values at single vertices into discs that are large enough to see."""
        known = np.flatnonzero(np.isfinite(values))
        distances, nearest = KDTree(self.inflated[known]).query(self.inflated)
        return np.where(distances < 0.008, values[known[nearest]], np.nan)

    @cached_property
    def rendering(self) -> tuple[np.ndarray, np.ndarray, list[float]]:
        """The face at each pixel (-1 for none), the brightness there, and the panels' centres."""
        scale = 0.94 * self.height_px / np.ptp(self.inflated, axis=0).max()
        sides = np.sign(self.inflated[self.faces[:, 0], 0])
        indices, brightnesses = [], []
        for _, view, side in _CORTEX_PANELS:
            shown_faces = np.flatnonzero(sides != -side)
            projected = project(self.inflated, view)
            corners_2d = projected[self.faces[shown_faces], :2]
            low, high = corners_2d.min(axis=(0, 1)), corners_2d.max(axis=(0, 1))
            width = round(scale * (high[0] - low[0])) + 16
            pixels = (projected[:, :2] - (low + high) / 2) * (scale, -scale) + (
                width / 2,
                self.height_px / 2,
            )
            order, brightness = _visible_faces(projected, self.faces[shown_faces])
            image = Image.new("I", (width, self.height_px), -1)
            pen = ImageDraw.Draw(image)
            # Each triangle is painted with its number, nearer ones over further ones.
            triangles = pixels[self.faces[shown_faces[order]]].reshape(-1, 6).tolist()
            for k, corners in enumerate(triangles):
                pen.polygon(corners, k)
            indices.append(np.r_[shown_faces[order], -1][np.asarray(image)])
            brightnesses.append(np.r_[brightness, 1][np.asarray(image)])
        ends = np.cumsum([panel.shape[1] for panel in indices])
        return (
            np.hstack(indices),
            np.hstack(brightnesses),
            list(ends - np.diff(ends, prepend=0) / 2),
        )


def _map_rows(
    maps: Sequence[Map], height: float, width: float
) -> tuple[Figure, list[tuple[Axes, Normalize]]]:
    """Make a figure with a labelled row and a colour bar for each map. Sizes are in inches."""
    total = height * len(maps) + 0.25
    figure, rows = Figure((width + 2.3, total)), []
    left, share = 1.3 / (width + 2.3), width / (width + 2.3)
    for k, source_map in enumerate(maps):
        axes = figure.add_axes((left, (len(maps) - 1 - k) * height / total, share, height / total))
        axes.set_axis_off()
        axes.text(-0.01, 0.5, source_map.label, transform=axes.transAxes, ha="right", va="center")
        lowest = 0 if source_map.sparse else np.nanmin(source_map.values)
        scale = Normalize(*(source_map.limits or (lowest, np.nanmax(source_map.values))))
        bar = axes.inset_axes((1.01, 0.12, 0.09 / width, 0.76))
        colours = figure.colorbar(ScalarMappable(scale, source_map.colour_map), bar)
        colours.set_label(source_map.unit, size=7.5)
        bar.tick_params(labelsize=7.5)
        rows.append((axes, scale))
    return figure, rows


@styled
def plot_cortex(cortex: Cortex, maps: Sequence[Map]) -> Figure:
    """Plot maps with a value for each vertex, on the inflated cortex from six sides."""
    index, brightness, centres = cortex.rendering
    figure, rows = _map_rows(maps, 8.7 * index.shape[0] / index.shape[1], 8.7)
    for (axes, scale), source_map in zip(rows, maps, strict=True):
        shown = cortex.enlarge_points(source_map.values) if source_map.sparse else source_map.values
        values = np.ma.masked_invalid(shown[cortex.faces]).mean(axis=1)
        colour_map = colormaps[source_map.colour_map].with_extremes(bad=source_map.missing_colour)
        colours = colour_map(scale(values))[:, :3]
        pixels = np.vstack([colours, np.ones(3)])[index] * brightness[..., None]
        axes.imshow((255 * pixels).astype(np.uint8), interpolation="antialiased")
    for (title, *_), centre in zip(_CORTEX_PANELS, centres, strict=True):
        rows[0][0].text(centre, -4, title, ha="center", va="bottom")
    return figure


def draw_skull_outlines(axes: Axes, skull: np.ndarray, titled: bool) -> dict[str, np.ndarray]:
    """Outline the inner skull from three sides in a row, and return each view's offset."""
    offsets, size = {}, 1.08 * np.ptp(skull, axis=0).max()
    for k, (view, title) in enumerate(_SKULL_VIEWS.items()):
        projected = project(skull, view)[:, :2]
        offsets[view] = (
            np.array([k * size, 0]) - (projected.min(axis=0) + projected.max(axis=0)) / 2
        )
        axes.fill(
            *(projected[ConvexHull(projected).vertices] + offsets[view]).T,
            fc="0.95",
            ec="0.3",
            lw=1,
        )
        if titled:
            axes.text(k * size, size / 2, title, ha="center", va="bottom")
        for sign, text in zip((-1, 1), "AP" if view == "Left" else "LR", strict=True):
            axes.text(size * (k + 0.42 * sign), -0.4 * size, text, ha="center", color="0.3")
    axes.set(xlim=(-size / 2, 2.5 * size), ylim=(-size / 2, size / 2), aspect="equal")
    return offsets


@styled
def plot_volume(skull: np.ndarray, positions: np.ndarray, maps: Sequence[Map]) -> Figure:
    """Plot maps on a grid within the inner skull, by the largest value along each line of sight."""
    figure, rows = _map_rows(maps, 1.7, 5.1)
    half = 0.52 * KDTree(positions).query(positions[:1], 2)[0][0, 1]
    square = half * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
    for k, ((axes, scale), source_map) in enumerate(zip(rows, maps, strict=True)):
        order = np.argsort(-source_map.values, kind="stable")[
            : np.isfinite(source_map.values).sum()
        ]
        for view, offset in draw_skull_outlines(axes, skull, titled=k == 0).items():
            places = project(positions[order], view)[:, :2]
            # The values are in falling order, so the first in each cell is the largest.
            cells = ((places - places.min(axis=0)) / half * 0.52).round()
            first = np.unique(cells, axis=0, return_index=True)[1]
            colours = colormaps[source_map.colour_map](scale(source_map.values[order][first]))
            axes.add_collection(
                PolyCollection((places[first] + offset)[:, None] + square, fc=colours, zorder=2)
            )
    return figure


@styled
def plot_dipoles(
    skull: np.ndarray,
    conditions: Sequence[str],
    times_s: np.ndarray,
    fits_percent: np.ndarray,
    positions: np.ndarray,
    directions: np.ndarray,
) -> Figure:
    """Plot dipoles in the skull, each condition's best large, beside their goodness of fit."""
    figure = Figure((11, 2.9))
    axes = figure.add_axes((0, 0.03, 0.67, 0.87))
    fit_axes = figure.add_axes((0.74, 0.17, 0.245, 0.73))
    axes.set_axis_off()
    offsets = draw_skull_outlines(axes, skull, titled=True)
    names = list(dict.fromkeys(conditions))
    for name, label, colour in zip(names, short_labels(names), SERIES, strict=False):
        rows = np.flatnonzero(np.array(conditions) == name)
        best = rows[fits_percent[rows].argmax()]
        for view, offset in offsets.items():
            places = project(positions, view)[:, :2] + offset
            axes.plot(*places[rows].T, "o", ms=3, color=colour, alpha=0.45, mew=0)
            tip = places[best] + 0.025 * project(directions[best], view)[:2]
            axes.plot(*np.c_[places[best], tip], "o-", color=colour, markevery=[0], ms=8, lw=2.5)
        fit_axes.plot(
            1e3 * times_s[rows], fits_percent[rows], "o-", color=colour, ms=3, label=label
        )
    fit_axes.set(xlabel="Time (ms)", ylabel="Goodness of fit (%)", ylim=(0, 100))
    fit_axes.legend(fontsize=8)
    return figure


@styled
def plot_electrodes(
    scalp: np.ndarray,
    faces: np.ndarray,
    electrodes: np.ndarray,
    names: Sequence[str],
    used: np.ndarray,
) -> Figure:
    """Plot the electrodes on the scalp from four sides. Those that are not used are crosses."""
    figure = Figure((11, 3.1))
    centre = (electrodes.min(axis=0) + electrodes.max(axis=0)) / 2 - (0, 0, 0.025)
    half_width = 0.62 * np.ptp(np.r_[electrodes, scalp[scalp[:, 2] > centre[2]]], axis=0).max()
    for k, view in enumerate(("Left", "Front", "Right", "Top")):
        axes = figure.add_axes(
            (k / 4, 0, 0.25, 0.9),
            xlim=(-half_width, half_width),
            ylim=(-half_width, half_width),
            aspect="equal",
            title=view,
        )
        axes.set_axis_off()
        projected, places = project(scalp - centre, view), project(electrodes - centre, view)
        order, brightness = _visible_faces(projected, faces)
        skin = np.outer(brightness, (0.97, 0.95, 0.92))
        axes.add_collection(
            PolyCollection(list(projected[faces[order], :2]), fc=skin, ec=skin, lw=0.3)
        )
        visible = places[:, 2] > -0.01
        axes.plot(*places[visible & used, :2].T, "o", ms=4, color=AFTER, mew=0)
        axes.plot(*places[visible & ~used, :2].T, "x", ms=5, color=FLAGGED, mew=1.5)
        for name, (x, y, _), shown in zip(short_labels(names, 6), places, visible, strict=True):
            if shown and (len(names) <= 40 or name in ("Fp1", "Fp2", "Cz", "T7", "T8", "Oz")):
                axes.text(x, y + 0.003, name, ha="center", va="bottom", size=6.5)
    return figure
