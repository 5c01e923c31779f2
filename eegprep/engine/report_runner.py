"""In a worker process that waits for a report: load what drawing needs while recordings run."""

from importlib import import_module

from eegprep.engine.workflow_runner import run_job

__all__ = ["run_job"]

import_module("eegprep.report.page")
