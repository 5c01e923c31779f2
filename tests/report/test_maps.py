"""Maps of the scalp."""

import mne
import numpy as np
import pytest
from support import CLINICAL

from eegprep.cleaning.layout import positions
from eegprep.figures.scalp import interpolate_maps


def drawn(names):
    """Which pixels of a map from these electrodes have a value; the nose is at the top."""
    info = mne.create_info(names, 100, "eeg").set_montage("colin27_1005")
    points = positions(info, list(range(len(names))))
    return np.isfinite(interpolate_maps(points, np.ones((len(names), 1)))[0])


@pytest.mark.parametrize("more", [[], ["Iz", "P9", "P10"]])
def test_a_whole_cap_fills_the_head(more):
    y, x = np.mgrid[:56, :56] - 27.5
    assert drawn(CLINICAL + more)[np.hypot(x, y) <= 20].all()


def test_occipital_electrodes_say_nothing_of_the_forehead():
    mask = drawn(["Oz", "O1", "O2", "PO3", "POz", "PO4", "PO7", "PO8"])
    assert mask[40:46, 24:32].all() and not mask[:24].any()
