"""Settings of the wavelet statistics."""

from typing import Self

from pydantic import model_validator

from eegprep.config.analysis import AnalysisSettings
from eegprep.config.section import Positive, TwoOrMore


class WaveletSettings(AnalysisSettings, title="wavelets"):
    """Statistics of how the amplitude at each frequency varies over time, which tell steady rhythms
    from bursts."""

    enabled: bool = False
    """Transform each z-scored channel with Morlet wavelets, and give the mean, spread and shape of
    its amplitudes at each frequency."""
    fmin: Positive = 1.0
    """The lowest frequency in Hz."""
    fmax: Positive = 55.0
    """The highest frequency in Hz."""
    n_frequencies: TwoOrMore = 50
    """The number of frequencies from the lowest to the highest. They are spaced logarithmically."""
    fit: bool = True
    """Also fit an exponentiated Weibull distribution to the amplitudes, and give its parameters."""

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if self.fmin >= self.fmax:
            raise ValueError(f"fmax ({self.fmax:g} Hz) must be above fmin ({self.fmin:g} Hz)")
        return self
