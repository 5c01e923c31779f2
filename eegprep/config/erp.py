"""Settings of the event-related potentials (ERPs)."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from eegprep.config.analysis import AnalysisSettings, check_epoch_windows
from eegprep.config.section import (
    Count,
    Entry,
    Names,
    Number,
    Probability,
    check_ascending,
)
from eegprep.errors import listed, suggest


def _add_default_sign(value: Any) -> Any:
    """Complete a window that has only its two times with the sign "abs"."""
    return [*value, "abs"] if isinstance(value, list | tuple) and len(value) == 2 else value


Window = Annotated[
    tuple[Number, Number, Literal["pos", "neg", "abs"]],
    BeforeValidator(_add_default_sign),
    AfterValidator(check_ascending),
]
"""The start and end of a measurement window in seconds, and the sign of its peak."""


class Sides(Entry):
    """The conditions of a lateral wave, by the side of their stimulus or of the responding hand."""

    left: Annotated[Names, Field(min_length=1)]
    """One condition, or several that are pooled."""
    right: Annotated[Names, Field(min_length=1)]
    """The same for the right side."""

    @model_validator(mode="after")
    def _check_sides_differ(self) -> Self:
        if both := sorted(set(self.left) & set(self.right)):
            raise ValueError(f"{both[0]} cannot be on both sides")
        return self


class ErpSettings(AnalysisSettings, title="erp"):
    """Event-related potentials (ERPs): the averages of the conditions, and their amplitudes and
    latencies."""

    shown_first = ("differences", "min_trials", "windows", "regions")

    enabled: bool = True
    """Average the epochs of each condition, and of all conditions together, and measure those
    averages."""
    combine: Literal["trials", "conditions"] = "trials"
    """How the average of all conditions is weighted. "trials" gives each trial the same weight, and
    "conditions" gives each condition the same weight."""
    differences: Names = ()
    """Pairs of conditions for difference waves, as in ["target:standard"] for target minus
    standard. With an empty list and just two conditions besides any responses, those two are paired
    in alphabetical order. The cluster test and the frequency-following response use the same
    pairs."""
    contrasts: dict[str, dict[str, Number]] = Field(default_factory=dict)
    """Further waves, each a weighted sum of the conditions' averages. For example, {interaction =
    {a = 1, b = -1, c = -1, d = 1}} gives the interaction of four conditions named a to d."""
    lateral: dict[str, Sides] = Field(default_factory=dict)
    """Contralateral minus ipsilateral waves, such as the N2pc. Name the conditions by the side of
    the stimulus or the responding hand, as in {n2pc = {left = "targetLeft", right =
    "targetRight"}}. A side may be a list of conditions, which are then pooled."""
    pairs: tuple[tuple[str, str], ...] = ()
    """Opposite electrodes for the lateral waves, with the left one first, as in [["E65", "E90"]].
    An empty list pairs them by their 10-05 names, or else by their positions."""
    min_trials: Count = 1
    """A condition with fewer kept trials than this gets a warning and no average. The group level
    counts a participant's trials over all runs."""
    windows: dict[str, Window] = {"early": (0.08, 0.2, "abs"), "late": (0.3, 0.6, "abs")}
    """The time windows in which amplitudes and latencies are measured, in seconds, as in {P3 =
    [0.3, 0.5, "pos"]}. The peak is the most positive value for "pos", the most negative for "neg",
    and the one furthest from zero for "abs". The default windows stand for no ERP component, so set
    your own."""
    regions: dict[str, Names] = Field(default_factory=dict)
    """Groups of channels whose mean is measured too, as in {parietal = ["P3", "Pz", "P4"]}. The
    figures show the first region."""
    area_fraction: Probability = 0.5
    """The fractional-area latency is the time at which this share of a window's area has passed."""
    onset_fraction: Probability = 0.5
    """The onset latency is the last time before the peak at which the wave has this share of the
    peak's amplitude."""

    @model_validator(mode="after")
    def _check_wave_names(self) -> Self:
        if empty := [name for name, weights in self.contrasts.items() if not any(weights.values())]:
            raise ValueError(f"the contrast {empty[0]} needs a condition with a weight")
        names = [*self.contrasts, *self.lateral, "all"]
        if repeated := [name for name in names if names.count(name) > 1 or not name.strip()]:
            raise ValueError(f"'{repeated[0]}' cannot name this wave; choose another name")
        return self

    @field_validator("differences")
    @classmethod
    def _check_pairs(cls, pairs: tuple[str, ...]) -> tuple[str, ...]:
        for pair in pairs:
            if ":" not in pair.strip(":") or len(set(pair.split(":"))) == 1:
                raise ValueError(f"'{pair}' is no pair of two conditions; write it as A:B")
        return pairs

    def check(self, others: Mapping[str, Any]) -> None:
        """Refuse windows outside the epochs, and waves of conditions that will not exist.

        The default windows are adapted instead.
        """
        epochs = others["epochs"]
        if not self.enabled:
            return
        if self.windows != ErpSettings().windows:
            windows = {f"erp.windows.{name}": window for name, window in self.windows.items()}
            check_epoch_windows(windows, epochs, in_all=False)
        used = {f"erp.contrasts.{name}": list(each) for name, each in self.contrasts.items()}
        used |= {f"erp.lateral.{n}": [*each.left, *each.right] for n, each in self.lateral.items()}
        known = epochs.named_conditions
        for key, names in used.items():
            # With settings for several tasks, a wave may be meant for another one.
            if known and (absent := [n for n in names if n not in known]) and absent != names:
                raise ValueError(
                    f"{key} needs '{absent[0]}', which is no condition."
                    f"{suggest(absent[0], known)} The conditions are {listed(known)}"
                )
