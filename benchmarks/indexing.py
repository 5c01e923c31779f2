"""Selecting one participant of many."""

import json
import sys

from common import table
from measure import measure


def indexing(folder):
    rows = []
    for count in (20, 2000):
        root = folder / str(count)
        for k in range(count):
            (place := root / f"sub-{k:04}" / "eeg").mkdir(parents=True)
            (place / f"sub-{k:04}_task-rest_eeg.edf").touch()
            (place / f"sub-{k:04}_task-rest_channels.tsv").write_text(
                "name\ttype\tunits\nCz\tEEG\tuV\n"
            )
        (root / "dataset_description.json").write_text(
            json.dumps({"Name": "many", "BIDSVersion": "1.10.0"})
        )
        (root / "participants.tsv").write_text(
            "participant_id\n" + "".join(f"sub-{k:04}\n" for k in range(count))
        )
        command = [
            sys.executable,
            "-m",
            "eegprep",
            root,
            folder / "out",
            "participant",
            "--dry-run",
        ]
        rows.append(
            (
                count,
                min(measure([*command, "--participant-label", "0007"]).seconds for _ in range(3)),
            )
        )
    columns = ["Participants", "Seconds for --dry-run on one", "Over the first"]
    table("Indexing", columns, [(n, f"{s:.1f}", f"{s / rows[0][1]:.2f}") for n, s in rows])
