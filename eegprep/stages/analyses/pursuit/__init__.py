"""Stages for matching pursuit."""

from eegprep.stages.analyses.pursuit.atoms import atom_dipoles, atom_map, profiles
from eegprep.stages.analyses.pursuit.decomposition import decompose

STAGES = (decompose, atom_map, atom_dipoles, profiles)
