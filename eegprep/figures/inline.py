"""Small pictures that a page has dozens of, for which a matplotlib figure each is too slow."""

from base64 import b64encode
from io import BytesIO

import matplotlib
import numpy as np
from matplotlib.image import imsave

from eegprep.figures.scalp import interpolate_maps


def map_images(points: np.ndarray, patterns: np.ndarray) -> list[str]:
    """A square PNG, as a data URI, of each pattern (channels × maps); the head is its circle."""
    images, colours = [], matplotlib.colormaps["RdBu_r"]
    scaled = patterns / np.maximum(np.abs(patterns).max(axis=0), 1e-30)
    for values in interpolate_maps(points, scaled)[:, 8:-8, 8:-8]:
        imsave(
            buffer := BytesIO(),
            colours((np.nan_to_num(values) + 1) / 2, bytes=True),
            format="png",
            metadata={"Software": ""},
        )
        images.append("data:image/png;base64," + b64encode(buffer.getvalue()).decode())
    return images


def curve(values: np.ndarray, low: float, high: float) -> str:
    """An SVG path of evenly spaced values in a box that is 100 high, a unit wide for each step."""
    heights = np.round(100 * np.clip((high - np.nan_to_num(values)) / ((high - low) or 1), 0, 1))
    steps = np.diff(heights).astype(int).tolist()
    return f"M0 {heights[0]:.0f}l" + " ".join(f"1 {step}" for step in steps)
