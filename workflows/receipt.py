"""When a node's result still holds.

Nipype's own cache does not notice a deleted output, a changed sidecar, new code or a damaged work
folder, and never hits under a path with brackets. So each node leaves a receipt: a key of all that
it depends on, and the size and time of every file that it made.
"""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from eegprep.dataset.stamps import code_version, stamp


def make_key(*dependencies: Any) -> str:
    """One digest of plain data and the code."""
    return hashlib.sha256(
        json.dumps([code_version(), *dependencies], sort_keys=True).encode()
    ).hexdigest()


def write_receipt(path: Path, key: str, made: Iterable[Path]) -> None:
    """Record a finished run."""
    stamps = {str(file): found for file in made if (found := stamp(file))}
    path.write_text(json.dumps({"key": key, "files": stamps}), encoding="utf-8")


def holds(path: Path, key: str) -> bool:
    """Whether a receipt has this key and all its files are as they were left."""
    try:
        receipt = json.loads(path.read_bytes())
        return receipt["key"] == key and all(
            stamp(Path(f)) == s for f, s in receipt["files"].items()
        )
    except (OSError, ValueError, KeyError, TypeError):
        return False  # No receipt or a damaged one: the node runs again.
