"""Settings for filters, references, bad channels and ICA."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, field_validator, model_validator

from eegprep.config.section import (
    Count,
    Names,
    NoneWord,
    OneOrMore,
    Positive,
    PositiveOrNone,
    Section,
    Share,
)
from eegprep.errors import suggest

_REFERENCE_WORDS = ("average", "rest", "mastoids", "ears", "none")


def _reference(value: Any) -> Any:
    if value is None:
        return "none"
    if isinstance(value, str):
        if value.lower() in _REFERENCE_WORDS:
            return value.lower()
        if hint := suggest(value, _REFERENCE_WORDS):
            raise ValueError(f'{value!r} is no reference.{hint} For a channel, write ["{value}"]')
        return tuple(name.strip() for name in value.split(","))
    if isinstance(value, list | tuple) and not value:
        raise ValueError('the list of channels is empty; write "none" for no reference')
    return value


Reference = Annotated[
    Literal["average", "rest", "mastoids", "ears", "none"] | tuple[str, ...],
    BeforeValidator(_reference),
]
Departure = Literal["centre", "no_psd", "confirm", "excerpt"]
ArtifactClass = Literal["eye", "muscle", "heart", "line_noise", "channel_noise", "other"]


class ReferenceSettings(Section, title="reference"):
    """References: "average", "rest", "mastoids", "ears", a list of channels, or "none"."""

    initial: Reference = "none"
    """Applied before cleaning."""
    final: Reference = "average"
    """Applied after cleaning."""
    also: Names = ()
    """Other channels that were recorded against the same reference as the EEG, such as monopolar
    EOG. They follow the EEG to each new reference."""
    drop: bool | Literal["initial"] = False
    """Drop the channels that a mastoid, ear or named reference was made from: true, false, or
    "initial" for that reference alone."""


class LineNoiseSettings(Section, title="line_noise"):
    """Removal of mains interference."""

    method: Literal["regression", "notch", "none"] = "regression"
    """Sinusoid regression leaves the background spectrum intact; a notch cuts a hole in it."""
    frequency: Literal["auto"] | Positive = "auto"
    """Mains frequency in Hz; "auto" is the sidecar's, checked against the spectrum."""
    harmonics: bool = True
    """Also remove multiples of the mains frequency."""
    notch_width: Positive = 2.0
    """Width of each notch in Hz."""


class FilterSettings(Section, title="filter"):
    """The zero-phase band-pass."""

    highpass: PositiveOrNone = 0.5
    """Lower edge of the pass band in Hz, or "none"."""
    lowpass: PositiveOrNone = 100.0
    """Upper edge of the pass band in Hz, or "none"."""
    method: Literal["fir", "iir"] = "fir"
    """Hamming-window FIR, or Butterworth run forwards and backwards."""
    iir_order: Count = 4
    """Order of the Butterworth filter in one direction."""
    types: Annotated[tuple[Literal["eeg", "eog", "ecg", "emg"], ...], OneOrMore] = (
        "eeg",
        "eog",
        "ecg",
        "emg",
    )
    """The types of channel to filter; EEG always is."""

    @field_validator("highpass", mode="before")
    @classmethod
    def _zero_is_none(cls, value: Any) -> Any:
        return None if value == 0 else value

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.highpass and self.lowpass and self.highpass >= self.lowpass:
            raise ValueError(
                f"highpass ({self.highpass:g} Hz) must be below lowpass ({self.lowpass:g} Hz)"
            )
        return self


class ChannelSettings(Section, title="channels"):
    """Finding and repairing bad channels."""

    method: Literal["prep", "pyprep", "robust", "kurtosis", "none"] = "prep"
    """Our fast PREP, the unchanged pyprep library, robust statistics for sparse montages, or
    kurtosis."""
    bad: Names = ()
    """Channels to treat as bad whatever the method finds."""
    action: Literal["interpolate", "mark", "drop"] = "interpolate"
    """What the interpolate step does with bad channels."""
    ransac: bool = True
    """In prep and pyprep, test each channel against its prediction from the others."""
    departures: Annotated[tuple[Departure, ...], OneOrMore] = (
        "centre",
        "no_psd",
        "confirm",
        "excerpt",
    )
    """How prep differs from pyprep; see the cleaning methods. Empty follows pyprep."""
    confirm: bool = True
    """In robust and kurtosis, a flagged channel is bad only if it has pops, noise, hum or a wrong
    gain that the other channels do not share, and any channel with gross noise of its own is bad.
    false gives the plain rule, which also flags sound channels for a strong response."""
    correlation: bool = False
    """In robust, also flag channels that correlate with no other."""
    z: Positive = 5.0
    """Threshold of the z-scores in prep, robust and kurtosis."""


class IcaSettings(Section, title="ica"):
    """Independent component analysis."""

    enabled: bool = True
    """Fit an ICA and remove artifact components."""
    method: Literal["picard", "infomax", "fastica"] = "picard"
    """Extended Infomax by the Picard solver or by MNE's, or scikit-learn's FastICA."""
    n_components: Annotated[Count | None, NoneWord] = None
    """Number of components; "none" is the rank of the data."""
    reject_uv: PositiveOrNone = 500.0
    """Seconds stay out of the fit if a fifth of the channels exceed this peak-to-peak amplitude, or
    one exceeds three times it."""
    spare_evoked: bool = True
    """Fit without the mean response to each event type, so that blinks which follow a stimulus do
    not take part of the brain's response with them."""
    max_samples: Count = 60_000
    """Most samples to fit on, for up to 64 components; the limit grows with more."""
    max_iter: Count = 500
    """Most iterations of the solver."""
    tolerance: Positive = 4e-3
    """Picard stops when its gradient falls below this. The default is about the gradient's own
    sampling error."""
    selector: Literal["iclabel", "mne", "union", "none"] = "iclabel"
    """ICLabel, MNE's EOG, ECG and muscle detectors, or both."""
    classes: Annotated[tuple[ArtifactClass, ...], OneOrMore] = (
        "eye",
        "muscle",
        "heart",
        "line_noise",
        "channel_noise",
    )
    """Classes to remove: eye, muscle, heart, line_noise, channel_noise, other."""
    detectors: Annotated[tuple[Literal["eye", "heart", "muscle"], ...], OneOrMore] = (
        "eye",
        "heart",
        "muscle",
    )
    """Which of MNE's detectors the selectors mne and union run, among those classes."""
    probability: Literal["auto"] | Share = "auto"
    """Least ICLabel probability for removal. "auto" is 0.8, and with targeted removal also takes
    less certain components whose time course bears the artifact out."""
    confirm: bool = True
    """With probability "auto" and targeted removal, an eye or muscle component is only
    subtracted if its time course has the bursts of such an artifact."""
    removal: Literal["targeted", "whole"] = "targeted"
    """Subtract a component only where and in the band that its artifact lies, or all of it."""
    blink_remainder: bool = True
    """With targeted removal, also subtract around each blink the scalp patterns that are far larger
    then than between blinks."""
