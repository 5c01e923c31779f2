"""Settings of resampling."""

from eegprep.config.section import (
    PositiveOrNone,
    Section,
)


class ResampleSettings(Section, title="resample"):
    """Changing the sampling rate."""

    sfreq: PositiveOrNone = None
    """The new sampling rate in Hz. "none" keeps the recorded rate. For intracranial recordings, the
    preset's rate is only a minimum: the recorded rate is divided by a whole number."""
    upsample: bool = False
    """Raise the sampling rate of a recording that is slower than the preset's rate. With false,
    such a recording keeps its own rate. A rate that you set yourself in resample.sfreq always
    applies."""
