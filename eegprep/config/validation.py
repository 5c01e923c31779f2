"""Checking settings, and explaining all their faults in one paragraph with suggestions."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, get_args

from pydantic import ValidationError

from eegprep.config.model import Config
from eegprep.config.section import Entry, Section
from eegprep.errors import SettingsError, suggest

_WITH_UNIT = r"-?[\d.]+ ?[A-Za-zµ]+"


def validate_settings(values: dict[str, Any], preset: str, where: str) -> Config:
    """Return checked settings, or raise a SettingsError that names every fault.

    ``preset`` and ``where``, such as " for task 'rest'", tell the user where the values came from.
    """
    try:
        return Config.model_validate(values)
    except ValidationError as error:
        faults: dict[str, str] = {}
        for fault in error.errors():
            key, sentence = _explain_fault(fault, preset)
            # Of the faults of a word-or-number setting, keep the one for the kind of value given.
            if key not in faults or isinstance(fault["input"], int | float):
                faults[key] = sentence
        raise SettingsError(
            f"Bad settings{where}: {' '.join(faults.values())} 'eegprep config' lists all settings."
        ) from error


def _dotted_keys(section: Section, prefix: str = "") -> Iterator[str]:
    for name, value in section:
        yield prefix + name
        if isinstance(value, Section):
            yield from _dotted_keys(value, f"{prefix}{name}.")


def _entry_class(parts: list[str]) -> type[Entry] | None:
    """The class of a named entry, such as one of ``epochs.conditions``, if a key leads into one."""
    section = getattr(Config(), parts[0], None) if len(parts) > 2 else None
    field = type(section).model_fields.get(parts[1]) if isinstance(section, Section) else None
    kind = get_args(field.annotation)[-1:] if field else ()
    return kind[0] if kind and isinstance(kind[0], type) and issubclass(kind[0], Entry) else None


def _explain_fault(fault: Mapping[str, Any], preset: str) -> tuple[str, str]:
    """Return the key of the setting that one of pydantic's errors is about, and a sentence."""
    known = list(_dotted_keys(Config()))
    parts = [str(part) for part in fault["loc"]]
    if fault["type"] == "extra_forbidden":
        key = ".".join(parts)
        if entry := _entry_class(parts):
            return key, f"'{key}' is not a setting.{suggest(parts[-1], entry.model_fields)}"
        elsewhere = [name for name in known if name.endswith(f".{parts[-1]}")]
        hint = f" Did you mean '{elsewhere[0]}'?" if elsewhere else suggest(key, known)
        return key, f"'{key}' is not a setting.{hint}"
    # pydantic's location may go on past the setting, into a list or a member of a union.
    if entry := _entry_class(parts):
        parts = parts[: 4 if parts[3:] and parts[3] in entry.model_fields else 3]
    while not entry and ".".join(parts) not in known and len(parts) > 1:
        parts.pop()
    key, value = ".".join(parts), fault["input"]
    if fault["type"] == "model_type":
        return key, f"'{key}' is a section; set one of its keys, as in {key}.KEY=VALUE."
    if fault["type"] == "value_error":
        context = f" (with preset {preset})" if isinstance(value, dict) and not entry else ""
        return key, f"{key}: {fault['ctx']['error']}{context}.".removeprefix(": ")
    if fault["type"] == "float_parsing" and re.fullmatch(r"-?\d+,\d+", value):
        return key, f"{key} cannot be {value!r}: write a decimal point, and no comma."
    if fault["type"] in ("float_parsing", "int_parsing") and re.fullmatch(_WITH_UNIT, value):
        return key, f"{key} cannot be {value!r}: write the number alone, without a unit."
    # pydantic gives the allowed words, and the cause, only as text.
    allowed = re.findall(r"'([^']*)'", fault.get("ctx", {}).get("expected", ""))
    cause = fault["msg"].replace("Input should", "it should")
    return key, f"{key} cannot be {value!r}: {cause}.{suggest(str(value), allowed)}"
