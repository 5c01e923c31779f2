"""In a worker process: build and run the workflow of a recording or of a report."""

import os
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from eegprep import progress
from eegprep.config.load import pack, unpack, variants
from eegprep.config.render import render_toml
from eegprep.dataset.outputs import Outputs
from eegprep.dataset.stamps import stamp
from eegprep.engine import messages
from eegprep.engine.cleanup import ARCHIVE, CRASH_FOLDER, WORKFLOW_FOLDERS
from eegprep.engine.faults import Fault, as_skip_reason, describe_lost_cluster_job, explain_failure
from eegprep.engine.jobs import Job, RecordingJob, ReportJob
from eegprep.engine.messages import JobFinished, Send
from eegprep.engine.packing import pack_cache, remove_unused_arrays, unpack_cache
from eegprep.engine.request import task_and_datatype
from eegprep.stages.choose import settings_for
from eegprep.stages.report import report
from eegprep.stages.resume import resume
from eegprep.stages.selection import watched_drop_log
from eegprep.stages.steps.load import load
from eegprep.stages.steps.marks import marks
from eegprep.stages.streams.stream import holding_samples, remove_temporary_files
from eegprep.stages.summary import summarise
from eegprep.workflows import Resources, Workflow, init_preproc_wf, init_report_wf
from eegprep.workflows.cluster import watched_plugin
from eegprep.workflows.failure import Failure
from eegprep.workflows.preproc import init_reanalysis_wf

# Which files these watch follows from what the key of a job's receipt holds. Other stages search,
# for example for an anatomy or a video, and may find a file that was not there before.
_PREDICTABLE_WATCHES = (
    None,
    load.watch,
    marks.watch,
    summarise.watch,
    report.watch,
    watched_drop_log,
)


def run_job(job: Job, send: Send) -> JobFinished:
    """Do a job, sending its progress meanwhile. Any exception comes back as a fault."""
    if isinstance(job, RecordingJob) and job.decisions["exclude"]:
        return JobFinished(skip_reason="It was excluded in review.")
    try:
        with job.folders.log_file.open("ab") as log:
            os.dup2(log.fileno(), 2)  # What libraries write to stderr goes into the log.
        if isinstance(job, RecordingJob):
            faults = _run_workflow(_build_recording_workflow(job, send), job, send)
        else:
            faults = _write_report(job, send)
    except Exception as error:  # noqa: BLE001 (the engine reports it, and goes on with the rest)
        faults = [explain_failure(Failure.of(error), job, "the workflow")]
    if isinstance(job, RecordingJob) and _is_to_be_skipped(job, faults):
        return JobFinished(skip_reason=as_skip_reason(faults[0], job.files[0]))
    return JobFinished(tuple(faults))


def _is_to_be_skipped(job: RecordingJob, faults: list[Fault]) -> bool:
    """Whether a recording is merely unsuitable, and the settings say to skip such ones."""
    if not faults or any(fault.kind != "unsuitable" for fault in faults):
        return False
    config = variants(unpack(job.settings), *task_and_datatype(job.name))[0]
    return config.input.unsuitable == "skip"


def _write_report(job: ReportJob, send: Send) -> list[Fault]:
    if not job.use_cache:
        from eegprep.report.page import write_report

        write_report(job.folders.output_dir, job.participant, job.figures, threads=job.threads)
        return []
    workflow = init_report_wf(figures=job.figures, resources=Resources(job.threads))
    workflow.inputs.inputnode.participant_dir = str(job.folders.output_dir / job.name)
    return _run_workflow(workflow, job, send)


def _build_recording_workflow(job: RecordingJob, send: Send) -> Workflow:
    config, resources = unpack(job.settings), Resources(job.threads, job.size_gb)
    kept_records: list[Path] = []
    if job.stage == "analysis":
        outputs = Outputs(job.folders.output_dir, job.name)
        config, kept_records = resume(outputs, config, job.files)
        workflow = init_reanalysis_wf(config, resources)
        workflow.inputs.inputnode.preproc_file = str(outputs.path(f"{outputs.cleaned_ending}.vhdr"))
        workflow.inputs.inputnode.kept = [str(record) for record in kept_records]
    else:
        config = settings_for(config, job.files)
        workflow = init_preproc_wf(
            config, job.folders.output_dir, resources=resources, analyses=job.stage == "both"
        )
    workflow.inputs.inputnode.eeg_file = [str(file) for file in job.files]
    workflow.config["execution"]["stop_on_first_crash"] = job.stop_on_first_crash
    nodes = workflow.list_node_names()
    send(
        messages.WorkflowBuilt(
            preset=config.preset,
            settings=pack(config),
            settings_toml=render_toml(config),
            n_stages=sum(not name.endswith(("inputnode", "outputnode")) for name in nodes),
            graph_dot=_graph_as_dot(workflow) if job.write_graph else None,
            kept_parts=tuple(record.stem for record in kept_records),
        )
    )
    return workflow


def _graph_as_dot(workflow: Workflow) -> str:
    with TemporaryDirectory(prefix="eegprep-graph-") as folder:
        path = Path(folder, "graph.dot")
        workflow.write_hierarchical_dotfile(str(path), colored=False, simple_form=True)
        return path.read_text(encoding="utf-8")


def _run_workflow(workflow: Workflow, job: Job, send: Send) -> list[Fault]:
    """Run a workflow in the job's work folder, and return a fault for each stage that failed."""
    folder = job.folders.work_dir / job.name
    workflow.base_dir = str(folder)
    workflow.config["execution"] |= {
        "create_report": False,
        "crashdump_dir": str(folder / CRASH_FOLDER),
        "crashfile_format": "txt",
        "job_finished_timeout": 30,  # A network file system may be slow to show a job's result.
    }
    unpack_cache(folder)
    observer = _NodeObserver(job, send)
    plugin_args = {"status_callback": observer.on_status}
    try:
        with progress.following_progress(observer.running_folders, observer.on_progress):
            if job.plugin:
                plugin_args = job.plugin.args | plugin_args
                workflow.run(watched_plugin(job.plugin.name, plugin_args, observer.on_submission))
            else:
                with holding_samples():
                    workflow.run("Linear", plugin_args)
    except Exception:
        if not observer.failed_nodes:  # Otherwise Nipype only repeats what the nodes have reported.
            raise
    if observer.failed_nodes:
        remove_temporary_files(folder / workflow.name)
        return [_fault_of(node, job) for node in observer.failed_nodes]
    remove_unused_arrays(folder / workflow.name, observer.finished_folders)
    pack_cache(folder)
    if observer.knows_all_files:
        archive = folder / ARCHIVE
        send(messages.FilesUsed(observer.watched, observer.made | {str(archive): stamp(archive)}))
    return []


def _fault_of(node: Any, job: Job) -> Fault:
    # A node that ran as a cluster job has left its failure in its folder.
    failure = node.failure or Failure.left_in(node.output_dir())
    if failure is None:
        return describe_lost_cluster_job(job, f"the stage {node.name}")
    return explain_failure(failure, job, f"the stage {node.name}")


class _NodeObserver:
    """Takes Nipype's callbacks about the nodes of a workflow, and sends them on as messages."""

    def __init__(self, job: Job, send: Send) -> None:
        self._send = send
        self._own_folders = (job.folders.output_dir, job.folders.work_dir)
        self._cache = (job.folders.work_dir / job.name).resolve()
        self.running_folders: set[str] = set()
        self.finished_folders: list[Path] = []
        self.failed_nodes: list[Any] = []
        self.watched: dict[str, Any] = {}
        self.made: dict[str, Any] = {}
        self.knows_all_files = True

    def on_status(self, node: Any, status: str) -> None:
        if status == "start":
            self.running_folders.add(node.output_dir())
            self._send(messages.NodeStarted(node.name))
            return
        # The Linear plugin also reports the end of each node that a failure kept from running.
        if status == "end" and node.output_dir() not in self.running_folders:
            return
        self.running_folders.discard(node.output_dir())
        stamps = {path: stamp for path, stamp in node.watched.items() if not self._is_ours(path)}
        self._send(messages.InputsRead(stamps))
        if status == "end":
            self._note_files(node)
            self._send(messages.NodeFinished(node.name, node.was_cached, node.published_parts))
        else:
            self.failed_nodes.append(node)

    def on_progress(self, stage: str, done: int, total: int) -> None:
        self._send(messages.NodeProgressed(stage, done, total))

    def on_submission(self, job_id: str) -> None:
        self._send(messages.ClusterJobSubmitted(job_id))

    def _note_files(self, node: Any) -> None:
        """Keep the folder of a node that has succeeded, and the stamps for the job's receipt."""
        self.finished_folders.append(Path(node.output_dir()))
        self.watched |= node.watched
        published = (path for path in node.output_files if not self._is_in_cache(path))
        self.made |= {str(path): stamp(path) for path in published}
        self.knows_all_files &= node.stage.watch in _PREDICTABLE_WATCHES

    def _is_in_cache(self, path: Path) -> bool:
        return any(path.resolve().is_relative_to(self._cache / name) for name in WORKFLOW_FOLDERS)

    def _is_ours(self, path: str) -> bool:
        return any(Path(path).is_relative_to(folder) for folder in self._own_folders)
