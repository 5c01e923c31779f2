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
    """Averages of epochs around events, and their measures."""

    shown_first = ("differences", "min_trials", "windows", "regions")

    enabled: bool = True
    """Average the epochs of each condition, and all together."""
    combine: Literal["trials", "conditions"] = "trials"
    """Whether each trial or each condition has the same weight in the combined average."""
    differences: Names = ()
    """Pairs of conditions as "A:B", for A less B. Empty pairs the two conditions, if there are just
    two besides any responses. The cluster test and the FFR measures use the same pairs."""
    contrasts: dict[str, dict[str, Number]] = Field(default_factory=dict)
    """Weighted sums of conditions, as {interaction = {a = 1, b = -1, c = -1, d = 1}}."""
    lateral: dict[str, Sides] = Field(default_factory=dict)
    """Contralateral less ipsilateral waves, as {n2pc = {left = "leftTarget", right =
    "rightTarget"}}."""
    pairs: tuple[tuple[str, str], ...] = ()
    """Opposite channels for lateral waves, left first, as [["E65", "E90"]]. Empty pairs them by
    their 10-05 names, or else by their positions."""
    min_trials: Count = 1
    """A condition with fewer kept trials gets no average. The group level counts all runs."""
    windows: dict[str, Window] = {"early": (0.08, 0.2, "abs"), "late": (0.3, 0.6, "abs")}
    """Measurement windows in seconds, as {P3 = [0.3, 0.5, "pos"]}. The peak is the largest value
    for "pos", the smallest for "neg", and otherwise the one furthest from zero."""
    regions: dict[str, Names] = Field(default_factory=dict)
    """Groups of channels whose mean is measured too, as {parietal = ["P3", "Pz", "P4"]}. The
    figures show the first."""
    area_fraction: Probability = 0.5
    """The share of a window's area that has passed at the fractional-area latency."""
    onset_fraction: Probability = 0.5
    """The share of the peak's amplitude that the wave has at the onset latency."""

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
