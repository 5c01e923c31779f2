import mne
import numpy as np
import pytest
from support import CLINICAL, as_raw, noise, said

from eegprep.cleaning.interpolate import find_interpolation
from eegprep.cleaning.layout import positions
from eegprep.cleaning.reference import find_reference, sphere_lead_field
from eegprep.config.channels import ChannelSettings
from eegprep.config.reference import ReferenceSettings
from eegprep.errors import RecordingError
from eegprep.readers.positions import fit_sphere
from eegprep.stages.streams import recipes

NAMES = [*CLINICAL, "M1", "M2", "A1", "A2"]


@pytest.fixture
def raw():
    return as_raw(noise(len(NAMES), 2), 200, NAMES, montage="colin27_1005")


def referenced(raw, final):
    result = find_reference(raw, ReferenceSettings(final=final), "final")
    data, names = raw.get_data(), raw.ch_names
    recipes.rereferenced(data, names, 1, result.details["weights"], names)
    return mne.io.RawArray(data, raw.info)


@pytest.mark.parametrize(
    ("ours", "mnes"),
    [("average", "average"), ("mastoids", ["M1", "M2"]), ("ears", ["A1", "A2"]), (["Cz"], ["Cz"])],
)
def test_references_equal_mne_and_leave_out_bad_channels(raw, ours, mnes):
    raw.info["bads"] = ["F3"]
    expected = raw.copy().set_eeg_reference(mnes).get_data("data")
    good = [k for k, name in enumerate(NAMES) if name != "F3"]
    expected = expected if len(expected) == len(good) else expected[good]
    np.testing.assert_allclose(referenced(raw, ours).get_data(good), expected, atol=1e-15)


def test_rest_equals_mne(raw):
    raw.pick(CLINICAL)
    expected = raw.copy().set_eeg_reference("REST", forward=sphere_lead_field(raw.info))
    np.testing.assert_allclose(referenced(raw, "rest").get_data(), expected.get_data(), atol=1e-10)


def test_references_that_cannot_be_made(raw):
    raw.info["bads"] = ["M1"]
    with pytest.raises(RecordingError, match="M1, which is bad"):
        referenced(raw, "mastoids")
    with pytest.raises(RecordingError, match="needs the channels A1/A2"):
        referenced(raw.pick(CLINICAL), "ears")
    assert "too few" in said(
        find_reference(raw.pick(CLINICAL[:7]), ReferenceSettings(), "final"), "skipped"
    )
    pairs = as_raw(noise(2), 200, ["Fpz-Cz", "Pz-Oz"])
    assert "bipolar" in said(find_reference(pairs, ReferenceSettings(), "final"), "skipped")


def test_interpolation_equals_mne(raw):
    raw.info["bads"] = ["F3", "O2"]
    origin = fit_sphere(positions(raw.info, list(range(len(NAMES)))))[0]
    expected = raw.copy().interpolate_bads(origin=origin)
    details = find_interpolation(raw, ChannelSettings()).details
    assert details["interpolated"] == ["F3", "O2"]
    data = recipes.interpolated(raw.get_data(), raw.ch_names, 2, details["weights"])
    np.testing.assert_allclose(data, expected.get_data(), atol=1e-12)


def test_without_positions_bad_channels_stay_marked():
    raw = as_raw(noise(19), 200)
    raw.info["bads"] = ["F3"]
    result = find_interpolation(raw, ChannelSettings())
    assert "skipped" in said(result) and not result.details
