"""The stages that re-reference the EEG, before and after it is cleaned."""

from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np

from eegprep.cleaning.filters import filter_raw
from eegprep.cleaning.layout import eeg_picks
from eegprep.cleaning.line_noise import remove_line_noise
from eegprep.cleaning.reference import find_reference, site_pair
from eegprep.cleaning.result import StepResult
from eegprep.config.filter import FilterSettings
from eegprep.config.line_noise import LineNoiseSettings
from eegprep.config.reference import ReferenceSettings
from eegprep.errors import RecordingError, listed
from eegprep.notes import Note
from eegprep.readers.added_channels import restored_reference_note
from eegprep.readers.channel import VOLTAGE_TYPES, Channel
from eegprep.readers.channels import find_names, match_names
from eegprep.readers.recording import data_view
from eegprep.stages.scratch import scratch_file
from eegprep.stages.stage import stage
from eegprep.stages.state import CLEANED, State
from eegprep.stages.streams import recipes
from eegprep.stages.streams.stream import Recipe


@stage("state_file", copies=2, keys=("initial", "also", "drop"))
def initial_reference(state_file: Path, settings: ReferenceSettings) -> Path:
    """Re-reference before cleaning."""
    state = State.read(state_file)
    if settings.initial != "none":
        eeg = [channel for channel in state.eeg_channels if channel.name != state.reference_channel]
        _mark_constant_channels(state, "data", eeg)
    return _rereference(state, settings, "initial", (*CLEANED, "uncleaned"))


@stage("state_file", copies=2, keys=("final", "also", "drop"))
def final_reference(state_file: Path, settings: ReferenceSettings) -> Path:
    """Re-reference the cleaned data."""
    return _rereference(State.read(state_file), settings, "final", CLEANED)


def _rereference(
    state: State,
    settings: ReferenceSettings,
    which: Literal["initial", "final"],
    streams: tuple[str, ...],
) -> Path:
    """Apply the initial or the final reference to these streams, and finish the step."""
    wanted = getattr(settings, which)
    restored_notes = _restore_recording_reference(state, wanted, which)
    resolved = settings  # With the channels of the reference spelt as in the recording.
    if isinstance(wanted, tuple):
        present = {channel.name.casefold() for channel in state.channels}
        is_from_preset = which not in settings.model_fields_set
        if is_from_preset and any(name.casefold() not in present for name in wanted):
            note = settings.skip(f"The recording lacks {listed(wanted)}", f"the {which} reference")
            return state.finish(f"{which}_reference", settings, StepResult(notes=[note]), which)
        names = find_names(wanted, state.channels, f"reference.{which}")
        resolved = settings.model_copy(update={which: tuple(names)})
    result = find_reference(state.header(), resolved, which)
    result.notes += restored_notes
    if weights := result.details.pop("weights", None):
        also = _other_channels_to_rereference(state, settings, result)
        _subtract_reference(state, streams, weights, also)
        state.reference = weights
        state.reference_channel = next(iter(weights)) if len(weights) == 1 else None
        result.details["channels"] = list(weights)
        if settings.drop in (True, which) and wanted not in ("average", "rest"):
            state.drop(weights)
    return state.finish(f"{which}_reference", settings, result, which, "also", "drop")


def _subtract_reference(
    state: State, streams: tuple[str, ...], weights: dict[str, float], also: list[str]
) -> None:
    """Subtract a reference from every EEG channel that is no bipolar pair, and from ``also``."""
    channels = [state.channels[k].name for k in eeg_picks(state.header(), bad=True, bipolar=False)]
    of_eeg = {c.name: weights[c.name] for c in state.eeg_channels if c.name in weights}

    def recipe_for(stream: str) -> Recipe:
        addend = _save_non_eeg_part(state, stream, weights)
        return Recipe.of(
            recipes.rereferenced, weights=of_eeg, channels=channels + also, addend=addend
        )

    passbands = {state.passband(c.type) for c in state.channels if c.name in (*channels, *also)}
    if streams == CLEANED and len(passbands) == 1:
        state.clean(recipe_for)
    else:
        for group in state.group_equal(streams):
            state.change(group, recipe_for(group[0]))


def _restore_recording_reference(
    state: State, wanted: str | tuple[str, ...], which: str
) -> list[Note]:
    """Put the recording reference back if the wanted reference is made of it."""
    absent = state.absent_reference
    if absent is None:
        return []
    channels = [*state.channels, absent]
    if isinstance(wanted, tuple):
        needed = list(match_names(wanted, channels).values())
    else:
        needed = [*site_pair([channel.name for channel in channels], wanted)]
    if absent.name not in needed:
        return []
    if state.reference:
        raise RecordingError(
            f"reference.{which} needs {absent.name}, the recording reference, which the initial "
            "reference has lost. Set input.restore_reference = true."
        )
    state.restore_reference(absent)
    return [restored_reference_note(absent.name)]


def _mark_constant_channels(state: State, stream: str, channels: list[Channel]) -> None:
    """Mark those of the channels as bad that are constant in a stream.

    Once re-referenced, a dead channel would carry the inverted reference, and look alive.
    """
    array, rows = state.memory_map(stream, [channel.name for channel in channels])
    for channel, row in zip(channels, rows, strict=True):
        if not channel.bad and array[row].min() == array[row].max():
            channel.bad, channel.reasons = True, ["flat"]


def _other_channels_to_rereference(
    state: State, settings: ReferenceSettings, result: StepResult
) -> list[str]:
    """Check the channels of ``reference.also``, enter them in the result, and return the names."""
    named = find_names(settings.also, [*state.channels, *state.dropped], "reference.also")
    others = [c for c in state.channels if c.name in named and c.type != "eeg"]
    if unfit := [c.name for c in others if c.derived_from or not c.volts]:
        raise RecordingError(
            f"reference.also names {listed(unfit)}, which is bipolar or no voltage, and so was not "
            "recorded against the EEG's reference. Remove it from that list."
        )
    _mark_constant_channels(state, "recorded", others)
    if unfiltered := [c.name for c in others if state.passband(c.type) != state.passband("eeg")]:
        text = (
            f"{listed(unfiltered)} was not filtered like the EEG, so it follows the new reference "
            "only within the pass band. Give it a type of filter.types, such as eog."
        )
        result.notes.append(Note("warning", text))
    if others:
        result.details["also"] = [channel.name for channel in others]
    return [channel.name for channel in others]


def _save_non_eeg_part(state: State, stream: str, weights: dict[str, float]) -> str | None:
    """Save what channels that are not EEG, such as EXG1, add to a reference; return the path.

    They are filtered like the EEG, or they would bring their drift and mains into every channel.
    """
    channels = [c for c in state.channels if c.name in weights and c.type != "eeg"]
    if not channels:
        return None
    for channel in channels:
        _check_non_eeg_reference(state, channel.name)
    rows = state.streams[stream].read([channel.name for channel in channels])
    parts = [
        weights[channel.name] * _filter_like_eeg(state, stream, channel, row)
        for channel, row in zip(channels, rows, strict=True)
    ]
    path = scratch_file(f"{stream}-reference.npy")
    np.save(path, np.sum(parts, axis=0))
    return str(path)


def _check_non_eeg_reference(state: State, name: str) -> None:
    """Refuse a reference channel that has missed a step which cannot be repeated on it."""
    if state.reference and name not in state.details("initial_reference").get("also", ()):
        raise RecordingError(
            f"{name} is no EEG channel, so it missed the initial reference and cannot "
            f'be the final one. Set input.types = {{{name} = "eeg"}}, name it '
            "in reference.also, or use one reference."
        )
    if state.details("custom_filter") or state.details("custom_line_noise"):
        raise RecordingError(
            f"{name} is no EEG channel, so it may have missed your own filter and "
            f'cannot be a reference. Set input.types = {{{name} = "eeg"}}.'
        )


def _filter_like_eeg(state: State, stream: str, channel: Channel, row: np.ndarray) -> np.ndarray:
    """A copy of a channel's samples, after the line-noise and band-pass steps that it missed."""
    as_eeg = replace(state, channels=[replace(channel, type="eeg", bad=False)])
    copy = as_eeg.make_raw(row[None].astype(float))
    stream_is_filtered = stream != "broadband"
    for step in state.steps:
        if not step.details:
            continue
        if step.name == "line_noise" and channel.type not in VOLTAGE_TYPES:
            remove_line_noise(copy, LineNoiseSettings(**step.settings))
        if step.name == "filter" and stream_is_filtered and not any(state.passband(channel.type)):
            filter_raw(copy, FilterSettings(**step.settings).chosen({}))
    return data_view(copy)[0]
