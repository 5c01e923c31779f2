"""Settings of fast periodic visual stimulation (FPVS) and steady-state responses (SSVEP)."""

from fractions import Fraction
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from eegprep.config.analysis import AnalysisSettings
from eegprep.config.section import (
    Count,
    Names,
    Positive,
    PositiveOrNone,
)


class FpvsSettings(AnalysisSettings, title="fpvs"):
    """Frequency tagging: fast periodic visual stimulation (FPVS), and plain steady-state visual
    evoked potentials (SSVEP)."""

    enabled: bool = False
    """Measure the response at the stimulation rate and its multiples, the harmonics."""
    base_hz: Positive = 6.0
    """The rate at which the stimuli come, in Hz. Give the rate that the screen really had, such as
    5.994."""
    oddball_hz: PositiveOrNone = 1.2
    """The rate at which the oddballs come, in Hz. It must be fpvs.base_hz divided by a whole
    number. "none" means that there is no oddball, and measures a plain SSVEP at the base rate."""
    frequencies: dict[str, Positive] = Field(default_factory=dict)
    """For plain SSVEP with several rates, each condition's rate in Hz, as in {left = 20, right =
    30}. These replace fpvs.base_hz and fpvs.oddball_hz."""
    max_hz: Literal["auto"] | Positive = "auto"
    """The frequency up to which harmonics are measured, in Hz. "auto" is 16.8 Hz with an oddball,
    and the third harmonic without one."""
    marker: Names = ()
    """The event types that mark an oddball. Each block is then analysed from its first oddball on.
    With an empty list, a block starts at its own event."""
    average: Literal["time", "amplitude"] = "time"
    """"time" averages a condition's blocks first, and then computes the spectrum. "amplitude"
    averages the blocks' amplitude spectra, which suits a response whose phase differs between
    blocks."""
    noise_bins: Annotated[Count, Field(ge=4)] = 10
    """The noise at a harmonic is estimated from within this many frequency bins on each side. The
    two bins that adjoin the harmonic are left out."""
    harmonics: Literal["all", "significant"] | tuple[Positive, ...] = "all"
    """The harmonics that are summed: "all" up to fpvs.max_hz, or a list in Hz, such as [1.2, 2.4,
    3.6]. "significant" sums up to the highest harmonic that is significant in the recording's
    average over channels and conditions. An oddball's sum leaves out the multiples of the base
    rate."""
    regions: dict[str, Names] = {
        "left": ("P7", "P9", "PO7", "PO3", "O1"),
        "right": ("P8", "P10", "PO8", "PO4", "O2"),
        "central": ("FCz", "Cz", "CPz", "CP1", "C1", "FC1"),
    }
    """Groups of channels over which the summed response is averaged, as in {occipital = ["O1",
    "Oz", "O2"]}."""

    @property
    def oddball_every(self) -> int | None:
        """The n for which every nth stimulus is an oddball, or None for plain SSVEP."""
        if self.frequencies or self.oddball_hz is None:
            return None
        return round(self.base_hz / self.oddball_hz)

    def rate(self, condition: str) -> Fraction:
        """The frequency in Hz whose harmonics a condition is measured at."""
        stimulus_hz = self.frequencies.get(condition, self.base_hz)
        return Fraction(stimulus_hz).limit_denominator(10_000) / (self.oddball_every or 1)

    @model_validator(mode="after")
    def _check_rates(self) -> Self:
        every = self.oddball_every
        if every is not None and self.oddball_hz is not None:
            # Rates such as 6/7 Hz can only be typed rounded, so a small error is allowed.
            relative_error = abs(every * self.oddball_hz / self.base_hz - 1)
            if every < 2 or relative_error > 0.005:
                raise ValueError(
                    f"oddball_hz ({self.oddball_hz:g}) must be base_hz ({self.base_hz:g}) over a "
                    'whole number; write oddball_hz = "none" if there is no oddball'
                )
        rates = [float(self.rate(name)) for name in self.frequencies or [""]]
        if self.max_hz != "auto" and self.max_hz < max(rates) - 1e-6:
            raise ValueError(f"max_hz is below the tagged frequency of {max(rates):g} Hz")
        if self.enabled and isinstance(self.harmonics, tuple):
            for hz in self.harmonics:
                if all(abs(hz - rate * max(1, round(hz / rate))) > 0.01 for rate in rates):
                    raise ValueError(f"{hz:g} Hz in harmonics is no multiple of a tagged frequency")
        return self
