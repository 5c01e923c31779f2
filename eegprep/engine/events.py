"""What the engine reports while it runs a dataset.

An event is a frozen dataclass of plain values, and a listener is any function that takes one.
Listeners are called in order, in the caller's own thread. `as_json` prepares an event for another
program, and `eegprep.engine.narration` puts events into English. ``docs/engine.md`` gives their
order.

A ``recording`` is a name such as ``sub-01_task-rest``, and a ``participant`` a label such as
``01``. A ``job`` is the name of a recording, or ``sub-01`` for a participant's report.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Literal

from eegprep.dataset.validation import Finding
from eegprep.engine.faults import Fault
from eegprep.notes import Note


@dataclass(frozen=True)
class Event:
    """Something that happened in the engine."""


Listener = Callable[[Event], None]


def broadcast(listeners: Iterable[Listener]) -> Listener:
    """Combine listeners into one, which passes each event to all of them in order."""
    listeners = tuple(listeners)

    def emit(event: Event) -> None:
        for listener in listeners:
            listener(event)

    return emit


def as_json(event: Event) -> dict[str, Any]:
    """Return an event as data that `json.dumps` takes, with its class under the key ``event``."""
    return {"event": type(event).__name__, **_plain(asdict(event))}


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return str(value) if isinstance(value, Path) else value


# Any run


@dataclass(frozen=True)
class RunStarted(Event):
    """The first event of a run. Its options have not been checked yet."""

    level: str
    bids_dir: Path
    output_dir: Path


@dataclass(frozen=True)
class RunFinished(Event):
    """The last event of a run that returns a result, even if recordings failed."""

    exit_code: int


@dataclass(frozen=True)
class RunAborted(Event):
    """The last event of a run that raises an exception, or is interrupted."""

    error: str
    """The name of the exception's class."""
    message: str


WarningCode = Literal[
    "doubtful_step_order",
    "unused_input",
    "option_without_effect",
    "deleted_participants",
    "too_little_memory",
    "group_results",
    "image_not_tried",
    "earlier_job_queued",
]


@dataclass(frozen=True)
class RunWarning(Event):
    """Something about the run as a whole needs a look. The run goes on."""

    code: WarningCode
    text: str
    details: Mapping[str, Any] = field(default_factory=dict)
    """The values behind the text, such as the ``recordings`` that it concerns."""


@dataclass(frozen=True)
class LogWriteFailed(Event):
    """The log file could not be written, and gets no further lines."""

    log_file: Path
    cause: str


# Before any work


@dataclass(frozen=True)
class RecordingsSelected(Event):
    """The recordings to process are known. Only a shard can have none."""

    recordings: tuple[str, ...]
    participants: tuple[str, ...]
    shard: str | None


@dataclass(frozen=True)
class DatasetValidated(Event):
    """The input was checked."""

    findings: tuple[Finding, ...]
    names_only: bool
    """Whether the validator was skipped, so that only the file names were checked."""


@dataclass(frozen=True)
class FileMetadata:
    """What the sidecars state about a data file. None stands for what they leave out."""

    sfreq_hz: float | None
    duration_s: float | None
    mains_hz: float | None
    n_channels: int | None
    n_events: int | None
    reference: str | None
    has_data: bool
    """False if the data file is empty or not fetched."""


@dataclass(frozen=True)
class RecordingPreviewed(Event):
    """In a dry run, what would be done with a recording."""

    recording: str
    files: Mapping[str, FileMetadata | None]
    """By path within the dataset. They end with None at a file whose sidecars cannot be read."""
    presets: tuple[str, ...] = ()
    """The preset that it would get, or several if events in the data file decide."""
    error: str | None = None
    """Why it would fail."""
    trial_counts: Mapping[str, int] = field(default_factory=dict)
    """The trials or blocks of each condition, before any is dropped."""
    warnings: tuple[str, ...] = ()
    """What is wrong with its events, such as why a condition has no trial."""


@dataclass(frozen=True)
class PreviewFinished(Event):
    """A dry run has listed all its recordings."""

    n_recordings: int


# The work of the participant level


@dataclass(frozen=True)
class WorkStarted(Event):
    """All checks have passed, and the folders and the log can be written."""

    n_recordings: int
    """Zero if only reports are made."""
    n_workers: int
    n_threads: int
    memory_gb: float | None
    """The memory that the workers share; None under a cluster plugin."""
    plugin: str | None
    output_dir: Path
    log_file: Path


@dataclass(frozen=True)
class RecordingQueued(Event):
    """A recording waits for a worker. It will end as finished, failed or skipped."""

    recording: str
    participant: str
    files: tuple[Path, ...]


@dataclass(frozen=True)
class ParticipantBusy(Event):
    """Another command holds a participant's lock, so their recordings wait."""

    participant: str


@dataclass(frozen=True)
class RecordingStarted(Event):
    """A worker has been given a recording."""

    recording: str


@dataclass(frozen=True)
class RecordingPlanned(Event):
    """A recording's settings are settled, and its workflow is built."""

    recording: str
    preset: str
    n_stages: int


@dataclass(frozen=True)
class GraphWritten(Event):
    """The graph of a workflow was saved."""

    dot_file: Path
    svg_file: Path | None
    """None if Graphviz is not installed."""


@dataclass(frozen=True)
class StageStarted(Event):
    """A stage has begun, after ``n_done`` of the job's ``n_stages``."""

    job: str
    stage: str
    n_done: int
    n_stages: int


@dataclass(frozen=True)
class StageProgressed(Event):
    """A long stage has done ``done`` of ``total`` pieces of its work."""

    job: str
    stage: str
    done: int
    total: int


@dataclass(frozen=True)
class StageFinished(Event):
    """A stage has its result."""

    job: str
    stage: str
    was_cached: bool


@dataclass(frozen=True)
class JobEnded(Event):
    """A worker is done with a job. An event for the outcome of the recording or report follows."""

    job: str
    faults: tuple[Fault, ...]


@dataclass(frozen=True)
class NoteRecorded(Event):
    """Processing a recording left a note in its derivatives, or removed them."""

    recording: str
    note: Note


@dataclass(frozen=True)
class InputNoteRecorded(Event):
    """The input of a recording's derivatives is gone, has changed or could not be checked."""

    recording: str
    note: Note


@dataclass(frozen=True)
class RecordingFinished(Event):
    """A recording's derivatives are complete."""

    recording: str
    preset: str
    duration_s: float
    was_up_to_date: bool
    """Whether no stage had to run."""
    files: tuple[Path, ...]


@dataclass(frozen=True)
class RecordingFailed(Event):
    """A recording could not be processed."""

    recording: str
    reason: str
    faults: tuple[Fault, ...]


@dataclass(frozen=True)
class RecordingSkipped(Event):
    """A recording was left out on purpose, which is no failure."""

    recording: str
    reason: str
    was_started: bool
    """False if it never reached a worker. It need not have been queued then."""


@dataclass(frozen=True)
class ReportWritten(Event):
    """A report is ready."""

    participant: str | None
    """None for the report of the group."""
    report_file: Path


@dataclass(frozen=True)
class ReportFailed(Event):
    """A participant's report could not be written."""

    participant: str
    reason: str
    faults: tuple[Fault, ...]


@dataclass(frozen=True)
class WorkFinished(Event):
    """All jobs have ended, and all workers and locks are gone. The fields sum up the run."""

    finished: tuple[str, ...]
    failed: Mapping[str, str]
    """The reason for each job that failed."""
    skipped: Mapping[str, str]
    reports: tuple[Path, ...]
    duration_s: float


# The group level and the other commands


@dataclass(frozen=True)
class GroupSelected(Event):
    """The recordings to summarise are known. A dry run stops here."""

    recordings: tuple[str, ...]
    is_dry_run: bool


@dataclass(frozen=True)
class GroupTested(Event):
    """One of the tests over participants has a ``result``, in APA style, or was not run."""

    test: str
    result: str


@dataclass(frozen=True)
class GroupSummarised(Event):
    """The group's results are written. The counts are of recordings, by their verdict."""

    n_fine: int
    n_to_check: int
    n_failed: int
    n_skipped: int
    outliers: tuple[str, ...]
    outliers_sought: bool
    """False if no task had ``min_peers`` recordings to compare."""
    min_peers: int


@dataclass(frozen=True)
class SimulationStarted(Event):
    """The demo is simulating its dataset."""

    bids_dir: Path


@dataclass(frozen=True)
class DownloadStarted(Event):
    """The fsaverage template is being fetched into a folder."""

    subjects_dir: Path
