"""The settings as forms, made from their models, so that a new setting needs no other change."""

import re
from functools import cache
from typing import Any

from eegprep import registry
from eegprep.config.model import Config
from eegprep.config.presets import preset_names, read_preset
from eegprep.config.section import Section
from eegprep.config.steps import STEPS
from eegprep.config.unused import step_of_setting

_N_SHOWN_FIRST = 4

# What the names in a list are, by the first words of the setting's description.
# tests/config/test_forms.py fails if a new wording changes a subject.
_SUBJECTS = {
    "events": re.compile(r"^(The )?event types|made of event types", re.I),
    "conditions": re.compile(r"^The conditions\b"),
    "pairs": re.compile(r"^Pairs of conditions\b"),
    "channels": re.compile(r"^(\w+ ){0,2}channels\b|^The reference \w+ the cleaning", re.I),
}
_IN_HZ = re.compile(r"^(\w+ ){1,6}in Hz\b")


@cache
def describe_settings() -> dict[str, Any]:
    """Return each section with its fields, the presets, and the steps.

    A field has its dotted ``key``, its ``help``, and its JSON ``schema`` without references. Its
    ``subject`` says what it lists: ``channels``, ``events``, ``conditions``, ``pairs`` of those,
    or ``hz`` for frequencies. Most have none.
    """
    schema = Config.model_json_schema()
    sections: list[dict[str, Any]] = []
    _add_section(sections, "", Config(), _without_references(schema, schema["$defs"]))
    presets = [{"name": name, "help": read_preset(name).summary} for name in preset_names()]
    return {"sections": sections, "presets": presets, "steps": STEPS}


def fields_by_key() -> dict[str, dict[str, Any]]:
    """Return each field of `describe_settings` by its key."""
    return {f["key"]: f for section in describe_settings()["sections"] for f in section["fields"]}


def _add_section(
    sections: list[dict[str, Any]], name: str, section: Section, schema: dict[str, Any]
) -> None:
    prefix = f"{name}." if name else ""
    plain = [key for key, value in section if not isinstance(value, Section)]
    first = section.shown_first or [key for key in plain if key != "enabled"][:_N_SHOWN_FIRST]
    fields = [_field(prefix + key, schema["properties"][key], key in first) for key in plain]
    steps = [step_of_setting(field["key"]) for field in fields]
    sections.append(
        {
            "name": name,
            "help": " ".join((type(section).__doc__ or "").split()),
            "is_analysis": registry.find_analysis(name) is not None,
            "steps": [step for step in STEPS if step in steps],
            "fields": fields,
        }
    )
    for key, value in section:
        if isinstance(value, Section) and key != "decisions":
            _add_section(sections, prefix + key, value, schema["properties"][key])


def _field(key: str, schema: dict[str, Any], is_first: bool) -> dict[str, Any]:
    text = " ".join(schema.get("description", "").split())
    subject = None
    if "'items': {'type': 'string'}" in str(schema):
        subject = next((name for name, words in _SUBJECTS.items() if words.search(text)), None)
    elif _IN_HZ.search(text):
        subject = "hz"
    return {"key": key, "help": text, "schema": schema, "subject": subject, "is_first": is_first}


def _without_references(schema: Any, definitions: dict[str, Any]) -> Any:
    if isinstance(schema, list):
        return [_without_references(item, definitions) for item in schema]
    if not isinstance(schema, dict):
        return schema
    referred = definitions[schema["$ref"].rpartition("/")[2]] if "$ref" in schema else {}
    return {
        key: _without_references(value, definitions)
        for key, value in (referred | schema).items()
        if key not in ("$ref", "$defs")
    }
