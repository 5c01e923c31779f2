"""What was repaired in our own cleaned data."""

from eegprep.cleaning.repair.spans import KINDS, Repair
from eegprep.dataset.outputs import Outputs
from eegprep.dataset.tables import read_table

TABLE = "desc-repair_events.tsv"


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
