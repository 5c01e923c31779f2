"""Validation faults, put into one paragraph with a suggestion."""

import re
from collections.abc import Iterator, Mapping
from operator import attrgetter
from typing import Any

from pydantic import ValidationError

from eegprep.config.model import Config
from eegprep.config.section import Section
from eegprep.errors import SettingsError, listed, suggest

_CHUNKED_STEPS = ["trim", "pick", "resample", "line_noise", "marks"]
# How the keys start that have an effect under ieeg.enabled.
_INTRACRANIAL = (
    *("preset", "steps", "random_seed", "ieeg.", "trim.", "resample.", "line_noise.", "hfo."),
    *("position.", "pick.include", "pick.exclude", "channels.bad", "marks.file", "input.rename"),
    *("input.types", "input.scale", "input.onset_unit", "input.max_duration", "input.unsuitable"),
    *("decisions.exclude", "decisions.channels"),
)


def validated(values: dict[str, Any], preset: str, where: str) -> Config:
    """Return checked settings, or raise with every fault."""
    try:
        return Config.model_validate(values)
    except ValidationError as error:
        faults: dict[str, str] = {}
        for fault in error.errors():
            key, sentence = _explain(fault, preset)
            # Of the faults of a word-or-number setting, keep the one for the kind of value given.
            if key not in faults or isinstance(fault["input"], int | float):
                faults[key] = sentence
        raise SettingsError(
            f"Bad settings{where}: {' '.join(faults.values())} 'eegprep config' lists them all."
        ) from error


def check_intracranial(config: Config, preset_values: dict[str, Any], where: str) -> None:
    """Refuse the settings for scalp EEG, which would silently do nothing."""
    base, keys = Config.model_validate(preset_values), map(attrgetter, _keys(config))
    idle = [
        key
        for key, value in zip(_keys(config), keys, strict=True)
        if not isinstance(value(config), Section)
        and not key.startswith(_INTRACRANIAL)
        and (
            value(config) != value(base)
            or (key.endswith("enabled") and key.count(".") == 1 and value(config))
        )
    ]
    if list(config.steps) != [step for step in _CHUNKED_STEPS if step in config.steps]:
        idle.append(f"steps other than {', '.join(_CHUNKED_STEPS)} in that order")
    if idle:
        raise SettingsError(
            f"Bad settings{where}: {listed(idle)} cannot apply to iEEG (preset {config.preset}, "
            "with ieeg.enabled). Use the preset hfo without that, or select the scalp recordings "
            'alone with {"datatype": "eeg"} in a --bids-filter-file.'
        )


def _keys(section: Section, prefix: str = "") -> Iterator[str]:
    for name, value in section:
        yield prefix + name
        if isinstance(value, Section):
            yield from _keys(value, f"{prefix}{name}.")


def _explain(fault: Mapping[str, Any], preset: str) -> tuple[str, str]:
    known = list(_keys(Config()))
    parts = [str(part) for part in fault["loc"]]
    if fault["type"] == "extra_forbidden":
        key = ".".join(parts)
        elsewhere = [name for name in known if name.endswith(f".{parts[-1]}")]
        hint = f" Did you mean '{elsewhere[0]}'?" if elsewhere else suggest(key, known)
        return key, f"'{key}' is not a setting.{hint}"
    while ".".join(parts) not in known and len(parts) > 1:
        parts.pop()
    key, value = ".".join(parts), fault["input"]
    if fault["type"] == "model_type":
        return key, f"'{key}' is a section; set one of its keys, as in {key}.KEY=VALUE."
    if fault["type"] == "value_error":
        context = f" (with preset {preset})" if isinstance(value, dict) else ""
        return key, f"{key}: {fault['ctx']['error']}{context}.".removeprefix(": ")
    allowed = re.findall(r"'([^']*)'", fault.get("ctx", {}).get("expected", ""))
    cause = fault["msg"].replace("Input should", "it should")
    return key, f"{key} cannot be {value!r}: {cause}.{suggest(str(value), allowed)}"
