"""Settings for cutting out stimulation pulses."""

from eegprep.config.section import Interval, Names, Section


class PulseSettings(Section, title="pulses"):
    """Stimulation pulses, such as those of TMS, which are cut out before any filter."""

    events: Names = ()
    """The event types that mark a pulse; empty cuts nothing."""
    window: Interval = (-0.002, 0.01)
    """The time that is replaced by a straight line, in seconds from each event."""
