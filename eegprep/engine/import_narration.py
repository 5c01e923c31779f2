"""The events of an import as lines of English."""

import os
from collections.abc import Iterator, Sequence

from eegprep.engine import import_events
from eegprep.engine.events import Event
from eegprep.engine.importing import ImportOptions, describe_plain_files
from eegprep.errors import counted, listed
from eegprep.notes import Note


def import_lines(event: Event, options: ImportOptions) -> Iterator[str]:
    """Yield the lines for one event of an import with these options."""
    match event:
        case import_events.PathUnreachable():
            yield f"FAILED {event.path}: {event.cause}."
        case import_events.FilesLeftAlone():
            yield _describe_left_alone(event, options)
        case import_events.FileNamed():
            yield f"{os.path.relpath(event.file, options.source.absolute().parent)} -> {event.name}"
        case import_events.FileImported():
            yield from (f"  {line}" for line in event.description)
            yield from _note_lines(event.notes)
        case import_events.FileSkipped():
            yield f"  skipped: {event.reason}"
        case import_events.FileFailed():
            yield f"  FAILED: {event.reason}"
        case import_events.ParticipantsNoted():
            yield f"{event.table} -> participants.tsv"
            yield from _note_lines(event.notes)
        case import_events.ImportFinished(is_dry_run=True):
            imported = counted(event.n_imported, "recording")
            yield f"{imported} would be imported. Nothing was written."
        case import_events.ImportFinished():
            skipped = f", {event.n_skipped} skipped" if event.n_skipped else ""
            yield (
                f"{counted(event.n_imported, 'recording')} in {event.bids_dir}, {event.n_failed} "
                f"failed{skipped}. Participant labels come from file names: check that they name "
                "no one."
            )


def _note_lines(notes: Sequence[Note]) -> list[str]:
    return [f"  {note.kind}: {note.text}" for note in notes]


def _describe_left_alone(event: import_events.FilesLeftAlone, options: ImportOptions) -> str:
    names = [file.name for file in event.files]
    match event.reason:
        case "not_recordings":
            return f"Not recordings, and left alone: {listed(names)}"
        case "plain_numbers":
            return f"Left alone: {describe_plain_files(event.files)}"
        case "same_name":
            return (
                f"Left alone, for a recording of the same name: {listed(names)}. To import one, "
                "give it as the source."
            )
        case "not_matched":
            flag = "--pattern" if options.pattern else "--task"
            return f"Not matched by {flag}, and left alone: {listed(names, 30)}"
