"""The events of an experiment in order: which follows which, and what the participant did."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from statistics import median, median_low

from eegprep.cleaning.matching import MISSING, as_number, matches
from eegprep.config.epochs import EpochSettings
from eegprep.readers.events import BOUNDARY, RESPONSE_NAME, TYPE_COLUMNS, Event

_ABOUT_A_RESPONSE = re.compile(r"(?<![a-z])(stim|cue|prompt|screen|window|no[ _-]?resp)", re.I)
_ACCURACY_COLUMNS = ("accuracy", "correct", "response_accuracy", "is_correct")
_OUTCOMES = {
    **dict.fromkeys(("1", "1.0", "true", "yes", "correct", "hit"), True),
    **dict.fromkeys(("0", "0.0", "false", "no", "incorrect", "wrong", "error", "miss"), False),
}
_MAX_RESPONSE_TIME_S = 50.0
"""A median above this shows that the column response_time is in milliseconds."""
_BLOCK_S = 10.0
"""Events that usually last this long are blocks."""
_SHORT_BLOCK_S = 5.0
"""Events of this length are blocks if they follow each other with hardly a pause."""
_FILLED_SHARE = 0.8
_OPEN_ENDED_BLOCK_S = 30.0
"""Events without a duration are blocks if nothing else usually happens for so long."""
_INSTANT_S = 0.1
"""A duration up to this is the length of a trigger pulse, and says nothing of what it starts."""
_EYES = re.compile(r"(.*[^a-z])?((eyes?[ _-]*)?(open(ed)?|closed?)|e[oc])([^a-z].*)?", re.I)

Pattern = Mapping[str, tuple[str, ...]]


class Timeline:
    """A recording's events without its bad spans and breaks. Each is known by its index.

    Attributes
    ----------
    events
        In order of time.
    rows
        The cells of each event, which include its onset and duration.
    responses
        The indices of the participant's responses. All other events count as stimuli.
    unclear_outcomes
        The values of each column of accuracy that is not read, as some of them have no clear sense.
    """

    def __init__(self, events: Sequence[Event], settings: EpochSettings) -> None:
        self._settings = settings
        self.events, self._stretch, self._breaks_s = list[Event](), list[int](), list[float]()
        for event in sorted(events, key=lambda event: (event.onset, not event.is_bad)):
            if event.type == BOUNDARY:
                self._breaks_s.append(event.onset)
            elif not event.is_bad:
                self.events.append(event)
                self._stretch.append(len(self._breaks_s))
        self.rows = [
            {"onset": str(e.onset), "duration": MISSING if e.duration is None else str(e.duration)}
            | e.columns
            for e in self.events
        ]
        self._is_mark = [event.is_amplifier_mark for event in self.events]
        self._has_correct = bool(self.matching(settings.correct))
        self.responses = self._find_responses()
        stated = [as_number(row.get("response_time", MISSING)) for row in self.rows]
        stated = [time if time and time > 0 else None for time in stated]  # 0 and -1 mean none.
        typical = median([each for each in stated if each is not None] or [0])
        unit_s = 1e-3 if typical > _MAX_RESPONSE_TIME_S else 1.0
        self._stated_times_s = [each and each * unit_s for each in stated]
        cells = {
            name: {row.get(name, MISSING).lower() for row in self.rows} - {MISSING}
            for name in _ACCURACY_COLUMNS
        }
        scored = [name for name in cells if cells[name] & _OUTCOMES.keys()]
        self._outcome_columns = [name for name in scored if cells[name] <= _OUTCOMES.keys()]
        self.unclear_outcomes = {
            name: sorted(cells[name]) for name in scored if name not in self._outcome_columns
        }

    def matching(self, pattern: Pattern) -> list[int]:
        """List the events that match. The amplifier's own marks match only by their type."""
        return [
            k
            for k, row in enumerate(self.rows)
            if matches(row, pattern) and ("trial_type" in pattern or not self._is_mark[k])
        ]

    def neighbour(self, index: int, step: int, skip: Pattern | None = None) -> int | None:
        """Find the next event (``step`` 1) or the previous one (-1), if no break comes first."""
        k, skip = index + step, skip or self._settings.skip_events
        while 0 <= k < len(self.events) and self._stretch[k] == self._stretch[index]:
            if not self._is_mark[k] and not (skip and matches(self.rows[k], skip)):
                return k
            k += step
        return None

    def time(self, index: int) -> float:
        """The second at which an event took place: a stimulus comes a delay after its trigger."""
        return self.events[index].onset + (0 if index in self.responses else self._settings.delay)

    def block_end(self, index: int) -> float:
        """The second at which an event ends if it is a block.

        Without a duration it lasts until the next event or break, or for ever.
        """
        event, following = self.events[index], self.neighbour(index, 1)
        if has_duration(event):
            return event.end
        if following is not None:
            return self.events[following].onset
        return [*self._breaks_s, float("inf")][self._stretch[index]]

    def states_response_time(self, index: int, skip: Pattern | None = None) -> bool:
        """Whether the trial of an event has a value in the column ``response_time``."""
        trial = self._trial_of(index, skip)
        return any(k is not None and self._stated_times_s[k] is not None for k in trial)

    def response_time(self, index: int, skip: Pattern | None = None) -> float | None:
        """The seconds from stimulus to response in the trial of an event, which may be either.

        The column ``response_time`` wins over the times of the events.
        """
        stimulus, response = self._trial_of(index, skip)
        for k in (index, stimulus, response):
            if k is not None and self._stated_times_s[k] is not None:
                return self._stated_times_s[k]
        if stimulus is None or response is None:
            return None
        return self.time(response) - self.time(stimulus)

    def is_correct(self, index: int, skip: Pattern | None = None) -> bool | None:
        """Whether the trial of an event was answered correctly; None if nothing tells."""
        rows = [self.rows[k] for k in self._trial_of(index, skip) if k is not None]
        if pattern := self._settings.correct:
            return any(matches(row, pattern) for row in rows) if self._has_correct else None
        cells = (
            row.get(column, MISSING).lower() for row in rows for column in self._outcome_columns
        )
        return next((_OUTCOMES[cell] for cell in cells if cell in _OUTCOMES), None)

    def _trial_of(self, index: int, skip: Pattern | None) -> tuple[int | None, int | None]:
        """Pair a stimulus with the response right after it, or a response with its stimulus."""
        if index in self.responses:
            before = self.neighbour(index, -1, skip)
            return None if before in self.responses else before, index
        after = self.neighbour(index, 1, skip)
        return index, after if after in self.responses else None

    def _find_responses(self) -> set[int]:
        """Take the responses from the settings, or their names, or what the rules wait for."""
        settings = self._settings
        if settings.responses:
            return set(self.matching(settings.responses))
        columns = ("trial_type", settings.column, *TYPE_COLUMNS)
        named = {
            k
            for k, row in enumerate(self.rows)
            if any(_names_a_response(row.get(column, MISSING)) for column in columns)
        }
        if named and len(named) < len(self._is_mark) - sum(self._is_mark):
            return named
        awaited, stimuli = set[int](), set[int]()
        for rule in settings.conditions.values():
            if rule.next or rule.lock == "next":
                own = self.matching(rule.match)
                stimuli.update(own)
                following = (self.neighbour(k, 1, rule.skip) for k in own)
                awaited.update(
                    k for k in following if k is not None and matches(self.rows[k], rule.next)
                )
        # What a rule waits for is a stimulus if it is also an event of a plain condition.
        for rule in settings.conditions.values():
            if rule.match and not (rule.previous or rule.previous_within):
                stimuli.update(self.matching(rule.match))
        return awaited - stimuli


def _names_a_response(text: str) -> bool:
    return bool(RESPONSE_NAME.fullmatch(text)) and not _ABOUT_A_RESPONSE.search(text)


def has_duration(event: Event) -> bool:
    """Whether an event states how long its block or stimulus lasts."""
    return (event.duration or 0) > _INSTANT_S


def block_types(timeline: Timeline, column: str, stated_only: bool = False) -> set[str]:
    """Find the types in a column whose events are blocks, such as a minute with the eyes closed.

    With ``stated_only``, only events with a duration of their own can be blocks.
    """
    by_type = defaultdict(list)
    for k in timeline.matching({}):
        if k not in timeline.responses:
            by_type[timeline.rows[k].get(column, MISSING)].append(k)
    long_events = [event for event in timeline.events if (event.duration or 0) >= _SHORT_BLOCK_S]
    span_s = long_events[-1].end - long_events[0].onset if long_events else 0
    are_continuous = sum(e.duration or 0 for e in long_events) >= _FILLED_SHARE * span_s

    stated, open_ended = set(), set()
    for kind, indices in by_type.items():
        lengths_s = [timeline.block_end(k) - timeline.events[k].onset for k in indices]
        usual_s, is_about_eyes = median_low(lengths_s), bool(_EYES.fullmatch(kind))
        if sum(has_duration(timeline.events[k]) for k in indices) >= len(indices) / 2:
            if usual_s >= (_SHORT_BLOCK_S if are_continuous or is_about_eyes else _BLOCK_S):
                stated.add(kind)
        elif usual_s >= (_SHORT_BLOCK_S if is_about_eyes else _OPEN_ENDED_BLOCK_S):
            open_ended.add(kind)
    # A lone marker, such as the start of the recording, is no design.
    return stated | (open_ended if len(stated | open_ended) > 1 and not stated_only else set())
