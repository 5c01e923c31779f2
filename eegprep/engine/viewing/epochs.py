"""The epochs that the settings would cut from a recording, or that a run has cut."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from eegprep import registry
from eegprep.cleaning import resample
from eegprep.cleaning.epochs import make_epochs
from eegprep.config.model import Config
from eegprep.dataset.outputs import Outputs, read_stamped
from eegprep.dataset.tables import read_table
from eegprep.engine.viewing.signal import Signal
from eegprep.errors import SettingsError
from eegprep.readers.channel import Channel
from eegprep.readers.events import Event, crop_events
from eegprep.stages.selection import DROP_LOG, epoch_span_s
from eegprep.stages.state import State
from eegprep.stages.steps.intracranial.reading import length_only_streams
from eegprep.stages.steps.resample import rate_to_reach
from eegprep.stages.steps.trim import trim_state


class Epoch(NamedTuple):
    """An epoch in seconds of the raw data file, and the reason if it is dropped."""

    start_s: float
    stop_s: float
    condition: str
    reason: str | None


def planned_epochs(
    signal: Signal, config: Config, constant_spans: list[Event]
) -> tuple[list[Epoch], list[str]]:
    """Cut a blank recording of the same length, events and breaks as a run would cut this one.

    Epochs are dropped for their time alone, since marks and amplitudes need cleaned data.
    ``constant_spans`` are the recording's padding and dropouts. Returns the epochs and warnings.
    """
    if "epochs" not in config.steps:
        raise SettingsError("These settings cut no epochs, as the steps do not include them.")
    if config.segments.enabled:
        raise SettingsError(
            "The epochs will lie in segments that a run chooses. Run the recording, and show its "
            "cleaned data."
        )
    state = _blank_state(signal, config, constant_spans)
    arguments: tuple[Any, ...] = (state.header(), state.events, {}, config.epochs)
    if analysis := registry.analysis_that_cuts(config.epochs.kind):
        section = config.analysis(analysis.name)
        _, trials, notes = analysis.module("epochs").cut_epochs(*arguments, section)
    else:
        _, trials, notes = make_epochs(*arguments)
    origin_s, rate = -state.source_starts[0], state.sfreq
    epochs = [
        Epoch(
            origin_s + each.start / rate, origin_s + each.stop / rate, each.condition, each.reason
        )
        for each in trials
    ]
    warnings = [note.text for note in notes if note.kind == "warning"]
    if config.input.concat_runs:
        warnings.append("The runs will be joined. These are the epochs of this one, untrimmed.")
    return epochs, warnings


def _blank_state(signal: Signal, config: Config, constant_spans: list[Event]) -> State:
    """Return one channel without samples, with the times that trimming and resampling leave."""
    state = State(
        signal.sfreq,
        [Channel("EEG", "EEG", "eeg")],
        sorted(signal.events + constant_spans, key=lambda event: event.onset),
        name="",
        root="",
        sources=[],
        source_starts=[0.0],
        streams=length_only_streams(Path(), signal.n_times),
    )
    for step in config.steps:
        if step == "trim" and not config.input.concat_runs:
            trim_state(state, config.trim)
        elif step == "resample" and (new_hz := rate_to_reach(state.sfreq, config.resample, [])):
            up, down = resample.rate_ratio(state.sfreq, new_hz).as_integer_ratio()
            sfreq, n_times = state.sfreq * up / down, -(-state.n_times * up // down)
            events = resample.breaks_on_grid(state.events, state.sfreq, sfreq)
            state = replace(state, sfreq=sfreq, streams=length_only_streams(Path(), n_times))
            state.events = crop_events(events, n_times / sfreq, sfreq)
    return state


def cut_epochs(cleaned: Signal) -> list[Epoch]:
    """Return the epochs that the run which made these cleaned data has cut, with their fates."""
    path = Outputs.of(cleaned.file).path(DROP_LOG)
    if not path.exists():
        raise SettingsError("No epochs were cut from these data.")
    log, epochs = read_stamped(path.with_suffix(".json")), []
    for row in read_table(path, ["onset"]).rows:
        start_s, stop_s = epoch_span_s(row, log, cleaned.sfreq)
        onset_s = float(row["onset"])
        shift_s = cleaned.on_source_clock(Event(onset_s, 0)).onset - onset_s
        reason = None if row["kept"] == "true" else row["reason"]
        epochs.append(Epoch(start_s + shift_s, stop_s + shift_s, row["condition"], reason))
    return epochs
