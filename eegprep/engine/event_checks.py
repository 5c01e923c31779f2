"""What the events say about the settings before any work: trial counts, and misspelt columns."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from eegprep import registry
from eegprep.config.model import Config
from eegprep.dataset.sidecars import nearest_sidecar
from eegprep.engine.request import Request
from eegprep.errors import RecordingError, SettingsError, listed, suggest
from eegprep.notes import Note
from eegprep.text import read_text

if TYPE_CHECKING:
    from eegprep.readers.events import Event

_ALWAYS_THERE = {"onset", "duration", "trial_type", "source_run"}


def count_trials(
    runs: Sequence[Sequence["Event"]], config: Config
) -> tuple[dict[str, int], list[str]]:
    """Count each condition's trials or blocks in a recording's runs, as a run would find them.

    Returns the counts, and the warnings that the run would give. Raises `RecordingError` if no run
    has any of the trials that the settings ask for.
    """
    from eegprep.cleaning.blocks import find_blocks
    from eegprep.cleaning.trials import select_trials
    from eegprep.readers.events import BOUNDARY, PLACEHOLDER_SFREQ, make_event

    settings, notes = config.epochs, list[Note]()
    if "epochs" not in config.steps:
        return {}, []
    events: list[Event] = []
    for run in runs:
        if start_s := max((event.end + 1 for event in events), default=0):
            events.append(make_event(start_s, 0, BOUNDARY))
        events += [event.shifted(start_s) for event in run]
    if settings.kind == "fixed":
        names = [block.condition for block in find_blocks(events, settings, float("inf"), notes)]
    else:
        sfreq = 100 * PLACEHOLDER_SFREQ
        if analysis := registry.analysis_that_cuts(settings.kind):
            section = config.analysis(analysis.name)
            select = analysis.module("epochs").select_trials
            trials = select(events, settings, section, sfreq, notes)
        else:
            trials = select_trials(events, settings, sfreq, notes)
        names = [trial.condition for trial in trials if trial.reason is None]
    counts = dict.fromkeys(settings.named_conditions, 0) | Counter(sorted(names))
    return counts, [note.text for note in notes if note.kind == "warning"]


def check_rule_columns(request: Request, recordings: Sequence[list[Path]]) -> None:
    """Raise a SettingsError if a rule reads a column that no events.tsv of the selection has."""
    wanted, present = dict[str, str](), set(_ALWAYS_THERE)
    for file in (file for files in recordings for file in files):
        settings = request.variants_of(file)[0].epochs
        columns = {
            c: f"the condition {n}" for n, r in settings.conditions.items() for c in r.columns
        }
        columns |= dict.fromkeys(settings.skip_events, "epochs.skip_events")
        columns |= dict.fromkeys(settings.responses, "epochs.responses")
        columns |= dict.fromkeys(settings.correct, "epochs.correct")
        if columns.keys() <= present:
            continue
        if (table := nearest_sidecar(file, "events.tsv")) is not None:
            wanted |= columns
            present |= _columns_of(table)
    if absent := sorted(wanted.keys() - present):
        raise SettingsError(
            f"Bad settings: {wanted[absent[0]]} reads the column '{absent[0]}', which no "
            f"events.tsv has.{suggest(absent[0], present)} They have "
            f"{listed(sorted(present - {'source_run'}))}."
        )


def _columns_of(table: Path) -> set[str]:
    from eegprep.dataset.tables import read_table

    try:
        return set(read_table(table, ["onset"]).columns) if read_text(table)[0].strip() else set()
    except RecordingError:  # The recording will fail with this error, and the others can run.
        return set()
