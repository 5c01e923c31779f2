"""Settings for the repair of artifacts that come and go."""

from eegprep.config.section import Positive, Section


class RepairSettings(Section, title="repair"):
    """Repair of muscle bursts, movements, and electrodes that fail for a while."""

    enabled: bool = True
    """Subtract these artifacts in the stretches where they occur."""
    min_size: Positive = 30.0
    """Smaller artifacts are left alone. The size is the artifact's energy over all channels, in
    seconds of one channel's usual EEG. Muscle needs half of this."""
