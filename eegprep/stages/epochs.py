"""The stage for epochs, and reading them back. It takes the cleaned derivative, not the state."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote

import mne
import numpy as np

from eegprep.analysis.conditions import by_condition
from eegprep.cleaning.blocks import make_blocks
from eegprep.cleaning.epochs import make_epochs
from eegprep.cleaning.trials import Trial
from eegprep.config.decisions import Choices
from eegprep.config.epochs import EpochSettings
from eegprep.config.section import Section
from eegprep.config.tagging import FpvsSettings
from eegprep.dataset.names import camel_labels
from eegprep.dataset.outputs import Outputs, digest, read_stamped
from eegprep.dataset.tables import read_table
from eegprep.errors import listed
from eegprep.notes import Note
from eegprep.readers.channels import find_names
from eegprep.readers.derivative import read_cleaned, read_event_table
from eegprep.stages.publishing import Draft, told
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


@stage(
    "epochs_file",
    "files",
    copies=3,
    decided=lambda decisions: decisions.epochs.model_dump(mode="json"),
)
def epochs(
    preproc_file: Path, settings: EpochSettings, tagging: FpvsSettings, decided: dict[str, Any]
) -> tuple[list[Path], list[Path]]:
    """Publish the epochs and the fate of every trial."""
    raw, about = read_cleaned(preproc_file)
    if settings.channels:
        raw.pick(
            list(dict.fromkeys(find_names(settings.channels, about.channels, "epochs.channels")))
        )
    draft = Draft.after(preproc_file)
    marks = defaultdict(list)
    for mark in read_event_table(draft.outputs.path("desc-artifacts_marks.tsv")):
        marks[mark.columns["channel"]].append((mark.onset, mark.onset + (mark.duration or 0)))
    spans = {name: np.round(np.array(times) * about.sfreq) for name, times in marks.items()}
    choices = Choices(**decided)
    arguments = (raw, about.events, spans, settings)
    if settings.kind == "blocks":
        sets, trials, notes = make_blocks(*arguments, tagging, about.plausible_scale, choices)
    else:
        kept, trials, notes = make_epochs(*arguments, about.plausible_scale, choices)
        sets = [kept]

    cut = [settings.window] if settings.kind == "fixed" else [settings.tmin, settings.tmax]
    epoching = digest([about.sidecar["Clock"], cut, [(t.event.onset, t.condition) for t in trials]])
    choices.check(epoching, len(trials), "epochs")
    if lost := [k for k in choices.keep if trials[k].reason]:
        text = f"The epochs {listed(lost)} cannot be kept as the review asks: they lack data."
        notes.append(Note("warning", text))
    limits = {"reject_p2p_uv", "reject_abs_uv"} if about.plausible_scale else set()
    facts: dict[str, Any] = {
        "Epoching": epoching,
        "Limits": settings.model_dump(include=limits, exclude_none=True),
        "Units": "V",
        "Settings": settings.model_dump(mode="json"),
        "EpochTimes": [sets[0].tmin, max(each.tmax for each in sets)],
        "Baseline": sets[0].baseline,
        "Notes": told(notes),
    }
    counts = _counts(trials, settings)
    labels, names = camel_labels(counts), []
    parts: Iterator[tuple[str | None, mne.BaseEpochs]] = iter([(None, sets[0])])
    if settings.split or settings.kind == "blocks":
        parts = (part for each in sets for part in by_condition(each))
    for name, part in parts:
        own: dict[str, Any] = {"Conditions": counts, "EpochTimes": [part.tmin, part.tmax]}
        if name is not None:
            own |= {"Condition": name, "Conditions": {name: counts[name]}}
        path = draft.file(f"desc-preproc{labels.get(name or '', '')}_epo.fif", **facts | own)
        part.event_id = {_storable(key): code for key, code in part.event_id.items()}
        # The file that leads to the others goes last.
        saved = part.save(path, split_size=_SPLIT_BYTES, verbose="error")
        draft.files[-1:] = map(Path, reversed(saved))
        names.append(path.name)
        del part

    rows = (
        {"onset": t.event.onset, "condition": t.condition, "kept": t.reason is None}
        | {"reason": t.reason, "channels": ", ".join(t.channels)}
        for t in trials
    )
    draft.table("desc-epochs_droplog.tsv", _LOG_COLUMNS, rows, **facts, Conditions=counts)
    total = sum(map(len, sets))
    metrics = {"n_epochs": len(trials), "n_epochs_kept": total, "epochs_kept": total / len(trials)}
    files = draft.publish("epochs", notes, Metrics=metrics)
    return [draft.outputs.folder / name for name in names], files


def _storable(condition: str) -> str:
    """MNE cannot read back a name with a semicolon or a character outside Latin-1."""
    plain = all(ord(character) < 256 and character != ";" for character in condition)
    return condition if plain else quote(condition)


def _counts(trials: list[Trial], settings: EpochSettings) -> dict[str, dict[str, Any]]:
    """Every condition that was found or asked for, also one without events."""
    group_of = {member: name for name, members in settings.groups.items() for member in members}
    asked = {group_of.get(name, name) for name in settings.trial_types} or set(settings.groups)
    counts = {}
    for name in sorted(asked | {trial.condition for trial in trials}):
        reasons = Counter(trial.reason for trial in trials if trial.condition == name)
        total, kept = reasons.total(), reasons.pop(None, 0)
        counts[name] = {"Total": total, "Kept": kept, "Dropped": dict(reasons)}
    return counts


class Epoched:
    """The published epochs of a recording, as an analysis needs them."""

    def __init__(self, files: Sequence[Path]) -> None:
        self.files, self._outputs = files, Outputs.of(files[0])
        self.log = read_stamped(self._outputs.path("desc-epochs_droplog.json"))
        self.labels = camel_labels(self.log["Conditions"])
        self.kept: dict[str, int] = {
            name: counts["Kept"]
            for name, counts in self.log["Conditions"].items()
            if counts["Kept"]
        }

    def unsuited(self, settings: Section, analysis: str, *kinds: str) -> list[Note]:
        """A note if the epochs are not of these kinds, or around events where none are given."""
        kind = self.log["Settings"]["kind"]
        if kind in (kinds or ("events",)):
            return []
        return [settings.skip(f'This recording has epochs.kind = "{kind}"', analysis, "enabled")]

    def conditions(self) -> Iterator[tuple[str, mne.BaseEpochs]]:
        """Each condition with its epochs. Only one file is loaded at a time."""
        names = {_storable(name): name for name in self.kept}
        for file in self.files:
            for key, part in by_condition(mne.read_epochs(file)):
                yield names[key], part
                del part

    def info(self) -> mne.Info:
        """The channels of the epochs."""
        return mne.io.read_info(self.files[0])

    def trials(self) -> list[dict[str, str]]:
        """The rows of the drop log."""
        return read_table(self._outputs.path("desc-epochs_droplog.tsv"), ["onset"]).rows
