"""The peak alpha frequency."""

import numpy as np
import pytest
from scipy import signal
from support import as_raw, noise

from eegprep.analysis import alpha, spectra
from eegprep.config.spectra import SpectraSettings

DEFAULT = SpectraSettings()
BAND = (0.5, 55)


@pytest.mark.parametrize("seconds", [20, 300])
def test_the_alpha_peak_is_found_and_not_invented(seconds):
    data = signal.lfilter([1], [1, -0.97], noise(40, seconds))
    data[0] += 2e-5 * np.sin(2 * np.pi * 9.7 * np.arange(200 * seconds) / 200)
    found = spectra.spectrum(as_raw(data, 200, list(map(str, range(40)))), DEFAULT)
    first, *others = (
        alpha.alpha_peak(found.frequencies, row, found.windows[0], BAND, DEFAULT)
        for row in found.power
    )
    assert first == pytest.approx(9.7, abs=0.05)
    assert np.isnan(others).all()
