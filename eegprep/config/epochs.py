"""Settings for epochs."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from eegprep.config.conditions import (
    Condition,
    EpochWindow,
    Pattern,
    check_delay,
    true_to_prestimulus,
)
from eegprep.config.section import (
    Names,
    NoneWord,
    Number,
    Positive,
    PositiveOrNone,
    Section,
    Share,
)

SHARED_KINDS = ("events", "fixed")
"""The kinds of epochs that shared code cuts. Any other kind is cut by an analysis."""


class EpochSettings(Section, title="epochs"):
    """Cutting epochs and dropping bad ones."""

    shown_first = ("kind", "tmin", "tmax", "baseline", "trial_types", "reject_p2p_uv")

    kind: Literal["events", "fixed", "blocks"] = "fixed"
    """Epochs around events, fixed windows, or blocks of frequency tagging, which are cut to whole
    cycles of the rates under [fpvs]."""
    window: Positive = 2.0
    """Length of a fixed window in seconds."""
    tmin: Number = -0.2
    """Start in seconds from the event."""
    tmax: Number = 0.8
    """End in seconds from the event; for blocks, the latest end."""
    baseline: Annotated[
        Literal["prestimulus"] | tuple[Number, Number] | None,
        NoneWord,
        BeforeValidator(true_to_prestimulus),
    ] = "prestimulus"
    """Interval whose mean is subtracted: "prestimulus", [start, end] in seconds, or "none"."""
    column: str = "trial_type"
    """Column of events.tsv that gives the event type. Where trial_type is missing, value stands
    in."""
    trial_types: Names = ()
    """Event types to cut, or among fixed windows the blocks to analyse; empty takes all, or just
    the groups and conditions if there are any."""
    groups: dict[str, Names] = Field(default_factory=dict)
    """Conditions made of event types, as {face = ["11", "12"]}. A group of one renames it."""
    conditions: dict[str, Condition] = Field(default_factory=dict)
    """Conditions made by rules, as {face = {match = {value = "1..40"}, next = {value = 201}}}. An
    event may belong to several."""
    delay: Number = 0.0
    """Seconds from a trigger to its stimulus. Time zero is so much later, except at responses."""
    skip_events: Pattern = Field(default_factory=dict)
    """Events that never count as next or previous, such as those between a stimulus and its
    response. A condition's own skip replaces this."""
    responses: Pattern = Field(default_factory=dict)
    """The events that are responses, as {value = [201, 202]}. Empty takes those that are named so,
    or else those that a condition asks for as its next event."""
    correct: Pattern = Field(default_factory=dict)
    """What the stimulus or the response of a correct trial has, as {value = 201}. Empty reads a
    column named accuracy or correct."""
    split: bool = False
    """Write a file of epochs per condition."""
    channels: Names = ()
    """Channels to keep in the epochs, after cleaning and referencing; empty keeps all."""
    reject_p2p_uv: PositiveOrNone = 300.0
    """Drop an epoch in which an EEG channel has a larger peak-to-peak amplitude. The default is
    raised for a channel whose usual epoch comes near it; a value that you set is not."""
    reject_abs_uv: PositiveOrNone = None
    """Drop an epoch in which an EEG channel has a larger absolute value."""
    marked_share: Share = 0.3
    """A channel is bad in an epoch when more than this share of it is marked."""
    marked_run: Positive = 0.2
    """A channel is bad in an epoch when one mark covers this many seconds of it."""
    channel_share: Share = 0.15
    """Drop an epoch in which more than this share of the channels is bad."""

    def window_of(self, condition: str | None) -> EpochWindow:
        """The times and the baseline of a condition's epochs; the shared ones for None."""
        rule = self.conditions.get(condition) if condition is not None else None
        if rule is None:
            return EpochWindow(self.tmin, self.tmax, self.baseline)
        return EpochWindow(
            self.tmin if rule.tmin is None else rule.tmin,
            self.tmax if rule.tmax is None else rule.tmax,
            self.baseline if rule.baseline == "shared" else rule.baseline,
        )

    @property
    def named_conditions(self) -> list[str]:
        """The conditions that these settings ask for; empty if every event type is one."""
        group_of = {member: name for name, members in self.groups.items() for member in members}
        types = [group_of.get(name, name) for name in self.trial_types] or list(self.groups)
        rules = [] if set(self.trial_types) & set(self.conditions) else list(self.conditions)
        return list(dict.fromkeys(types + rules))

    @property
    def windows(self) -> list[EpochWindow]:
        """Each different window that a condition has."""
        names: list[str | None] = [*self.named_conditions] or [None]
        return list(dict.fromkeys(map(self.window_of, names)))

    @model_validator(mode="after")
    def _check_conditions(self) -> Self:
        check_delay(self.delay)
        shared = self.window_of(None)
        shared.check(self.kind == "events")
        for name, rule in self.conditions.items():
            if not name.strip() or name in self.groups:
                raise ValueError(f"the condition '{name}' needs a name that no group has")
            has_own_times = self.window_of(name) != shared or rule.delay is not None
            if self.kind not in SHARED_KINDS and (has_own_times or rule.lock != "event"):
                raise ValueError(f'with kind = "{self.kind}", {name} cannot have times of its own')
            try:
                self.window_of(name).check(self.kind == "events")
            except ValueError as error:
                raise ValueError(f"in the condition {name}, {error}") from error
        members = [name for group in self.groups.values() for name in group]
        if repeated := sorted({name for name in members if members.count(name) > 1}):
            raise ValueError(f"an event type can be in one group only, but {repeated} are in more")
        return self
