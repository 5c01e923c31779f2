"""Finding the recordings of a BIDS dataset that match a selection."""

import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eegprep.dataset.names import DATA_EXTENSIONS, entities, recording_name, suffix
from eegprep.dataset.sidecars import read_json
from eegprep.dataset.view import find_participants, participant_view
from eegprep.errors import (
    DatasetError,
    RecordingError,
    SelectionError,
    SettingsError,
    listed,
    suggest,
)

_FILTER_KEYS = {"subject": "sub", "session": "ses", "acquisition": "acq", "extension": "extension"}
_FILTER_KEYS |= {key: key for key in ("task", "run", "datatype", "suffix", "recording")}


@dataclass(frozen=True)
class Selection:
    """The wanted labels of each entity, and a BIDS filter file. No labels means all."""

    sessions: Sequence[str] = ()
    tasks: Sequence[str] = ()
    runs: Sequence[str] = ()
    filter_file: Path | None = None


def find_recordings(
    root: Path,
    participants: Sequence[str],
    selection: Selection,
    shard: bool = False,
    is_known: bool = False,
) -> list[Path]:
    """Index a dataset with pybids, and return the data files that match a selection.

    Parameters
    ----------
    root
        The raw dataset.
    participants
        The labels of the selected participants. Only they are indexed.
    selection
        The wanted sessions, tasks and runs.
    shard
        Whether these participants are one share of a larger run. A shard may lack what the
        selection names, as long as the whole dataset has it.
    is_known
        Whether pybids has indexed these same files before. Their names then suffice.

    Returns
    -------
    list of Path
        The sorted data files, as paths under ``root``.
    """
    if is_known:
        files = _files_by_name(root, participants)
    else:
        with participant_view(root, participants) as view:
            files = _data_files(_index_with_pybids(root, view))
    try:
        return _select_and_check(root, files, selection)
    except SelectionError:
        if not shard:
            raise
        in_whole_dataset = list_recordings(root, find_participants(root, ()), selection)
        return sorted(set(files) & set(in_whole_dataset))


def list_recordings(root: Path, participants: Sequence[str], selection: Selection) -> list[Path]:
    """Return the participants' data files that match a selection, from the file names alone.

    This gives the result of `find_recordings` without pybids, which would take many minutes on a
    large dataset.
    """
    return _select_and_check(root, _files_by_name(root, participants), selection)


def _files_by_name(root: Path, participants: Sequence[str]) -> list[Path]:
    return sorted(file for label in participants for file in recording_files(root, label))


def recording_files(root: Path, participant: str) -> list[Path]:
    """Return all data files of a participant, found by their names alone."""
    files = [
        file
        for pattern in ("*eeg/sub-*_*eeg.*", "ses-*/*eeg/sub-*_*eeg.*")
        for file in (root / f"sub-{participant}").glob(pattern)
        if suffix(file.name) in ("eeg", "ieeg")
    ]
    return _data_files(files)


def _select_and_check(root: Path, files: list[Path], selection: Selection) -> list[Path]:
    if not files:
        raise SelectionError(
            f"{root} holds no EEG recording for the selected participants. Expected are files "
            f"such as sub-01/eeg/sub-01_task-rest_eeg.edf, in {listed(DATA_EXTENSIONS)} format."
        )
    files = select(files, selection)
    _check_names(root, files)
    return files


def select(files: list[Path], selection: Selection) -> list[Path]:
    """Return the files whose names match a selection.

    Raises
    ------
    SelectionError
        If no file has one of the wanted labels, or none matches the whole selection.
    """
    flags = {"ses": selection.sessions, "task": selection.tasks, "run": selection.runs}
    entities_of = {file: _filterable_entities(file) for file in files}
    for key, labels in flags.items():
        present = sorted({each[key] for each in entities_of.values() if key in each})
        for label in labels:
            if _normalised_label(key, label) not in present:
                raise SelectionError(
                    f"No selected recording has {key}-{_normalised_label(key, label)}."
                    f"{suggest(str(label), present)} Present: {listed(present) or 'none'}."
                )
    filters = [(key, labels) for key, labels in flags.items() if labels]
    for key, values in filters + _read_filters(selection.filter_file):
        # As in pybids, None matches a file without the entity, and "*" one with any label.
        allowed = {_normalised_label(key, value) for value in values}
        files = [
            file
            for file in files
            if entities_of[file].get(key) in allowed
            or ("*" in allowed and key in entities_of[file])
        ]
    if not files:
        raise SelectionError("No recording matches the whole selection. Widen it.")
    return files


def join_runs(files: Sequence[Path]) -> list[list[Path]]:
    """Group the files that differ only in their run, in the order of the runs."""
    groups = defaultdict(list)
    for file in files:
        name_without_run = recording_name([file, file])  # The name of several files has no run.
        groups[file.parent, name_without_run].append(file)
    return [
        sorted(group, key=lambda file: entities(file.name).get("run", "").zfill(12))
        for group in groups.values()
    ]


def _index_with_pybids(root: Path, view: Path) -> list[Path]:
    from bids import BIDSLayout, BIDSLayoutIndexer

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The validator reports on the dataset; pybids only lists.
        indexer = BIDSLayoutIndexer(validate=False, index_metadata=False)
        layout = BIDSLayout(view, validate=False, indexer=indexer)
        names = layout.get(suffix=["eeg", "ieeg"], return_type="filename")
    return [root / Path(name).relative_to(view) for name in names]


def _data_files(files: list[Path]) -> list[Path]:
    """Keep the one file by which each recording is opened: its header, or its first split."""
    files = [f for f in files if f.parent.name in ("eeg", "ieeg") and not f.name.startswith(".")]
    # Binary data whose header is gone is listed under the header's name, to fail by that name.
    header_extensions = {".eeg": ".vhdr", ".fdt": ".set"}
    with_header = {file.with_suffix("") for file in files if file.suffix.lower() in DATA_EXTENSIONS}
    orphans = [
        f for f in files if f.suffix in header_extensions and f.with_suffix("") not in with_header
    ]
    return sorted(
        file
        for file in files + [f.with_suffix(header_extensions[f.suffix]) for f in orphans]
        if file.suffix.lower() in DATA_EXTENSIONS
        and entities(file.name).get("split", "1").lstrip("0") == "1"
    )


def _filterable_entities(file: Path) -> dict[str, Any]:
    """Return the labels that a filter can ask of a file, including its datatype and extension."""
    found = {key: _normalised_label(key, value) for key, value in entities(file.name).items()}
    kind = file.parent.name
    return found | {"datatype": kind, "suffix": kind, "extension": file.suffix.lstrip(".")}


def _normalised_label(key: str, value: object) -> str | None:
    """Return a label without its ``key-`` prefix, its leading dot or the zeros before a run."""
    if value is None:
        return None
    text = str(value).removeprefix(f"{key}-").lstrip(".")
    return str(int(text)) if key == "run" and text.isdecimal() else text


def _read_filters(path: Path | None) -> list[tuple[str, Sequence[Any]]]:
    """Read a BIDS filter file as pairs of an entity and its allowed labels."""
    if path is None:
        return []
    try:
        filters = read_json(path)
    except RecordingError as error:
        raise SettingsError(str(error)) from error
    filters = filters.get("eeg", filters)
    for key in filters:
        if key not in _FILTER_KEYS:
            raise SettingsError(
                f"{path}: '{key}' is not an entity to filter by.{suggest(key, _FILTER_KEYS)} "
                f"Use {listed(_FILTER_KEYS)}."
            )
    return [
        (_FILTER_KEYS[key], value if isinstance(value, list) else [value])
        for key, value in filters.items()
    ]


def _check_names(root: Path, files: Sequence[Path]) -> None:
    """Check that each name is valid, fits its folders and is unique, as derivatives take it."""
    seen: dict[tuple[str, str], Path] = {}
    for file in files:
        try:
            name = recording_name([file])
        except RecordingError as error:
            raise DatasetError(str(error)) from error
        for folder in file.relative_to(root).parts[:-2]:
            if folder not in name.split("_"):
                raise DatasetError(
                    f"{file} lies in {folder}, but its name says otherwise. Move or rename it."
                )
        other = seen.setdefault((name, file.parent.name), file)
        if other != file:
            raise DatasetError(
                f"{other} and {file.name} are the same recording by their names. "
                "Keep one, or tell them apart with a run or acq entity."
            )
