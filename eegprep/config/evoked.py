"""Settings for averages, the cluster test and time-frequency analysis."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from eegprep.config.section import (
    Band,
    Count,
    Interval,
    Names,
    NoneWord,
    Number,
    Positive,
    Section,
    ordered,
)

Chance = Annotated[Number, Field(gt=0, lt=1)]


def _either_sign(value: Any) -> Any:
    return [*value, "abs"] if isinstance(value, list | tuple) and len(value) == 2 else value


Window = Annotated[
    tuple[Number, Number, Literal["pos", "neg", "abs"]],
    BeforeValidator(_either_sign),
    AfterValidator(ordered),
]


class ErpSettings(Section, title="erp"):
    """Averages of epochs around events, and their measures."""

    enabled: bool = True
    """Average the epochs of each condition, and all together."""
    combine: Literal["trials", "conditions"] = "trials"
    """Whether each trial or each condition has the same weight in the combined average."""
    differences: Names = ()
    """Pairs of conditions as "A:B", for A less B. Empty pairs the two conditions, if there are just
    two. The cluster test and the FFR measures use the same pairs."""
    windows: dict[str, Window] = {"early": (0.08, 0.2, "abs"), "late": (0.3, 0.6, "abs")}
    """Measurement windows in seconds, as {P3 = [0.3, 0.5, "pos"]}. The peak is the largest value
    for "pos", the smallest for "neg", and otherwise the one furthest from zero."""
    regions: dict[str, Names] = Field(default_factory=dict)
    """Groups of channels whose mean is measured too, as {parietal = ["P3", "Pz", "P4"]}. The
    figures show the first."""

    @field_validator("differences")
    @classmethod
    def _paired(cls, pairs: tuple[str, ...]) -> tuple[str, ...]:
        for pair in pairs:
            if ":" not in pair.strip(":") or len(set(pair.split(":"))) == 1:
                raise ValueError(f"'{pair}' is no pair of two conditions; write it as A:B")
        return pairs


class ClusterSettings(Section, title="clusters"):
    """The spatio-temporal cluster permutation test between the trials of paired conditions."""

    enabled: bool = False
    """Test each pair of erp.differences."""
    permutations: Annotated[Count, Field(ge=100)] = 1024
    """Number of permutations."""
    threshold_p: Chance = 0.05
    """A point joins a cluster if its two-sided t-test has a smaller p."""
    alpha: Chance = 0.05
    """A cluster is significant if its p is smaller."""
    window: Annotated[Interval | None, NoneWord] = None
    """The times to test, as [start, end] in seconds; "none" is all from the event on."""


class TfrSettings(Section, title="tfr"):
    """Time-frequency power, inter-trial coherence and percent change from baseline (ERD/S)."""

    enabled: bool = False
    """Analyse the trials of each condition."""
    method: Literal["morlet", "multitaper", "stockwell"] = "morlet"
    """The transform."""
    fmin: Positive = 4.0
    """Lowest frequency in Hz."""
    fmax: Positive = 35.0
    """Highest frequency in Hz."""
    resolution: Positive = 1.0
    """Frequency step in Hz."""
    cycles: Literal["auto"] | Annotated[Positive, Field(ge=1)] = "auto"
    """Cycles of a Morlet wavelet or a multitaper window; "auto" is half the frequency in Hz."""
    time_bandwidth: Annotated[Number, Field(ge=2)] = 4.0
    """For multitaper, the window's length times its full bandwidth."""
    width: Positive = 1.0
    """For Stockwell, the window's SD in periods."""
    baseline: Annotated[Interval | None, NoneWord] = None
    """What a change is relative to, as [start, end] in s; "none" is all before the event."""
    window: Annotated[Interval | None, NoneWord] = None
    """The times over which the change of each band is given; "none" is all from the event on."""
    bands: dict[str, Band] = {"theta": (4, 7), "alpha": (8, 13), "beta": (14, 30)}
    """Bands in Hz, edges included."""

    def cycles_at(self, frequency: float) -> float:
        """The length parameter of MNE's transforms; a Gaussian's SD is this over 2π periods."""
        if self.method == "stockwell":
            return 2 * math.pi * self.width
        return frequency / 2 if self.cycles == "auto" else self.cycles

    @property
    def longest_s(self) -> float:
        """The length of the longest wavelet. A Gaussian one ends at five SDs."""
        seconds = self.cycles_at(self.fmin) / self.fmin
        return seconds if self.method == "multitaper" else 10 * seconds / (2 * math.pi)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.fmin + self.resolution > self.fmax:
            raise ValueError(f"fmax must be at least one step above fmin ({self.fmin:g} Hz)")
        return self

    def check_epochs(self, tmin: float, tmax: float) -> None:
        """Raise ValueError if epochs from ``tmin`` to ``tmax`` cannot support these settings."""
        if self.longest_s > tmax - tmin:
            shorter = "tfr.width" if self.method == "stockwell" else "tfr.cycles"
            higher = "" if (self.cycles, shorter) == ("auto", "tfr.cycles") else ", raise tfr.fmin"
            raise ValueError(
                f"the wavelet at {self.fmin:g} Hz lasts {self.longest_s:.2g} s, longer than the "
                f"epoch of {tmax - tmin:g} s. Lengthen the epochs{higher}, or lower {shorter}"
            )
        if (self.baseline is None and tmin >= 0) or (self.window is None and tmax <= 0):
            raise ValueError("the epochs do not span the event, so give baseline and window")
