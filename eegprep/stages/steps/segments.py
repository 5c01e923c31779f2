"""Stages that export the segments of a routine recording, and go on with the good ones."""

from pathlib import Path

import numpy as np

from eegprep.cleaning.result import StepResult
from eegprep.cleaning.segments import GOOD, SegmentLayout, find_segments
from eegprep.config.segments import SegmentSettings
from eegprep.errors import UnsuitableError, listed
from eegprep.notes import Note
from eegprep.readers.events import BOUNDARY, make_event
from eegprep.stages.continuous_sidecars import draft_from_raw
from eegprep.stages.stage import stage
from eegprep.stages.state import STREAMS, State
from eegprep.stages.steps.segment_files import write_segments
from eegprep.stages.streams import recipes
from eegprep.stages.streams.stream import Recipe


@stage("state_file", "files", copies=2.5)
def export_segments(
    state_file: Path, output_dir: Path, settings: SegmentSettings
) -> tuple[Path, list[Path]]:
    """Publish each segment as EDF, and a table of the excluded time.

    A recording without a good segment is published too. `keep_segments` refuses it afterwards.
    """
    state, result = State.read(state_file), StepResult()
    draft = draft_from_raw(state, output_dir)
    if not settings.enabled:
        return state.finish("segments", settings, result), draft.publish("segments")
    if not state.plausible_scale:
        action = "only constant signal counts as flat"
        result.notes.append(settings.adapt("flat_uv", "The unit is in doubt", action))
        settings = settings.model_copy(update={"flat_uv": 1e-12})
    layout = _find_segments(state, settings)
    for channel in state.channels:
        if channel.name in layout.flat_channels:
            channel.bad, channel.reasons = True, ["flat for half the time"]

    counts = write_segments(draft, state, layout, settings)
    result.details = {
        "good": [[each.start, each.stop] for each in layout.segments if each.kind == GOOD],
        "exported": dict(counts),
    }
    if not counts[GOOD]:
        result.details["why_none"] = _explain_no_good_segment(layout, state, settings)
    elif counts[GOOD] < settings.count:
        text = f"There is room for only {counts[GOOD]} of the {settings.count} good segments."
        result.notes.append(Note("warning", text))
    return state.finish("segments", settings, result), draft.publish("segments")


@stage("state_file")
def keep_segments(state_file: Path) -> Path:
    """Lay the good segments end to end, with a break between each and the next."""
    state = State.read(state_file)
    details = state.details("segments")
    if not details:
        return state.save()
    if "why_none" in details:
        raise UnsuitableError(details["why_none"])
    good = details["good"]
    recipe = Recipe.of(recipes.joined, is_slow=True, spans=good)
    state.change(STREAMS, recipe, int(np.diff(good).sum()))
    state.pieces = [(start / state.sfreq, stop / state.sfreq) for start, stop in good]
    joins_s = np.cumsum(np.diff(state.pieces))[:-1].tolist()
    breaks = [make_event(time_s, 0.0, BOUNDARY) for time_s in joins_s]
    state.events = state.place_in_kept_segments(state.events) + breaks
    state.channel_marks = state.place_in_kept_segments(state.channel_marks)
    return state.save()


def _find_segments(state: State, settings: SegmentSettings) -> SegmentLayout:
    """Choose the segments on the data as recorded."""
    raw = state.open("recorded")
    if state.reference_channel in raw.ch_names:  # It is all zeros, and must not count as flat.
        raw.info["bads"] += [state.reference_channel]
    return find_segments(raw, state.events, settings, -state.source_starts[0])


def _explain_no_good_segment(layout: SegmentLayout, state: State, settings: SegmentSettings) -> str:
    length_s, needed_s = state.n_times / state.sfreq, settings.skip_start + settings.duration
    if length_s - state.source_starts[0] < needed_s:
        return (
            f"It is too short: it lasts {length_s:.0f} s, and a good segment needs {needed_s:g} s. "
            "Lower segments.skip_start or segments.duration."
        )
    excluded = [
        f"{reason} {np.diff(spans).sum() / state.sfreq:.0f} s"
        for reason, spans in layout.excluded.items()
        if len(spans)
    ]
    return (
        f"It has no good segment of {settings.duration:g} s: the longest free stretch lasts "
        f"{layout.longest_free / state.sfreq:.0f} s (excluded: {listed(excluded)}). Lower "
        "segments.duration or segments.skip_start."
    )
