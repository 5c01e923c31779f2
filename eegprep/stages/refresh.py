"""Bringing cleaned data in step with input that was edited after the cleaning.

Events and bad spans are carried over to the clock of the cleaned data. The samples are never
touched, so every other change gets a warning.
"""

import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from eegprep.config.model import Config
from eegprep.dataset.fingerprints import Comparer
from eegprep.dataset.names import dataset_root, suffix
from eegprep.dataset.outputs import Outputs, read_stamped
from eegprep.dataset.sidecars import metadata, nearest
from eegprep.dataset.tables import read_table
from eegprep.errors import RecordingError, counted, listed
from eegprep.notes import Note
from eegprep.readers import imported
from eegprep.readers.bids import join_recordings, read_recording
from eegprep.readers.channels import describe_contacts
from eegprep.readers.derivative import read_cleaned
from eegprep.readers.formats import opening
from eegprep.readers.gathering import gather_events
from eegprep.readers.provenance import (
    Provenance,
    file_spans_of,
    fingerprints,
    input_files,
    is_event_file,
    is_tracking_file,
    load_details,
    outdated_note,
    span_rows,
)
from eegprep.readers.recording import Description
from eegprep.readers.spans import read_spans
from eegprep.stages.cleaned_events import CleanedEvents

_MOST_MOVED_M = 0.001


def refresh(outputs: Outputs, sources: list[Path], config: Config) -> None:
    """Carry the present events and bad spans over to cleaned data, and note what else changed.

    Raises
    ------
    RecordingError
        If one of the joined runs is gone, or the present events or marks cannot be read.
    """
    if len(sources) > 1 and (gone := [file.name for file in sources if not os.path.lexists(file)]):
        raise RecordingError(
            f"The cleaned data of {outputs.name} include {listed(gone)}, which the dataset no "
            "longer has. Run without --stage analysis to join the present runs."
        )
    cleaned = read_stamped(outputs.path(f"{outputs.continuous}.json"))
    known, notes = Provenance.read(outputs, cleaned), list[Note]()
    files = input_files(sources)
    changed = known.changed(files, Comparer())
    outdated = [name for name in changed if not (is_event_file(name) or is_tracking_file(name))]
    if any(map(_holds_samples, outdated)):
        # The present events may belong to another recording, so nothing is carried over.
        known.publish(outputs, cleaned, [outdated_note(changed)])
        return
    if outdated:
        notes.append(outdated_note(outdated))

    file_spans = _present_file_spans(known, cleaned, config, notes)
    edited = [name for name in changed if is_event_file(name)]
    is_fetched = all(path.is_file() for path in files.values())
    if not is_fetched:
        text = "Some raw files are not fetched, so they were not checked for changes."
        notes.append(Note("skipped", text))
    may_differ = known.source_spans is None or known.file_spans != file_spans
    # Taken before the files are read, so that an edit meanwhile is noticed the next time.
    taken_over = [name for name in changed if name not in outdated]
    present = fingerprints(
        {name: path for name, path in files.items() if known.files is None or name in taken_over}
    )
    source = None
    if edited or (may_differ and is_fetched):
        source, length_s = _read_sources(sources, config)
        load = load_details(cleaned)
        if source.sfreq != load["sfreq_hz"] or not math.isclose(length_s, load["duration_s"]):
            known.publish(outputs, cleaned, [outdated_note(file.name for file in sources)])
            return
        if known.files is None:
            known.lasting_notes += _compare_channels(outputs, source)
            known.files = present

    events = CleanedEvents(outputs, cleaned, config.decisions.spans)
    carried = _carry_over(events, known, source, file_spans, bool(edited))
    if carried or edited:
        if source is None:
            event_sidecar = read_stamped(outputs.path("desc-preproc_events.json"))
        else:
            event_sidecar = source.event_sidecar
        events.publish(event_sidecar, dataset_root(sources[0]))
    known.lasting_notes = list(dict.fromkeys(known.lasting_notes + carried))
    if known.files is not None:
        known.files = {k: was for k, was in known.files.items() if k not in taken_over} | present
    known.publish(outputs, cleaned, notes)


def _holds_samples(name: str) -> bool:
    return suffix(Path(name).name) in ("eeg", "ieeg") and not name.endswith(".json")


def _present_file_spans(
    known: Provenance, cleaned: dict[str, Any], config: Config, notes: list[Note]
) -> list[list[Any]] | None:
    """The spans that the marks file gives now; those known so far if the file is not there."""
    path = config.marks.file
    if path is None or "marks" not in config.steps:
        return []
    if not path.is_file():
        text = (
            f"The marks file {path} is not there, so its spans were kept as they were. If it has "
            "moved, give its place as marks.file."
        )
        notes.append(Note("skipped", text))
        return known.file_spans
    known.marks_file = str(path)
    return file_spans_of(read_spans(path), cleaned)


def _read_sources(sources: Sequence[Path], config: Config) -> tuple[Description, float]:
    """The sources as the cleaning reads them, laid end to end, and their length in seconds."""
    if not config.ieeg.enabled:
        parts = [read_recording(file, config.input) for file in sources]
        recording = join_recordings(parts, sources) if len(parts) > 1 else parts[0]
        return recording, recording.data.shape[1] / recording.sfreq
    (file,) = sources
    table_file = nearest(file, "channels.tsv")
    table = read_table(table_file, ["name"]) if table_file else None
    with opening(file, intracranial=True) as opened:
        sidecar = metadata(file)
        settings = imported.remaining(config.input, sidecar)[0]
        channels = describe_contacts(opened, table, settings)[0]
        events_file = nearest(file, "events.tsv")
        events = gather_events(events_file, opened, channels, settings, sidecar)[0]
        sfreq, n_times = float(opened.raw.info["sfreq"]), opened.raw.n_times
    described = Description(sfreq, channels, events, event_sidecar=metadata(file, "events.json"))
    return described, n_times / sfreq


def _compare_channels(outputs: Outputs, source: Description) -> list[Note]:
    """For derivatives without fingerprints: whether channels have turned bad, or moved."""
    cleaned = read_cleaned(outputs.path(f"{outputs.continuous}.vhdr"))[1]
    rows = read_table(outputs.path("desc-preproc_channels.tsv"), ["name"]).rows
    never_bad = {row["name"] for row in rows if row["status_description"] == "n/a"}
    positions = {channel.name: channel.position for channel in cleaned.channels}
    changed = []
    for channel in source.channels:
        if channel.bad and channel.name in never_bad:
            changed.append("the status of channels")
        then = positions.get(channel.name)
        if then and channel.position and math.dist(then, channel.position) > _MOST_MOVED_M:
            changed.append("the positions of electrodes")
    return [outdated_note(dict.fromkeys(changed))] if changed else []


def _carry_over(
    events: CleanedEvents,
    known: Provenance,
    source: Description | None,
    file_spans: list[list[Any]] | None,
    were_edited: bool,
) -> list[Note]:
    """Give the cleaned events what the input has now, and return a note on each kind of change."""
    notes = []
    if source is not None and events.replace_happenings(source.events):
        text = (
            "The source's events changed after the cleaning, and the present ones were carried "
            "over to the cleaned data. The samples are as they were."
        )
        if events.step("ica_fit").get("evoked_subtracted"):
            text += " The ICA spared the responses to the earlier events, so a full run may differ."
        notes.append(Note("adapted", text))
    if notes and events.step("pulses"):
        text = (
            "The pulses were cut out at the earlier events, and any that have moved or come since "
            "are still in the data. Run without --stage analysis to cut them again."
        )
        notes.append(Note("warning", text))
    if (notes or were_edited) and events.step("segments"):
        text = (
            "The source's events changed after the segments were chosen by them. Run without "
            "--stage analysis to choose them again."
        )
        notes.append(Note("warning", text))

    source_spans = known.source_spans if source is None else span_rows(source.events)
    if source_spans is None:
        return notes
    present = source_spans + (file_spans or [])
    if known.source_spans is None or (known.file_spans is None and file_spans is not None):
        added, removed = events.reconcile_spans(present, is_complete=file_spans is not None)
    else:
        added, removed = events.replace_spans(
            known.source_spans + (known.file_spans or []), present
        )
    known.source_spans, known.file_spans = source_spans, file_spans
    if added or removed:
        text = (
            f"The input's breaks and bad spans changed after the cleaning: {counted(added, 'span')}"
            f" came and {removed} went. The analyses follow the present ones, but the cleaning "
            "and its quality measures did not. Run without --stage analysis to clean again."
        )
        notes.append(Note("warning", text))
    return notes
