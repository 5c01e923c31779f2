"""What a worker process sends back about its job. Listeners get events, and never these."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from eegprep.dataset.validation import Finding
from eegprep.engine.faults import Fault
from eegprep.workflows.failure import Failure


@dataclass(frozen=True)
class WorkflowBuilt:
    """The settings of a recording are settled, and its workflow is about to run."""

    preset: str
    settings: dict[str, Any]
    settings_toml: str
    n_stages: int
    graph_dot: str | None
    kept_parts: tuple[str, ...]
    """The parts of an earlier run's derivatives that this one builds on."""


@dataclass(frozen=True)
class NodeStarted:
    """A stage is running."""

    stage: str


@dataclass(frozen=True)
class NodeProgressed:
    """A long stage has done so much of its work."""

    stage: str
    done: int
    total: int


@dataclass(frozen=True)
class NodeFinished:
    """A stage has its result, and has published these parts of the derivatives."""

    stage: str
    was_cached: bool
    parts: tuple[str, ...]


@dataclass(frozen=True)
class InputsRead:
    """The result depends on these files of the user's, which had these content stamps."""

    stamps: dict[str, Any]


@dataclass(frozen=True)
class FilesUsed:
    """The workflow has succeeded, and need not run again while these files keep their stamps."""

    watched: dict[str, Any]
    """The content stamps of all that its nodes watch."""
    made: dict[str, Any]
    """The stamps of all that they published, and of the cache's archive."""


@dataclass(frozen=True)
class ClusterJobSubmitted:
    """A stage is with the cluster's scheduler."""

    job_id: str


@dataclass(frozen=True)
class JobFinished:
    """The last message about a recording or a report."""

    faults: tuple[Fault, ...] = ()
    skip_reason: str = ""
    """Why the recording was left out, which is no failure."""


@dataclass(frozen=True)
class ValidationFinished:
    """The only message about a validation: its findings, or why the workflow failed."""

    findings: tuple[Finding, ...] = ()
    failure: Failure | None = None


ProgressMessage = (
    WorkflowBuilt
    | NodeStarted
    | NodeProgressed
    | NodeFinished
    | InputsRead
    | FilesUsed
    | ClusterJobSubmitted
)
Send = Callable[[ProgressMessage], None]
