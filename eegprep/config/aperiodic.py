"""Settings of the division of the spectrum into its aperiodic background and its peaks."""

from typing import Self

from pydantic import model_validator

from eegprep.config.analysis import AnalysisSettings
from eegprep.config.section import Band, Count, NonNegative, Positive


class AperiodicSettings(AnalysisSettings, title="aperiodic"):
    """Separating the spectrum into its aperiodic (1/f) background and the peaks above it. The
    spectrum, bands, regions and conditions are those of the section [spectra]."""

    enabled: bool = False
    """Fit the model of specparam (formerly FOOOF) to the spectrum of each channel, region and
    condition."""
    fmin: Positive = 2.0
    """The lowest frequency in Hz of the fit."""
    fmax: Positive = 40.0
    """The highest frequency in Hz of the fit. Exponents can be compared only between fits with the
    same range."""
    knee: bool = False
    """Let the background bend, so that it is flat at low frequencies and falls above a knee. This
    needs long recordings and a wide range of frequencies."""
    max_peaks: Count = 6
    """The largest number of peaks that are fitted to one spectrum."""
    peak_width_hz: Band = (1.0, 8.0)
    """The limits of a peak's width, as [narrowest, widest] in Hz. The width is twice the standard
    deviation of the peak's Gaussian."""
    min_peak_db: NonNegative = 2.0
    """How far a peak must rise above the background, in dB. 2 dB is a peak height of 0.2 in
    specparam."""

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if self.fmax < 1.25 * self.fmin:
            raise ValueError(f"fmax must be at least a quarter above fmin ({self.fmin:g} Hz)")
        return self

    def borrowed_sections(self) -> tuple[str, ...]:
        """The spectra are computed as ``[spectra]`` describes."""
        return ("spectra",) if self.enabled else ()
