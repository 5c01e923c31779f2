"""``eegprep import``."""

import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from eegprep.cli.console import Console
from eegprep.config.input import InputSettings
from eegprep.config.load import as_tree, load_config, variants
from eegprep.dataset.description import check_writable
from eegprep.dataset.names import entities
from eegprep.errors import (
    RecordingError,
    SelectionError,
    SettingsError,
    UnsuitableError,
    counted,
    listed,
)
from eegprep.importing.convert import Job, convert
from eegprep.importing.finding import Found, find_recordings
from eegprep.importing.participants import People, read_people, write_participants
from eegprep.importing.plan import Plan, Tasks, make_plan
from eegprep.notes import Note
from eegprep.readers import units
from eegprep.readers.bids import check_montage
from eegprep.readers.limits import MAX_SFREQ_HZ
from eegprep.readers.vendors.hints import Hints

_SETTINGS = ("types", "rename", "scale", "trigger_channels", "trigger_mask", "conditions")


def run_import(
    source: Path,
    bids_dir: Path,
    *,
    task: Sequence[str],
    pattern: str | None,
    participants: Path | None,
    group_column: str | None,
    group: Sequence[str],
    datatype: str,
    line_freq: float | None,
    config_file: Path | None,
    overrides: Sequence[str],
    sfreq: float | None,
    unit: str | None,
    channel_names: Sequence[str] | None,
    stream: str | None,
    dry_run: bool,
    debug: bool,
) -> int:
    """Convert what can be converted, and return the exit code. The arguments are the flags."""
    console, source, root = Console(), source.absolute(), bids_dir.resolve()
    if root == source.resolve():
        raise SettingsError(
            f"{root} holds the loose files themselves. Give a new folder for the dataset."
        )
    if (group_column or group) and not participants:
        raise SettingsError("--group-column and --group need a table. Give it as --participants.")
    hints = _hints(sfreq, unit, channel_names or (), stream, datatype)
    skipped = {root, *([participants.resolve()] if participants else [])}
    tasks = Tasks.parse(task)
    found = find_recordings(source, skipped, hints.are_for_arrays)
    plan = make_plan(found.recordings, source, tasks, pattern)
    _tell_selection(console, source, found, plan, pattern)
    named = {file: entities(name) for file, name in plan.names.items()}
    settings = _settings(config_file, overrides, {each["task"] for each in named.values()})
    people = People()
    if participants:
        labels = {each["sub"] for each in named.values()}
        labels |= {folder.name.removeprefix("sub-") for folder in root.glob("sub-*/")}
        people = read_people(participants, labels, group_column, group)
    if not dry_run:
        check_writable(root)

    outcomes = Counter[str](failed=len(found.unreachable))
    for file, name in plan.names.items():
        console.say(f"{os.path.relpath(file, source.parent)} -> {name}")
        job = Job(root, hints, settings[named[file]["task"]], datatype, line_freq)
        outcomes["done" if dry_run else _import_one(console, job, file, name, debug)] += 1
    if outcomes["done"] and not dry_run:
        people.notes += write_participants(root, people)
    if people.notes:
        console.say(f"{participants} -> participants.tsv")
        _say_notes(console, people.notes)

    done = counted(outcomes["done"], "recording")
    if dry_run:
        console.say(f"{done} would be imported. Nothing was written.")
    else:
        others = f", {outcomes['skipped']} skipped" if outcomes["skipped"] else ""
        console.say(
            f"{done} in {root}, {outcomes['failed']} failed{others}. Participant labels come from "
            "file names: check that they name no one."
        )
    return int(outcomes["failed"] > 0 or not outcomes["done"])


def _import_one(console: Console, job: Job, file: Path, name: str, debug: bool) -> str:
    """Convert a recording and say how that went: done, skipped or failed."""
    try:
        converted = convert(job, file, name, in_process=debug)
    except UnsuitableError as error:
        console.say(f"  skipped: {error}")
        return "skipped"
    except RecordingError as error:
        if debug:
            raise
        console.say(f"  FAILED: {error}")
        return "failed"
    for line in converted.lines:
        console.say(f"  {line}")
    _say_notes(console, converted.notes)
    return "done"


def _say_notes(console: Console, notes: Sequence[Note]) -> None:
    for note in notes:
        console.say(f"  {note.kind}: {note.text}")


def _tell_selection(
    console: Console, source: Path, found: Found, plan: Plan, pattern: str | None
) -> None:
    """Say which files are not imported, or raise if that is all of them."""
    plain = (
        f"{listed(file.name for file in found.plain)} hold plain numbers. If they are recordings, "
        "give --sfreq and --unit."
    )
    for path, cause in found.unreachable.items():
        console.say(f"FAILED {path}: {cause}.")
    if not found.recordings:
        others = f" It has {listed(file.name for file in found.others)}." if found.others else ""
        raise SelectionError(
            f"{source} holds no recording in a known format."
            + (f" {plain}" if found.plain else f"{others} Export the data as EDF or BrainVision.")
        )
    flag, unmatched = "--pattern" if pattern else "--task", [file.name for file in plan.unmatched]
    if not plan.names:
        raise SelectionError(f"{flag} matches none of {listed(unmatched)}. Change it.")
    if found.others:
        console.say(f"Not recordings, and left alone: {listed(file.name for file in found.others)}")
    if found.plain:
        console.say(f"Left alone: {plain}")
    if found.namesakes:
        names = listed(file.name for file in found.namesakes)
        console.say(
            f"Left alone, for a recording of the same name: {names}. To import one, give it as "
            "the source."
        )
    if unmatched:
        console.say(f"Not matched by {flag}, and left alone: {listed(unmatched, 30)}")


def _hints(
    sfreq: float | None, unit: str | None, names: Sequence[str], stream: str | None, datatype: str
) -> Hints:
    if sfreq is not None and not 1 <= sfreq <= MAX_SFREQ_HZ:
        raise SettingsError(f"--sfreq {sfreq:g} is no sampling rate. Give it in Hz, such as 250.")
    if unit is not None and not units.is_voltage(units.tidy(unit)):
        raise SettingsError(
            f"--unit '{unit}' is not V, mV, uV or nV. For a converter's counts, give --unit uV and "
            "the µV of one count as --set input.scale=0.1."
        )
    labels = tuple(name.strip() for each in names for name in each.split(",") if name.strip())
    return Hints(sfreq, units.tidy(unit or ""), labels, stream, datatype == "ieeg")


def _settings(
    config_file: Path | None, overrides: Sequence[str], tasks: set[str]
) -> dict[str, InputSettings]:
    """How each task's files are read. A settings file may hold the run's settings too."""
    config = load_config(None, config_file, overrides)
    for section, values in as_tree(overrides).items():
        for key in values if isinstance(values, dict) else [""]:
            if section != "input" or key not in _SETTINGS:
                raise SettingsError(
                    f"--set {f'{section}.{key}'.rstrip('.')} is for the run, and not the import, "
                    f"which takes {listed(f'input.{name}' for name in _SETTINGS)}."
                )
    settings = {task: variants(config, task)[0].input for task in tasks}
    for each in settings.values():
        check_montage(each.montage)
    return settings
