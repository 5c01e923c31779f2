"""Settings of the band-pass filter."""

from typing import Annotated, Any, Literal, Self

from pydantic import field_validator, model_validator

from eegprep.config.section import (
    Count,
    OneOrMore,
    Positive,
    PositiveOrNone,
    Section,
)

HAMMING_CYCLES = 3.3
"""The length in seconds of a Hamming-window filter, times the width of its transition in Hz."""


class FilterSettings(Section, title="filter"):
    """The band-pass filter. It has zero phase, and so shifts nothing in time."""

    highpass: PositiveOrNone = 0.5
    """The lower edge in Hz of the pass band. Slower activity, such as drift, is filtered out.
    "none" or 0 turns the high-pass off."""
    lowpass: PositiveOrNone = 100.0
    """The upper edge in Hz of the pass band. Faster activity is filtered out. "none" turns the
    low-pass off."""
    method: Literal["fir", "iir"] = "fir"
    """"fir" is a finite impulse response (FIR) filter with a Hamming window, which is flat up to
    the edges of the pass band. "iir" is a Butterworth filter that runs forwards and backwards, and
    leaves half of the amplitude at the edges."""
    iir_order: Count = 4
    """The order of the Butterworth filter of the method "iir". A higher order gives a steeper
    slope. The filter runs twice, so its effective order is twice this number."""
    types: Annotated[tuple[Literal["eeg", "eog", "ecg", "emg"], ...], OneOrMore] = (
        "eeg",
        "eog",
        "ecg",
        "emg",
    )
    """The types of channel to filter, out of "eeg", "eog", "ecg" and "emg". The EEG is filtered
    even if you leave it out."""
    highpass_transition: Literal["auto"] | Positive = "auto"
    """The width in Hz of the transition band below the FIR filter's high-pass edge. A narrower band
    makes the filter steeper and longer. "auto" is a quarter of filter.highpass but at least 2 Hz,
    and never more than filter.highpass itself."""
    lowpass_transition: Literal["auto"] | Positive = "auto"
    """The width in Hz of the transition band above the FIR filter's low-pass edge. "auto" is a
    quarter of filter.lowpass but at least 2 Hz, and ends at half the sampling rate at the
    latest."""
    length: Literal["auto"] | Positive = "auto"
    """The length of the FIR filter in seconds, which you can give in place of the two transition
    bands. The width of each band is then 3.3 divided by this length. "auto" is the length that the
    narrower band needs."""

    @property
    def transitions_hz(self) -> tuple[float | None, float | None]:
        """The widths that were set for the high-pass and the low-pass; None for "auto"."""
        low, high = self.highpass_transition, self.lowpass_transition
        if self.length != "auto":
            low = high = float(f"{HAMMING_CYCLES / self.length:.12g}")
        return (
            low if self.highpass and low != "auto" else None,
            high if self.lowpass and high != "auto" else None,
        )

    @field_validator("highpass", mode="before")
    @classmethod
    def _zero_is_none(cls, value: Any) -> Any:
        return None if value == 0 else value

    @model_validator(mode="after")
    def _check_edges(self) -> Self:
        if self.highpass and self.lowpass and self.highpass >= self.lowpass:
            raise ValueError(
                f"highpass ({self.highpass:g} Hz) must be below lowpass ({self.lowpass:g} Hz)"
            )
        return self

    @model_validator(mode="after")
    def _check_design(self) -> Self:
        keys = ("highpass_transition", "lowpass_transition", "length")
        given = [key for key in keys if getattr(self, key) != "auto"]
        if given and self.method != "fir":
            raise ValueError(f'{given[0]} needs method = "fir"; iir_order sets the slope of "iir"')
        if "length" in given and len(given) > 1:
            raise ValueError(f"length and {given[0]} follow from each other, so give only one")
        width_hz = self.transitions_hz[0]
        if self.highpass and width_hz and width_hz > self.highpass:
            raise ValueError(
                f"a high-pass at {self.highpass:g} Hz cannot fall over {width_hz:g} Hz; it needs a "
                f"highpass_transition of at most {self.highpass:g} Hz, or a length of at least "
                f"{HAMMING_CYCLES / self.highpass:.4g} s"
            )
        return self
