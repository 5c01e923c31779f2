"""What was repaired in our own cleaned data."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from eegprep.dataset.outputs import Outputs
from eegprep.dataset.tables import read_table

TABLE = "desc-repair_events.tsv"
Kind = Literal["electrode", "movement", "muscle"]
KINDS: tuple[Kind, ...] = ("electrode", "movement", "muscle")


@dataclass(frozen=True)
class Repair:
    """One repaired artifact, timed in seconds."""

    onset: float
    duration: float
    kind: Kind
    channels: tuple[str, ...]
    size_uv: float
    """The RMS of what was subtracted, in the channel where that is largest."""
    undone: bool = False
    """Whether a review has put it back."""


def failing_shares(repairs: Iterable[Repair], duration_s: float) -> dict[str, float]:
    """For each electrode that was repaired alone, the share of the time in which it was."""
    shares: dict[str, float] = {}
    for repair in repairs:
        if repair.kind == "electrode" and not repair.undone:
            (name,) = repair.channels
            shares[name] = shares.get(name, 0.0) + repair.duration / duration_s
    return shares


def read_repairs(outputs: Outputs) -> list[Repair]:
    """A recording's repairs in order of their onsets; none if it has no table of them."""
    path = outputs.path(TABLE)
    rows = read_table(path, ["onset"]).rows if path.exists() else []
    kinds = {str(kind): kind for kind in KINDS}
    return [
        Repair(
            float(row["onset"]),
            float(row["duration"]),
            kinds[row["trial_type"]],
            # An electrode's repair names one channel, whatever that name holds.
            (row["channels"],)
            if row["trial_type"] == "electrode"
            else (*row["channels"].split(","),),
            float(row["removed_uv"]),
            row["undone"] == "true",
        )
        for row in rows
    ]
