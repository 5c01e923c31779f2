"""Finding the settings that the user gave, but that nothing would read."""

from collections import defaultdict
from collections.abc import Iterator
from operator import attrgetter
from typing import Any

from eegprep import registry
from eegprep.config.model import Config
from eegprep.config.presets import read_preset
from eegprep.config.section import Section
from eegprep.config.steps import STEPS, order_warnings
from eegprep.errors import SettingsError, listed
from eegprep.notes import Note

# The step that reads a key or a section, where that is not the section's name.
_STEP_THAT_READS = {
    "reference.initial": "initial_reference",
    "reference.final": "final_reference",
    "reference.also": "final_reference",
    "channels.action": "interpolate",
    "channels": "bad_channels",
    "decisions.components": "ica",
    "decisions.epochs": "epochs",
    "decisions.repairs": "repair",
}
_IEEG_STEPS = ["trim", "pick", "resample", "line_noise", "filter", "marks"]
# The settings that have an effect under ieeg.enabled, as the starts of their dotted keys.
_IEEG_KEYS = (
    "preset",
    "steps",
    "random_seed",
    "ieeg.",
    "group.",
    "trim.",
    "resample.",
    "line_noise.",
    "filter.highpass",
    "filter.lowpass",
    "filter.method",
    "filter.iir_order",
    "filter.length",
    "pick.include",
    "pick.exclude",
    "channels.bad",
    "marks.file",
    "input.rename",
    "input.types",
    "input.scale",
    "input.onset_unit",
    "input.max_duration",
    "input.unsuitable",
    "input.conditions",
    "input.trigger_mask",
    "input.trigger_channels",
    "decisions.exclude",
    "decisions.channels",
    "decisions.events",
    # These have no effect, but a settings file of format 1 implies them for every recording.
    "ica.confirm",
    "ica.blink_remainder",
    "ica.unfiltered",
)
_OFF_VALUES = (None, False, "none")


def _dotted_values(
    section: Section, only_chosen: bool, prefix: str = ""
) -> Iterator[tuple[str, Any]]:
    """Yield each dotted key with its value, or only those that the user chose."""
    for name, value in section:
        if isinstance(value, Section):
            yield from _dotted_values(value, only_chosen, f"{prefix}{name}.")
        elif not only_chosen or name in section.model_fields_set:
            yield prefix + name, value


def _changed_from_preset(config: Config, *, only_chosen: bool) -> dict[str, Any]:
    """Return the values that differ from the preset's, by their dotted keys."""
    preset = Config.model_validate(read_preset(config.preset).values)
    values = _dotted_values(config, only_chosen)
    return {key: value for key, value in values if value != attrgetter(key)(preset)}


def settings_notes(config: Config) -> list[Note]:
    """Return the notes on a recording's settings: a doubtful order, and unused keys."""
    warnings = [Note("warning", text) for text in order_warnings(config.steps)]
    return warnings + unused_setting_notes(config)


def unused_setting_notes(config: Config) -> list[Note]:
    """Return a note on each group of chosen values that has no effect.

    A value has none if its step is not in ``steps``, or if its analysis is not enabled.
    """
    changed = _changed_from_preset(config, only_chosen=True)
    keys_by_missing_step, keys_by_disabled_analysis = defaultdict(list), defaultdict(list)
    for key in _requested_keys(config, changed):
        step, section = _step_that_reads(config, key), key.partition(".")[0]
        if step in STEPS and step not in config.steps:
            keys_by_missing_step[step].append(key)
        elif _is_analysis_left_off(config, section):
            keys_by_disabled_analysis[section].append(key)

    notes = []
    if "pulses.window" in changed and not config.pulses.events:
        notes.append(Note("warning", "pulses.window had no effect without pulses.events."))
    for_gaze = [key for key in changed if key.startswith(("gaze.", "decisions.gaze."))]
    if for_gaze and "enabled" not in config.gaze.model_fields_set:
        notes.append(
            Note("warning", f"{listed(for_gaze)} had no effect without gaze.enabled = true.")
        )
    applying = [each.name for each in registry.analyses() if each.has_reviewed_events]
    if config.decisions.events.events and not any(map(config.uses, applying)):
        text = "The decisions about events had no effect, because no analysis detects any."
        notes.append(Note("warning", text))
    for step, keys in keys_by_missing_step.items():
        notes.append(Note("warning", f"{listed(keys)} had no effect, because steps lacks {step}."))
    for name, keys in keys_by_disabled_analysis.items():
        text = f"{listed(keys)} had no effect without {name}.enabled = true."
        notes.append(Note("skipped", text))
    return notes


def _requested_keys(config: Config, changed: dict[str, Any]) -> list[str]:
    """Return the keys by which the user asked for something, as opposed to turning it off."""
    keys = [key for key, value in changed.items() if value not in _OFF_VALUES]
    if config.ieeg.enabled:  # `check_intracranial` deals with the keys of the other steps.
        keys = [key for key in keys if _step_that_reads(config, key) in _IEEG_STEPS]
        if not (config.filter.highpass or config.filter.lowpass):  # Its design asks for no filter.
            keys = [key for key in keys if not key.startswith("filter.")]
    # This counts even where it equals the preset's value, as a list of steps may predate repair.
    if config.repair.enabled and "enabled" in config.repair.model_fields_set:
        keys.insert(0, "repair.enabled")
    return list(dict.fromkeys(keys))


def _step_that_reads(config: Config, key: str) -> str:
    """Return the step without which a setting has no effect, or else the name of its section."""
    section = key.partition(".")[0]
    analysis = registry.find_analysis(section)
    if analysis and analysis.needs_epochs and config.analysis(section).enabled_by_default:
        return "epochs"
    return step_of_setting(key)


def step_of_setting(key: str) -> str:
    """Return the step that a dotted key sets up, or else the name of its section."""
    section, setting = key.partition(".")[0], ".".join(key.split(".")[:2])
    return _STEP_THAT_READS.get(setting) or _STEP_THAT_READS.get(section, section)


def _is_analysis_left_off(config: Config, section: str) -> bool:
    """Whether a section is that of an analysis which is off, though the user did not say so."""
    analysis = registry.find_analysis(section)
    if not analysis or analysis.chosen_by_recording:
        return False
    return not config.uses(section) and "enabled" not in config.analysis(section).model_fields_set


def applies_to_ieeg(key: str) -> bool:
    """Whether the setting with this dotted key has an effect under ``ieeg.enabled``."""
    analyses = [f"{each.name}." for each in registry.analyses() if each.supports_ieeg]
    return key.startswith((*_IEEG_KEYS, *analyses))


def check_intracranial(config: Config, where: str) -> None:
    """Raise a SettingsError if settings for iEEG have any that only scalp EEG would read.

    ``where`` tells the user where the values came from, such as " for task 'rest'".
    """
    enabled = [f"{name}.enabled" for name, value in config if getattr(value, "enabled", False)]
    keys = dict.fromkeys([*_changed_from_preset(config, only_chosen=False), *enabled])
    unused = [key for key in keys if not applies_to_ieeg(key)]
    if list(config.steps) != [step for step in _IEEG_STEPS if step in config.steps]:
        unused.append(f"steps other than {', '.join(_IEEG_STEPS)} in that order")
    if unused:
        raise SettingsError(
            f"Bad settings{where}: {listed(unused)} cannot apply to iEEG (preset {config.preset}, "
            "with ieeg.enabled). Use the preset hfo without that, or select the scalp recordings "
            'alone with {"datatype": "eeg"} in a --bids-filter-file.'
        )
