"""Small pictures that a page has dozens of, for which a matplotlib figure each is too slow."""

from base64 import b64encode

import matplotlib
import numpy as np

from eegprep.figures.png import encode_png
from eegprep.figures.scalp import MARGIN_PX, interpolate_maps


def map_images(points: np.ndarray, patterns: np.ndarray) -> list[str]:
    """Return a scalp map of each pattern (channels × maps), as the data URI of a square PNG.

    ``points`` has the electrodes' positions (channels × 3, metres). Each map is scaled to its own
    largest value. The head is the circle that fits the square; the page's style crops the rest.
    """
    colour_map = matplotlib.colormaps["RdBu_r"]
    scaled = patterns / np.maximum(np.abs(patterns).max(axis=0), 1e-30)
    head = slice(MARGIN_PX, -MARGIN_PX)
    images = []
    for values in interpolate_maps(points, scaled)[:, head, head]:
        pixels = colour_map((np.nan_to_num(values) + 1) / 2, bytes=True)
        images.append("data:image/png;base64," + b64encode(encode_png(pixels)).decode())
    return images


def svg_path(values: np.ndarray, low: float, high: float) -> str:
    """Return the SVG path of a curve through evenly spaced values.

    Each step is one unit wide. The curve is clipped to a box that is 100 units high, with ``high``
    at its top and ``low`` at its bottom.
    """
    value_range = (high - low) or 1
    from_top = np.round(100 * np.clip((high - np.nan_to_num(values)) / value_range, 0, 1))
    steps = np.diff(from_top).astype(int).tolist()
    return f"M0 {from_top[0]:.0f}l" + " ".join(f"1 {step}" for step in steps)
