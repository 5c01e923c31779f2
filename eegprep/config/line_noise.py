"""Settings of the removal of mains interference."""

from typing import Literal

from eegprep.config.section import (
    Positive,
    Section,
)


class LineNoiseSettings(Section, title="line_noise"):
    """Removing line noise, the hum of the mains at 50 or 60 Hz."""

    method: Literal["regression", "notch", "none"] = "regression"
    """"regression" fits the hum and subtracts it, which leaves no hole in the spectrum. "notch"
    applies a notch filter, which also removes the EEG around that frequency. "none" leaves the hum
    in the data."""
    frequency: Literal["auto"] | Positive = "auto"
    """The mains frequency in Hz. "auto" takes it from the recording's JSON file, and checks it
    against the spectrum."""
    harmonics: bool = True
    """Also remove the multiples of the mains frequency, such as 100 and 150 Hz."""
    notch_width: Positive = 2.0
    """The width of each notch in Hz, for the method "notch"."""
