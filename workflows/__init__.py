"""Nipype workflows. Each has an ``inputnode`` and an ``outputnode``, and nests in any other."""

from eegprep.workflows.analysis import (
    init_clusters_wf,
    init_epochs_wf,
    init_erp_wf,
    init_ffr_wf,
    init_fpvs_wf,
    init_sources_wf,
    init_spectra_wf,
    init_tfr_wf,
    init_wavelets_wf,
)
from eegprep.workflows.cleaning import (
    init_bad_channels_wf,
    init_custom_wf,
    init_filter_wf,
    init_final_reference_wf,
    init_ica_wf,
    init_initial_reference_wf,
    init_interpolate_wf,
    init_line_noise_wf,
    init_load_wf,
    init_marks_wf,
    init_pick_wf,
    init_resample_wf,
    init_segments_wf,
    init_trim_wf,
)
from eegprep.workflows.cluster import cluster_plugin
from eegprep.workflows.node import Resources
from eegprep.workflows.outputs import init_derivatives_wf, init_group_wf, init_report_wf
from eegprep.workflows.preproc import init_preproc_wf

__all__ = [
    "Resources",
    "cluster_plugin",
    "init_bad_channels_wf",
    "init_clusters_wf",
    "init_custom_wf",
    "init_derivatives_wf",
    "init_epochs_wf",
    "init_erp_wf",
    "init_ffr_wf",
    "init_filter_wf",
    "init_final_reference_wf",
    "init_fpvs_wf",
    "init_group_wf",
    "init_ica_wf",
    "init_initial_reference_wf",
    "init_interpolate_wf",
    "init_line_noise_wf",
    "init_load_wf",
    "init_marks_wf",
    "init_pick_wf",
    "init_preproc_wf",
    "init_report_wf",
    "init_resample_wf",
    "init_segments_wf",
    "init_sources_wf",
    "init_spectra_wf",
    "init_tfr_wf",
    "init_trim_wf",
    "init_wavelets_wf",
]
