"""Sections on the parts of a recording that were kept: segments and epochs."""

from collections import defaultdict
from collections.abc import Iterator

from eegprep.dataset.tables import MISSING
from eegprep.errors import listed
from eegprep.figures.epochs import plot_drops
from eegprep.figures.timeline import plot_timeline
from eegprep.report.blocks import Block, Grid, Picture, Text
from eegprep.report.results import Results


def segments(results: Results) -> Iterator[Block]:
    """Yield a timeline and tables of the segments that were exported and the time excluded."""
    if not (sidecar := results.sidecar("desc-segments_events.json")):
        return
    exported = results.rows("desc-segments_events.tsv", "onset")
    excluded = results.rows("desc-excluded_events.tsv", "onset")
    yield Picture.of(
        plot_timeline(sidecar["SourceSpan"], _spans_by_kind(exported), _spans_by_kind(excluded)),
        "What was kept and excluded, and why. Times in the other sections count through the good "
        "segments alone.",
    )
    headings = {"trial_type": "Segment", "onset": "Onset (s)", "duration": "Duration (s)"}
    if exported:
        yield Grid.of(headings | {"flash_rates": "Flash rates", "edf_file": "File"}, exported)
    yield Grid.of(headings | {"trial_type": "Reason"}, excluded, folded="Excluded time")


def _spans_by_kind(rows: list[dict[str, str]]) -> dict[str, list[tuple[float, float]]]:
    """Return the onsets and durations in a table of events, in seconds, by their ``trial_type``."""
    spans = defaultdict(list)
    for row in rows:
        spans[row["trial_type"]].append((float(row["onset"]), float(row["duration"])))
    return spans


def epochs(results: Results) -> Iterator[Block]:
    """Yield the number of epochs in each condition, and when and why epochs were dropped."""
    if not (sidecar := results.sidecar("desc-epochs_droplog.json")):
        return
    rows = []
    for condition, counts in sidecar["Conditions"].items():
        reasons = ", ".join(f"{reason} ({count})" for reason, count in counts["Dropped"].items())
        rows.append((condition, counts["Total"], counts["Kept"], reasons or "none"))
    yield Grid(("Condition", "Epochs", "Kept", "Dropped"), rows)
    trials = results.rows("desc-epochs_droplog.tsv", "onset")
    dropped = [trial for trial in trials if trial["kept"] == "false"]
    if dropped:
        onsets_s: dict[str, list[float]] = {"kept": []}  # The first row, even if it stays empty.
        for trial in trials:
            label = trial["reason"].replace(MISSING, "kept")
            onsets_s.setdefault(label, []).append(float(trial["onset"]))
        yield Picture.of(
            plot_drops(onsets_s, "kept"),
            "Epochs by their fate. Drops that pile up late suggest a tiring participant or a "
            "drying electrode.",
        )
        table = [
            (f"{float(trial['onset']):.3f}", trial["condition"], trial["reason"], trial["channels"])
            for trial in dropped
        ]
        yield Grid(("Onset (s)", "Condition", "Reason", "Channels"), table, folded="Dropped epochs")


def behaviour(results: Results) -> Iterator[Block]:
    """Yield each condition's accuracy and reaction time."""
    if not (rows := results.rows("desc-behaviour_metrics.tsv", "condition")):
        return
    text = (
        "All trials count here, whether or not their epoch was kept. Unless the events state it, a "
        "reaction time runs from the event just before the response."
    )
    if responses := results.sidecar("desc-epochs_droplog.json").get("Responses"):
        text += f" Time zero of {listed(responses)} is a response."
    yield Text(text)
    headings = {
        "condition": "Condition",
        "n_events": "Events",
        "n_trials": "Meet the rule",
        "n_scored": "Scored",
        "accuracy": "Accuracy",
        "rt_mean_ms": "Mean reaction time (ms)",
        "rt_median_ms": "Median",
        "rt_sd_ms": "SD",
    }
    yield Grid.of(headings, rows)
