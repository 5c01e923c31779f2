"""Settings for intracranial recordings."""

from typing import Literal, Self

from pydantic import model_validator

from eegprep.config.section import (
    Section,
)


class IeegSettings(Section, title="ieeg"):
    """Preparing intracranial EEG (iEEG) and local field potentials (LFP), without the cleaning for
    scalp EEG."""

    enabled: bool = False
    """Treat the recording as intracranial. Only the steps "trim", "pick", "resample", "line_noise",
    "filter" and "marks" can then run, in that order. The last applies your table marks.file, but
    not the artifact detectors for scalp EEG."""
    derivation: Literal["recorded", "bipolar", "average"] = "recorded"
    """The montage. "recorded" keeps the contacts as they were recorded. "bipolar" takes each
    contact minus the next on its electrode, and "average" takes each contact minus the mean of the
    good contacts."""
    pairs: tuple[tuple[str, str], ...] = ()
    """The pairs of contacts of a bipolar montage, as in [["A1", "A2"], ["A2", "A3"]]. An empty list
    pairs contacts with consecutive numbers, which does not suit a grid."""

    @model_validator(mode="after")
    def _check_pairs(self) -> Self:
        if self.pairs and self.derivation != "bipolar":
            raise ValueError('pairs need derivation = "bipolar"')
        if any(a == b for a, b in self.pairs) or len(set(self.pairs)) < len(self.pairs):
            raise ValueError("each of the pairs needs two contacts, and can be listed once")
        return self
