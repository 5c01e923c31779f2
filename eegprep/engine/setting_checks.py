"""Quick checks of settings against one recording, for as long as the user is editing them.

They warn early of the usual slips. A run checks far more, and has the last word.
"""

import re
from collections.abc import Collection, Iterator, Sequence
from typing import Any

from eegprep import registry
from eegprep.config.forms import fields_by_key
from eegprep.config.model import Config
from eegprep.config.unused import applies_to_ieeg
from eegprep.config.validation import validate_settings
from eegprep.errors import SettingsError, listed, suggest
from eegprep.readers.names import bare_label, electrode_name


def dotted_values(tree: dict[str, Any]) -> dict[str, Any]:
    """Return each setting that nested dictionaries hold, by its dotted key."""
    found = {}
    for key in fields_by_key():
        value: Any = tree
        for name in key.split("."):
            value = value.get(name, ...) if isinstance(value, dict) else ...
        if value is not ...:
            found[key] = value
    return found


def plain_message(error: SettingsError) -> str:
    """Return what is wrong with settings, without the advice that is meant for a terminal."""
    return re.sub(r"^Bad settings: | 'eegprep config' lists all settings\.$", "", str(error))


def doubts_about_values(
    config: Config,
    sfreq: float,
    duration_s: float,
    channels: Sequence[str],
    event_types: Collection[str],
) -> dict[str, str]:
    """Return, by its key, a sentence on each chosen value that does not fit a recording."""
    doubts, fields = {}, fields_by_key()
    resampled = config.resample.sfreq if "resample" in config.steps else None
    if resampled is not None and not config.resample.upsample:
        resampled = min(resampled, sfreq)
    rate = resampled or sfreq
    present = [*channels, *config.input.rename.values(), *config.input.bipolar]
    for key, value in dotted_values(config.model_dump(mode="json", exclude_unset=True)).items():
        subject, leaves = fields[key]["subject"], list(_leaves(value))
        if key == "resample.sfreq":
            if value is not None and value > sfreq and not config.resample.upsample:
                doubts[key] = f"This recording has only {sfreq:g} Hz."
        elif subject == "hz" and any(_is_number(x) and x > rate / 2 for x in leaves):
            doubts[key] = f"At {rate:g} Hz, this recording holds nothing above {rate / 2:g} Hz."
        elif key.startswith("trim.") and _is_number(value) and value > duration_s:
            doubts[key] = f"This recording lasts only {duration_s:g} s."
        elif subject == "channels" and isinstance(value, list | dict):
            known = {_channel_key(name) for name in [*present, "all"]}
            if absent := [name for name in leaves if _channel_key(name) not in known]:
                hint = suggest(absent[0], present)
                doubts[key] = f"This recording has no channel {listed(absent)}.{hint}"
        elif subject == "events" and (absent := [x for x in leaves if x not in event_types]):
            hint = suggest(absent[0], event_types)
            doubts[key] = f"This recording has no event {listed(absent)}.{hint}"
    return doubts


def obstacles_to_analyses(config: Config) -> dict[str, str]:
    """Return why each analysis that cannot run under a recording's settings cannot, by its name."""
    obstacles, values = {}, config.model_dump(mode="json")
    for analysis in registry.analyses():
        name = analysis.name
        needs_events = analysis.needs_epochs and not config.analysis(name).takes_fixed_windows
        if config.ieeg.enabled and not applies_to_ieeg(f"{name}.enabled"):
            obstacles[name] = "It is for scalp EEG."
        elif needs_events and not analysis.epoch_kind and config.epochs.kind == "fixed":
            obstacles[name] = "It needs epochs around events, and these are fixed windows."
        elif not values[name]["enabled"]:
            try:
                turned_on = values | {name: values[name] | {"enabled": True}}
                validate_settings(turned_on, config.preset, "")
            except SettingsError as error:
                obstacles[name] = plain_message(error)
    return obstacles


def _leaves(value: Any) -> Iterator[Any]:
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _leaves(item)
    else:
        yield value


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _channel_key(name: str) -> str:
    return (electrode_name(name) or bare_label(name)).casefold()
