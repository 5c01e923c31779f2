"""The stages that find bad channels, and that interpolate or drop them."""

from pathlib import Path

import numpy as np

from eegprep.cleaning.channels import find_bad_channels
from eegprep.cleaning.interpolate import find_interpolation
from eegprep.cleaning.result import StepResult
from eegprep.config.channels import ChannelSettings, RobustTests
from eegprep.errors import RecordingError, listed
from eegprep.notes import Note
from eegprep.readers.added_channels import mark_bad_bipolar_channels
from eegprep.readers.channels import find_names
from eegprep.stages.stage import stage
from eegprep.stages.state import State
from eegprep.stages.streams import recipes
from eegprep.stages.streams.stream import Recipe

_SEARCH_KEYS = ("method", "bad", "ransac", "departures", "confirm", "correlation", "z", "robust")


@stage("state_file", copies=2.3, keys=_SEARCH_KEYS)
def bad_channels(state_file: Path, settings: ChannelSettings, seed: int, threads: int) -> Path:
    """Mark bad channels, each with its reasons and scores."""
    state = State.read(state_file)
    named_bad = find_names(settings.bad, state.channels, "channels.bad")
    for channel in state.channels:
        if channel.name in named_bad:
            channel.bad = True
            channel.reasons.append("named in channels.bad")
    is_limit_set = settings.robust.flat_uv not in (None, RobustTests().flat_uv)
    if settings.method == "robust" and is_limit_set and not state.plausible_scale:
        raise RecordingError(
            "The unit is in doubt, so channels.robust.flat_uv cannot be honoured. Correct the "
            "unit with input.scale, or remove that setting."
        )
    exempt = [state.reference_channel] if state.reference_channel else []
    raw = state.open("broadband", np.float64 if settings.method == "pyprep" else np.float32)
    result = find_bad_channels(raw, settings, seed, threads, exempt, overwrite=True)
    for channel in state.channels:
        channel.reasons += result.reasons.get(channel.name, [])
        channel.scores = result.scores.get(channel.name, {})
        channel.bad |= channel.name in result.reasons
    eeg = state.eeg_channels
    bad = [channel.name for channel in eeg if channel.bad]
    if len(bad) == len(eeg):
        reasons = listed(sorted({reason for channel in eeg for reason in channel.reasons}))
        raise RecordingError(
            f"Every EEG channel is bad ({reasons}). Look at the recording; "
            'channels.method = "none" turns the search off.'
        )
    result.notes += many_bad_channels_notes(state) + mark_bad_bipolar_channels(state.channels)
    if result.details or bad:
        result.details["bad"] = bad
    return state.finish("bad_channels", settings, result, *_SEARCH_KEYS)


def many_bad_channels_notes(state: State) -> list[Note]:
    """A warning if over a third of the EEG channels are bad."""
    n_eeg, n_bad = len(state.eeg_channels), sum(channel.bad for channel in state.eeg_channels)
    if n_bad <= n_eeg / 3:
        return []
    text = (
        f"{n_bad} of {n_eeg} EEG channels are bad, over a third. Consider excluding this recording."
    )
    return [Note("warning", text)]


@stage("state_file", keys=("action",))
def interpolate(state_file: Path, settings: ChannelSettings) -> Path:
    """Interpolate or drop the bad EEG channels, or leave them marked."""
    state, result = State.read(state_file), StepResult()
    bad = [channel for channel in state.eeg_channels if channel.bad]
    if bad and settings.action == "drop":
        result.details["dropped"] = [channel.name for channel in bad]
        state.drop(result.details["dropped"])
    elif bad and settings.action == "interpolate":
        result = find_interpolation(state.header(), settings)
        if weights := result.details.pop("weights", None):
            state.clean(lambda _: Recipe.of(recipes.interpolated, weights=weights))
        for channel in bad:
            if channel.name in result.details.get("interpolated", ()):
                channel.bad, channel.interpolated = False, True
    return state.finish("interpolate", settings, result, "action")
