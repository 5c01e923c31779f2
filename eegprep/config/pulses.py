"""Settings for cutting out stimulation pulses."""

from eegprep.config.section import Interval, Names, Section


class PulseSettings(Section, title="pulses"):
    """Cutting out stimulation pulses, such as those of transcranial magnetic stimulation (TMS),
    before any filter."""

    events: Names = ()
    """The event types that mark a pulse, as in ["tms"]. With an empty list, nothing is cut out."""
    window: Interval = (-0.002, 0.01)
    """The time around each pulse that is replaced by a straight line, as [start, end] in seconds
    from its event. The epochs keep this time, so do not measure in it."""
