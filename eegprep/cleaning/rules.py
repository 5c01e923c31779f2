"""Applying the rule of a condition to the events, and explaining why it found none."""

from collections.abc import Iterator
from statistics import median

from eegprep.cleaning.matching import (
    MISSING,
    as_number,
    describe_pattern,
    has_value,
    in_natural_order,
    matches,
)
from eegprep.cleaning.timeline import Pattern, Timeline
from eegprep.config.conditions import Condition, parse_range
from eegprep.errors import listed, suggest

_TOLERANCE_S = 1e-6


def time_zero(timeline: Timeline, index: int, rule: Condition) -> float | None:
    """Return the second of time zero for an event that matches, or None if its neighbours fail."""
    locked = index
    for side, step, pattern, within in _sides(rule):
        neighbour = timeline.neighbour(index, step, rule.skip)
        if neighbour is None or not matches(timeline.rows[neighbour], pattern):
            return None
        gap_s = _gap_s(timeline, index, neighbour, rule)
        if within and not within[0] - _TOLERANCE_S <= gap_s <= within[1] + _TOLERANCE_S:
            return None
        if rule.lock == side:
            locked = neighbour
    if rule.delay is None:
        return timeline.time(locked)
    return timeline.events[locked].onset + rule.delay


def own_extra_delay(timeline: Timeline, index: int, rule: Condition) -> float:
    """The seconds by which a rule's own delay puts its event later than the shared one does."""
    if rule.delay is None or rule.lock != "event":
        return 0.0
    return timeline.events[index].onset + rule.delay - timeline.time(index)


def _gap_s(timeline: Timeline, index: int, neighbour: int, rule: Condition) -> float:
    """The seconds from the earlier of an event and its neighbour to the later."""
    ahead_s = timeline.time(neighbour) - timeline.time(index)
    ahead_s -= own_extra_delay(timeline, index, rule)
    return ahead_s if neighbour > index else -ahead_s


def _sides(rule: Condition) -> Iterator[tuple[str, int, Pattern, tuple[float, float] | None]]:
    """Yield the name, direction, pattern and time limits of each neighbour that a rule needs."""
    for side, step in (("previous", -1), ("next", 1)):
        pattern, within = getattr(rule, side), getattr(rule, f"{side}_within")
        if pattern or within or rule.lock == side:
            yield side, step, pattern, within


def explain_no_match(timeline: Timeline, rule: Condition) -> str:
    """Say at which part of a rule the last events were lost, and what the events hold there."""
    columns = sorted({column for row in timeline.rows for column in row})
    if not timeline.rows:
        return "There are no events."
    if absent := sorted(rule.columns - set(columns)):
        hint = suggest(absent[0], columns)
        return f"The events have no column '{absent[0]}'.{hint} They have {listed(columns)}."
    left = timeline.matching(rule.match)
    if not left:
        return f"No event has {_unmet_part(timeline, list(range(len(timeline.rows))), rule.match)}"
    for side, step, pattern, within in _sides(rule):
        start = f"{len(left)} events match, but"
        pairs = [(k, n) for k in left if (n := timeline.neighbour(k, step, rule.skip)) is not None]
        if not pairs:
            return f"{start} none has a {side} event."
        fitting = [(k, n) for k, n in pairs if matches(timeline.rows[n], pattern)]
        if not fitting:
            unmet = _unmet_part(timeline, [n for _, n in pairs], pattern)
            return f"{start} no {side} event has {unmet} skip passes over events in between."
        gaps_s = {k: _gap_s(timeline, k, n, rule) for k, n in fitting}
        low_s, high_s = within or (-float("inf"), float("inf"))
        left = [k for k, s in gaps_s.items() if low_s - _TOLERANCE_S <= s <= high_s + _TOLERANCE_S]
        if not left:
            return (
                f"{start} the {side} event is never {low_s:g} to {high_s:g} s away: it is "
                f"{min(gaps_s.values()):.3g} to {max(gaps_s.values()):.3g} s away, with a median "
                f"of {median(gaps_s.values()):.3g} s."
            )
    return ""


def _unmet_part(timeline: Timeline, indices: list[int], pattern: Pattern) -> str:
    """Name the column of a pattern that none of these events meets, and the values they have."""
    rows, met = [timeline.rows[k] for k in indices], dict[str, tuple[str, ...]]()
    for column, wanted in pattern.items():
        present = in_natural_order({row.get(column, MISSING) for row in rows})
        rows = [row for row in rows if matches(row, {column: wanted})]
        if not rows:
            hint = "" if wanted[0][:1].isdigit() else suggest(wanted[0], present)
            among = f"With {describe_pattern(met)}, the" if met else "The"
            unmet = describe_pattern(met | {column: wanted})
            return f"{unmet}.{hint} {among} column {column} holds {listed(present)}."
        met[column] = wanted
    return f"{describe_pattern(pattern)}, apart from the amplifier's own marks."


def absent_words(timeline: Timeline, rule: Condition) -> Iterator[str]:
    """Yield a sentence for each word in a rule's lists that no event has, as it may be misspelt."""
    for pattern in (rule.match, rule.next, rule.previous):
        for column, wanted in pattern.items():
            present = {row.get(column, MISSING) for row in timeline.rows}
            for word in (
                text for text in wanted if as_number(text) is None and not parse_range(text)
            ):
                if not any(has_value(cell, (word,)) for cell in present):
                    yield f"no event has {column} {word}.{suggest(word, present)}"


def describe_rule(rule: Condition) -> str:
    """Put a rule into words for the methods text."""
    text = f"events with {describe_pattern(rule.match)}" if rule.match else "events"
    for side, _, pattern, within in _sides(rule):
        text += ", preceded by" if side == "previous" else ", followed by"
        text += f" one with {describe_pattern(pattern)}" if pattern else " another"
        if within:
            text += f" at {within[0]:g} to {within[1]:g} s"
    if rule.skip:
        text += f", passing over those with {describe_pattern(rule.skip)}"
    if rule.lock != "event":
        text += f", locked to the {rule.lock} event"
    if rule.delay is not None:
        text += f", with a trigger delay of {1e3 * rule.delay:g} ms"
    return text
