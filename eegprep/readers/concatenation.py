"""Joining the runs of a task into one recording, for ``input.concat_runs``."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from eegprep.dataset.names import entities
from eegprep.dataset.tables import MISSING
from eegprep.errors import RecordingError, listed
from eegprep.notes import Note
from eegprep.readers import units
from eegprep.readers.events import BOUNDARY, make_event
from eegprep.readers.recording import Description

Described = TypeVar("Described", bound=Description)


def join_descriptions(
    parts: Sequence[Described], lengths: Sequence[int], files: Sequence[Path]
) -> Described:
    """Describe runs as laid end to end, with a break between each run and the next.

    Parameters
    ----------
    parts
        The runs in order.
    lengths, files
        The number of samples and the data file of each run.

    Returns
    -------
    Description
        It has the channel order of the first run, and a channel is bad if it is bad in any run.
        Each event names its run in the column ``source_run``.

    Raises
    ------
    RecordingError
        If the runs differ in their sampling rate, channels or units.
    """
    first = parts[0]
    order = [channel.name for channel in first.channels]
    for part, file in zip(parts, files, strict=True):
        _check_same_channels_and_rate(part, first, file, files[0])
        _check_same_units(part, first, file, files[0])
    joined = replace(first, events=[], notes=[])
    start = 0
    for part, length, file in zip(parts, lengths, files, strict=True):
        run = entities(file.name).get("run", MISSING)
        for channel in part.channels:
            index = order.index(channel.name)
            if channel.bad and not joined.channels[index].bad:
                joined.channels[index].bad, joined.channels[index].reasons = True, channel.reasons
        start_s = start / first.sfreq
        if start:
            joined.events.append(make_event(start_s, 0.0, BOUNDARY))
        joined.events += [
            replace(event.shifted(start_s), columns=event.columns | {"source_run": run})
            for event in part.events
        ]
        joined.event_sidecar = _merge_sidecars(joined.event_sidecar, part.event_sidecar)
        joined.notes += [Note(note.kind, f"Run {run}: {note.text}") for note in part.notes]
        joined.event_sources = list(dict.fromkeys(joined.event_sources + part.event_sources))
        joined.plausible_scale &= part.plausible_scale
        reference, run_reference = joined.absent_reference, part.absent_reference
        if not (reference and run_reference and reference.name == run_reference.name):
            joined.absent_reference = None
        start += length
    return joined


def _check_same_channels_and_rate(
    part: Description, first: Description, file: Path, first_file: Path
) -> None:
    in_part = {(channel.name, channel.type) for channel in part.channels}
    in_first = {(channel.name, channel.type) for channel in first.channels}
    differing = sorted({name for name, _ in in_part ^ in_first})
    if differing or part.sfreq != first.sfreq:
        what = f"channels ({listed(differing)})" if differing else "rate"
        raise RecordingError(
            f"{file} and {first_file.name} differ in their {what}, so they cannot be joined. "
            "Run without --concat-runs, or select the runs that match with --run."
        )


def _check_same_units(part: Description, first: Description, file: Path, first_file: Path) -> None:
    """Refuse to join a channel whose numbers mean different things in two runs."""
    first_units = {channel.name: channel.stored_unit for channel in first.channels}
    for channel in part.channels:
        unit, first_unit = channel.stored_unit, first_units[channel.name]
        if channel.type != "stim" and not units.same_scale_in_memory(unit, first_unit):
            raise RecordingError(
                f"{file} has {channel.name} in {unit or MISSING} and {first_file.name} in "
                f"{first_unit or MISSING}, so they cannot be joined. Correct the units in "
                "channels.tsv, or run without --concat-runs."
            )


def _merge_sidecars(first: dict[str, Any], second: dict[str, Any]) -> dict[str, Any]:
    """Merge two events.json, with their levels and HED tags. Where they differ, the first wins."""
    merged = dict(first)
    for key, entry in second.items():
        if isinstance(entry, dict) and isinstance(first.get(key), dict):
            merged[key] = _merge_sidecars(first[key], entry)
        else:
            merged.setdefault(key, entry)
    return merged
