"""Workflows that read derivatives, and publish more beside them as ``files``."""

from importlib import import_module

from eegprep.config.model import ANALYSES, Config
from eegprep.errors import SettingsError, listed
from eegprep.stages import epochs
from eegprep.workflows.node import Resources, stage_workflow
from eegprep.workflows.offline import Workflow


def init_epochs_wf(
    config: Config, *, resources: Resources | None = None, name: str = "epochs_wf"
) -> Workflow:
    """From ``preproc_file`` to ``epochs_file``, a list of one path unless epochs are split."""
    return stage_workflow(name, [epochs.epochs], config, resources)


def init_analysis_wf(
    analysis: str, config: Config, *, resources: Resources | None = None, name: str | None = None
) -> Workflow:
    """The workflow of the analysis whose settings section has this name."""
    if analysis not in ANALYSES:
        raise SettingsError(f"'{analysis}' is no analysis. There are {listed(ANALYSES, 99)}.")
    first, *others = import_module(f"eegprep.stages.analyses.{analysis}").STAGES
    if "epochs" not in config.steps:
        others = [stage for stage in others if "epochs_file" not in stage.required]
    return stage_workflow(name or f"{analysis}_wf", [first, *others], config, resources)


def init_erp_wf(
    config: Config, *, resources: Resources | None = None, name: str = "erp_wf"
) -> Workflow:
    """Average the epochs in ``epochs_file``."""
    return init_analysis_wf("erp", config, resources=resources, name=name)


def init_clusters_wf(
    config: Config, *, resources: Resources | None = None, name: str = "clusters_wf"
) -> Workflow:
    """Test paired conditions in ``epochs_file`` against each other."""
    return init_analysis_wf("clusters", config, resources=resources, name=name)


def init_tfr_wf(
    config: Config, *, resources: Resources | None = None, name: str = "tfr_wf"
) -> Workflow:
    """Time-frequency analysis of the trials of ``epochs_file``, cut from ``preproc_file``."""
    return init_analysis_wf("tfr", config, resources=resources, name=name)


def init_fpvs_wf(
    config: Config, *, resources: Resources | None = None, name: str = "fpvs_wf"
) -> Workflow:
    """Frequency tagging of the blocks in ``epochs_file``."""
    return init_analysis_wf("fpvs", config, resources=resources, name=name)


def init_ffr_wf(
    config: Config, *, resources: Resources | None = None, name: str = "ffr_wf"
) -> Workflow:
    """FFR measures of ``epochs_file``. The stimuli are in the dataset of the raw ``eeg_file``."""
    return init_analysis_wf("ffr", config, resources=resources, name=name)


def init_spectra_wf(
    config: Config, *, resources: Resources | None = None, name: str = "spectra_wf"
) -> Workflow:
    """Spectra, band power and the alpha peak of ``preproc_file``.

    Connect ``epochs_file`` too, so that the time of dropped epochs is left out. The same holds
    for every analysis of continuous data.
    """
    return init_analysis_wf("spectra", config, resources=resources, name=name)


def init_wavelets_wf(
    config: Config, *, resources: Resources | None = None, name: str = "wavelets_wf"
) -> Workflow:
    """Statistics of the wavelet amplitude of ``preproc_file``."""
    return init_analysis_wf("wavelets", config, resources=resources, name=name)


def init_sources_wf(
    config: Config, *, resources: Resources | None = None, name: str = "sources_wf"
) -> Workflow:
    """The sources of ``preproc_file``, and of ``epochs_file`` if the steps include epochs."""
    return init_analysis_wf("sources", config, resources=resources, name=name)


def init_connectivity_wf(
    config: Config, *, resources: Resources | None = None, name: str = "connectivity_wf"
) -> Workflow:
    """Connectivity of ``preproc_file``; by condition given ``epochs_file``.

    Given the ``beamformer_record`` of `init_sources_wf`, that of regions too.
    """
    return init_analysis_wf("connectivity", config, resources=resources, name=name)


def init_pursuit_wf(
    config: Config, *, resources: Resources | None = None, name: str = "pursuit_wf"
) -> Workflow:
    """The atoms of ``preproc_file`` or ``epochs_file``, with their map, dipoles and profiles."""
    return init_analysis_wf("pursuit", config, resources=resources, name=name)


def init_hfo_wf(
    config: Config, *, resources: Resources | None = None, name: str = "hfo_wf"
) -> Workflow:
    """The high-frequency oscillations of ``preproc_file``, and their agreement with a list."""
    return init_analysis_wf("hfo", config, resources=resources, name=name)


def init_position_wf(
    config: Config, *, resources: Resources | None = None, name: str = "position_wf"
) -> Workflow:
    """Maps of ``preproc_file`` by the tracking of the raw ``eeg_file``.

    Given the ``hfo_record`` of `init_hfo_wf`, those of its events too.
    """
    return init_analysis_wf("position", config, resources=resources, name=name)
