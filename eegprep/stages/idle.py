"""Steps that the settings leave nothing to do. They get no node, but still have their record."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import asdict
from typing import Any

from eegprep.config.model import Config
from eegprep.config.pick import PickSettings
from eegprep.config.section import Section
from eegprep.config.trim import TrimSettings
from eegprep.stages.stage import Stage
from eegprep.stages.state import StepRecord
from eegprep.stages.steps import channels, ica, reference


def _has_no_ica(config: Config) -> bool:
    choices = config.decisions.components  # The stage must refuse any of these.
    return not (config.ica.enabled or choices.keep or choices.remove)


_IS_IDLE: dict[str, Callable[[Config], bool]] = {
    "trim": lambda config: config.trim.model_dump() == TrimSettings().model_dump(),
    "pick": lambda config: config.pick.model_dump() == PickSettings().model_dump(),
    "resample": lambda config: not config.resample.sfreq,
    "initial_reference": lambda config: config.reference.initial == "none",
    "line_noise": lambda c: (c.line_noise.method, c.line_noise.frequency) == ("none", "auto"),
    "filter": lambda config: config.filter.highpass is None and config.filter.lowpass is None,
    "segments": lambda config: not config.segments.enabled,
    "repair": lambda config: not config.repair.enabled,
    "ica": _has_no_ica,
    "interpolate": lambda config: config.channels.action == "mark",
    "final_reference": lambda config: config.reference.final == "none",
}
# The name, the settings section and the stage of each record, for the steps that have only a part
# of a section.
_PARTIAL_RECORDS: dict[str, list[tuple[str, str, Stage]]] = {
    "initial_reference": [("initial_reference", "reference", reference.initial_reference)],
    "ica": [("ica_fit", "ica", ica.fit_ica), ("ica", "ica", ica.remove_components)],
    "interpolate": [("interpolate", "channels", channels.interpolate)],
    "final_reference": [("final_reference", "reference", reference.final_reference)],
}


def idle_records(
    outcomes: Sequence[Config], replaced: Collection[str] = ()
) -> dict[str, list[StepRecord]]:
    """Return the records that each idle step would have left, by the name of the step.

    ``outcomes`` are the settings that a recording may get, and a step must be idle in the same way
    under all of them. One that is ``replaced`` by the user's function, or whose data are asked for
    by name, is never idle.
    """
    first = outcomes[0]
    needed = {*replaced, *first.named_saved_steps, *first.analysed_steps}
    return {
        step: _records(step, first)
        for step in first.steps
        if step in _IS_IDLE
        and step not in needed
        and all(_IS_IDLE[step](each) for each in outcomes)
        and all(_records(step, each) == _records(step, first) for each in outcomes)
    }


def _records(step: str, config: Config) -> list[StepRecord]:
    def record(name: str, settings: Section, keys: tuple[str, ...] = ()) -> StepRecord:
        return StepRecord(name, settings.model_dump(mode="json", include=set(keys) or None), {}, [])

    if step not in _PARTIAL_RECORDS:
        return [record(step, getattr(config, step))]
    return [
        record(name, getattr(config, section), stage.keys)
        for name, section, stage in _PARTIAL_RECORDS[step]
    ]


def planned_history(outcomes: Sequence[Config], replaced: Collection[str] = ()) -> dict[str, Any]:
    """Return the plain data from which `eegprep.stages.state.State.add_idle_steps` works."""
    records = [record for each in idle_records(outcomes, replaced).values() for record in each]
    return {"order": list(outcomes[0].steps), "idle": list(map(asdict, records))}
