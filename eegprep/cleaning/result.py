"""What a cleaning step reports."""

from dataclasses import dataclass, field
from typing import Any

from eegprep.notes import Note


@dataclass
class StepResult:
    """The values that a step really used, empty if it did nothing, and its notes."""

    details: dict[str, Any] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
