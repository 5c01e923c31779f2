"""Workflows that read derivatives, and publish more beside them as ``files``."""

from eegprep.config.model import Config
from eegprep.stages import epochs, erp, spectra
from eegprep.workflows.node import Resources, stage_workflow
from eegprep.workflows.offline import Workflow


def init_epochs_wf(
    config: Config, *, resources: Resources | None = None, name: str = "epochs_wf"
) -> Workflow:
    """From ``preproc_file`` to ``epochs_file``, a list of one path unless epochs are split."""
    return stage_workflow(name, [epochs.epochs], config, resources)


def init_erp_wf(
    config: Config, *, resources: Resources | None = None, name: str = "erp_wf"
) -> Workflow:
    """Average the epochs in ``epochs_file``."""
    return stage_workflow(name, [erp.erp], config, resources)


def init_spectra_wf(
    config: Config, *, resources: Resources | None = None, name: str = "spectra_wf"
) -> Workflow:
    """The Welch spectrum of ``preproc_file``."""
    return stage_workflow(name, [spectra.spectra], config, resources)


# Each analysis, by the name of its settings section. It runs if that section is enabled.
ANALYSES = {"erp": init_erp_wf, "spectra": init_spectra_wf}
