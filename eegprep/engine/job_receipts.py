"""Job receipts, by which a job that has nothing to do needs no worker.

A worker takes seconds to start, only to find that the receipts of all its nodes still hold. So a
job that succeeds leaves what its worker reported, with the stamps of all files that its nodes read
and wrote. While they match, those messages stand in for the worker's. Any doubt sends the job to
a worker, whose nodes then decide. "What is up to date" in ``docs/engine.md`` has the other records.
"""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from eegprep.dataset.catalogue import UnusedInput
from eegprep.dataset.outputs import digest, update_text
from eegprep.dataset.stamps import DatasetStamps, code_version, content_stamp, stamp, stamps_match
from eegprep.engine.cleanup import JOB_RECEIPT
from eegprep.engine.jobs import Job, RecordingJob
from eegprep.engine.messages import InputsRead, NodeFinished, ProgressMessage, WorkflowBuilt
from eegprep.engine.tracker import JobProgress


@dataclass(frozen=True)
class JobReceipts:
    """The receipts of one run's jobs. The caller holds the participant's lock."""

    dataset: DatasetStamps
    unused: Sequence[UnusedInput]
    """What the run found to fit no recording, which some stages note too."""

    def replay(self, job: Job) -> list[ProgressMessage] | None:
        """Return what a worker would report if the job is up to date, or else None."""
        if not _may_have_receipt(job):
            return None
        try:
            receipt = json.loads(_path(job).read_bytes())
            if (
                receipt["key"] != self._key(job)
                or not stamps_match(receipt["made"], stamp)
                or not stamps_match(receipt["watched"], content_stamp)
            ):
                return None
            built = [WorkflowBuilt(**receipt["workflow"])] if receipt["workflow"] else []
            nodes = [NodeFinished(name, True, tuple(parts)) for name, parts in receipt["nodes"]]
            return [*built, InputsRead(receipt["inputs"]), *nodes]
        except (OSError, ValueError, KeyError, TypeError):
            return None  # No receipt, or a damaged one.

    def write(self, job: Job, progress: JobProgress) -> None:
        """Leave the receipt of a job that a worker has done without a fault."""
        if _may_have_receipt(job) and progress.files_used:
            receipt = asdict(progress.files_used) | {
                "key": self._key(job),
                "workflow": progress.workflow and asdict(progress.workflow),
                "nodes": [(node.stage, node.parts) for node in progress.nodes],
                "inputs": progress.input_stamps,
            }
            update_text(_path(job), json.dumps(receipt))

    def _key(self, job: Job) -> str:
        """Digest what is asked for, and what could make a stage depend on further files."""
        folder = job.folders.output_dir / f"sub-{job.participant}"
        if isinstance(job, RecordingJob):
            unused = [each.text for each in self.unused]
            own = [job.completion_key, job.write_graph, self.dataset.of([job.participant]), unused]
        else:
            own = [job.figures, sorted(map(str, (folder / "log").rglob("*.json")))]
        return digest([code_version(), str(folder), own])


def _may_have_receipt(job: Job) -> bool:
    # Under --stage analysis, the worker compares the cleaned data with the input before any node.
    return job.stage != "analysis" if isinstance(job, RecordingJob) else job.use_cache


def _path(job: Job) -> Path:
    return job.folders.work_dir / job.name / JOB_RECEIPT
