"""Settings of the power spectra, band power and the alpha peak."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from eegprep.config.analysis import AnalysisSettings
from eegprep.config.section import Band, Interval, Names, NoneWord, Positive, Share, TwoOrMore


class SpectraSettings(AnalysisSettings, title="spectra"):
    """Power spectra of the cleaned data, band power, and the peak alpha frequency."""

    shown_first = ("fmin", "fmax", "bands", "regions")

    enabled: bool = True
    """Compute each channel's spectrum by Welch's method, and from it the band power and the alpha
    peak."""
    fmin: Positive = 1.0
    """The lowest frequency in Hz of the spectrum."""
    fmax: Positive = 55.0
    """The highest frequency in Hz of the spectrum."""
    resolution: Positive = 0.5
    """The step between frequencies in Hz. It also sets the length of Welch's windows, which is 1
    divided by the step: 0.5 Hz gives windows of 2 s."""
    taper: Literal["hann", "hamming", "blackman"] = "hann"
    """The taper that fades each window in and out: "hann", "hamming" or "blackman"."""
    overlap: Annotated[Share, Field(le=0.9)] = 0.5
    """The share of each window that the next one overlaps, from 0 to 0.9."""
    average: Literal["mean", "median"] = "mean"
    """Whether the windows' spectra are averaged by their "mean" or their "median". The median is
    less affected by artifacts that were not marked. It is scaled to be right for noise, so a
    perfectly steady rhythm gets up to 44% too much power."""
    log_frequencies: Annotated[TwoOrMore | None, NoneWord] = None
    """Average the saved spectra into this many logarithmically spaced frequency bins. "none" keeps
    the even steps."""
    multitaper: bool = False
    """Also compute a smoother, multitaper spectrum, as the mean over the same windows. Band power
    still comes from Welch's spectrum."""
    bandwidth: Positive = 2.0
    """The full width in Hz over which the multitaper spectrum is smoothed. It must be at least
    twice spectra.resolution."""
    bands: dict[str, Band] = {
        "delta": (1, 4),
        "theta": (4, 8),
        "alpha": (8, 13),
        "beta": (13, 30),
        "gamma": (30, 40),
    }
    """The frequency bands in Hz, as in {theta = [4, 8], alpha = [8, 13]}. A band's relative power
    is its share of all the power from the lowest edge of any band to the highest."""
    alpha_hz: Band = (7.0, 14.0)
    """The range in which the alpha peak is looked for, as [low, high] in Hz. If you leave it at 7
    to 14 Hz and define your own alpha band, that band is searched instead. A band named sigma or
    spindle then ends the search at its lower edge."""
    regions: dict[str, Names] = Field(default_factory=dict)
    """Groups of channels whose mean band power is given too, as in {occipital = ["O1", "O2"]}."""
    by_condition: bool = True
    """Also compute the spectrum and band power of each condition, from its epochs or its blocks."""
    window: Annotated[Interval | None, NoneWord] = None
    """The part of each epoch or block that goes into its condition's spectrum, as [start, end] in
    seconds from its event. "none" takes all of it."""

    @model_validator(mode="after")
    def _check_frequencies(self) -> Self:
        if self.fmin + self.resolution > self.fmax:
            raise ValueError(
                f"fmax ({self.fmax:g} Hz) must be at least one step above fmin ({self.fmin:g} Hz)"
            )
        if self.multitaper and self.bandwidth < 2 * self.resolution:
            raise ValueError("bandwidth must be at least twice the resolution")
        return self
