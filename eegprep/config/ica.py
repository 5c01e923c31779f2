"""Settings for independent component analysis."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from eegprep.config.section import (
    Count,
    Names,
    NoneWord,
    OneOrMore,
    Positive,
    PositiveOrNone,
    Probability,
    Section,
    Share,
)

ArtifactClass = Literal["eye", "muscle", "heart", "line_noise", "channel_noise", "other"]


class IcaSettings(Section, title="ica"):
    """Removing eye, muscle and other artifacts by independent component analysis (ICA)."""

    shown_first = ("method", "n_components", "classes", "probability")

    enabled: bool = True
    """Fit an ICA, and remove the components that are artifacts."""
    method: Literal["picard", "infomax", "fastica"] = "picard"
    """The algorithm. "picard" is extended Infomax with the fast solver Picard, and "infomax" is
    extended Infomax with MNE-Python's slower solver. "fastica" is scikit-learn's FastICA."""
    n_components: Annotated[Count | Probability | None, NoneWord] = None
    """The number of components. A value below 1, such as 0.99, takes the fewest components that
    hold that share of the variance. "none" takes as many as there are independent signals in the
    data (their rank)."""
    highpass: Annotated[Positive, Field(ge=0.01)] = 1.0
    """The lower edge in Hz of the band to which the ICA is fitted. Whatever this band is, the
    components are judged at 1 to 100 Hz, and are removed from the data at all frequencies."""
    lowpass: PositiveOrNone = 100.0
    """The upper edge in Hz of the band to which the ICA is fitted. "none" sets no upper edge."""
    reject_uv: PositiveOrNone = 500.0
    """A second of data is left out of the fit if a fifth of the channels exceed this peak-to-peak
    amplitude in µV, or if one channel exceeds three times as much. If that would leave out most
    seconds, the limit is raised, with a note. "none" sets no limit."""
    spare_evoked: bool = True
    """Subtract the average response to each event type before the fit. Blinks that follow a
    stimulus are then less likely to share a component with the brain's response. The cleaned data
    keep the response."""
    max_samples: Count = 60_000
    """The largest number of time points to which the ICA is fitted, taken from across the
    recording. With over 64 channels, the limit grows in proportion."""
    max_iter: Count = 500
    """The largest number of iterations. The fit stops there even if it has not converged."""
    tolerance: Positive = 4e-3
    """The method "picard" has converged when its gradient falls below this value. A smaller value
    takes longer. The default is about the size of the gradient's own sampling error."""
    selector: Literal["iclabel", "mne_icalabel", "mne", "union", "none"] = "iclabel"
    """What chooses the components to remove. "iclabel" is the classifier ICLabel in eegprep's fast
    version, and "mne_icalabel" is ICLabel from the unchanged mne-icalabel library. "mne" is
    MNE-Python's eye, heart and muscle detectors, "union" removes what either "iclabel" or "mne"
    chooses, and "none" leaves the choice to your review."""
    classes: Annotated[tuple[ArtifactClass, ...], OneOrMore] = (
        "eye",
        "muscle",
        "heart",
        "line_noise",
        "channel_noise",
    )
    """The classes of component to remove, out of "eye", "muscle", "heart", "line_noise",
    "channel_noise" and "other"."""
    detectors: Annotated[tuple[Literal["eye", "heart", "muscle"], ...], OneOrMore] = (
        "eye",
        "heart",
        "muscle",
    )
    """Which of MNE-Python's detectors run under the selectors "mne" and "union": "eye", "heart" and
    "muscle". A detector runs only if its class is also in ica.classes."""
    eog_channels: Names = ()
    """The channels that MNE-Python's eye detector uses as the electro-oculogram (EOG), of any type.
    An empty list takes the recording's EOG channels, or two frontal channels if it has none."""
    eog_z: Literal["auto"] | Positive = "auto"
    """MNE-Python's eye detector chooses a component if its correlation with the EOG exceeds this
    z-score among all components. "auto" is 3, or a correlation of 0.7 if there are fewer than 15
    components."""
    ecg_z: Literal["auto"] | Positive = "auto"
    """MNE-Python's heart detector chooses a component if its correlation with the electrocardiogram
    (ECG) exceeds this z-score among all components. "auto" is 3, or a correlation of 0.5 if there
    are fewer than 15 components."""
    probability: Literal["auto"] | Share = "auto"
    """A component is removed if ICLabel puts it in one of ica.classes with at least this
    probability, from 0 to 1. "auto" is 0.8. With targeted removal, "auto" also removes less certain
    components that have the spectrum of an artifact."""
    confirm: bool = True
    """Remove an eye or muscle component only if its time course has the bursts of such an artifact.
    Also remove an eye component that ICLabel is unsure of, if it has clear blinks. Both rules apply
    only if ica.probability is "auto" and ica.removal is "targeted"."""
    removal: Literal["targeted", "whole"] = "targeted"
    """"targeted" subtracts a component only at the times and frequencies of its artifact, which
    spares the brain activity in it. "whole" subtracts all of the component, as is usual in other
    programs."""
    blink_remainder: bool = True
    """With targeted removal, also subtract what is left of each blink. That is up to three scalp
    patterns that are far larger during blinks than between them."""
    unfiltered: bool = True
    """Estimate each component's artifact on the data without the band-pass filter, together with
    the eyes' slow drift. With false it is estimated on the filtered data, so that another filter
    gives a slightly different artifact and repeats the ICA."""

    @field_validator("n_components", mode="before")
    @classmethod
    def _check_count_or_share(cls, value: Any) -> Any:
        if isinstance(value, float) and value == 1:
            raise ValueError('1.0 would be one component; write "none" for all of the variance')
        if isinstance(value, float) and value > 1 and not value.is_integer():
            raise ValueError(f"{value:g} is neither a whole number nor a share below 1")
        return value

    @model_validator(mode="after")
    def _check_band(self) -> Self:
        if self.lowpass and self.highpass >= self.lowpass:
            raise ValueError(
                f"highpass ({self.highpass:g} Hz) must be below lowpass ({self.lowpass:g} Hz)"
            )
        return self
