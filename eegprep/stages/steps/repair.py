"""Stages that repair the artifacts that come and go, and undo that where a review says so."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from eegprep import intervals
from eegprep.cleaning.filters import rebuild_filter
from eegprep.cleaning.layout import UNREPAIRABLE, unbroken_pieces
from eegprep.cleaning.numerics import parallel_map
from eegprep.cleaning.repair.artifact import fade_gain
from eegprep.cleaning.repair.find import find_repairs
from eegprep.cleaning.result import StepResult
from eegprep.config.decisions import RepairChoices
from eegprep.config.repair import RepairSettings
from eegprep.errors import RecordingError, listed
from eegprep.notes import Note
from eegprep.readers.events import make_event
from eegprep.readers.recording import data_view
from eegprep.readers.repairs import Repair, repaired_time_shares
from eegprep.stages.stage import stage
from eegprep.stages.state import State
from eegprep.stages.steps.channels import many_bad_channels_notes
from eegprep.stages.steps.custom import call_function
from eegprep.stages.steps.review import check_clock
from eegprep.stages.streams import artifacts
from eegprep.stages.streams.stream import Recipe

_LASTING_FAULTS = {"nan", "flat", "faint"}
"""A channel that is bad for one of these reasons is never recovered."""
_MAX_FAILING_SHARE = 0.25
"""An electrode that failed for more of the time than this gets a note."""


@stage("state_file", copies=2)
def repair(state_file: Path, settings: RepairSettings, threads: int) -> Path:
    """Subtract muscle bursts, movements and passing faults of electrodes."""
    state = State.read(state_file)
    if not settings.enabled:
        return state.finish("repair", settings, StepResult())
    may_recover = _may_recover_channels(state)
    recoverable = _recoverable_channels(state) if may_recover else []
    header = state.header()
    samples = state.streams["broadband"].stored(header.ch_names)
    result = find_repairs(header, settings, recoverable, threads, samples)
    if result.recovered:
        _mark_recovered_as_good(state, result.recovered)
    if result.details:
        result.details |= {"recovers": may_recover, "recovered": result.recovered}
    if result.artifact is not None:
        state.repairs = result.repairs
        # It is kept, so that a review can have it put back.
        state.files["repair"] = _subtract_artifact(state, result.channels, result.artifact, threads)
    unsafe_s = (result.unsafe / state.sfreq).tolist()
    state.events += [make_event(start, stop - start, UNREPAIRABLE) for start, stop in unsafe_s]
    return state.finish("repair", settings, result)


def _load_artifact(state: State) -> tuple[list[str], np.ndarray]:
    """The names of the repaired channels, and their artifact as channels × all samples."""
    saved = list(artifacts.read_bursts(state.files["repair"]))
    names = [name for name, _, _ in saved]
    artifact = np.zeros((len(names), state.n_times), np.float32)
    for row in reversed(artifact):
        _, spans, values = saved.pop()  # So that only one copy of them is held.
        row[intervals.to_mask(spans, state.n_times)] = values
    return names, artifact


def _may_recover_channels(state: State) -> bool:
    """Whether a bad channel may become good once repaired.

    It may not if the user asked for a published rule as it stands, without eegprep's confirmation.
    """
    search = next((step for step in state.steps if step.name == "bad_channels"), None)
    if search is None:
        return False
    if search.settings["method"] == "prep":
        return "confirm" in search.settings["departures"]
    return bool(search.details.get("confirmed"))


def _recoverable_channels(state: State) -> list[str]:
    """The channels that only the automatic search has found bad, and that may be sound at times."""
    names = []
    for channel in state.channels:
        # The reasons that the search can give are the names of its scores, and snr.
        passing_faults = {*channel.scores, "snr"} - _LASTING_FAULTS
        has_only_passing_faults = channel.reasons and set(channel.reasons) <= passing_faults
        was_reviewed = channel.name in state.found_bad
        if channel.bad and has_only_passing_faults and not was_reviewed:
            names.append(channel.name)
    return names


def _mark_recovered_as_good(state: State, names: list[str]) -> None:
    """Make these channels good, and update the search's warning about the number of bad ones."""
    outdated = many_bad_channels_notes(state)
    for channel in state.channels:
        if channel.name in names:
            channel.bad, channel.reasons = False, ["flagged but mostly sound"]
    search = next(step for step in state.steps if step.name == "bad_channels")
    search.notes = [note for note in search.notes if note not in outdated]
    search.notes += many_bad_channels_notes(state)


def repaired_channel_notes(state: State) -> list[Note]:
    """Notes on channels that failed for long, or that needed a repair which a review undid."""
    undone = {name for each in state.repairs if each.undone for name in each.channels}
    recovered = state.details("repair").get("recovered", ())
    good = [c.name for c in state.channels if not (c.bad or c.interpolated)]
    notes = _long_failure_notes(state)
    if unrepaired := [name for name in good if name in undone and name in recovered]:
        text = (
            f"{listed(unrepaired)} was flagged as bad and kept only because it could be repaired, "
            "and a review has undone that. Mark the channel or that time as bad."
        )
        notes.append(Note("warning", text))
    return notes


def _long_failure_notes(state: State) -> list[Note]:
    shares = repaired_time_shares(state.repairs, state.n_times / state.sfreq)
    failing = [
        f"{name} ({share:.0%})" for name, share in shares.items() if share > _MAX_FAILING_SHARE
    ]
    if not failing:
        return []
    text = (
        f"For much of the time, {listed(failing)} failed and was estimated from the other "
        "channels. Results at such a channel rest partly on that estimate."
    )
    return [Note("adapted", text)]


def _subtract_artifact(state: State, names: list[str], artifact: np.ndarray, threads: int) -> str:
    """Subtract these channels' artifact from each cleaned stream, filtered as that stream is.

    The array may be overwritten. Returns the file in which the unfiltered artifact is saved.
    """
    unfiltered = artifacts.save_bursts("artifact.arrays", names, artifact)
    is_filtered = state.streams["data"] != state.streams["broadband"]

    def subtraction(stream: str) -> Recipe:
        file = unfiltered
        if is_filtered and stream == "data":
            filtered = _band_pass_artifact(state, names, artifact, threads)
            file = artifacts.save_bursts("filtered.arrays", names, filtered)
        return Recipe.of(artifacts.without_bursts, file=file)

    state.clean(subtraction)
    return unfiltered


def _band_pass_artifact(
    state: State, names: list[str], artifact: np.ndarray, threads: int
) -> np.ndarray:
    """Filter the artifact as the data were, so that the filter's ringing is subtracted with it."""
    if custom := next((step for step in state.steps if step.name == "custom_filter"), None):
        raw = state.make_raw(np.zeros((len(state.channels), state.n_times)))
        rows = [raw.ch_names.index(name) for name in names]
        data_view(raw)[rows] = artifact
        given = custom.settings | {"step": "filter", "function": custom.details["function"]}
        return data_view(call_function(given, raw))[rows]
    design = state.details("filter") | {"sfreq_hz": state.sfreq}
    if (design.get("lowpass_hz") or 0) >= 0.49 * state.sfreq:  # The data were resampled since.
        design["lowpass_hz"] = None
    if not (design.get("highpass_hz") or design.get("lowpass_hz")):
        return artifact
    band_pass = rebuild_filter(design, unbroken_pieces(state.header()))
    parallel_map(lambda row: np.copyto(row, band_pass(row)), artifact, threads)
    return artifact


@stage(
    "state_file", copies=2, decisions=lambda decisions: decisions.repairs.model_dump(mode="json")
)
def undo_repairs(state_file: Path, decisions: dict[str, Any], threads: int) -> Path:
    """Put back what the repair took from the spans that a review names."""
    state, choices = State.read(state_file), RepairChoices(**decisions)
    if not choices.undo:
        return state.save()
    check_clock(choices.made_on, state, "repairs")
    in_samples = np.array(choices.undo) * state.sfreq
    undone = intervals.merge(np.round([(onset, onset + length) for onset, length in in_samples]))
    if undone[-1, 0] >= state.n_times:
        raise RecordingError("The decisions undo a repair outside the recording. Is it in seconds?")
    repaired = state.repaired_spans()
    unmatched_starts = [
        start
        for start, stop in undone
        if not ((repaired[:, 0] < stop) & (repaired[:, 1] > start)).any()
    ]
    if unmatched_starts:
        times = listed(f"{start / state.sfreq:.2f} s" for start in unmatched_starts)
        text = f"The decisions undo a repair at {times}, but nothing was repaired there."
        state.steps[-1].notes.append(Note("warning", text))
    if len(unmatched_starts) < len(undone):
        names, artifact = _load_artifact(state)
        # The repair that stays fades in beside an undone span, so that the span is as recorded.
        # The factor is -1 inside the span, and subtracting that puts the artifact back.
        staying = intervals.complement(undone, state.n_times)
        artifact *= fade_gain(staying, state.n_times, state.sfreq) - 1
        _subtract_artifact(state, names, artifact, threads)
        state.repairs = [
            part for whole in state.repairs for part in _split_repair(whole, undone, state)
        ]
    return state.save()


def _split_repair(whole: Repair, undone: np.ndarray, state: State) -> Iterator[Repair]:
    """The parts of a repair inside and outside the undone sample intervals."""
    start, stop = (round(t * state.sfreq) for t in (whole.onset, whole.onset + whole.duration))
    for spans, is_undone in ((undone, True), (intervals.complement(undone, stop), False)):
        for first, last in np.clip(spans, start, stop).tolist():
            if last - first > 1 + 0.001 * state.sfreq:  # A review gives its times in milliseconds.
                onset, duration = first / state.sfreq, (last - first) / state.sfreq
                yield replace(whole, onset=onset, duration=duration, undone=is_undone)
