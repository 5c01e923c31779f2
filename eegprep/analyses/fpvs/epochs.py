"""How the stage ``epochs`` cuts a recording under ``epochs.kind = "blocks"``."""

from eegprep.analyses.fpvs.measure.blocks import make_blocks as cut_epochs
from eegprep.analyses.fpvs.measure.blocks import select_blocks as select_trials

__all__ = ["cut_epochs", "select_trials"]
