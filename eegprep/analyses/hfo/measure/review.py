"""Applying a reviewer's decisions to the finds of a search.

A decision names an event by its channel, band and time. `place_decisions` says which find each one
means, or why it does not fit. `apply_decisions` then marks those finds and adds the new events.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from eegprep import intervals
from eegprep.analyses.hfo.measure.events import EVENT, is_counted, mark_together
from eegprep.analyses.hfo.measure.search import Search
from eegprep.config.decisions import EventChoices, NamedEvent
from eegprep.config.hfo import HfoSettings

REVIEW_OF_ACTION = {"accept": "accepted", "reject": "rejected", "add": "added"}
"""For each list of `EventChoices`, the field of `EVENT` and the word in the table of events."""
MIN_ADDED_S = 0.004
"""The shortest event that can be added: two cycles at the top of the fast ripples."""
_MIN_SHARED = 0.5


class Misfit(Enum):
    """Why a decision has no effect. Each value ends the sentence "It has no effect, because"."""

    CHANNEL = "the channel was not searched"
    BAND = "the band was not searched"
    NO_EVENT = "the detectors find no such event now"
    TIME = "that time is bad, or within 0.1 s of bad time or of an end"
    LENGTH = f"an event must last from {1e3 * MIN_ADDED_S:g} ms to hfo.max_duration"
    OVERLAP = "an event that counts is there already"


@dataclass(frozen=True)
class Placed:
    """One decision, and what it means among the finds."""

    action: str
    """``accept``, ``reject`` or ``add``."""
    event: NamedEvent
    span: tuple[int, int]
    """Its start and stop in samples."""
    find: int | None = None
    """The index of the find that it accepts or rejects."""
    is_exact: bool = True
    """Whether that find has the very samples that the decision names."""
    misfit: Misfit | None = None


def place_decisions(
    choices: EventChoices,
    finds: np.ndarray,
    good_spans: Mapping[str, np.ndarray],
    bands: Sequence[str],
    sfreq: float,
    settings: HfoSettings,
) -> list[Placed]:
    """Match each decision with a find, or with a free place for a new event.

    Other settings move the edges of an event. So a decision means the find of its channel and band
    with which it shares at least half of the longer one's time. No find gets two decisions.

    Parameters
    ----------
    choices
        The reviewer's decisions.
    finds
        Rows of `EVENT` as the search gave them, including the ringing.
    good_spans
        The searched spans of samples, by the name of each channel that the rows count.
    bands
        The names of the bands that the rows count.
    sfreq
        The sampling rate in Hz.
    settings
        The settings of the search.

    Returns
    -------
    list of Placed
        Each decision once, in the order of their starts.
    """
    by_trace = defaultdict[tuple[str, str], list[Placed]](list)
    for action in REVIEW_OF_ACTION:
        for event in dict.fromkeys(getattr(choices, action)):
            channel, band, onset_s, duration_s = event
            span = round(onset_s * sfreq), round((onset_s + duration_s) * sfreq)
            by_trace[channel, band].append(Placed(action, event, span))
    names, placed = list(good_spans), list[Placed]()
    for (channel, band), decisions in by_trace.items():
        if channel not in good_spans or band not in bands:
            misfit = Misfit.BAND if channel in good_spans else Misfit.CHANNEL
            placed += [replace(each, misfit=misfit) for each in decisions]
            continue
        here = (finds["channel"] == names.index(channel)) & (finds["band"] == bands.index(band))
        rows = np.flatnonzero(here)
        judged = _match([each for each in decisions if each.action != "add"], finds, rows)
        counts = is_counted(with_verdicts(finds, judged), settings) & here
        taken = np.column_stack([finds["start"][counts], finds["stop"][counts]])
        added = [each for each in decisions if each.action == "add"]
        placed += judged + _find_room(added, taken, good_spans[channel], sfreq, settings)
    return sorted(placed, key=lambda each: (each.span, each.event))


def _match(decisions: list[Placed], finds: np.ndarray, rows: np.ndarray) -> list[Placed]:
    """Give each decision the best of these rows of the finds. The closest match chooses first."""
    matched = [replace(each, misfit=Misfit.NO_EVENT) for each in decisions]
    if not len(rows):
        return matched
    starts, stops, candidates, used = finds["start"][rows], finds["stop"][rows], [], set()
    for k, decision in enumerate(decisions):
        start, stop = decision.span
        shared = np.minimum(stops, stop) - np.maximum(starts, start)
        shares = shared / np.maximum(stops - starts, stop - start)
        candidates.append((float(shares.max()), k, int(rows[shares.argmax()])))
    for share, k, row in sorted(candidates, reverse=True):
        if share >= _MIN_SHARED and row not in used:
            matched[k] = replace(decisions[k], find=row, is_exact=share == 1)
            used.add(row)
    return matched


def _find_room(
    added: list[Placed], taken: np.ndarray, good: np.ndarray, sfreq: float, settings: HfoSettings
) -> list[Placed]:
    """Check that each new event lies in the ``good`` spans, and overlaps no span that is taken."""
    checked = []
    for decision in added:
        (start, stop), misfit = decision.span, None
        if not MIN_ADDED_S <= decision.event[3] <= settings.max_duration or stop <= start:
            misfit = Misfit.LENGTH
        elif not intervals.inside(np.array([decision.span]), good)[0]:
            misfit = Misfit.TIME
        elif ((taken[:, 0] < stop) & (taken[:, 1] > start)).any():
            misfit = Misfit.OVERLAP
        else:
            taken = np.vstack([taken, decision.span])
        checked.append(replace(decision, misfit=misfit))
    return checked


def with_verdicts(finds: np.ndarray, placed: Sequence[Placed]) -> np.ndarray:
    """Return a copy of the finds in which those that the decisions mean are marked."""
    events = finds.copy()
    for decision in placed:
        if decision.find is not None:
            events[REVIEW_OF_ACTION[decision.action]][decision.find] = True
    return events


def apply_decisions(
    finds: np.ndarray, placed: Sequence[Placed], names: Sequence[str], search: Search
) -> np.ndarray:
    """Return the finds with their verdicts, and the added events with their measures.

    Parameters
    ----------
    finds
        Rows of `EVENT` as the search gave them.
    placed
        The result of `place_decisions` for them.
    names
        The channels that were searched.
    search
        The search, through which the signal is read.

    Returns
    -------
    np.ndarray
        Rows of `EVENT` in the order of their starts. Accepted ringing is still marked as ringing.
    """
    if not placed:
        return finds
    new = [each for each in placed if each.action == "add" and each.misfit is None]
    added = np.zeros(len(new), EVENT)
    for row, decision in zip(added, new, strict=True):
        row["start"], row["stop"], row["added"] = *decision.span, True
        row["channel"] = names.index(decision.event[0])
        row["band"] = list(search.bands).index(decision.event[1])
    events = np.concatenate([with_verdicts(finds, placed), added])
    for k in np.flatnonzero(events["added"] | (events["accepted"] & events["ringing"])):
        event = events[k]
        verdict = search.measure_marked(
            *(int(event[key]) for key in ("channel", "band", "start", "stop"))
        )
        event["on_spike"] = verdict.on_spike
        if event["added"]:
            event["frequency"], event["amplitude"] = verdict.frequency_hz, verdict.amplitude_uv
    return mark_together(np.sort(events, order=["start", "channel", "band"]))
