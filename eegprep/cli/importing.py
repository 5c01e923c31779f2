"""``eegprep import``."""

from pathlib import Path

from eegprep.cli.console import Console
from eegprep.dataset.description import check_writable
from eegprep.errors import RecordingError, SelectionError, SettingsError, counted, listed
from eegprep.importing.plan import make_plan
from eegprep.importing.write import write_recording
from eegprep.readers.loose import read_loose


def run_import(
    source: Path,
    bids_dir: Path,
    task: str,
    pattern: str | None,
    datatype: str,
    line_freq: float | None,
    dry_run: bool,
    debug: bool,
) -> int:
    """Convert what can be converted, and return the exit code."""
    console, source, root = Console(), source.absolute(), bids_dir.resolve()
    if root == source.resolve():
        raise SettingsError(
            f"{root} holds the loose files themselves. Give a new folder for the dataset."
        )
    plan = make_plan(source, root, task, pattern)
    if not plan.names:
        raise SelectionError(
            f"--pattern matches none of {listed(f.name for f in plan.unmatched)}. Change it."
        )
    if plan.others:
        console.say(f"Not recordings, and left alone: {listed(file.name for file in plan.others)}")
    failed = len(plan.unmatched)
    for file in plan.unmatched:
        console.say(f"FAILED {file}: --pattern does not match its path.")
    if not dry_run:
        check_writable(root)
    for file, name in plan.names.items():
        console.say(f"{file.relative_to(source.parent)} -> {name}")
        if dry_run:
            continue
        try:
            loose = read_loose(file, datatype == "ieeg")
            ieeg = loose.intracranial if datatype == "auto" else datatype == "ieeg"
            is_new = write_recording(loose, root, name, ieeg, line_freq)
        except RecordingError as error:
            if debug:
                raise
            failed += 1
            console.say(f"  FAILED: {error}")
            continue
        raw = loose.opened.raw
        sizes = (
            f"{len(raw.ch_names)} channels, {raw.n_times / raw.info['sfreq']:.4g} s, "
            f"{len(loose.events)} events"
        )
        console.say(f"  {'iEEG' if ieeg else 'EEG'}, {sizes}" if is_new else "  already imported")
        for note in loose.notes:
            if is_new and not note.text.startswith(("Channels renamed", "With no events.tsv")):
                console.say(f"  {note.kind}: {note.text}")
    done = counted(len(plan.names) + len(plan.unmatched) - failed, "recording")
    if dry_run:
        console.say(f"{done} would be imported. Nothing was written.")
    else:
        console.say(
            f"{done} in {root}, {failed} failed. Participant labels come from file names: check "
            "that they name no one."
        )
    return int(failed > 0)
