"""Settings for the repair of artifacts that come and go."""

from eegprep.config.section import Positive, Section


class RepairSettings(Section, title="repair"):
    """Repairing artifacts that come and go: muscle bursts, movements, and electrodes that fail for
    a while."""

    enabled: bool = True
    """Subtract these artifacts in the seconds where they occur, before the ICA."""
    min_size: Positive = 30.0
    """The smallest artifact to repair; raise it to repair less. At 30, an artifact needs as much
    energy, over all channels, as one channel's usual EEG has in 30 s. Muscle bursts need half of
    that."""
