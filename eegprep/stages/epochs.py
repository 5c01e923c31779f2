"""The stage for epochs. It reads the cleaned derivative, not the work folder."""

from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

import mne
import numpy as np

from eegprep.cleaning.epochs import Trial, make_epochs
from eegprep.cleaning.filters import set_band
from eegprep.config.analysis import EpochSettings
from eegprep.dataset.names import camel_labels
from eegprep.dataset.tables import write_table
from eegprep.readers.derivative import read_cleaned, read_event_table
from eegprep.stages.publishing import Draft, described, told
from eegprep.stages.stage import stage

# MNE copies what goes into one file several times, so this bounds the memory for saving.
_SPLIT_BYTES = 200 * 2**20
_LOG_COLUMNS = {
    "onset": "Time of the event, or start of the window, in seconds of the cleaned recording.",
    "condition": "The condition of the epoch.",
    "kept": "Whether the epoch is in the epochs file.",
    "reason": "Why it is not.",
    "channels": "The channels at fault.",
}


@stage("epochs_file", "files", copies=3)
def epochs(preproc_file: Path, settings: EpochSettings) -> tuple[list[Path], list[Path]]:
    """Publish the epochs and the fate of every trial."""
    raw, about = read_cleaned(preproc_file)
    band = about.sidecar["SoftwareFilters"]
    band = band.get("filter", {}) if isinstance(band, dict) else {}
    set_band(raw.info, band.get("highpass_hz"), band.get("lowpass_hz"))
    draft = Draft.after(preproc_file)
    marks = defaultdict(list)
    for mark in read_event_table(draft.outputs.path("desc-artifacts_marks.tsv")):
        marks[mark.columns["channel"]].append((mark.onset, mark.onset + (mark.duration or 0)))
    spans = {name: np.round(np.array(times) * about.sfreq) for name, times in marks.items()}
    kept, trials, notes = make_epochs(raw, about.events, spans, settings, about.plausible_scale)

    facts: dict[str, Any] = {
        "Units": "V",
        "Settings": settings.model_dump(mode="json"),
        "EpochTimes": [kept.tmin, kept.tmax],
        "Baseline": kept.baseline,
        "Notes": told(notes),
    }
    counts = _counts(trials)
    groups = {"": list(counts)}
    if settings.split:
        groups = {
            label: [name] for name, label in camel_labels(counts).items() if name in kept.event_id
        }
    names = []
    for label, conditions in groups.items():
        about_file: dict[str, Any] = {"Conditions": {name: counts[name] for name in conditions}}
        about_file |= {"Condition": conditions[0]} if label else {}
        path = draft.file(f"desc-preproc{label}_epo.fif", **facts, **about_file)
        part = (
            kept[np.flatnonzero(kept.events[:, 2] == kept.event_id[conditions[0]])]
            if label
            else kept
        )
        draft.files[-1:] = _save(part, path)
        names.append(path.name)
    rows = (
        {"onset": t.event.onset, "condition": t.condition, "kept": t.reason is None}
        | {"reason": t.reason, "channels": ", ".join(t.channels)}
        for t in trials
    )
    log = draft.file(
        "desc-epochs_droplog.tsv", **described(_LOG_COLUMNS), **facts, Conditions=counts
    )
    write_table(log, list(_LOG_COLUMNS), rows)
    metrics = {
        "n_epochs": len(trials),
        "n_epochs_kept": len(kept),
        "epochs_kept": len(kept) / len(trials),
    }
    files = draft.publish("epochs", notes, Metrics=metrics)
    return [draft.outputs.folder / name for name in names], files


def _counts(trials: list[Trial]) -> dict[str, dict[str, Any]]:
    counts = {}
    for name in sorted({trial.condition for trial in trials}):
        reasons = Counter(trial.reason for trial in trials if trial.condition == name)
        total, kept = reasons.total(), reasons.pop(None, 0)
        counts[name] = {"Total": total, "Kept": kept, "Dropped": dict(reasons)}
    return counts


def _save(part: mne.BaseEpochs, path: Path) -> list[Path]:
    """Save epochs, and return the files with the one that leads to the others last."""
    return [
        Path(file) for file in reversed(part.save(path, split_size=_SPLIT_BYTES, verbose="error"))
    ]
