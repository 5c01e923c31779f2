"""Notice a list of HFOs that seems to cover only some of the channels, or one stretch of time.

A list does not say what was looked at. It is scored against all that was searched, so our events
in a part that nobody marked count as false, and lower the precision.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy import stats

from eegprep.analyses.hfo.measure.scoring import ANY, count_matches
from eegprep.errors import listed

# A complete list also leaves a few of our events in channels without marks: 4 of 48 in the
# published marks of the benchmark.
_MIN_EVENTS = 10
_MIN_SHARE = 0.2
_MAX_CHANCE = 0.01


def coverage_warnings(
    source: str,
    ours: Mapping[tuple[str, str], np.ndarray],
    theirs: Mapping[str, Mapping[str, Sequence[tuple[float, float]]]],
) -> list[str]:
    """Return a sentence for each sign that a list covers only a part of what was searched.

    Parameters
    ----------
    source
        The name of the list.
    ours
        The starts and ends in seconds of our events, by channel and band.
    theirs
        Those of the list's events, by band and then by channel. Either may be `ANY`.
    """
    compared, marked = defaultdict[str, list](list), defaultdict[str, list](list)
    for (channel, band), spans in ours.items():
        if band in theirs or ANY in theirs:
            compared[channel] += spans.tolist()
    for by_channel in theirs.values():
        for channel, marks in by_channel.items():
            marked[channel] += marks
    if not compared or not marked:
        return []
    events_s = {channel: np.array(spans) for channel, spans in compared.items()}
    marks_s = np.vstack(list(marked.values()))
    if ANY in marked:
        texts = list(_unnamed_channel(source, events_s, marks_s))
    else:
        texts = list(_unmarked_channels(source, events_s, set(marked)))
    return [*texts, *_unmarked_time(source, np.vstack(list(events_s.values())), marks_s)]


def _are_many(count: int, total: int) -> bool:
    return count >= max(_MIN_EVENTS, _MIN_SHARE * total)


def _unmarked_channels(
    source: str, events_s: Mapping[str, np.ndarray], marked: set[str]
) -> Iterator[str]:
    """Warn if many of our events lie in channels in which the list has none."""
    unmarked = {name: len(spans) for name, spans in events_s.items() if name not in marked}
    count, total = sum(unmarked.values()), sum(map(len, events_s.values()))
    if _are_many(count, total):
        names = listed(sorted(unmarked, key=lambda name: -unmarked[name]), 4)
        yield (
            f"{source} has no marks in {names}, where {count} of the {total} detected HFOs lie. "
            "If only some channels were marked, the precision and F1 are too low. Keep only those "
            "with pick.include."
        )


def _unnamed_channel(
    source: str, events_s: Mapping[str, np.ndarray], marks_s: np.ndarray
) -> Iterator[str]:
    """Warn if a list without channels lacks many events outside the channel that it fits best."""
    matched = {name: count_matches(spans, marks_s) for name, spans in events_s.items()}
    best, total = max(matched, key=lambda name: matched[name]), sum(map(len, events_s.values()))
    count = sum(len(spans) - matched[name] for name, spans in events_s.items() if name != best)
    if _are_many(count, total):
        yield (
            f"{source} has marks without a channel, so all channels were scored together. It fits "
            f"{best} best, and lacks {count} detected HFOs of the others. If only some channels "
            "were marked, the precision and F1 are too low. Keep only those with pick.include."
        )


def _unmarked_time(source: str, events_s: np.ndarray, marks_s: np.ndarray) -> Iterator[str]:
    """Warn if many of our events lie before the first mark or after the last.

    Few marks leave long ends by chance. If n marks are spread over time as our events are, the
    number of ours outside them is beta-binomial, with the parameters 2 and n - 1.
    """
    first_s, last_s, total = marks_s.min(), marks_s.max(), len(events_s)
    count = int(np.sum((events_s[:, 1] < first_s) | (events_s[:, 0] > last_s)))
    chance = stats.betabinom.sf(count - 1, total, 2, max(len(marks_s) - 1, 1))
    if _are_many(count, total) and chance < _MAX_CHANCE:
        yield (
            f"{source} has marks only from {first_s:.1f} to {last_s:.1f} s of the cleaned data, "
            f"and {count} of the {total} detected HFOs lie outside that time. If only one stretch "
            "was marked, the precision and F1 are too low. Keep only that stretch with trim.start "
            "and trim.stop."
        )
