"""Settings of the choice of a stretch of time."""

from typing import Self

from pydantic import model_validator

from eegprep.config.section import (
    NonNegative,
    PositiveOrNone,
    Section,
)


class TrimSettings(Section, title="trim"):
    """Keeping only one stretch of each recording."""

    start: NonNegative = 0.0
    """The start of the stretch to keep, in seconds from the start of the raw recording. Times in
    the cleaned data count from here."""
    stop: PositiveOrNone = None
    """The end of the stretch to keep, in seconds from the start of the raw recording. "none" keeps
    everything up to the end."""

    @model_validator(mode="after")
    def _check_times(self) -> Self:
        if self.stop is not None and self.stop <= self.start:
            raise ValueError(f"stop ({self.stop:g}) must come after start ({self.start:g})")
        return self
