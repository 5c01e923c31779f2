"""Naming loose recordings."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from eegprep.errors import SettingsError, listed

_GROUPS = {"subject": "sub", "session": "ses", "task": "task", "acquisition": "acq", "run": "run"}


@dataclass(frozen=True)
class Tasks:
    """What ``--task`` says: the task for a part of a file's name, and that of all other files."""

    by_key: Mapping[str, str]
    default: str | None

    @classmethod
    def parse(cls, flags: Sequence[str]) -> "Tasks":
        """Read flags of the forms ``rest`` and ``_1=rest``."""
        by_key, default = {}, None
        for flag in flags:
            key, has_key, task = flag.rpartition("=")
            if not re.fullmatch("[A-Za-z0-9]+", task):
                raise SettingsError(
                    f"--task '{task}' is no BIDS label. Use letters and digits only."
                )
            if has_key and not label(key):
                raise SettingsError(
                    f"--task '{flag}' needs a part of the file names, as in _1=rest."
                )
            if has_key:
                by_key[key] = task
            else:
                default = task
        return cls(by_key, default)

    def in_name(self, stem: str) -> tuple[str | None, str]:
        """The task of the key in a file's name, and the part of the name that is the participant.

        A key does not match inside a longer word or number. One without letters, such as ``_1``,
        must end the name or start it, as any other number may be the participant's.
        """
        matches = []
        for key, task in self.by_key.items():
            before, after = map(_same_kind, (key[0], key[-1]))
            for match in re.finditer(rf"(?<!{before}){re.escape(key)}(?!{after})", stem, re.I):
                head, tail = stem[: match.start()], stem[match.end() :]
                is_word, is_ending = bool(re.search("[A-Za-z]", key)), not label(tail)
                is_prefix = not head and not key[-1].isdigit()
                if is_word or is_ending or is_prefix:
                    # The participant is the side with a number, and else the first that has a name.
                    person = max(
                        head, tail, key=lambda s: (bool(re.search(r"\d", s)), bool(label(s)))
                    )
                    matches.append((match.end(), len(key), task, person))
        return max(matches)[2:] if matches else (None, stem)

    def of_group(self, text: str) -> str:
        """The task for what a pattern's group ``task`` has matched."""
        by_label = {label(key).lower(): task for key, task in self.by_key.items()}
        return by_label.get(text.lower(), text)


@dataclass(frozen=True)
class Plan:
    """The entities that each recording gets, and the recordings that get none."""

    names: dict[Path, str]
    unmatched: list[Path]


def make_plan(recordings: Sequence[Path], source: Path, tasks: Tasks, pattern: str | None) -> Plan:
    """Name the recordings of a file or folder.

    With no pattern, entities such as ``sub-01`` in a path count, and otherwise each file is a
    participant named after it. A pattern is searched for in the path from ``source``.
    """
    regex = _compile(pattern) if pattern else None
    base = source.parent if list(recordings) == [source] else source
    paths = {file: file.relative_to(base).as_posix() for file in recordings}
    found: dict[Path, dict[str, str]] = {}
    stems: dict[Path, str] = {}
    for file, path in paths.items():
        stem = file.stem
        if regex is None:
            entities = dict(re.findall(r"(?:^|[/_])(sub|ses|task|run)-([A-Za-z0-9]+)", path))
            if tasks.default:
                entities.pop("task", None)
        elif (match := regex.search(path)) and label(match["subject"] or ""):
            entities = {_GROUPS[k]: label(text) for k, text in match.groupdict().items() if text}
            for start, stop in map(match.span, regex.groupindex):  # A run's number is no key.
                path = path[:start] + "0" * (stop - start) + path[stop:] if start >= 0 else path
            stem = Path(path).stem
        else:
            continue
        keyed, stems[file] = tasks.in_name(stem)
        task = tasks.of_group(entities["task"]) if "task" in entities else keyed or tasks.default
        if task:
            found[file] = entities | {"task": task}
        elif not tasks.by_key:
            raise SettingsError(
                f"{paths[file]} has no task. Give --task NAME, or --task KEY=NAME for each task "
                "that the file names tell apart, as in --task _1=rest."
            )
    # Equal file names in two folders or formats need not be one person, so they are kept apart.
    unnamed = {file: label(stems[file]) for file in found if "sub" not in found[file]}
    counts = Counter((name.lower(), found[file]["task"]) for file, name in unnamed.items())
    folders = Counter(name for name, _ in {(n.lower(), file.parent) for file, n in unnamed.items()})
    shared = {name for (name, _), count in counts.items() if max(count, folders[name]) > 1}
    for file, name in unnamed.items():
        whole = label(Path(paths[file]).with_name(stems[file] + file.suffix).as_posix())
        found[file]["sub"] = name if name and name.lower() not in shared else whole

    names = {file: _name(entities) for file, entities in found.items()}
    counts_of_names = Counter(name.lower() for name in names.values())
    if clash := next((name for name in names.values() if counts_of_names[name.lower()] > 1), None):
        files = [paths[file] for file, name in names.items() if name.lower() == clash.lower()]
        raise SettingsError(
            f"{listed(files)} would all become {clash}. Give --pattern with groups that tell them "
            r"apart, such as '(?P<subject>\d+)_(?P<run>\d+)', or that matches only one of them."
        )
    return Plan(names, [file for file in recordings if file not in names])


def _same_kind(character: str) -> str:
    """A pattern for what would carry on the number or the word that a character is part of."""
    return r"\d" if character.isdigit() else "[a-z]" if character.isalpha() else "(?!)"


def label(text: str) -> str:
    """The letters and digits of a text, as a BIDS label may have them."""
    return re.sub("[^A-Za-z0-9]", "", unicodedata.normalize("NFKD", text))[:80]


def _compile(pattern: str) -> re.Pattern[str]:
    try:
        regex = re.compile(pattern)
    except re.error as error:
        raise SettingsError(f"--pattern is not a regular expression: {error}.") from error
    if "subject" not in regex.groupindex or set(regex.groupindex) - set(_GROUPS):
        raise SettingsError(
            "--pattern needs the group (?P<subject>...), and may have session, task, "
            "acquisition and run."
        )
    return regex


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
