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
    """Cutting the cleaned data into epochs, sorting them into conditions, and rejecting the
    disturbed ones."""

    shown_first = ("kind", "tmin", "tmax", "baseline", "trial_types", "reject_p2p_uv")

    kind: Literal["events", "fixed", "blocks"] = "fixed"
    """"events" cuts an epoch around each event, and "fixed" cuts the whole recording into
    consecutive windows. "blocks" is for frequency tagging, and cuts each block of stimulation to
    whole cycles of the rates under [fpvs]."""
    window: Positive = 2.0
    """The length of each epoch in seconds, if epochs.kind is "fixed"."""
    tmin: Number = -0.2
    """The start of each epoch, in seconds from its event. A negative time lies before the event."""
    tmax: Number = 0.8
    """The end of each epoch, in seconds from its event. A block of frequency tagging ends at this
    time at the latest."""
    baseline: Annotated[
        Literal["prestimulus"] | tuple[Number, Number] | None,
        NoneWord,
        BeforeValidator(true_to_prestimulus),
    ] = "prestimulus"
    """The time whose mean is subtracted from each epoch, as [start, end] in seconds from the event.
    "prestimulus" is all of the epoch up to the event, and "none" turns baseline correction off."""
    column: str = "trial_type"
    """The column of events.tsv that holds the event types. Where "trial_type" is missing, the
    column "value" is used instead."""
    trial_types: Names = ()
    """The event types that get epochs, as in ["target", "standard"]; with fixed windows, the blocks
    to analyse. An empty list takes all types, unless you define conditions in epochs.groups or
    epochs.conditions."""
    groups: dict[str, Names] = Field(default_factory=dict)
    """Conditions that are made of event types, as in {face = ["11", "12"], car = ["21"]}. A
    condition with a single type just renames that type."""
    conditions: dict[str, Condition] = Field(default_factory=dict)
    """Conditions that are defined by rules. For example, {face = {match = {value = "1..40"}, next =
    {value = 201}}} takes the codes 1 to 40 if the next event has the code 201. An event may belong
    to several conditions."""
    delay: Number = 0.0
    """The delay from a trigger to its stimulus, in seconds, such as 0.026 for a slow screen. Time
    zero of each epoch moves later by this much. Responses are not moved."""
    skip_events: Pattern = Field(default_factory=dict)
    """Events to ignore when looking for the next or previous event, as in {value = 99}. Use this
    for events that come between a stimulus and its response. A condition whose rule has its own
    "skip" ignores this setting."""
    responses: Pattern = Field(default_factory=dict)
    """The events that are the participant's responses, as a column of events.tsv with its values:
    {value = [201, 202]}. If this is empty, eegprep takes event types with names like "response", or
    else the events that a rule asks for as "next"."""
    correct: Pattern = Field(default_factory=dict)
    """The value that the stimulus or the response of a correct trial has in events.tsv, as in
    {value = 201}. If this is empty, eegprep looks for a column with a name like "accuracy" or
    "correct"."""
    split: bool = False
    """Save the epochs of each condition in a file of their own. With false, all conditions with the
    same times and baseline share one file."""
    channels: Names = ()
    """The channels to keep in the epochs, after the cleaning and re-referencing. An empty list
    keeps all."""
    reject_p2p_uv: PositiveOrNone = 300.0
    """Reject an epoch if the peak-to-peak amplitude of a good EEG channel exceeds this many µV;
    "none" sets no limit. The default is raised for a channel whose usual epoch comes near it, as
    with strong alpha. A limit that you set yourself is never raised."""
    reject_abs_uv: PositiveOrNone = None
    """Reject an epoch if a good EEG channel goes beyond plus or minus this many µV, after any
    baseline correction. "none" sets no limit."""
    marked_share: Share = 0.3
    """A channel counts as disturbed in an epoch if artifact marks cover more than this share of the
    epoch."""
    marked_run: Positive = 0.2
    """A channel also counts as disturbed in an epoch if a single artifact mark covers at least this
    many seconds of the epoch."""
    channel_share: Share = 0.15
    """Reject an epoch if more than this share of the good channels is disturbed in it."""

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
