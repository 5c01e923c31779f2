"""In a worker process that waits for a report: load what drawing needs while recordings run."""

from importlib import import_module

from eegprep.engine.workflow_runner import run_job

__all__ = ["run_job"]

for _module in ("eegprep.report.page", "matplotlib.backends.backend_agg", "h5netcdf", "h5py"):
    import_module(_module)
