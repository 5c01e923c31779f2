"""What the participant did in each condition: accuracy and reaction time."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from eegprep.cleaning.trials import Trial
from eegprep.errors import listed
from eegprep.notes import Note

_MAX_MEAN_OVER_MEDIAN = 1.5
_RESPONSE_S = (0.1, 3.0)
"""The range of the usual reaction time, by which responses are known if nothing names them."""


def behaviour_rows(candidates: Sequence[Trial]) -> Iterator[dict[str, Any]]:
    """Summarise each condition, if any trial has a reaction time, an outcome or an unmet rule.

    The ``candidates`` are from `eegprep.cleaning.trials.list_candidates`. What the EEG of a trial
    looks like plays no part, so dropped epochs count too.
    """
    if all(t.response_time is None and t.correct is None and t.meets_rule for t in candidates):
        return
    by_condition = defaultdict(list)
    for trial in candidates:
        if trial.reason != "duplicate":
            by_condition[trial.condition].append(trial)
    for condition, offered in sorted(by_condition.items()):
        trials = [trial for trial in offered if trial.meets_rule]
        outcomes = [trial.correct for trial in offered if trial.correct is not None]
        times_ms = [1e3 * t.response_time for t in trials if t.response_time is not None]
        yield {
            "condition": condition,
            "n_events": len(offered),
            "n_trials": len(trials),
            "share": len(trials) / len(offered),
            "n_scored": len(outcomes),
            "accuracy": float(np.mean(outcomes)) if outcomes else None,
            "n_responses": len(times_ms),
            "rt_mean_ms": float(np.mean(times_ms)) if times_ms else None,
            "rt_median_ms": float(np.median(times_ms)) if times_ms else None,
            "rt_sd_ms": float(np.std(times_ms, ddof=1)) if len(times_ms) > 1 else None,
        }


def doubtful_time_notes(rows: Sequence[dict[str, Any]]) -> list[Note]:
    """Warn of `behaviour_rows` whose mean reaction time is impossible, or made by a few trials."""
    doubtful = [
        f"{row['condition']} (mean {row['rt_mean_ms']:.0f} ms, median {row['rt_median_ms']:.0f} ms)"
        for row in rows
        if row["n_responses"]
        and not 0 < row["rt_mean_ms"] < _MAX_MEAN_OVER_MEDIAN * row["rt_median_ms"]
    ]
    text = f"The reaction times of {listed(doubtful, 4)} are doubtful."
    remedy = "A rule with next_within leaves out responses that are too early or too late."
    return [Note("warning", f"{text} {remedy}")] if doubtful else []


def response_conditions(trials: Sequence[Trial]) -> list[str]:
    """List the conditions whose time zero is mostly a response.

    Of just two conditions that nothing names so, one counts as the response if it nearly always
    comes soon after the other, after a time that varies as reaction times do.
    """
    flags = defaultdict(list)
    for trial in trials:
        flags[trial.condition].append(trial.is_response)
    named = sorted(name for name, each in flags.items() if np.mean(each) > 0.5)
    if named or len(flags) != 2:
        return named
    names = np.array([trial.condition for trial in trials])
    gaps_s = np.diff([trial.event.onset for trial in trials])
    for name in flags:
        before_s = gaps_s[(names[1:] == name) & (names[:-1] != name)]
        after_s = gaps_s[(names[1:] != name) & (names[:-1] == name)]
        if len(before_s) < max(5, 0.9 * len(flags[name])) or not len(after_s):
            continue
        low_s, usual_s, high_s = np.percentile(before_s, [25, 50, 75])
        is_prompt = _RESPONSE_S[0] < usual_s < min(_RESPONSE_S[1], 0.7 * np.median(after_s))
        if is_prompt and high_s - low_s > 0.05 * usual_s:
            return [name]
    return []
