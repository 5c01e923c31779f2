"""Stages that filter a recording by its matching-pursuit atoms.

Decomposing and selecting are separate stages, so that a new selection repeats no decomposition.
"""

from pathlib import Path

import numpy as np

from eegprep import intervals
from eegprep.cleaning.layout import good_spans
from eegprep.cleaning.matching_pursuit.atoms import rebuild
from eegprep.cleaning.result import StepResult
from eegprep.config.pursuit_filter import DECOMPOSITION_KEYS, PursuitFilterSettings
from eegprep.notes import Note
from eegprep.progress import Progress
from eegprep.stages.atoms import choose_channels, decomposed_pages, select_atoms
from eegprep.stages.book import Book, write_book
from eegprep.stages.scratch import scratch_file
from eegprep.stages.stage import stage
from eegprep.stages.state import CLEANED, State


@stage("book_file", copies=2, keys=DECOMPOSITION_KEYS)
def find_atoms(state_file: Path, settings: PursuitFilterSettings, progress: Progress) -> Path:
    """Decompose a recording that is being cleaned, and write its atoms to a book."""
    state, path = State.read(state_file), scratch_file("book.db")
    names = choose_channels(state.channels, settings, [])
    write_book(path, names, state.sfreq, decomposed_pages(state.open(), names, settings, progress))
    return path


@stage("state_file", copies=2.5)
def filter_atoms(state_file: Path, book_file: Path, settings: PursuitFilterSettings) -> Path:
    """Subtract the selected atoms, or keep only them."""
    state, book, result = State.read(state_file), Book(book_file), StepResult()
    choose_channels(state.channels, settings, result.notes)  # For its notes alone.
    pages, ranges = range(len(book.offsets)), settings.select.ranges
    atoms = np.concatenate([select_atoms(book, k, ranges, settings.variant) for k in pages])
    # An atom that all channels share has a row for each, but counts once.
    count = len(atoms) if settings.variant == "single" else len(atoms) // len(book.channels)
    result.details = {"action": settings.action, "atoms": count, "channels": book.channels}
    if settings.select.structure:
        result.details["structure"] = settings.select.structure
    if not count:
        result.notes.append(Note("warning", "No atom is within pursuit_filter.select."))
    is_good = intervals.to_mask(good_spans(state.header()), state.n_times)

    # Bad channels and artifacts are found on the broadband stream: atoms alone would be flat.
    for group in state.group_equal(CLEANED if settings.action == "remove" else ("data",)):
        data, names = state.samples(group[0]), [channel.name for channel in state.channels]
        for k, name in enumerate(book.channels):
            channel_atoms = atoms[atoms["channel"] == k]
            wave_volts = 1e-6 * is_good * rebuild(channel_atoms, 0, len(is_good), state.sfreq)
            row = data[names.index(name)]
            row[:] = row - wave_volts if settings.action == "remove" else wave_volts
        state.store(data, group)
    state.record("pursuit_filter", settings, result)
    state.steps[-1].settings["select"] = ranges.model_dump(mode="json")  # With a structure's own.
    return state.save()
