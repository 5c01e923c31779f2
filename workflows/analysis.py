"""Workflows that read derivatives, and publish more beside them as ``files``."""

from eegprep.config.model import Config
from eegprep.stages import (
    atoms,
    beamformer,
    connectivity,
    epochs,
    erp,
    ffr,
    fpvs,
    head,
    hfo,
    hfo_agreement,
    inverse,
    position,
    pursuit,
    spectra,
    tfr,
)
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


def init_clusters_wf(
    config: Config, *, resources: Resources | None = None, name: str = "clusters_wf"
) -> Workflow:
    """Test paired conditions in ``epochs_file`` against each other."""
    return stage_workflow(name, [erp.clusters], config, resources)


def init_tfr_wf(
    config: Config, *, resources: Resources | None = None, name: str = "tfr_wf"
) -> Workflow:
    """Time-frequency analysis of the trials of ``epochs_file``, cut from ``preproc_file``."""
    return stage_workflow(name, [tfr.tfr], config, resources)


def init_fpvs_wf(
    config: Config, *, resources: Resources | None = None, name: str = "fpvs_wf"
) -> Workflow:
    """Frequency tagging of the blocks in ``epochs_file``."""
    return stage_workflow(name, [fpvs.fpvs], config, resources)


def init_ffr_wf(
    config: Config, *, resources: Resources | None = None, name: str = "ffr_wf"
) -> Workflow:
    """FFR measures of ``epochs_file``. The stimuli are in the dataset of the raw ``eeg_file``."""
    return stage_workflow(name, [ffr.ffr], config, resources)


def init_spectra_wf(
    config: Config, *, resources: Resources | None = None, name: str = "spectra_wf"
) -> Workflow:
    """Spectra, band power and the alpha peak of ``preproc_file``."""
    return stage_workflow(name, [spectra.spectra], config, resources)


def init_wavelets_wf(
    config: Config, *, resources: Resources | None = None, name: str = "wavelets_wf"
) -> Workflow:
    """Statistics of the wavelet amplitude of ``preproc_file``."""
    return stage_workflow(name, [spectra.wavelets], config, resources)


def init_sources_wf(
    config: Config, *, resources: Resources | None = None, name: str = "sources_wf"
) -> Workflow:
    """The sources of ``preproc_file``, and of ``epochs_file`` if the steps include epochs."""
    stages = [
        head.head_model,
        beamformer.beamformer,
        beamformer.region_spectra,
        beamformer.region_wavelets,
    ]
    stages += [inverse.evoked_sources] * ("epochs" in config.steps)
    return stage_workflow(name, stages, config, resources)


def init_connectivity_wf(
    config: Config, *, resources: Resources | None = None, name: str = "connectivity_wf"
) -> Workflow:
    """Connectivity of ``preproc_file``; by condition given ``epochs_file``.

    Given the ``beamformer_record`` of `init_sources_wf`, that of regions too.
    """
    stages = [connectivity.connectivity, connectivity.region_connectivity]
    return stage_workflow(name, stages, config, resources)


def init_pursuit_wf(
    config: Config, *, resources: Resources | None = None, name: str = "pursuit_wf"
) -> Workflow:
    """The atoms of ``preproc_file`` or ``epochs_file``, with their map, dipoles and profiles."""
    stages = [pursuit.decompose, atoms.atom_map, atoms.atom_dipoles, atoms.profiles]
    return stage_workflow(name, stages, config, resources)


def init_hfo_wf(
    config: Config, *, resources: Resources | None = None, name: str = "hfo_wf"
) -> Workflow:
    """The high-frequency oscillations of ``preproc_file``, and their agreement with a list."""
    return stage_workflow(name, [hfo.detect, hfo_agreement.agreement], config, resources)


def init_position_wf(
    config: Config, *, resources: Resources | None = None, name: str = "position_wf"
) -> Workflow:
    """Maps of ``preproc_file`` by the tracking of the raw ``eeg_file``.

    Given the ``hfo_record`` of `init_hfo_wf`, those of its events too.
    """
    return stage_workflow(name, [position.position], config, resources)


# Each analysis, by the name of its settings section. It runs if that section is enabled.
ANALYSES = {
    "erp": init_erp_wf,
    "clusters": init_clusters_wf,
    "tfr": init_tfr_wf,
    "fpvs": init_fpvs_wf,
    "ffr": init_ffr_wf,
    "spectra": init_spectra_wf,
    "wavelets": init_wavelets_wf,
    "sources": init_sources_wf,
    "connectivity": init_connectivity_wf,
    "pursuit": init_pursuit_wf,
    "hfo": init_hfo_wf,
    "position": init_position_wf,
}
