"""What the user says about files that do not describe themselves."""

from dataclasses import dataclass
from pathlib import Path

from eegprep.errors import RecordingError, listed, suggest


@dataclass(frozen=True)
class Hints:
    """The flags of ``eegprep import`` that readers need."""

    sfreq: float | None = None
    """The sampling rate in Hz."""
    unit: str | None = None
    """The unit of the EEG's numbers: V, mV, µV or nV."""
    channel_names: tuple[str, ...] = ()
    stream: str | None = None
    """Which of a file's streams, series or variables holds the EEG."""
    intracranial: bool = False

    @property
    def are_for_arrays(self) -> bool:
        """Whether plain tables and arrays of numbers are to be taken for recordings."""
        return self.sfreq is not None and self.unit is not None

    def rate_and_unit(self, path: Path) -> tuple[float, str]:
        """The rate and the unit of a plain array, which cannot be guessed."""
        if self.sfreq is None or self.unit is None:
            raise RecordingError(
                f"{path} holds plain numbers. Give their sampling rate and unit, as in "
                "--sfreq 250 --unit uV."
            )
        return self.sfreq, self.unit

    def names_for(self, path: Path, names: list[str]) -> list[str]:
        """The user's names for these channels, if any were given."""
        if self.channel_names and len(self.channel_names) != len(names):
            raise RecordingError(
                f"--channel-names gives {len(self.channel_names)} names, but {path} has "
                f"{len(names)} channels ({listed(names, 8)}). Give one name for each."
            )
        return list(self.channel_names or names)

    def chosen_among(self, path: Path, names: list[str]) -> str | None:
        """The stream that the user chose, which must be one of these."""
        if self.stream is not None and self.stream not in names:
            raise RecordingError(
                f"{path} has nothing called '{self.stream}' that holds samples."
                f"{suggest(self.stream, names)} Give --stream one of {listed(names)}."
            )
        return self.stream
