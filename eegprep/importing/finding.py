"""Finding the recordings in a folder."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path

from eegprep.errors import SettingsError
from eegprep.readers.vendors.detection import identify

_SECOND_CHOICE = (".xdf", ".mat", ".csv", ".tsv", ".txt", ".dat", ".data", ".nwb", ".trc", ".e")
"""Labs often keep such a file beside its conversion to EDF, BrainVision or EEGLAB."""


@dataclass
class Found:
    """The files under a folder, by what they are."""

    recordings: list[Path] = field(default_factory=list)
    plain: list[Path] = field(default_factory=list)
    """Tables and arrays of numbers that were not taken for recordings."""
    namesakes: list[Path] = field(default_factory=list)
    """Recordings that were passed over for a file of the same name in a more usual format."""
    others: list[Path] = field(default_factory=list)
    """Files that are neither a recording nor named like one's companion."""
    unreachable: dict[Path, str] = field(default_factory=dict)
    """Folders that cannot be listed and links that lead nowhere, each with the cause."""


def find_recordings(source: Path, skipped: set[Path], with_plain: bool) -> Found:
    """Search a folder and those that it links to, each once. A single file counts as a recording.

    Parameters
    ----------
    source
        A folder, or one recording.
    skipped
        Resolved paths that are passed over, such as the dataset that is being written.
    with_plain
        Whether plain tables and arrays of numbers are recordings.
    """
    if not os.path.lexists(source):
        raise SettingsError(f"{source} does not exist. Give a recording, or a folder of them.")
    if not source.is_dir() or identify(source):
        return Found([source])
    found, seen, waiting = Found(), set(skipped), [source]
    while waiting:
        # Real folders come first, so that a second way to one does not name its recordings.
        folder = waiting.pop(min(range(len(waiting)), key=lambda k: waiting[k].is_symlink()))
        if (real := Path(os.path.realpath(folder))) not in seen:
            # A link back to a folder above the source would bring in all that lies beside it.
            seen |= {real, *(real.parents if folder == source else ())}
            waiting += _sort_folder(folder, skipped, with_plain, found)
    found.recordings.sort()
    return found


def _sort_folder(folder: Path, skipped: set[Path], with_plain: bool, found: Found) -> list[Path]:
    """Add a folder's files to what was found, and return its folders."""
    try:
        paths = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    except OSError as error:
        found.unreachable[folder] = error.strerror or str(error)
        return []
    formats = {
        path: identify(path) for path in paths if Path(os.path.realpath(path)) not in skipped
    }
    here = [path for path, kind in formats.items() if kind and (with_plain or not kind.is_plain)]
    usual = {path.stem for path in here if path.suffix.lower() not in _SECOND_CHOICE}
    namesakes = [p for p in here if p.suffix.lower() in _SECOND_CHOICE and p.stem in usual]
    here = [path for path in here if path not in namesakes]
    found.namesakes += namesakes
    stems = tuple(re.sub(r"[-_](raw|eeg)$", "", path.stem) for path in here)
    found.recordings += here
    folders = []
    for path in sorted(formats.keys() - here):
        if path.is_dir():
            folders.append(path)
        elif not path.exists() and not path.suffix:
            found.unreachable[path] = "it is a link that leads nowhere"
        elif not path.name.startswith(stems):
            (found.plain if formats[path] else found.others).append(path)
    return folders
