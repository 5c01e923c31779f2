"""Stages for high-frequency oscillations."""

from eegprep.stages.analyses.hfo.detection import detect
from eegprep.stages.analyses.hfo.scores import agreement

STAGES = (detect, agreement)
