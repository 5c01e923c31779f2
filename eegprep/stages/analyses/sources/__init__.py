"""Stages for sources."""

from eegprep.stages.analyses.sources import beamformer, head, inverse

STAGES = (
    head.head_model,
    beamformer.beamformer,
    beamformer.region_spectra,
    beamformer.region_wavelets,
    inverse.evoked_sources,
)
