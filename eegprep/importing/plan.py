"""Finding loose recordings, and naming them."""

import os
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from eegprep.errors import SelectionError, SettingsError, listed
from eegprep.readers.loose import is_recording

_GROUPS = {"subject": "sub", "session": "ses", "task": "task", "run": "run"}


@dataclass(frozen=True)
class Plan:
    """The entities that each recording gets, and the files that get none."""

    names: dict[Path, str]
    unmatched: list[Path]
    others: list[Path]
    """Files that are neither a recording nor named like one's companion."""


def make_plan(source: Path, target: Path, task: str, pattern: str | None) -> Plan:
    """Name the recordings in a file or folder.

    With no pattern, entities such as ``sub-01`` in a path count, and otherwise each file is a
    participant named after it. A pattern is searched for in the path from ``source``.
    """
    if not re.fullmatch("[A-Za-z0-9]+", task):
        raise SettingsError(f"--task '{task}' is no BIDS label. Use letters and digits only.")
    regex = _compile(pattern) if pattern else None
    recordings, others = _walk(source, target)
    base = source.parent if recordings == [source] else source
    paths = {file: file.relative_to(base).as_posix() for file in recordings}
    found: dict[Path, dict[str, str]] = {}
    for file, path in paths.items():
        if regex is None:
            found[file] = dict(re.findall(r"(?:^|[/_])(sub|ses|run)-([A-Za-z0-9]+)", path))
        elif (match := regex.search(path)) and _label(match["subject"] or ""):
            found[file] = {
                _GROUPS[k]: _label(text) for k, text in match.groupdict().items() if text
            }
    # Equal file names in two folders or formats need not be one person, so they are kept apart.
    unnamed = {file: _label(file.stem) for file in found if "sub" not in found[file]}
    counts = Counter(label.lower() for label in unnamed.values())
    for file, label in unnamed.items():
        found[file]["sub"] = label if label and counts[label.lower()] == 1 else _label(paths[file])

    names = {file: _name({"task": task} | entities) for file, entities in found.items()}
    counts = Counter(name.lower() for name in names.values())
    if clash := next((name for name in names.values() if counts[name.lower()] > 1), None):
        files = [paths[file] for file, name in names.items() if name.lower() == clash.lower()]
        raise SettingsError(
            f"{listed(files)} would all become {clash}. Give --pattern with groups that tell them "
            r"apart, such as '(?P<subject>\d+)_(?P<run>\d+)'."
        )
    return Plan(names, [file for file in recordings if file not in names], others)


def _compile(pattern: str) -> re.Pattern[str]:
    try:
        regex = re.compile(pattern)
    except re.error as error:
        raise SettingsError(f"--pattern is not a regular expression: {error}.") from error
    if "subject" not in regex.groupindex or set(regex.groupindex) - set(_GROUPS):
        raise SettingsError(
            "--pattern needs the group (?P<subject>...), and may have session, task and run."
        )
    return regex


def _walk(source: Path, target: Path) -> tuple[list[Path], list[Path]]:
    if not os.path.lexists(source):
        raise SettingsError(f"{source} does not exist. Give a recording, or a folder of them.")
    if not source.is_dir() or is_recording(source):
        return [source], []
    recordings, others = [], []
    for parent, folders, files in os.walk(source):
        paths = [Path(parent, name) for name in sorted(folders + files) if not name.startswith(".")]
        here = [path for path in paths if is_recording(path)]
        folders[:] = [p.name for p in paths if p.is_dir() and p not in here and p != target]
        stems = tuple(re.sub(r"[-_](raw|eeg)$", "", path.stem) for path in here)
        recordings += here
        others += [p for p in paths if not p.is_dir() and not p.name.startswith(stems)]
    if not recordings:
        raise SelectionError(
            f"{source} holds no recording in a known format. If MNE can open one of its files, "
            "give that file instead of the folder."
        )
    return recordings, others


def _label(text: str) -> str:
    return re.sub("[^A-Za-z0-9]", "", unicodedata.normalize("NFKD", text))[:80]


def _name(entities: dict[str, str]) -> str:
    if not entities.get("run", "1").isdecimal():
        raise SettingsError(
            f"'{entities['run']}' cannot be a run, which is a number. Change --pattern."
        )
    if not all(entities.values()):
        raise SettingsError(
            "A file's name has no letters or digits to make a label of. Give --pattern."
        )
    return "_".join(f"{key}-{entities[key]}" for key in _GROUPS.values() if key in entities)
