"""The sentences of the methods text on which data counted.

They come from the drop log and from the entry ``DataUsed``, which the reader that gave each
analysis its data has written. They give rules and no counts, so that they hold for a whole study.
"""

from collections import defaultdict
from collections.abc import Iterator

from eegprep import registry
from eegprep.cleaning.matching import describe_pattern
from eegprep.cleaning.rules import describe_rule
from eegprep.config.epochs import EpochSettings
from eegprep.report.results import Results
from eegprep.report.wording import Facts, in_words

_LEFT_OUT_PHRASES = {
    "bad_spans": "bad spans",
    "dropped_epochs": "the time of dropped epochs",
    "own_channel_marks": "each channel's own marks",
    "any_channel_marks": "time that was marked in any of the channels used",
}


def epochs(results: Results) -> Iterator[str]:
    """Yield the sentences on how epochs were cut, and on every rule that could drop one."""
    if not (log := results.sidecar("desc-epochs_droplog.json")):
        return
    yield from _describe_conditions(log)
    yield _describe_cutting(log)
    *earlier_rules, last_rule = _drop_rules(log, results)
    subject = "A window" if log["Settings"]["kind"] == "fixed" else "An epoch"
    if analysis := registry.analysis_that_cuts(log["Settings"]["kind"]):
        subject = analysis.module("report").EPOCH_NAME
    rules = f"{', '.join(earlier_rules)}, or {last_rule}" if earlier_rules else last_rule
    yield f"{subject} was dropped if it {rules}."
    # The drop log has no field for this: only the note from `eegprep.cleaning.rejection` tells.
    if any("their limit is" in note["text"] for note in log["Notes"]):
        yield "That limit was raised to 1.5 times the median for channels usually near it."


def _describe_conditions(log: Facts) -> Iterator[str]:
    settings = EpochSettings.model_validate(log["Settings"])
    if settings.delay and settings.kind != "fixed":
        yield f"Stimuli were timed {1e3 * settings.delay:g} ms after their triggers."
    if settings.skip_events:
        yield f"Events with {describe_pattern(settings.skip_events)} were passed over."
    named = settings.named_conditions
    rules = [
        f"{n} ({describe_rule(rule)})" for n, rule in settings.conditions.items() if n in named
    ]
    if rules:
        yield f"The conditions were {in_words(rules)}."


def _describe_cutting(log: Facts) -> str:
    settings = log["Settings"]
    if settings["kind"] == "fixed":
        return f"The data were cut into windows of {settings['window']:g} s."
    if analysis := registry.analysis_that_cuts(settings["kind"]):
        return analysis.module("report").EPOCH_CUTTING
    if "Windows" not in log:
        return f"Epochs were cut {_describe_window(log)}."
    names_by_window = defaultdict(list)
    for name, window in sorted(log["Windows"].items()):
        names_by_window[_describe_window(window)].append(name)
    parts = (f"for {in_words(names)} {window}" for window, names in names_by_window.items())
    return f"Epochs were cut {'; and '.join(parts)}."


def _describe_window(window: Facts) -> str:
    (start, end), baseline = window["EpochTimes"], window["Baseline"]
    baseline_phrase = (
        f"with the mean from {baseline[0]:.3g} to {baseline[1]:.3g} s subtracted"
        if isinstance(baseline, list)
        else "without a baseline"
    )
    return f"from {start:.3g} to {end:.3g} s around the events, {baseline_phrase}"


def _drop_rules(log: Facts, results: Results) -> Iterator[str]:
    """Yield the rules in the order in which they apply, each as the rest of "if it ..."."""
    settings = log["Settings"]
    if settings["kind"] != "fixed":
        yield "began at the same sample as another of its condition"
    if analysis := registry.analysis_that_cuts(settings["kind"]):
        yield from analysis.module("report").epoch_rules(results)
    else:
        if settings["kind"] == "events":
            yield "reached outside the recording"
        yield "touched a break or a bad span"
    if results.sidecar("desc-artifacts_marks.json"):
        yield (
            f"had over {100 * settings['channel_share']:g}% of its channels marked (each for over "
            f"{100 * settings['marked_share']:g}% of it or for {settings['marked_run']:g} s on end)"
        )
    for key, kind in (("reject_p2p_uv", "peak to peak"), ("reject_abs_uv", "in absolute value")):
        if limit := log["Limits"].get(key):
            yield f"exceeded {limit:g} µV {kind} in a channel"


def continuous_data(results: Results) -> Iterator[str]:
    """Yield what the analyses of continuous data left out, in one sentence where they agree."""
    results_by_left_out = defaultdict(list)
    for record in results.records.values():
        if used := record.get("DataUsed"):
            results_by_left_out[tuple(used["LeftOut"])].append(used["Result"])
    for left_out, names in results_by_left_out.items():
        subject = in_words(names)
        what = in_words(_LEFT_OUT_PHRASES[key] for key in left_out)
        yield f"{subject[0].upper()}{subject[1:]} left out {what}."
