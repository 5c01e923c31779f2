"""The transitions and the length of the FIR filter."""

import mne
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from support import as_raw, noise, said

from eegprep.cleaning.filters import (
    Fir,
    filter_raw,
    filter_reach_s,
    frequency_response,
    rebuild_filter,
)
from eegprep.config import load_config
from eegprep.config.filter import FilterSettings
from eegprep.errors import RecordingError, SettingsError


@pytest.mark.parametrize(
    ("ours", "mnes", "half_amplitude_hz"),
    [
        ({"highpass_transition": 0.1, "lowpass_transition": 0.1}, (0.1, 0.1), [0.45, 50.05]),
        ({"length": 33}, (0.1, 0.1), [0.45, 50.05]),
        ({"lowpass_transition": 30}, ("auto", 30), [0.25, 65]),
    ],
)
def test_the_design_equals_mnes_wherever_it_is_used(ours, mnes, half_amplitude_hz):
    data, settings = noise(2, 60, 256) + 1e-3, FilterSettings(highpass=0.5, lowpass=50, **ours)
    widths = {"l_trans_bandwidth": mnes[0], "h_trans_bandwidth": mnes[1]}
    expected = mne.filter.filter_data(data, 256, 0.5, 50, **widths)
    taps = len(mne.filter.create_filter(None, 256, 0.5, 50, **widths))
    raw = as_raw(data.copy(), 256)
    details = filter_raw(raw, settings).details
    np.testing.assert_allclose(raw.get_data(), expected, atol=1e-14)
    rebuilt = rebuild_filter(details, np.array([[0, raw.n_times]]))
    np.testing.assert_allclose(rebuilt(data[0]), expected[0], atol=1e-14)
    assert (details["length_samples"], details["lowpass_transition_hz"]) == (taps, mnes[1])
    assert filter_reach_s(settings, 256) == taps // 2 / 256
    assert details["half_amplitude_hz"] == pytest.approx(half_amplitude_hz, abs=0.002)
    gains = np.interp([50, 50 + mnes[1]], *frequency_response(details))
    assert gains == pytest.approx([1, 0], abs=0.01)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"method": "iir", "length": 10}, "needs method"),
        ({"length": 10, "lowpass_transition": 1}, "only one"),
        ({"highpass_transition": 0.6}, "at most 0.5 Hz"),
        ({"length": 2}, r"at least 6\.6 s"),
        ({"lowpass_transition": 0}, "lowpass_transition"),
    ],
)
def test_impossible_designs_are_refused(values, cause):
    with pytest.raises(SettingsError, match=cause):
        load_config("rest", overrides={"filter": values})


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"lowpass": 80, "lowpass_transition": 30}, r"only 20 Hz above.*lowpass_transition = 30"),
        ({"lowpass_transition": 1}, r"no room.*lowpass_transition = 1"),
        ({"lowpass": 40, "length": 1e9}, r"filter\.length asks.*lasts 10 s"),
    ],
)
def test_a_design_that_the_recording_cannot_support_is_an_error(values, cause):
    with pytest.raises(RecordingError, match=cause):
        filter_raw(as_raw(noise(1), 200), load_config("rest", overrides={"filter": values}).filter)


def test_stretches_too_short_for_a_transition_get_a_warning():
    raw = as_raw(noise(1, 12), 200).set_annotations(mne.Annotations([6], [0], ["BAD_boundary"]))
    result = filter_raw(raw, FilterSettings(highpass=1, lowpass=40, lowpass_transition=0.1))
    assert "too short for a transition of 0.1 Hz" in said(result, "warning")


@given(
    st.sampled_from([128, 160, 250, 256, 500, 512, 600.615, 1000]),
    st.sampled_from([None, 0.1, 0.3, 0.5, 1, 2.5, 8, 15]),
    st.sampled_from([None, 20, 30, 40, 45.5, 62]),
    st.sampled_from([None, 0.1]),
    st.sampled_from([None, 0.7, 2]),
)
def test_every_kernel_is_mnes(sfreq, highpass, lowpass, below, above):
    assume(highpass or lowpass)
    widths = {"l_trans_bandwidth": below or "auto", "h_trans_bandwidth": above or "auto"}
    expected = mne.filter.create_filter(None, sfreq, highpass, lowpass, **widths)
    kernel = Fir.band(sfreq, highpass, lowpass, (below, above)).kernel
    np.testing.assert_allclose(kernel, expected, atol=1e-14)
