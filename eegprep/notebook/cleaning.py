"""Running the cleaning stages on a Raw, one after another and without Nipype."""

import warnings
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import mne

from eegprep import machine
from eegprep.cleaning.blocks import count_trial_events
from eegprep.config.load import load_config, resolve, task_labels
from eegprep.config.model import Config
from eegprep.config.unused import settings_notes
from eegprep.errors import SettingsError, UnsuitableError, as_output_error, listed
from eegprep.notebook.collecting import collect_result
from eegprep.notebook.result import CleaningResult
from eegprep.notes import Note
from eegprep.readers.in_memory import recording_from_raw
from eegprep.readers.marks_file import read_spans
from eegprep.stages.idle import planned_history
from eegprep.stages.plan import STATE_WHEN_DUE, plan_cleaning
from eegprep.stages.scratch import writing_into
from eegprep.stages.stage import Stage, repeatable_numerics
from eegprep.stages.state import State
from eegprep.stages.steps.load import first_state
from eegprep.stages.streams.stream import holding_samples

_NAME = "sub-raw"
"""The stages want the recording to have a BIDS name. It is in no result."""


def clean(raw: mne.io.BaseRaw, config: Config | None = None) -> CleaningResult:
    """Clean scalp EEG in memory, as the command cleans a recording of a BIDS dataset.

    Parameters
    ----------
    raw
        The recording, in volts. It need not be loaded, and is left unchanged. Its channel types,
        ``info["bads"]``, montage, ``info["line_freq"]`` and annotations take the place of the BIDS
        sidecars.
    config
        Settings from `eegprep.config.load_config`; by default those of the preset ``auto``. The
        steps end before ``epochs``, and no analysis is run.

    Returns
    -------
    CleaningResult
        The cleaned data as ``raw``, and what was found and done. A notebook shows it as a summary.

    Raises
    ------
    SettingsError
        If the settings are not for scalp EEG.
    RecordingError
        If the recording cannot be cleaned as asked.

    Warns
    -----
    RuntimeWarning
        For each note that says that the results need a look.

    Notes
    -----
    Between the steps, the samples of a long recording lie in a private temporary folder, which is
    removed before this returns or raises. ``TMPDIR`` chooses its place.

    Examples
    --------
    >>> result = eegprep.clean(raw)  # doctest: +SKIP
    >>> result.raw.plot()  # doctest: +SKIP
    """
    config = load_config() if config is None else config
    _check_arguments(raw, config)
    threads = min(machine.cores(), machine.MAX_DEFAULT_THREADS)
    with repeatable_numerics(threads):
        settled = resolve(config, "", lambda candidate: _count_commonest_event(raw, candidate))
        _check_settings(settled)
        notes = [*_unused_input_notes(config, settled), *settings_notes(settled)]
        try:
            with TemporaryDirectory(prefix="eegprep-clean-") as folder, holding_samples():
                state = _run_stages(raw, settled, Path(folder), threads)
                result = collect_result(state, raw, settled, notes)
        except OSError as error:
            if explained := as_output_error(error):
                raise explained from error
            raise
    for note in result.notes:
        if note.kind == "warning":
            warnings.warn(note.text, RuntimeWarning, stacklevel=2)
    return result


def _check_arguments(raw: object, config: object) -> None:
    if not isinstance(raw, mne.io.BaseRaw):
        raise TypeError(
            f"eegprep.clean takes continuous data as an mne.io.Raw, not {type(raw).__name__}. "
            "mne.io.read_raw opens a file."
        )
    if not isinstance(config, Config):
        raise TypeError(
            f"config must come from eegprep.config.load_config, and not be {type(config).__name__}"
            ': load_config("rest", overrides={"filter.lowpass": 30}).'
        )


def _check_settings(config: Config) -> None:
    if config.ieeg.enabled:
        raise SettingsError(
            f"eegprep.clean is for scalp EEG, and the preset {config.preset} with ieeg.enabled is "
            "for iEEG. Use eegprep.run on a BIDS dataset."
        )
    if config.decisions.exclude:
        raise UnsuitableError("The decisions exclude this recording, so there is nothing to run.")


def _count_commonest_event(raw: mne.io.BaseRaw, config: Config) -> int:
    return count_trial_events(recording_from_raw(raw, config.input).events, config)


def _unused_input_notes(given: Config, settled: Config) -> list[Note]:
    """Warnings for what the user gave by a task's or a recording's name, which a Raw lacks."""
    texts = []
    if labels := task_labels(given):
        tables = listed(f"[tasks.{label}]" for label in labels)
        texts.append(f"A Raw has no task, so {tables} of the settings was not used.")
    if settled.marks.file is not None and "marks" in settled.steps:
        named = sum(bool(entities) for entities, _ in read_spans(settled.marks.file))
        if named:
            texts.append(
                f"A Raw has no name, so the {named} rows of {settled.marks.file.name} that name a "
                "recording were not used. Give those spans as annotations that start with BAD_."
            )
    return [Note("warning", text) for text in texts]


def _run_stages(raw: mne.io.BaseRaw, config: Config, folder: Path, threads: int) -> State:
    """Run every stage of the plan in a folder of its own, and return the last state."""
    with writing_into(_new_folder(folder, "load")):
        recording = recording_from_raw(raw, config.input)
        state = first_state(
            recording, config.input, config.pulses, name=_NAME, root=folder, sources=[_NAME]
        )
        ports = {"state_file": state.save(), "output_dir": folder / "derivatives"}
    del recording
    for step in plan_cleaning(config):
        if step.is_put_off:
            ports[STATE_WHEN_DUE] = ports["state_file"]
        for stage in step.reviews if step.name == "load" else (*step.stages, *step.reviews):
            with writing_into(_new_folder(folder, stage.name)):
                ports |= _run_stage(stage, config, threads, ports)
    state = State.read(ports["state_file"])
    state.add_idle_steps(**planned_history([config]))
    return state


def _run_stage(stage: Stage, config: Config, threads: int, ports: dict[str, Any]) -> dict[str, Any]:
    """Call a stage with the latest value of each of its inputs, and return its outputs by name."""
    inputs = {name: ports[name] for name in stage.inputs if name in ports}
    returned = stage.function(**stage.arguments(stage.settings(config), threads, inputs))
    values = returned if len(stage.outputs) > 1 else (returned,)
    return dict(zip(stage.outputs, values, strict=True))


def _new_folder(parent: Path, name: str) -> Path:
    (parent / name).mkdir()
    return parent / name
