"""Following the jobs that are under way, from their workers' messages."""

import shutil
import subprocess
import time
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from eegprep.dataset.outputs import update_text
from eegprep.engine import events, messages
from eegprep.engine.faults import Fault
from eegprep.engine.folders import Folders
from eegprep.engine.jobs import Job


@dataclass
class JobProgress:
    """What a worker has reported about a job so far."""

    started: float = field(default_factory=time.monotonic)
    """The time of its first message, so that starting the worker does not count."""
    workflow: messages.WorkflowBuilt | None = None
    nodes: list[messages.NodeFinished] = field(default_factory=list)
    files_used: messages.FilesUsed | None = None
    current_parts: set[str] = field(default_factory=set)
    """The parts of the derivatives that this run has published or builds on."""
    input_stamps: dict[str, Any] = field(default_factory=dict)
    cluster_job_ids: list[str] = field(default_factory=list)


class JobTracker:
    """Keeps the progress of each running job, and passes it on as events."""

    def __init__(self, folders: Folders, emit: events.Listener) -> None:
        self._folders, self._emit = folders, emit
        self._progress: dict[str, JobProgress] = defaultdict(JobProgress)
        self._saved_settings: set[str] = set()

    def update(self, job: Job, message: messages.ProgressMessage) -> None:
        """Take note of a message about a job that goes on."""
        progress = self._progress[job.name]
        match message:
            case messages.WorkflowBuilt():
                progress.workflow = message
                progress.current_parts.update(message.kept_parts)
                self._save_settings_and_graph(message)
                self._emit(events.RecordingPlanned(job.name, message.preset, message.n_stages))
            case messages.NodeStarted():
                n_done = len(progress.nodes)
                n_stages = progress.workflow.n_stages if progress.workflow else 1
                self._emit(events.StageStarted(job.name, message.stage, n_done, n_stages))
            case messages.NodeProgressed():
                done, total = message.done, message.total
                self._emit(events.StageProgressed(job.name, message.stage, done, total))
            case messages.NodeFinished():
                progress.nodes.append(message)
                progress.current_parts.update(message.parts)
                self._emit(events.StageFinished(job.name, message.stage, message.was_cached))
            case messages.InputsRead():
                progress.input_stamps |= message.stamps
            case messages.FilesUsed():
                progress.files_used = message
            case messages.ClusterJobSubmitted():
                progress.cluster_job_ids.append(message.job_id)

    def finish(self, job: Job, faults: tuple[Fault, ...]) -> JobProgress:
        """Stop following a job, and return all that was reported about it."""
        progress = self._progress[job.name]
        if faults:
            self.cancel_cluster_jobs(job)
        del self._progress[job.name]
        self._emit(events.JobEnded(job.name, faults))
        return progress

    def cancel_cluster_jobs(self, job: Job) -> None:
        """Cancel what a job has left with the scheduler, which would write without our lock."""
        if job.plugin:
            job.plugin.cancel(self._progress[job.name].cluster_job_ids)

    def _save_settings_and_graph(self, workflow: messages.WorkflowBuilt) -> None:
        """Save each distinct set of settings once beside the log, with its graph if asked for."""
        if workflow.settings_toml in self._saved_settings:
            return
        self._saved_settings.add(workflow.settings_toml)
        number = len(self._saved_settings)
        label = workflow.preset if number == 1 else f"{workflow.preset}-{number}"
        update_text(self._folders.beside_log(f"config-{label}.toml"), workflow.settings_toml)
        if workflow.graph_dot is None:
            return
        dot_file, svg_file = self._folders.beside_log(f"graph-{label}.dot"), None
        update_text(dot_file, workflow.graph_dot)
        if graphviz := shutil.which("dot"):
            svg_file = dot_file.with_suffix(".svg")
            subprocess.run([graphviz, "-Tsvg", "-o", svg_file, dot_file], check=True)
        self._emit(events.GraphWritten(dot_file, svg_file))
