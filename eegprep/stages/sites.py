"""What spectral analyses of channels and of source regions share."""

from dataclasses import dataclass

import mne


@dataclass(frozen=True)
class Sites:
    """What the signals are, channels or regions, and how their tables say so."""

    prefix: str
    column: str
    about: str
    unit: str
    """Of the signals' square."""
    power_column: str
    power_unit: str
    power_scale: float

    def desc(self, name: str) -> str:
        """The entity of a file."""
        return f"desc-{self.prefix}{name[0].upper()}{name[1:]}" if self.prefix else f"desc-{name}"


CHANNELS = Sites(
    "",
    "channel",
    "An EEG channel; its values are n/a if it is bad.",
    "V^2",
    "power_uv2",
    "uV^2",
    1e12,
)


def passband(raw: mne.io.BaseRaw) -> tuple[float, float]:
    """The frequencies that filtering has left."""
    return raw.info["highpass"], raw.info["lowpass"]
