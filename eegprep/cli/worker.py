"""A worker process. It runs one Nipype workflow at a time, and reports on its stages."""

import gc
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from eegprep import errors, progress
from eegprep.cli.jobs import (
    Advanced,
    Began,
    Ended,
    Fault,
    Finished,
    Job,
    Message,
    Planned,
    Read,
    RecordingJob,
    Submitted,
)
from eegprep.dataset.outputs import Outputs

if TYPE_CHECKING:  # The workflows are slow to import, and `serve` chooses the moment.
    from eegprep.workflows.failure import Failure

Send = Callable[[Message], None]


def serve(descriptor: int, parent: int) -> None:
    """Take jobs from a connection until it closes."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The command decides what Ctrl-C means.
    threading.Thread(target=_die_with, args=(parent,), daemon=True).start()
    connection, sending = Connection(descriptor), threading.Lock()

    def send(message: Message) -> None:
        with sending:
            connection.send(message)

    # Slow, so done while the command validates the dataset. Collecting garbage would only go
    # through the libraries' objects again and again.
    gc.disable()
    from eegprep.workflows.failure import Failure

    gc.freeze()
    gc.enable()
    while True:
        try:
            job = connection.recv()
        except EOFError:
            return
        if isinstance(job, RecordingJob) and job.config["values"]["decisions"]["exclude"]:
            connection.send(Finished(skipped="It was excluded in review."))
            continue
        try:
            faults = _work(job, send)
        except Exception as error:  # noqa: BLE001 (the command reports it, and goes on with the rest)
            faults = [_explain(Failure.of(error), job, "the workflow")]
        connection.send(_outcome(job, faults))


def _outcome(job: Job, faults: list[Fault]) -> Finished:
    from eegprep.cli.request import outcomes_for
    from eegprep.config.load import unpack

    if isinstance(job, RecordingJob) and faults and all(fault.unsuitable for fault in faults):
        settings = outcomes_for(unpack(job.config), job.name)[0]
        if settings.input.unsuitable == "skip":
            reason = faults[0].message.replace(f"{job.files[0]}: ", "")
            return Finished(skipped=reason.replace(str(job.files[0]), "It"))
    return Finished(tuple(faults))


def _die_with(parent: int) -> None:
    """Otherwise, killing the command would leave us writing into folders that it has unlocked."""
    while os.getppid() == parent:
        time.sleep(0.1)
    os._exit(1)


def _work(job: Job, send: Send) -> list[Fault]:
    from eegprep.config.load import pack, unpack
    from eegprep.config.render import render_toml
    from eegprep.report.page import write_report
    from eegprep.stages.choose import settings_for
    from eegprep.stages.resume import resume
    from eegprep.workflows import Resources, init_preproc_wf, init_report_wf
    from eegprep.workflows.preproc import init_reanalysis_wf

    with job.places.log_file.open("ab") as log:  # Where libraries may say what they like.
        os.dup2(log.fileno(), 2)
    if not isinstance(job, RecordingJob):
        if not job.cached:
            write_report(job.places.output_dir, job.participant)
            return []
        workflow = init_report_wf()
        workflow.inputs.inputnode.participant_dir = str(job.places.output_dir / job.name)
        return _run(workflow, job, send)

    config, resources, kept = unpack(job.config), Resources(job.threads, job.size_gb), list[Path]()
    if job.stage == "analysis":
        outputs = Outputs(job.places.output_dir, job.name)
        config, kept = resume(outputs, config, job.files)
        workflow = init_reanalysis_wf(config, resources)
        workflow.inputs.inputnode.preproc_file = str(outputs.path(f"{outputs.continuous}.vhdr"))
        workflow.inputs.inputnode.kept = list(map(str, kept))
    else:
        config = settings_for(config, job.files)
        workflow = init_preproc_wf(
            config, job.places.output_dir, resources=resources, analyses=job.stage == "both"
        )
    workflow.inputs.inputnode.eeg_file = [str(file) for file in job.files]
    stages = sum(not name.endswith("putnode") for name in workflow.list_node_names())
    send(
        Planned(
            config.preset,
            pack(config),
            render_toml(config),
            stages,
            _graph(workflow) if job.write_graph else None,
            tuple(record.stem for record in kept),
        )
    )
    workflow.config["execution"]["stop_on_first_crash"] = job.stop_on_first_crash
    return _run(workflow, job, send)


def _graph(workflow: Any) -> str:
    with TemporaryDirectory(prefix="eegprep-graph-") as folder:
        path = Path(folder, "graph.dot")
        workflow.write_hierarchical_dotfile(str(path), colored=False, simple_form=True)
        return path.read_text(encoding="utf-8")


def _run(workflow: Any, job: Job, send: Send) -> list[Fault]:
    from eegprep.workflows.failure import Failure

    failed, ours = [], (job.places.output_dir, job.places.work_dir)
    running: set[str] = set()

    def report(node: Any, status: str) -> None:
        if status == "start":
            running.add(node.output_dir())
            send(Began(node.name))
            return
        # The Linear plugin also reports the end of each node that a failure kept from running.
        if status == "end" and node.output_dir() not in running:
            return
        running.discard(node.output_dir())
        read = {k: v for k, v in node.watched.items() if not any(map(Path(k).is_relative_to, ours))}
        send(Read(read))
        if status == "end":
            send(Ended(node.was_cached, node.published_parts))
        else:
            failed.append(node)

    folder = job.places.work_dir / job.name
    workflow.base_dir = str(folder)
    workflow.config["execution"] |= {
        "create_report": False,
        "crashdump_dir": str(folder / "crashes"),
        "crashfile_format": "txt",
        "job_finished_timeout": 30,  # A network file system may be slow to show a job's result.
    }
    try:
        with progress.followed(running, lambda *told: send(Advanced(*told))):
            if job.plugin:
                from eegprep.workflows.cluster import watched_plugin

                args = job.plugin.args | {"status_callback": report}
                workflow.run(watched_plugin(job.plugin.name, args, lambda id: send(Submitted(id))))
            else:
                workflow.run("Linear", {"status_callback": report})
    except Exception:
        if not failed:  # Otherwise Nipype only repeats what the stages have reported.
            raise
    # The failure of a cluster job is in the folder of a node that did not run here.
    return [
        _explain(node.failure or Failure.left_in(node.output_dir()), job, f"the stage {node.name}")
        for node in failed
    ]


def _explain(failure: "Failure | None", job: Job, where: str) -> Fault:
    """What the user is told. A cluster job that was killed has left no failure."""
    source = str(job.files[0]) if isinstance(job, RecordingJob) else job.name
    if failure is None:
        return Fault(
            f"{source}: the cluster job of {where} ended without a result. It was probably "
            "cancelled, ran out of time or memory, or could not see the work folder; its log is "
            f"under {job.places.work_dir / job.name}. Run again to resume."
        )
    message, trace = " ".join(failure.message.splitlines()), failure.traceback
    if error := failure.as_error():
        named = job.name in message or Path(source).stem[:-4] in message
        code = error.exit_code if isinstance(error, errors.OutputError) else 1
        unsuitable = isinstance(error, errors.UnsuitableError)
        return Fault(message if named else f"{source}: {message}", trace, code, unsuitable)
    if failure.kind == MemoryError.__name__:
        return Fault(
            f"{source}: {where} ran out of memory. Lower --nprocs, or use a larger machine.", trace
        )
    first_line = failure.message.strip().partition("\n")[0].rstrip(".")
    return Fault(
        f"{source}: {where} met an unexpected {failure.kind}: {first_line}. This is probably a "
        f"fault in eegprep; the traceback is in {job.places.log_file}.",
        trace,
    )


if __name__ == "__main__":
    serve(*map(int, sys.argv[1:]))
