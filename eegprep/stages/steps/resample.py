"""The stage that changes a recording's sampling rate."""

from pathlib import Path

from eegprep.cleaning import resample as resampling  # The stage has this module's name.
from eegprep.cleaning.result import StepResult
from eegprep.config.resample import ResampleSettings
from eegprep.errors import listed
from eegprep.notes import Note
from eegprep.readers.events import crop_events
from eegprep.stages.stage import stage
from eegprep.stages.state import STREAMS, State
from eegprep.stages.streams import recipes
from eegprep.stages.streams.stream import Recipe


@stage("state_file", copies=2.2)
def resample(state_file: Path, settings: ResampleSettings, threads: int) -> Path:
    """Change the sampling rate of every stream. Events keep their times.

    A rate that only a preset asks for is never reached by upsampling, unless ``upsample`` is set.
    """
    state, result = State.read(state_file), StepResult()
    old_hz = state.sfreq
    if new_hz := rate_to_reach(old_hz, settings, result.notes):
        result.notes += _drop_trigger_channels(state)
        description = recipes.save_description(state)
        recipe = Recipe.of(recipes.resampled, is_slow=True, description=description, sfreq=new_hz)
        state.change(STREAMS, recipe, resampling.resampled_length(state.n_times, old_hz, new_hz))
        up, down = resampling.rate_ratio(old_hz, new_hz).as_integer_ratio()
        state.sfreq = old_hz * up / down
        state.streams["broadband"].prepare()
        state.events = resampling.breaks_on_grid(state.events, old_hz, state.sfreq)
        state.events = crop_events(state.events, state.n_times / state.sfreq, state.sfreq)
        result.details = resampling.resampling_details(old_hz, state.sfreq)
    return state.finish("resample", settings, result)


def rate_to_reach(old_hz: float, settings: ResampleSettings, notes: list[Note]) -> float | None:
    """Return the rate in Hz to resample to, or None. ``notes`` gets the reason for a skip."""
    may_upsample = settings.upsample or "sfreq" in settings.model_fields_set
    if settings.sfreq and settings.sfreq > old_hz and not may_upsample:
        notes.append(settings.skip(f"The rate is only {old_hz:g} Hz", "resampling"))
    elif settings.sfreq and abs(settings.sfreq / old_hz - 1) > 1e-9:
        return settings.sfreq
    return None


def _drop_trigger_channels(state: State) -> list[Note]:
    """Drop any trigger channels, and return a note that says why."""
    triggers = [channel.name for channel in state.channels if channel.type == "stim"]
    if not triggers:
        return []
    state.drop(triggers)
    text = f"Resampling would blur the codes in {listed(triggers)}, so only their events are kept."
    return [Note("adapted", text)]
