"""The stage that decomposes the data into atoms, and writes them into the book.

Atoms are selected by later stages, so that a change of the selection does not repeat this one.
"""

import hashlib
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from eegprep.cleaning.matching_pursuit.decompose import array_reader, pursue
from eegprep.cleaning.selection import warn_of_heavy_marks
from eegprep.config.pursuit import PursuitSettings
from eegprep.config.pursuit_filter import DECOMPOSITION_KEYS, Decomposition
from eegprep.dataset.outputs import Outputs, digest, read_stamped
from eegprep.dataset.stamps import code_version
from eegprep.errors import RecordingError
from eegprep.notes import Note
from eegprep.progress import Progress
from eegprep.stages.atoms import choose_channels, decomposed_pages
from eegprep.stages.book import Book, Page, write_book
from eegprep.stages.publishing import Draft, notes_as_dicts
from eegprep.stages.selection import CleanedData, Epoched, watched_drop_log
from eegprep.stages.stage import stage

_BOOK_FILE = "desc-pursuit_book.db"


def _epoch_pages(
    epoched: Epoched, names: list[str], settings: Decomposition, progress: Progress
) -> Iterator[Page]:
    """Decompose each epoch as one page. The times of its atoms are those of the recording."""
    done = 0
    for _, epochs in epoched.conditions():
        sfreq = epochs.info["sfreq"]
        for sample, trial in zip(epochs.events[:, 0], epochs.get_data(names), strict=True):
            n_samples, offset_s = trial.shape[1], float(sample / sfreq + epochs.tmin)
            ((data, atoms),) = pursue(
                array_reader(1e6 * trial), n_samples, sfreq, settings, page=n_samples
            )
            atoms["time"] += offset_s
            yield offset_s, data, atoms
            done += 1
            progress(done, sum(epoched.kept.values()))


def _file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@stage(
    "book_record",
    "files",
    copies=0.5,
    keys=("enabled", "over", *DECOMPOSITION_KEYS),
    watch=watched_drop_log,
)
def decompose(
    preproc_file: Path,
    epochs_file: list[Path] | None,
    settings: PursuitSettings,
    steps: list[str],
    progress: Progress,
) -> tuple[Path, list[Path]]:
    """Publish the book of atoms. An existing one of the same samples and settings is reused."""
    draft, notes, record = Draft.after(preproc_file), list[Note](), dict[str, Any]()
    if settings.enabled:
        cleaned = CleanedData(preproc_file, epochs_file, steps)
        raw, about, selection = cleaned.raw, cleaned.description, cleaned.selection
        sidecar: dict[str, Any] = {"Units": "uV", "PassBand": list(cleaned.passband)}
        sidecar["Settings"] = settings.model_dump(
            mode="json", include={"over", *DECOMPOSITION_KEYS}
        )
        if settings.over == "epochs":
            if not epochs_file:
                raise RecordingError('pursuit.over = "epochs" needs epochs_file. Connect it.')
            draft, epoched = Draft.after(*epochs_file), Epoched(epochs_file)
            in_epochs = epoched.info().ch_names
            names = choose_channels(
                [c for c in about.channels if c.name in in_epochs], settings, notes
            )
            window = epoched.shared_window(epoched.kept, "Matching pursuit", "Give them the same.")
            sidecar["EpochStart"] = window["EpochTimes"][0]
            sidecar["SegmentConditions"] = [
                n for n, epochs in epoched.conditions() for _ in epochs.events
            ]
            pages = _epoch_pages(epoched, names, settings, progress)
        else:
            names = choose_channels(about.channels, settings, notes)
            jointly, result = settings.variant != "single", "the matching pursuit"
            notes += cleaned.notes + warn_of_heavy_marks(selection, names, result, jointly=jointly)
            record = cleaned.data_used_entry(result, names, "any" if jointly else "own")
            sidecar |= record
            pages = decomposed_pages(raw, names, settings, progress, selection)
        data_key = [
            _file_hash(preproc_file.with_suffix(".eeg")),
            [selection.left_out([name]).tolist() for name in names],
            raw.info["sfreq"],
        ]
        epochs_key = (
            [*epoched.trials(), epoched.log["Settings"]] if settings.over == "epochs" else []
        )
        record["Decomposed"] = digest([code_version(), data_key, epochs_key, names, sidecar])
        path = draft.file(_BOOK_FILE, Channels=names, **sidecar, Notes=notes_as_dicts(notes))
        if _has_current_book(draft.outputs, record["Decomposed"]):
            shutil.copyfile(draft.outputs.path(_BOOK_FILE), path)
        else:
            write_book(path, names, raw.info["sfreq"], pages)  # Only this runs the pursuit.
        record["Book"] = _file_hash(path)
    published = draft.publish("pursuit", notes, **record)
    return published[-1], published


def _has_current_book(outputs: Outputs, fingerprint: str) -> bool:
    """Whether the published book was made from the inputs with this fingerprint, and is intact."""
    record, path = outputs.records().get("pursuit", {}), outputs.path(_BOOK_FILE)
    same_inputs = record.get("Decomposed") == fingerprint
    return same_inputs and path.is_file() and _file_hash(path) == record.get("Book")


def published_book(preproc_file: Path, record: Path) -> tuple[Draft, Book, dict[str, Any]] | None:
    """Open the book of this record, or return None if it has none.

    Returns a draft for the files that follow from the book, the book, and its sidecar.
    """
    path = Outputs.of(preproc_file).path(_BOOK_FILE)
    if path.name not in read_stamped(record)["Files"]:
        return None
    return Draft.after(path), Book(path), read_stamped(path.with_suffix(".json"))
