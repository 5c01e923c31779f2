"""A component is subtracted only if its time course shows the artifact."""

from types import SimpleNamespace

import numpy as np
import pytest
from support import as_raw

from eegprep.cleaning.ica.confirm import keep_unconfirmed
from eegprep.cleaning.ica.evidence import Component
from eegprep.simulate.signals import Signals


@pytest.mark.parametrize(
    ("kind", "draw_uv", "is_removed"),
    [
        ("eye", lambda s: 25 * s.pink(), False),
        ("eye", lambda s: 10 * s.pink() + 150 * s.blinks(s.onsets(4, 1)), True),
        ("eye", lambda s: 10 * s.pink() + 150 * s.blinks(np.array([20, 50, 90])), True),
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
