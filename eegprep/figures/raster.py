"""Turning a figure into the report's pixels, in about half of matplotlib's own time.

Most of that time goes on text and ticks. Matplotlib shapes a text anew to measure it and to draw
it, and builds five artists for every tick. Here a text is rendered once and then stamped, and one
tick is moved along its axis. Text is thereby placed on whole pixels; nothing else differs.
"""

from contextlib import ExitStack
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis, YAxis
from matplotlib.backend_bases import GraphicsContextBase, RendererBase
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg, get_hinting_flag
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.ft2font import LoadFlags
from matplotlib.transforms import Bbox

_SUBPIXELS = 64  # FreeType's unit of length.


def draw_pixels(figure: Figure) -> np.ndarray:
    """Draw a figure as bytes of rows × columns × RGBA. The figure stays as it was."""
    renderer = _StampingRenderer(*FigureCanvasAgg(figure).get_width_height(), figure.dpi)
    # A layout engine makes room only for the labels of a real axis.
    replaceable = [] if figure.get_layout_engine() else _with_insets(figure.axes)
    with ExitStack() as undo:
        for axes in replaceable:
            for axis in (axes.xaxis, axes.yaxis):
                if _is_plain(axis):
                    undo.callback(axes.add_artist(_AxisStandIn(axis)).remove)
                    undo.callback(axis.set_visible, True)
                    axis.set_visible(False)
        figure.draw(renderer)
    return renderer.take_pixels()


def _with_insets(parents: list[Any]) -> list[Axes]:
    return [each for axes in parents for each in (axes, *_with_insets(axes.child_axes))]


def _is_plain(axis: Axis) -> bool:
    """Whether an axis shows, and has nothing that `_AxisStandIn` would leave out."""
    if type(axis) not in (XAxis, YAxis) or axis.axes.name != "rectilinear":
        return False
    if not (axis.axes.axison and axis.get_visible() and axis.get_scale() == "linear"):
        return False
    formatter = axis.get_major_formatter()
    formatter.set_locs(list(axis.get_majorticklocs()))
    return not formatter.get_offset() and not len(axis.get_minorticklocs())


class _AxisStandIn(Artist):
    """Draws the major ticks and the label of an axis, without making more ticks than it has."""

    def __init__(self, axis: Axis) -> None:
        super().__init__()
        self._axis = axis
        self.set_zorder(axis.get_zorder())
        self.set_in_layout(False)

    def draw(self, renderer: RendererBase) -> None:
        axis, has_label = self._axis, bool(self._axis.get_label_text())
        places, (low, high) = axis.get_majorticklocs(), sorted(axis.get_view_interval())
        texts = axis.get_major_formatter().format_ticks(list(places))
        margin, boxes = 1e-10 * (high - low), [axis.axes.bbox]
        for k, (place, text) in enumerate(zip(places, texts, strict=True)):
            if not low - margin <= place <= high + margin:
                continue
            # A tick that exists may have a style of its own. A new one would copy the first's.
            tick = axis.majorTicks[k if k < len(axis.majorTicks) else 0]
            tick.update_position(place)
            for label in (tick.label1, tick.label2):
                label.set_text(text)
                if has_label and text and label.get_visible():
                    boxes.append(label.get_window_extent(renderer))
            tick.draw(renderer)
        if has_label:
            self._draw_label(renderer, Bbox.union(boxes))

    def _draw_label(self, renderer: RendererBase, taken: Bbox) -> None:
        """Draw the axis's label just outside the pixels that the axes and the ticks have taken."""
        axis: Any = self._axis
        outer = taken.padded(axis.labelpad * axis.figure.dpi / 72)
        edges = {"left": outer.x0, "right": outer.x1, "bottom": outer.y0, "top": outer.y1}
        move = axis.label.set_y if isinstance(axis, XAxis) else axis.label.set_x
        if axis.label.get_transform() is not axis.axes.transAxes:  # Else it was placed by hand.
            move(edges[axis.get_label_position()])
        axis.label.draw(renderer)


class _Stamp(NamedTuple):
    """A rendered line of text. All lengths are in pixels."""

    coverage: np.ndarray
    """How much of each pixel is ink, from 0 to 255, as rows × columns."""
    left: float
    """From the start of the baseline to the first column."""
    width: float
    height: float
    descent: float


@lru_cache(maxsize=2048)
def _render_text(text: str, font_file: str, points: float, dpi: float, flags: LoadFlags) -> _Stamp:
    font = get_font(font_file)
    font.clear()
    font.set_size(points, dpi)
    font.set_text(text, 0.0, flags=flags)
    font.draw_glyphs_to_bitmap()
    lengths = font.get_bitmap_offset()[0], *font.get_width_height(), font.get_descent()
    return _Stamp(np.array(font.get_image()), *(length / _SUBPIXELS for length in lengths))


class _StampingRenderer(RendererAgg):
    """Agg's renderer, but for level and upright text in a single font, which it stamps."""

    def take_pixels(self) -> np.ndarray:
        """Hand over the pixels. Texts keep their renderer until the next garbage collection."""
        pixels = np.asarray(self.buffer_rgba())
        super().__init__(1, 1, self.dpi)
        return pixels

    def _stamp(self, text: str, font: FontProperties, ismath: Any) -> _Stamp | None:
        if ismath or len(font.get_family()) > 1:
            return None
        points = font.get_size_in_points()
        return _render_text(text, findfont(font), points, self.dpi, get_hinting_flag())

    def get_text_width_height_descent(
        self, s: str, prop: FontProperties, ismath: Any
    ) -> tuple[float, float, float]:
        if stamp := self._stamp(s, prop, ismath):
            return stamp.width, stamp.height, stamp.descent
        return super().get_text_width_height_descent(s, prop, ismath)

    def draw_text(
        self,
        gc: GraphicsContextBase,
        x: float,
        y: float,
        s: str,
        prop: FontProperties,
        angle: float,
        ismath: Any = False,
        mtext: Any = None,
    ) -> None:
        if angle not in (0, 90) or not (stamp := self._stamp(s, prop, ismath)):
            return super().draw_text(gc, x, y, s, prop, angle, ismath, mtext)
        # The position of text counts from the top, and that of an image from the bottom. FreeType
        # leaves one empty row below the ink.
        y, below = self.height - y, stamp.descent + 1
        if angle == 0:
            coverage, x, y = stamp.coverage, x + stamp.left, y - below
        else:
            coverage = np.rot90(stamp.coverage)
            x, y = x + below - coverage.shape[1], y + stamp.left
        *colour, alpha = gc.get_rgb()
        image = np.empty((*coverage.shape, 4), np.uint8)
        image[..., :3] = [round(255 * part) for part in colour]
        image[..., 3] = alpha * coverage[::-1]
        return self.draw_image(gc, round(x), round(y), image)
