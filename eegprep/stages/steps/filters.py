"""The stages for line noise and the band-pass."""

from pathlib import Path

from eegprep.cleaning.filters import design_filter
from eegprep.cleaning.layout import unbroken_pieces
from eegprep.cleaning.line_noise import plan_line_noise
from eegprep.config.filter import FilterSettings
from eegprep.config.line_noise import LineNoiseSettings
from eegprep.stages.stage import stage
from eegprep.stages.state import CLEANED, State
from eegprep.stages.streams import recipes
from eegprep.stages.streams.stream import Recipe


@stage("state_file", copies=1.3)
def line_noise(state_file: Path, settings: LineNoiseSettings, threads: int) -> Path:
    """Remove mains interference from every stream but the recorded one."""
    state = State.read(state_file)
    if settings.frequency != "auto":
        state.line_freq = settings.frequency
    result = plan_line_noise(state.header().info, settings)
    if result.details:
        arguments = {"description": recipes.save_description(state), "settings": settings.packed()}
        recipe = Recipe.of(recipes.without_line_noise, is_slow=True, **arguments)
        state.change((*CLEANED, "uncleaned"), recipe)
        state.streams["broadband"].prepare()
    return state.finish("line_noise", settings, result)


@stage("state_file", copies=1.3)
def band_pass(state_file: Path, settings: FilterSettings, threads: int) -> Path:
    """Band-pass the data. The broadband stream stays unfiltered for the steps that need it."""
    state = State.read(state_file)
    return _band_pass(state, state, settings)


@stage("state_file", copies=1.3)
def late_band_pass(
    state_file: Path, state_when_due: Path, settings: FilterSettings, threads: int
) -> Path:
    """Band-pass the data after steps that never see the filter, so that they need not follow it.

    ``state_when_due`` is the recording at the filter's place in the setting ``steps``. The result
    is the one that `band_pass` gives there.
    """
    state = State.read(state_file)
    state.streams["broadband"].prepare()  # The measures of quality need it too.
    return _band_pass(state, State.read(state_when_due), settings)


def _band_pass(state: State, when_due: State, settings: FilterSettings) -> Path:
    """Filter a state, with the channels, the breaks and the place among the steps of another."""
    header = when_due.header()
    result = design_filter(header, settings)
    if design := result.details:
        kinds = zip(header.ch_names, header.get_channel_types(), strict=True)
        recipe = Recipe.of(
            recipes.band_passed,
            is_slow=True,
            design=design,
            pieces=unbroken_pieces(header).tolist(),
            unfiltered=[name for name, kind in kinds if kind not in design["channel_types"]],
        )
        state.change(("data", "uncleaned"), recipe)
        for stream in ("uncleaned", "data"):
            state.streams[stream].prepare()
    place = len(when_due.steps)
    state.record("filter", settings, result)
    state.steps.insert(place, state.steps.pop())
    return state.save()
