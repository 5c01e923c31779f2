"""``--dry-run``: what would be processed, from the metadata alone."""

from collections.abc import Sequence
from pathlib import Path

from eegprep.cli.console import Console
from eegprep.config.load import resolve, variants
from eegprep.config.model import Config
from eegprep.dataset.names import datatype, entities, recording_name
from eegprep.dataset.sidecars import metadata, nearest, stated_number
from eegprep.dataset.tables import read_table
from eegprep.errors import RecordingError, counted


def preview(root: Path, groups: Sequence[list[Path]], config: Config, console: Console) -> None:
    """List each recording with its inherited metadata and the preset that it would get."""
    for files in groups:
        console.say(recording_name(files))
        try:
            for file in files:
                console.say(f"  {file.relative_to(root)}")
                console.say(f"  {_facts(file)}")
            console.say(f"  {_plan(files, config)}")
        except RecordingError as error:
            console.say(f"  would fail: {error}")
    console.say(f"{counted(len(groups), 'recording')} would be processed. Nothing was written.")


def _facts(file: Path) -> str:
    sidecar = metadata(file)
    units = {
        "SamplingFrequency": "{:g} Hz",
        "RecordingDuration": "{:g} s",
        "PowerLineFrequency": "mains {:g} Hz",
    }
    facts = [
        text.format(value) for key, text in units.items() if (value := stated_number(sidecar, key))
    ]
    for kind, column in (("channels", "name"), ("events", "onset")):
        table = nearest(file, f"{kind}.tsv")
        if table is not None and not _empty(table):
            facts.append(f"{len(read_table(table, [column]).rows)} {kind}")
    if reference := sidecar.get("EEGReference") or sidecar.get("iEEGReference"):
        facts.append(f"reference {reference}")
    if _empty(file) or not file.exists():
        facts.append("the data file is empty or not fetched")
    return ", ".join(facts) or "no metadata"


def _empty(path: Path) -> bool:
    return path.exists() and path.stat().st_size == 0


def _plan(files: list[Path], config: Config) -> str:
    task = entities(files[0].name).get("task", "")
    outcomes = variants(config, task, datatype(files[0].name))
    if len(outcomes) > 1:
        tables = [nearest(file, "events.tsv") for file in files]
        if any(table is None or _empty(table) for table in tables):
            return (
                f"preset {' or '.join(each.preset for each in outcomes)}, by the events in "
                "the data file"
            )
        from eegprep.readers.events import ANY_RATE, commonest_count, read_events

        events = [
            read_events(table, ANY_RATE, float("inf"), config.input)[0] for table in tables if table
        ]
        outcomes = [
            resolve(
                config,
                task,
                lambda each: max(commonest_count(e, each.epochs.column) for e in events),
            )
        ]
    return f"preset {outcomes[0].preset}"
