"""Settings of the analysis of rhythms over time, in LFP and iEEG."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from eegprep.config.analysis import AnalysisSettings
from eegprep.config.section import (
    Band,
    Count,
    Interval,
    Names,
    NoneWord,
    Positive,
    Share,
    TwoOrMore,
)

_MAX_STOCKWELL_S = 60


class LfpSettings(AnalysisSettings, title="lfp"):
    """Following rhythms over time in each channel, usually of local field potentials (LFP) or
    intracranial EEG."""

    shown_first = ("channels", "bands", "stockwell")

    enabled: bool = False
    """Compute each band's envelope, phase and frequency over time, and the spectrogram. Each band
    takes four times as much disk space as the channels' samples."""
    channels: Names = ()
    """The channels to analyse. An empty list takes all good channels. The report shows the first
    three."""
    bands: dict[str, Band] = {"theta": (4, 12)}
    """The frequency bands in Hz whose filtered signal, envelope, phase and frequency are saved, as
    in {theta = [4, 12]}. {} saves no band."""
    order: Annotated[Count, Field(le=8)] = 3
    """The order of the Butterworth filter for each band. The filter runs forwards and backwards, so
    its effective order is twice this number."""
    spectrogram: bool = True
    """Save each channel's spectrogram, which is its power by time and frequency."""
    window: Annotated[Positive, Field(ge=0.02, le=10)] = 1.0
    """The length of each window of the spectrogram, in seconds. A longer window resolves frequency
    better, and time worse."""
    overlap: Annotated[Share, Field(le=0.9)] = 0.5
    """The share of each window of the spectrogram that the next one overlaps, from 0 to 0.9."""
    fmin: Annotated[Positive, Field(ge=0.1)] = 1.0
    """The lowest frequency in Hz of the spectrogram and the S-transform."""
    fmax: Positive = 500.0
    """The highest frequency in Hz of the spectrogram and the S-transform."""
    stockwell: Annotated[Interval | None, NoneWord] = None
    """A stretch of up to 60 s that gets a finer time-frequency map, the S-transform. Give it as
    [start, end] in seconds, which count from trim.start if you set that. "none" makes no such
    map."""
    n_frequencies: Annotated[TwoOrMore, Field(le=1000)] = 100
    """The number of frequencies of the S-transform. They are spaced logarithmically."""

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        if self.fmin >= self.fmax:
            raise ValueError(f"fmax ({self.fmax:g} Hz) must be above fmin ({self.fmin:g} Hz)")
        if self.stockwell:
            start_s, end_s = self.stockwell
            if start_s < 0 or end_s - start_s > _MAX_STOCKWELL_S:
                raise ValueError(
                    f"stockwell must start at 0 s or later, and last at most {_MAX_STOCKWELL_S} s"
                )
        if self.enabled and not (self.bands or self.spectrogram or self.stockwell):
            raise ValueError("nothing is left to compute without bands, spectrogram or stockwell")
        return self
