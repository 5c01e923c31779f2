"""Painting a value for each region on the cortex."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

from eegprep.analyses.sources.painting import paint_regions
from eegprep.errors import SettingsError


@pytest.fixture
def paint(real_data):
    folder = real_data / "anatomy"
    return partial(paint_regions, subjects_dir=folder, subject="fsaverage5", parcellation="aparc")


def test_each_region_has_its_colour_on_its_own_side(paint, tmp_path):
    values = {"frontalpole-lh": 3, "rostralmiddlefrontal-lh": 3, "lateraloccipital-rh": -2}
    figure = paint(pd.Series(values | {"insula-lh": np.nan}), title="Closed minus open", unit="t")
    figure.savefig(tmp_path / "cortex.pdf")
    (axes,) = figure.axes
    pixels = axes.images[0].get_array().astype(int)
    panels = {text.get_text(): text.get_position()[0] for text in axes.texts[1:]}
    reddish = pixels[..., 0] - pixels[..., 2]
    width = 0.3 * len(pixels)

    def place(is_painted, panel):
        """How far right of a panel's middle, and how far above it, the painted pixels are."""
        rows, columns = np.nonzero(is_painted)
        inside = np.abs(columns - panels[panel]) < width
        return np.sign(
            [columns[inside].mean() - panels[panel], len(pixels) / 2 - rows[inside].mean()]
        )

    assert list(place(reddish > 20, "Top")) == [-1, 1]
    assert list(place(reddish < -20, "Top")) == [1, -1]
    assert not (reddish > 20)[:, round(panels["Right"] - width) :].any()
    assert axes.child_axes[0].get_ylim() == (-3, 3)


def test_a_border_has_no_value_between_those_of_its_regions(paint):
    figure = paint({"precentral-lh": 0, "postcentral-lh": 1}, colour_map="brg")  # Blue, red, green.
    red, green, blue = figure.axes[0].images[0].get_array().astype(int).transpose(2, 0, 1)
    assert (blue > red).any() and (green > red).any() and not (red > green).any()


@pytest.mark.parametrize(
    ("values", "options", "words"),
    [
        ({"precentral_lh": 1}, {}, "no region precentral_lh. Did you mean 'precentral-lh'"),
        ({"S_calcarine-lh": 1}, {}, "another atlas"),
        (pd.Series([1, 2], ["cuneus-lh"] * 2), {}, "several values for cuneus-lh"),
        ({"cuneus-lh": "high"}, {}, "not one number"),
        ({"cuneus-lh": -np.inf}, {}, "infinite"),
        ({}, {}, "nothing to paint"),
        ({"cuneus-lh": 1}, {"limits": (2, 1)}, "go upwards"),
        ({"cuneus-lh": 1}, {"colour_map": "virids"}, "Did you mean 'viridis'"),
        ({"cuneus-lh": 1}, {"subject": "fsaverage"}, "Give one of fsaverage5"),
        ({"cuneus-lh": 1}, {"parcellation": "yeo"}, "no atlas yeo"),
    ],
)
def test_what_cannot_be_painted_is_said(paint, values, options, words):
    with pytest.raises(SettingsError, match=words):
        paint(values, **options)
