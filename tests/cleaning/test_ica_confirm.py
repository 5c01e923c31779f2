"""A component is subtracted only if its time course shows the artifact."""

from types import SimpleNamespace

import numpy as np
import pytest
from support import as_raw

from eegprep.cleaning.ica.blinks import Blinks
from eegprep.cleaning.ica.confirm import keep_unconfirmed, select_by_blinks
from eegprep.cleaning.ica.decomposition import Component
from eegprep.cleaning.ica.remainder import subtract_remainder
from eegprep.cleaning.ica.targeted import Octaves
from eegprep.simulate import simulate_recording
from eegprep.simulate.signals import Signals


@pytest.mark.parametrize(
    ("kind", "draw_uv", "is_removed"),
    [
        ("eye", lambda s: 25 * s.pink(), False),
        ("eye", lambda s: 10 * s.pink() + 150 * s.blinks(s.onsets(4, 1)), True),
        ("eye", lambda s: 10 * s.pink() + 150 * s.blinks(np.array([20, 50, 90])), True),
        ("eye", lambda s: 4 * s.pink() + 50 * s.blinks(s.onsets(2, 1)), True),
        ("eye", lambda s: 2 * s.pink() + 30 * s.gaze(), True),
        ("muscle", lambda s: 5 * s.noise(np.ones_like), False),
        ("muscle", lambda s: 5 * s.noise(np.ones_like) + 30 * s.muscle(), True),
        ("muscle", lambda s: 5 * s.noise(np.ones_like) * np.exp(0.25 * s.slow(0.1)), True),
    ],
)
def test_steady_noise_is_kept_and_bursts_are_not(kind, draw_uv, is_removed):
    source = draw_uv(Signals(np.random.default_rng(5), 120 * 250, 250))
    found = SimpleNamespace(patterns=np.array([[1e-6], [-1e-6]]), source=lambda *_: source)
    component = Component(kind, 0.9, kind, "ICLabel")
    keep_unconfirmed(as_raw([source, -source], 250), found, [component])
    assert (component.removed_as == kind) == is_removed
    assert ("kept" in component.reason) != is_removed


def blinking(signals):
    return 10 * signals.pink() + 150 * signals.blinks(signals.onsets(4, 1))


@pytest.mark.parametrize(
    ("label", "p_brain", "draw_uv", "removed_as"),
    [
        ("eye", 0.1, blinking, "eye"),
        ("eye", 0.1, lambda s: 25 * s.pink(), None),
        ("eye", 0.1, lambda s: blinking(s) - blinking(s), None),
        ("brain", 0.6, blinking, None),
        ("other", 0.1, blinking, None),
    ],
)
def test_an_unsure_eye_component_goes_if_it_has_blinks(label, p_brain, draw_uv, removed_as):
    source = draw_uv(Signals(np.random.default_rng(5), 120 * 250, 250))
    found = SimpleNamespace(patterns=np.array([[1e-6], [-1e-6]]), source=lambda *_: source)
    component = Component(label, 0.6, class_probabilities=(p_brain,))
    select_by_blinks(as_raw([source, -source], 250), found, [component])
    assert component.removed_as == removed_as


@pytest.mark.parametrize(
    ("sites", "least", "most"), [(["F8", "Fp2"], 0, 0.3), (["Pz"], 0.99, 1.01)]
)
def test_what_comes_with_blinks_goes_only_near_the_eyes(sites, least, most):
    raw = simulate_recording(2, montage="clinical", artifacts=(), evoked=0).raw
    draw, before = Signals(np.random.default_rng(0), raw.n_times, 256), raw.get_data()
    onsets = np.arange(2.0, 115, 4)
    added = np.outer(np.isin(raw.ch_names, sites), 1e-4 * draw.blinks(onsets))
    raw[:, :] = before + added
    windows = (256 * onsets).astype(int)[:, None] + np.arange(-25, 205)
    octaves = Octaves(256, np.array([[0, raw.n_times]]), np.arange(raw.n_times))
    subtract_remainder(raw, list(range(19)), Blinks(0, windows, np.ones(windows.shape)), octaves)
    assert least <= ((raw.get_data() - before) * added).sum() / (added**2).sum() < most
