"""The participants.tsv and participants.json of the derivatives."""

import json
import os
from hashlib import sha256
from pathlib import Path
from typing import Any

from eegprep.dataset.outputs import STAMP, read_stamped, update_text
from eegprep.dataset.sidecars import read_json
from eegprep.dataset.tables import MISSING, Table, cell_text, read_table
from eegprep.errors import RecordingError

_ID = "participant_id"


def list_participants(output: Path, source: Path) -> None:
    """Give the derivatives the raw dataset's table of participants, and its sidecar.

    The table has everyone with a folder in either dataset, processed or not. It therefore does
    not depend on which of several parallel tasks writes last. If the user has made or changed one
    of the two files, both are left alone.
    """
    labels = sorted(_folders(source) | _folders(output))
    if not labels:
        return
    try:
        rows, entries = _read_source(source)
        about = "A participant of the raw dataset, whether processed or not."
    except RecordingError as error:
        rows, entries = {}, {}
        about = f"A participant of the raw dataset. Its other columns were not copied: {error}"
    columns = list(dict.fromkeys([_ID, *(name for row in rows.values() for name in row)]))
    lines = [columns]
    for label in labels:
        lines.append([label, *(rows.get(label, {}).get(name, MISSING) for name in columns[1:])])
    sidecar = {_ID: {"Description": about}} | {
        name: {"Description": "As in the raw dataset."}
        for name in columns[1:]
        if name != "HED"  # HED reserves that key.
    }
    texts = {
        "participants.tsv": "".join("\t".join(map(cell_text, line)) + "\n" for line in lines),
        "participants.json": json.dumps(sidecar | entries, indent=2, ensure_ascii=False) + "\n",
    }
    _write_unless_edited(output, texts)


def read_participants(path: Path) -> Table:
    """Read a participants.tsv."""
    return read_table(path, [_ID])


def _folders(root: Path) -> set[str]:
    if not root.is_dir():
        return set()
    with os.scandir(root) as entries:
        return {entry.name for entry in entries if entry.name.startswith("sub-") and entry.is_dir()}


def _read_source(source: Path) -> tuple[dict[str, dict[str, str]], dict[str, Any]]:
    """The raw dataset's row for each participant, and the sidecar of its table."""
    table, sidecar = source / "participants.tsv", source / "participants.json"
    if not table.exists():
        return {}, {}
    rows: dict[str, dict[str, str]] = {}
    for row in read_participants(table).rows:
        rows.setdefault(f"sub-{row[_ID].removeprefix('sub-')}", row)
    return rows, read_json(sidecar) if sidecar.exists() else {}


def _write_unless_edited(output: Path, texts: dict[str, str]) -> None:
    """Write these files, if those that exist hold a text that we wrote."""
    record = output / "logs" / "participants.json"
    ours = set(read_stamped(record).get("Digests", []) if record.exists() else [])
    ours |= {sha256(text.encode()).hexdigest() for text in texts.values()}
    for path in (output / name for name in texts):
        if path.is_symlink() and not path.exists():
            return  # Content that DataLad has not fetched.
        if path.exists() and sha256(path.read_bytes()).hexdigest() not in ours:
            return
    # Recorded first: neither a crash nor another task then finds a text of ours that is not listed.
    update_text(record, json.dumps(STAMP | {"Digests": sorted(ours)}, indent=2) + "\n")
    for name, text in texts.items():
        update_text(output / name, text)
