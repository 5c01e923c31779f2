"""Settings for the verdict on a recording."""

from typing import Annotated

from eegprep.config.section import NoneWord, Number, Section


class QualitySettings(Section, title="quality"):
    """How much artifact may be left before a cleaned recording gets the verdict Check."""

    max_artifact_db: Annotated[Number | None, NoneWord] = -6.0
    """Warn if the artifacts that are left have more than this power, in dB relative to the EEG. At
    0 dB they are as strong as the EEG, and at -6 dB a quarter as strong. "none" sets no limit,
    which suits studies in which large, brief events are the signal or do no harm."""
