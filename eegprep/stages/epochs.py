"""The stage for epochs. It reads the published cleaned data, so it can run without cleaning."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from eegprep import registry
from eegprep.cleaning.behaviour import behaviour_rows, doubtful_time_notes, response_conditions
from eegprep.cleaning.epochs import CutEpochs, make_epochs
from eegprep.cleaning.trials import Trial, list_candidates
from eegprep.config.decisions import Choices
from eegprep.config.epochs import EpochSettings
from eegprep.config.model import Config
from eegprep.dataset.names import camel_labels, entities
from eegprep.dataset.outputs import Outputs, digest
from eegprep.dataset.tables import MISSING
from eegprep.errors import listed
from eegprep.notes import Note
from eegprep.readers.channels import find_names
from eegprep.stages.epoch_files import save_epochs
from eegprep.stages.publishing import Draft, notes_as_dicts
from eegprep.stages.selection import DROP_LOG, CleanedData, fif_condition_name
from eegprep.stages.stage import stage

_LOG_COLUMNS = {
    "onset": "Time of the event, or start of the window, in seconds of the cleaned recording.",
    "condition": "The condition of the epoch.",
    "kept": "Whether the epoch is in the epochs file.",
    "reason": "Why it is not.",
    "channels": "The channels at fault.",
    "epoch_start": "Time of its first sample, in seconds of the cleaned recording.",
    "epoch_end": "Time just after its last. If it was dropped, no analysis uses the time between.",
}
_BEHAVIOUR_COLUMNS = {
    "condition": "The condition.",
    "n_events": "Its events, whatever came before or after them.",
    "n_trials": "Those that meet its whole rule, whether or not their epoch was kept.",
    "share": "n_trials over n_events.",
    "n_scored": "Those of n_events of which it is known whether they were answered correctly.",
    "accuracy": "The share of n_scored that was.",
    "n_responses": "The trials that have a reaction time.",
    "rt_mean_ms": "Their mean time from the stimulus to the response, in ms.",
    "rt_median_ms": "Its median, in ms.",
    "rt_sd_ms": "Its standard deviation, in ms.",
}


def _settings_for_cutting(config: Config) -> dict[str, Any]:
    """The settings of the analysis that cuts this kind of epochs, if one does, as plain data."""
    if (analysis := registry.analysis_that_cuts(config.epochs.kind)) is None:
        return {}
    return config.analysis(analysis.name).packed()


@stage(
    "epochs_file",
    "files",
    decisions=lambda decisions: decisions.epochs.model_dump(mode="json"),
    select=_settings_for_cutting,
)
def epochs(
    preproc_file: Path,
    settings: EpochSettings,
    decisions: dict[str, Any],
    selected: dict[str, Any],
    threads: int,
) -> tuple[list[Path], list[Path]]:
    """Publish the kept epochs, and a drop log with the fate of every trial."""
    cleaned, choices = CleanedData(preproc_file, None), Choices(**decisions)
    if settings.channels:
        names = find_names(settings.channels, cleaned.description.channels, "epochs.channels")
        cleaned.raw.pick(list(dict.fromkeys(names)))
    draft = Draft.after(preproc_file)

    epoch_sets, trials, notes = _cut(cleaned, settings, choices, selected, threads)
    epoching = _epoching_digest(cleaned, settings, trials)
    choices.check(epoching, len(trials), "epochs")
    if lost := [number for number in choices.keep if trials[number].reason]:
        text = f"The epochs {listed(lost)} cannot be kept as the review asks: they lack data."
        notes.append(Note("warning", text))

    if settings.kind == "events":
        notes += _write_behaviour(draft, cleaned, settings)

    limit_keys = (
        {"reject_p2p_uv", "reject_abs_uv"} if cleaned.description.plausible_scale else set()
    )
    sidecar: dict[str, Any] = {
        "Epoching": epoching,
        "Limits": settings.model_dump(include=limit_keys, exclude_none=True),
        "Units": "V",
        "Settings": settings.model_dump(mode="json"),
        "EpochTimes": [
            min(each.limits_s[0] for each in epoch_sets),
            max(each.limits_s[1] for each in epoch_sets),
        ],
        "Baseline": epoch_sets[0].outline.baseline,
        "Notes": notes_as_dicts(notes),
        "Conditions": _counts_by_condition(trials, settings),
    }
    if settings.kind == "events":
        sidecar |= _design_entries(epoch_sets, trials)
    file_names = _write_epochs(draft, epoch_sets, settings, sidecar, threads)
    rows = (_log_row(trial, cleaned.description.sfreq) for trial in trials)
    draft.table(DROP_LOG, _LOG_COLUMNS, rows, **sidecar, KeptInReview=list(choices.keep))
    n_all, n_kept = len(trials), sum(map(len, epoch_sets))
    metrics = {"n_epochs": n_all, "n_epochs_kept": n_kept, "epochs_kept": n_kept / n_all}
    files = draft.publish("epochs", notes, Metrics=metrics, CleanedData=cleaned.fingerprint)
    return [draft.outputs.folder / name for name in file_names], files


def _cut(
    cleaned: CleanedData,
    settings: EpochSettings,
    choices: Choices,
    selected: dict[str, Any],
    threads: int,
) -> tuple[list[CutEpochs], list[Trial], list[Note]]:
    """Cut the epochs, or have them cut by the analysis to which their kind belongs.

    Returns the kept epochs in one or more sets, every trial with its fate, and notes.
    """
    arguments = (cleaned.raw, cleaned.description.events, cleaned.channel_marks, settings)
    plausible_scale = cleaned.description.plausible_scale
    analysis = registry.analysis_that_cuts(settings.kind)
    if analysis is None:
        return make_epochs(*arguments, plausible_scale, choices, threads)
    section = type(Config.model_fields[analysis.name].default).from_packed(selected)
    return analysis.module("epochs").cut_epochs(*arguments, section, plausible_scale, choices)


def _write_behaviour(draft: Draft, cleaned: CleanedData, settings: EpochSettings) -> list[Note]:
    """Write the table of accuracy and reaction times, if the events tell any."""
    events, sfreq = cleaned.description.events, cleaned.description.sfreq
    if rows := list(behaviour_rows(list_candidates(events, settings, sfreq, []))):
        described = settings.model_dump(mode="json")
        draft.table("desc-behaviour_metrics.tsv", _BEHAVIOUR_COLUMNS, rows, Settings=described)
    return doubtful_time_notes(rows)


def _design_entries(epoch_sets: list[CutEpochs], trials: list[Trial]) -> dict[str, Any]:
    """The sidecar's list of the conditions that are responses, and any windows of their own."""
    entries: dict[str, Any] = {"Responses": response_conditions(trials)}
    if len(epoch_sets) > 1:
        entries["Windows"] = {
            name: {"EpochTimes": each.limits_s, "Baseline": each.outline.baseline}
            for each in epoch_sets
            for name in each.outline.event_id
        }
    return entries


def _epoching_digest(cleaned: CleanedData, settings: EpochSettings, trials: list[Trial]) -> str:
    """A digest of what the trials' numbers stand for, which review decisions must match."""
    extent_s = [settings.window] if settings.kind == "fixed" else [settings.tmin, settings.tmax]
    if settings.kind == "events":
        extent_s = [time_s for window in settings.windows for time_s in window[:2]]
    events = [(trial.event.onset, trial.condition) for trial in trials]
    return digest([cleaned.description.sidecar["Clock"], extent_s, events])


def _write_epochs(
    draft: Draft,
    epoch_sets: list[CutEpochs],
    settings: EpochSettings,
    sidecar: dict[str, Any],
    threads: int,
) -> list[str]:
    """Save the epochs in one file, or in one for each condition; return the files' names."""
    counts = sidecar["Conditions"]
    labels = camel_labels(counts)
    parts: Iterable[tuple[str | None, CutEpochs]] = [(None, epoch_sets[0])]
    # Where an analysis cuts the epochs, the conditions may differ in length.
    if settings.split or len(epoch_sets) > 1 or registry.analysis_that_cuts(settings.kind):
        parts = (part for each in epoch_sets for part in each.by_condition())
    file_names = []
    for condition, part in parts:
        outline = part.outline
        part_sidecar = sidecar | {"EpochTimes": part.limits_s, "Baseline": outline.baseline}
        if condition is not None:
            part_sidecar |= {"Condition": condition, "Conditions": {condition: counts[condition]}}
        part_sidecar |= _describe_epochs(part, part_sidecar) | origin_entries(draft.outputs)
        path = draft.file(f"desc-preproc{labels.get(condition or '', '')}_epo.fif", **part_sidecar)
        outline.event_id = {fif_condition_name(k): code for k, code in outline.event_id.items()}
        # The file may be split. The first piece leads to the others, so it is published last.
        draft.files[-1:] = reversed(save_epochs(path, part, threads))
        file_names.append(path.name)
    return file_names


def _describe_epochs(part: CutEpochs, sidecar: dict[str, Any]) -> dict[str, Any]:
    """The entries about one file of epochs, under the names that ffrprep gives them."""
    n_total = sum(counts["Total"] for counts in sidecar["Conditions"].values())
    entries = {
        "EpochCount": len(part),
        "EpochCountTotal": n_total,
        "EpochCountRejected": n_total - len(part),
        "Filtering": {
            "HighpassFilterFrequency": part.outline.info["highpass"],
            "LowpassFilterFrequency": part.outline.info["lowpass"],
        },
        "SamplingFrequency": part.outline.info["sfreq"],
        "EpochTmin": part.limits_s[0],
        "EpochTmax": part.limits_s[1],
        "Channels": part.outline.ch_names,
    }
    if limit_uv := sidecar["Limits"].get("reject_p2p_uv"):
        entries["RejectionThresholds"] = {"eeg": limit_uv / 1e6}  # Peak to peak, in volts.
    return entries


def origin_entries(outputs: Outputs) -> dict[str, Any]:
    """A sidecar's ``TaskName``, and ``ConcatenatedRuns`` if the recording is of joined runs."""
    entries: dict[str, Any] = {"TaskName": entities(outputs.name).get("task", MISSING)}
    if len(sources := outputs.sources()) > 1:
        runs = (entities(Path(uri).name).get("run", MISSING) for uri in sources)
        entries["ConcatenatedRuns"] = list(runs)
    return entries


def _log_row(trial: Trial, sfreq: float) -> dict[str, Any]:
    return {
        "onset": trial.event.onset,
        "condition": trial.condition,
        "kept": trial.reason is None,
        "reason": trial.reason,
        "channels": ", ".join(trial.channels),
        "epoch_start": trial.start / sfreq,
        "epoch_end": trial.stop / sfreq,
    }


def _counts_by_condition(trials: list[Trial], settings: EpochSettings) -> dict[str, dict[str, Any]]:
    """Count the trials of each condition: all, the kept ones, and the dropped ones by reason.

    A condition that the settings ask for is included even if it has no events.
    """
    asked = set() if settings.kind == "fixed" else set(settings.named_conditions)
    counts = {}
    for name in sorted(asked | {trial.condition for trial in trials}):
        reasons = Counter(trial.reason for trial in trials if trial.condition == name)
        total, kept = reasons.total(), reasons.pop(None, 0)
        counts[name] = {"Total": total, "Kept": kept, "Dropped": dict(reasons)}
    return counts
