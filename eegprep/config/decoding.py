"""Settings of decoding: telling two conditions apart from single trials."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from eegprep.config.analysis import AnalysisSettings, check_epoch_windows
from eegprep.config.section import Band, Count, Interval, Names, NoneWord, Positive, TwoOrMore


class DecodingSettings(AnalysisSettings, title="decoding"):
    """Decoding: how well a classifier tells two conditions apart in single trials that it was not
    trained on."""

    enabled: bool = False
    """Decode each pair of conditions from the voltages of the whole epoch."""
    contrasts: Names = ()
    """Pairs of conditions to tell apart, as in ["target:standard"]. An empty list takes all pairs,
    if there are at most four conditions."""
    window: Annotated[Interval | None, NoneWord] = None
    """The part of the epoch to decode, as [start, end] in seconds from the event. "none" takes the
    whole epoch."""
    step: Positive = 0.02
    """The length of one time step, in seconds. The samples within each step are averaged before
    decoding."""
    by_time: bool = True
    """Also decode at each time step, which shows when the conditions differ."""
    generalisation: bool = False
    """Also test the classifier of each time step at every other time (temporal generalisation)."""
    csp: bool = False
    """Also decode from band power, with common spatial patterns (CSP). This suits movement and
    motor imagery."""
    csp_bands: dict[str, Band] = {"mu_beta": (8, 30)}
    """The frequency bands in Hz for CSP, as in {mu = [8, 13], beta = [13, 30]}. Each band is
    decoded on its own."""
    csp_window: Annotated[Interval | None, NoneWord] = None
    """The time whose band power is decoded, as [start, end] in seconds from the event. "none" takes
    decoding.window if you set that, or else all of the epoch from the event on."""
    csp_components: Count = 4
    """The number of spatial patterns whose power the classifier gets."""
    csp_method: Literal["fast", "mne"] = "fast"
    """"fast" computes the spatial patterns with eegprep's own code. "mne" uses MNE-Python, which
    gives the same result and takes far longer."""
    folds: TwoOrMore = 5
    """The number of parts into which the trials are divided for cross-validation, in their order in
    time. Each part is tested once, by a classifier that was trained on the others. Joined runs are
    kept whole, so fewer runs give fewer parts."""
    permutations: Annotated[Count, Field(ge=20)] = 1000
    """How many times the conditions' labels are shuffled and the decoding is repeated, to find the
    p-value."""
    min_trials: Annotated[Count, Field(ge=4)] = 5
    """A pair of conditions is not decoded if one of the two has fewer trials than this."""

    @field_validator("contrasts")
    @classmethod
    def _check_pairs(cls, pairs: tuple[str, ...]) -> tuple[str, ...]:
        if single := [pair for pair in pairs if ":" not in pair]:
            raise ValueError(f"'{single[0]}' is no pair. Write two conditions as \"A:B\"")
        return pairs

    def check(self, others: Mapping[str, Any]) -> None:
        """Refuse windows that lie outside the epochs."""
        if self.enabled:
            windows = {"decoding.window": self.window, "decoding.csp_window": self.csp_window}
            check_epoch_windows(windows, others["epochs"], in_all=False)
