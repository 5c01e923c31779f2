"""``--dry-run``: what would be processed, from the metadata alone."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from eegprep.config.load import resolve
from eegprep.config.model import Config
from eegprep.dataset.names import recording_name
from eegprep.dataset.sidecars import nearest_sidecar, read_metadata, stated_number
from eegprep.dataset.tables import read_table
from eegprep.engine.event_checks import count_trials
from eegprep.engine.events import FileMetadata, Listener, PreviewFinished, RecordingPreviewed
from eegprep.engine.request import Request, task_and_datatype
from eegprep.errors import RecordingError

if TYPE_CHECKING:
    from eegprep.readers.events import Event


def preview_recordings(
    request: Request, bids_dir: Path, recordings: Sequence[list[Path]], emit: Listener
) -> None:
    """Report each recording with its metadata, the preset that it would get, and its trials."""
    for files in recordings:
        emit(_preview(request, bids_dir, files))
    emit(PreviewFinished(len(recordings)))


def _preview(request: Request, bids_dir: Path, files: list[Path]) -> RecordingPreviewed:
    name = recording_name(files)
    described: dict[str, FileMetadata | None] = {}
    try:
        for file in files:
            path = str(file.relative_to(bids_dir))
            described[path] = None  # It is listed even if the next line fails.
            described[path] = describe_file(file)
        candidates = request.variants_of(files[0])
        runs = _read_events(request, files)
        if runs is None:
            return RecordingPreviewed(name, described, tuple(each.preset for each in candidates))
        config = _choose_settings(request, files, runs)
        counts, warnings = count_trials(runs, config)
        return RecordingPreviewed(name, described, (config.preset,), None, counts, tuple(warnings))
    except RecordingError as error:
        return RecordingPreviewed(name, described, error=str(error))


def describe_file(file: Path) -> FileMetadata:
    """Return what the sidecars state about a data file."""
    sidecar = read_metadata(file)
    reference = sidecar.get("EEGReference") or sidecar.get("iEEGReference")
    return FileMetadata(
        sfreq_hz=stated_number(sidecar, "SamplingFrequency"),
        duration_s=stated_number(sidecar, "RecordingDuration"),
        mains_hz=stated_number(sidecar, "PowerLineFrequency"),
        n_channels=_count_rows(nearest_sidecar(file, "channels.tsv"), "name"),
        n_events=_count_rows(nearest_sidecar(file, "events.tsv"), "onset"),
        reference=str(reference) if reference else None,
        has_data=file.exists() and not _is_empty(file),
    )


def _count_rows(table: Path | None, required_column: str) -> int | None:
    if table is None or _is_empty(table):
        return None
    return len(read_table(table, [required_column]).rows)


def _is_empty(path: Path) -> bool:
    return path.exists() and path.stat().st_size == 0


def _read_events(request: Request, files: list[Path]) -> "list[list[Event]] | None":
    """Read the events of each run; None if only a data file has them, and it need not be opened.

    A data file is opened for its events only if the settings name conditions.
    """
    config = request.variants_of(files[0])[0]
    tables = [nearest_sidecar(file, "events.tsv") for file in files]
    if all(table is not None and not _is_empty(table) for table in tables):
        from eegprep.readers.events import PLACEHOLDER_SFREQ, read_events

        rates = (stated_number(read_metadata(file), "SamplingFrequency") for file in files)
        return [
            read_events(table, sfreq or PLACEHOLDER_SFREQ, float("inf"), config.input)[0]
            for table, sfreq in zip(tables, rates, strict=True)
            if table
        ]
    if config.epochs.named_conditions and all(f.exists() and not _is_empty(f) for f in files):
        from eegprep.readers.bids import read_event_list

        return [read_event_list(file, config.input) for file in files]
    return None


def _choose_settings(request: Request, files: list[Path], runs: "list[list[Event]]") -> Config:
    from eegprep.cleaning.blocks import count_trial_events

    def count_events(candidate: Config) -> int:
        return max(count_trial_events(events, candidate) for events in runs)

    task, datatype = task_and_datatype(files[0].name)
    return resolve(request.config, task, count_events, datatype)
