"""Removing what a run leaves besides its results."""

import shutil
from pathlib import Path

# All that is ours in a job's part of the work folder.
WORKFLOW_FOLDERS = ("preproc_wf", "analysis_wf", "report_wf")
CRASH_FOLDER = "crashes"
ARCHIVE = "nodes.zip"
JOB_RECEIPT = "receipt.json"


def remove_partial_files(output_dir: Path, participant: str) -> None:
    """Remove the half-written files that a killed process left of a participant."""
    for path in (output_dir / f"sub-{participant}").rglob(".*.partial"):
        path.unlink(missing_ok=True)
    for path in output_dir.glob(f".sub-{participant}.*.partial"):
        path.unlink(missing_ok=True)


def remove_work_folder(work_dir: Path, job_name: str) -> None:
    """Remove a job's cache, and nothing else: the work folder may be any folder of the user's."""
    folder = work_dir / job_name
    for name in (*WORKFLOW_FOLDERS, CRASH_FOLDER):
        if (folder / name).is_dir():
            shutil.rmtree(folder / name)
    for name in (ARCHIVE, JOB_RECEIPT):
        if (folder / name).is_file():
            (folder / name).unlink()
    if folder.is_dir() and not any(folder.iterdir()):
        folder.rmdir()
