"""The stage that decomposes into atoms. Others select them, so that this is never repeated."""

import hashlib
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np

from eegprep.analysis.interpolated import Interpolated
from eegprep.analysis.pursuit.atoms import selected
from eegprep.analysis.pursuit.decompose import pursue, reader
from eegprep.cleaning.selection import Selection, heavy_marks, select
from eegprep.config.pursuit import (
    DECOMPOSITION,
    AtomRanges,
    Decomposition,
    PursuitSettings,
)
from eegprep.dataset.outputs import Outputs, digest, read_stamped
from eegprep.dataset.stamps import code_version
from eegprep.errors import RecordingError, listed
from eegprep.notes import Note
from eegprep.progress import Progress
from eegprep.readers.channels import VOLTAGE_TYPES, Channel, find_names
from eegprep.stages.book import Book, Page, write_book
from eegprep.stages.publishing import Draft, told
from eegprep.stages.selection import CleanedData, Epoched, unconnected_drop_log
from eegprep.stages.stage import stage

BOOK = "desc-pursuit_book.db"


def chosen_channels(
    channels: Sequence[Channel], settings: Decomposition, notes: list[Note]
) -> list[str]:
    """The good channels that the settings ask for."""
    key = f"{settings.model_config.get('title')}.channels"
    named = find_names(settings.channels, channels, key)
    if others := [c.name for c in channels if c.name in named and c.type not in VOLTAGE_TYPES]:
        raise RecordingError(f"{key} names {listed(others)}, which is no voltage. Remove it.")
    if bad := [c.name for c in channels if c.name in named and c.bad]:
        notes.append(Note("warning", f"{key} names {listed(bad)}, which is bad and has no atoms."))
    wanted = dict.fromkeys(named) or [c.name for c in channels if c.type == "eeg"]
    if not (good := [name for name in wanted if name in {c.name for c in channels if not c.bad}]):
        raise RecordingError(f"No good channel is left for matching pursuit. Change {key}.")
    interpolated = Interpolated(frozenset(c.name for c in channels if c.interpolated), {})
    notes += interpolated.notes("the matching pursuit", good, named=bool(named))
    return good


def decomposed_pages(
    raw: mne.io.BaseRaw,
    names: list[str],
    settings: Decomposition,
    progress: Progress,
    selection: Selection | None = None,
) -> Iterator[Page]:
    """Continuous data with their atoms, a page at a time.

    Time that the ``selection`` leaves out is zero; by default, that is the bad spans of ``raw``.
    """

    def read(start: int, stop: int) -> np.ndarray:
        return 1e6 * raw.get_data(names, start, stop)

    selection = selection or select(raw)
    if settings.variant != "single":
        selection = selection.jointly(names)
    sfreq, start = raw.info["sfreq"], 0
    marks = [selection.left_out([name]) for name in names]
    for data, atoms in pursue(read, raw.n_times, sfreq, settings, marks=marks):
        yield start / sfreq, data, atoms
        progress(round((start := start + data.shape[1]) / sfreq), round(raw.n_times / sfreq))


def _epochs(
    epoched: Epoched, names: list[str], settings: Decomposition, progress: Progress
) -> Iterator[Page]:
    done = 0
    for _, epochs in epoched.conditions():
        sfreq = epochs.info["sfreq"]
        for sample, trial in zip(epochs.events[:, 0], epochs.get_data(names), strict=True):
            length, offset = trial.shape[1], float(sample / sfreq + epochs.tmin)
            ((data, atoms),) = pursue(reader(1e6 * trial), length, sfreq, settings, page=length)
            atoms["time"] += offset
            yield offset, data, atoms
            progress(done := done + 1, sum(epoched.kept.values()))


def _hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@stage(
    "book_record",
    "files",
    copies=0.5,
    keys=("enabled", "over", *DECOMPOSITION),
    watch=unconnected_drop_log,
)
def decompose(
    preproc_file: Path,
    epochs_file: list[Path] | None,
    settings: PursuitSettings,
    steps: list[str],
    progress: Progress,
) -> tuple[Path, list[Path]]:
    """Publish the book. One that is there already, of the same samples and settings, is kept."""
    draft, notes, record = Draft.after(preproc_file), list[Note](), dict[str, Any]()
    if settings.enabled:
        cleaned = CleanedData(preproc_file, epochs_file, steps)
        raw, about, selection = cleaned.raw, cleaned.about, cleaned.selection
        facts: dict[str, Any] = {"Units": "uV", "PassBand": list(cleaned.passband)}
        facts["Settings"] = settings.model_dump(mode="json", include={"over", *DECOMPOSITION})
        if settings.over == "epochs":
            if not epochs_file:
                raise RecordingError('pursuit.over = "epochs" needs epochs_file. Connect it.')
            draft, epoched = Draft.after(*epochs_file), Epoched(epochs_file)
            kept = epoched.info().ch_names
            names = chosen_channels([c for c in about.channels if c.name in kept], settings, notes)
            facts["EpochStart"] = epoched.log["EpochTimes"][0]
            facts["SegmentConditions"] = [n for n, own in epoched.conditions() for _ in own.events]
            pages = _epochs(epoched, names, settings, progress)
        else:
            names = chosen_channels(about.channels, settings, notes)
            jointly, result = settings.variant != "single", "the matching pursuit"
            notes += cleaned.notes + heavy_marks(selection, names, result, jointly=jointly)
            record = cleaned.used(result, names, "any" if jointly else "own")
            facts |= record
            pages = decomposed_pages(raw, names, settings, progress, selection)
        data = [
            _hash(preproc_file.with_suffix(".eeg")),
            [selection.left_out([name]).tolist() for name in names],
            raw.info["sfreq"],
        ]
        cut = [*epoched.trials(), epoched.log["Settings"]] if settings.over == "epochs" else []
        record["Decomposed"] = digest([code_version(), data, cut, names, facts])
        path = draft.file(BOOK, Channels=names, **facts, Notes=told(notes))
        before, old = draft.outputs.records().get("pursuit", {}), draft.outputs.path(BOOK)
        same = before.get("Decomposed") == record["Decomposed"] and old.is_file()
        if same and _hash(old) == before.get("Book"):
            shutil.copyfile(old, path)
        else:
            write_book(path, names, raw.info["sfreq"], pages)
        record["Book"] = _hash(path)
    published = draft.publish("pursuit", notes, **record)
    return published[-1], published


def published_book(preproc_file: Path, record: Path) -> tuple[Draft, Book, dict[str, Any]] | None:
    """A draft of what follows from the book, the book, and its sidecar; None if there is none."""
    path = Outputs.of(preproc_file).path(BOOK)
    if path.name not in read_stamped(record)["Files"]:
        return None
    return Draft.after(path), Book(path), read_stamped(path.with_suffix(".json"))


def chosen_atoms(
    book: Book, page: int, ranges: AtomRanges, variant: str, start: float | None = None
) -> np.ndarray:
    """A page's selected atoms. One that is shared is selected in all channels if it is in any.

    ``start`` is the time that the page has for the range of time, if not its own.
    """
    atoms = book.atoms(page=page)
    shift = 0 if start is None else start - book.offsets[page]
    chosen = selected(atoms, ranges, book.sfreq, atoms["time"] + shift)
    if variant != "single":
        chosen = np.isin(atoms["iteration"], atoms["iteration"][chosen])
    return atoms[chosen]
