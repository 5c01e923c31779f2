"""The files that belong to a recording, by the BIDS inheritance principle."""

import json
import math
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from eegprep.dataset.names import dataset_root, entities, suffix
from eegprep.errors import RecordingError
from eegprep.text import read_text

Listing = Callable[[Path], list[str]]
"""Gives the names in a folder. A root may hold thousands, so a caller may remember them."""

MAX_SIDECAR_BYTES = 16 * 2**20
SIDECARS = (
    "eeg.json",
    "ieeg.json",
    "physio.tsv.gz",
    "physio.json",
    "channels.tsv",
    "events.tsv",
    "events.json",
    "electrodes.tsv",
    "coordsystem.json",
)


def applicable(file: Path, kind: str, listing: Listing = os.listdir) -> list[Path]:
    """Sidecars of a kind, such as ``events.tsv``, from the most general to the most specific."""
    ours = entities(file.name)
    root = dataset_root(file)
    # A recording may have several physio files, but each of those has only its own sidecars.
    several = kind.startswith("physio") and suffix(file.name) != "physio"
    free = ("space", "recording") if several else ("space",)
    found = []
    for folder in reversed(file.parents[: len(file.parents) - len(root.parents)]):
        names = [
            name
            for name in listing(folder)
            if (name == kind or name.endswith(f"_{kind}")) and _applies(name, ours, free)
        ]
        names.sort(key=lambda name: (len(entities(name).keys() - {"space"}), name))
        found += [folder / name for name in names]
    return found


def _applies(name: str, ours: dict[str, str], free: tuple[str, ...]) -> bool:
    theirs = entities(name)
    # Hidden files and copies such as old_events.tsv have parts that are not entities.
    if name.startswith(".") or len(theirs) != name.count("_"):
        return False
    return all(key in free or ours.get(key) == value for key, value in theirs.items())


def nearest(file: Path, kind: str) -> Path | None:
    """The one table of a kind that counts for a recording."""
    return next(reversed(applicable(file, kind)), None)


def metadata(file: Path, kind: str = "") -> dict[str, Any]:
    """The merged JSON sidecars of a recording, or those of another kind."""
    merged: dict[str, Any] = {}
    for path in applicable(file, kind or f"{suffix(file.name)}.json"):
        merged |= read_json(path)
    return merged


def data_files(file: Path) -> list[Path]:
    """A data file, its companions such as .eeg, .vmrk and .fdt, and its further splits."""
    ours = entities(file.name) | {"split": ""}
    return sorted(
        path
        for path in file.parent.iterdir()
        if suffix(path.name) == suffix(file.name)
        and entities(path.name) | {"split": ""} == ours
        and path.suffix != ".json"
    )


def source_files(file: Path, listing: Listing = os.listdir) -> list[Path]:
    """Everything that reading a recording depends on."""
    return data_files(file) + [
        path for kind in SIDECARS for path in applicable(file, kind, listing)
    ]


def stated_number(sidecar: dict[str, Any], key: str) -> float | None:
    """A positive number of a sidecar, also if it is written as text; else None."""
    try:
        value = float(sidecar.get(key, "n/a"))
    except (TypeError, ValueError):
        return None
    return value if 0 < value < math.inf else None


def read_json(path: Path) -> dict[str, Any]:
    """Read a JSON object, or say what is wrong with it."""
    if path.exists() and path.stat().st_size > MAX_SIDECAR_BYTES:
        raise RecordingError(
            f"{path} is larger than the {MAX_SIDECAR_BYTES >> 20} MB allowed for a sidecar. "
            "Check that it is the right file."
        )
    try:
        content = json.loads(read_text(path)[0])
    except (ValueError, RecursionError) as error:
        raise RecordingError(f"{path} is not valid JSON: {error}. Correct the file.") from error
    if not isinstance(content, dict):
        raise RecordingError(f"{path} must hold a JSON object, in braces. Correct the file.")
    return content


def write_json(path: Path, content: dict[str, Any]) -> None:
    """Write JSON. NumPy values become plain ones, and NaN becomes ``n/a``."""
    text = json.dumps(_plain(content), indent=2, ensure_ascii=False, allow_nan=False)
    path.write_text(text + "\n", encoding="utf-8")


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return "n/a" if isinstance(value, float) and not math.isfinite(value) else value
