"""Rules that say which events belong to a condition. They are data, and never run as code."""

import re
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import BeforeValidator, Field, model_validator

from eegprep.config.section import Entry, Interval, NoneWord, Number

_NUMBER = r"[-+]?(?:\d+(?:\.\d+)?|\.\d+)(?:e[-+]?\d+)?"
_RANGE = re.compile(rf"\s*({_NUMBER})?\s*\.\.\s*({_NUMBER})?\s*", re.I)
MAX_DELAY_S = 2.0
"""A longer trigger delay is taken for a time in milliseconds."""


def parse_range(text: str) -> tuple[float, float] | None:
    """Return the ends of a range such as ``1..40`` or ``0.2..``, or None for any other text."""
    found = _RANGE.fullmatch(text)
    if not found or not any(found.groups()):
        return None
    return float(found[1] or "-inf"), float(found[2] or "inf")


def _as_texts(value: Any) -> tuple[str, ...]:
    """Turn a value or a list of them into the texts that a table would hold."""
    items = value if isinstance(value, list | tuple) else [value]
    if not items or not all(isinstance(item, str | int | float) for item in items):
        raise ValueError('a column needs a value, a list of values, or a range such as "1..40"')
    texts = tuple(str(item).lower() if isinstance(item, bool) else str(item) for item in items)
    for text in texts:
        if (ends := parse_range(text)) and ends[0] > ends[1]:
            raise ValueError(f'the range "{text}" must go from the lower to the higher value')
    return texts


def _check_is_table(value: Any) -> Any:
    if not isinstance(value, dict):
        raise ValueError(f"name a column with its values, as in {{value = {value!r}}}")
    return value


def true_to_prestimulus(value: Any) -> Any:
    """Let ``baseline = true`` stand for the usual baseline."""
    return "prestimulus" if value is True else value


def check_delay(delay: float | None) -> None:
    """Refuse a trigger delay that is evidently given in milliseconds."""
    if delay is not None and abs(delay) > MAX_DELAY_S:
        raise ValueError(f"delay is in seconds. For {delay:g} ms, write {delay / 1e3:g}")


Pattern = Annotated[
    dict[str, Annotated[tuple[str, ...], BeforeValidator(_as_texts)]],
    BeforeValidator(_check_is_table),
]
"""For each of some columns, the values and ranges of which a row must have one."""
Baseline = Literal["prestimulus"] | tuple[float, float] | None


class EpochWindow(NamedTuple):
    """The times of an epoch in seconds from its event, and its baseline."""

    tmin: float
    tmax: float
    baseline: Baseline

    def check(self, is_around_events: bool) -> None:
        """Raise ValueError unless the times are in order and hold the baseline."""
        tmin, tmax, baseline = self
        if tmin >= tmax:
            raise ValueError(f"tmin ({tmin:g}) must come before tmax ({tmax:g})")
        if is_around_events and tmin <= -50:
            raise ValueError(f"tmin is in seconds. For {tmin:g} ms, write {tmin / 1e3:g}")
        if isinstance(baseline, tuple) and not tmin <= baseline[0] < baseline[1] <= tmax:
            raise ValueError(
                f"baseline {list(baseline)} must be an interval within tmin and tmax "
                f"({tmin:g} to {tmax:g})"
            )


class Condition(Entry):
    """The rule of one condition. An event belongs to the condition if it meets every part that you
    give."""

    match: Pattern = Field(default_factory=dict)
    """The values that the event itself must have in the columns of events.tsv, as in {value =
    "1..40", hand = "left"}. Each can be one value, a list, or a range such as "1..40"."""
    next: Pattern = Field(default_factory=dict)
    """The values that the very next event must have, as in {value = 201}."""
    next_within: Annotated[Interval | None, NoneWord] = None
    """The shortest and the longest time until the next event, as [shortest, longest] in seconds.
    "none" sets no limit."""
    previous: Pattern = Field(default_factory=dict)
    """The values that the event just before must have, as in {trial_type = "standard"}."""
    previous_within: Annotated[Interval | None, NoneWord] = None
    """The shortest and the longest time since the event before, as [shortest, longest] in seconds.
    "none" sets no limit."""
    skip: Pattern = Field(default_factory=dict)
    """Events to ignore when looking for the next or previous event, as in {value = 99}. If this is
    empty, epochs.skip_events applies."""
    lock: Literal["event", "next", "previous"] = "event"
    """Which event lies at time zero: the "event" itself, the "next" one (such as the response), or
    the "previous" one."""
    delay: Annotated[Number | None, NoneWord] = None
    """This condition's own delay from the trigger to time zero, in seconds. It applies even if time
    zero is a response. "none" takes epochs.delay."""
    tmin: Annotated[Number | None, NoneWord] = None
    """The start of this condition's epochs, in seconds from time zero. "none" takes epochs.tmin."""
    tmax: Annotated[Number | None, NoneWord] = None
    """The end of this condition's epochs, in seconds from time zero. "none" takes epochs.tmax."""
    baseline: Annotated[
        Literal["shared", "prestimulus"] | tuple[Number, Number] | None,
        NoneWord,
        BeforeValidator(true_to_prestimulus),
    ] = "shared"
    """This condition's own baseline: [start, end] in seconds, "prestimulus" or "none". "shared"
    takes epochs.baseline."""

    @property
    def columns(self) -> set[str]:
        """The columns of events.tsv that the rule reads."""
        return {*self.match, *self.next, *self.previous, *self.skip}

    @model_validator(mode="after")
    def _check_rule(self) -> Self:
        if not (self.match or self.next or self.previous):
            raise ValueError("a condition needs a rule, such as match = {value = 11}")
        check_delay(self.delay)
        for key in ("next_within", "previous_within"):
            if (within := getattr(self, key)) and within[0] < 0:
                raise ValueError(f"{key} is a distance in seconds, so it cannot be negative")
            if within and within[0] >= 50:
                raise ValueError(f"{key} is in seconds, and not in milliseconds")
        return self
