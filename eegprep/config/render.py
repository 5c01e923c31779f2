"""Settings as commented TOML, and as lists for the reference page of the docs."""

import json
import math
import textwrap
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple, get_args, get_origin

from pydantic.fields import FieldInfo

from eegprep.config.load import Tree, load_config, variants
from eegprep.config.model import Config
from eegprep.config.presets import DEFAULT, preset_names, read_preset
from eegprep.config.section import Entry, Section
from eegprep.version import FORMAT_VERSION

_DEFAULTS_FROM_COMMENT = (
    "Keep this line. Because of it, the values below that you leave unchanged count as the "
    "defaults of this preset: eegprep adapts them to a recording that cannot support them, and "
    "another preset replaces them. Without the line, every value here counts as your own choice."
)


def toml_value(value: Any) -> str:
    """Write a value that JSON could hold in TOML syntax. None becomes "none"."""
    if isinstance(value, dict):
        pairs = (f"{toml_value(key)} = {toml_value(item)}" for key, item in value.items())
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    text = json.dumps("none" if value is None else value, ensure_ascii=False)
    # JSON leaves the control character DEL as it is, which TOML forbids.
    return text.replace("\x7f", "\\u007f")


def render_toml(config: Config) -> str:
    """Return a settings file that has every setting, with its description as a comment.

    A value that depends on the choice of preset is commented out, and so is an empty table.
    """
    trees_by_preset = {
        each.preset: each.model_dump(mode="json") for each in variants(config, task="")
    }
    lines = [f"format_version = {FORMAT_VERSION}", "", *_comment(_DEFAULTS_FROM_COMMENT)]
    lines.append(f"defaults_from = {toml_value(config.preset)}")
    for path, section in _sections(config):
        if path:
            lines += ["", "", f"[{'.'.join(path)}]", *_comment(_summary(type(section)))]
        for key, field in _plain_fields(section):
            values = {
                name: toml_value(_value_at(tree, (*path, key)))
                for name, tree in trees_by_preset.items()
            }
            lines += ["", *_comment(_description(field))]
            if (*path, key) == ("preset",):
                lines.append(f"preset = {toml_value(config.preset)}")
            elif set(values.values()) == {"{}"}:
                # TOML could not add to it under a heading such as [group.tests.effort].
                lines.append(f"# {key} = {{}}")
            elif len(set(values.values())) == 1:
                lines.append(f"{key} = {values.popitem()[1]}")
            else:
                lines += [f"# {key} = {value}  # {name}" for name, value in values.items()]
    return "\n".join(lines) + "\n"


class ListedSetting(NamedTuple):
    """A setting as the reference lists it. Its values are in TOML syntax."""

    key: str
    description: str
    default: str | None
    """None if the setting must be given."""
    presets_by_value: dict[str, list[str]]
    """The presets that have another default, by that default."""


class ListedSection(NamedTuple):
    """A section as the reference lists it. The settings without a section have an empty name."""

    name: str
    summary: str
    settings: list[ListedSetting]


def list_sections() -> Iterator[ListedSection]:
    """Yield every section, with each setting's description and its default in each preset."""
    presets = [name for name in preset_names() if not read_preset(name).choices]
    trees_by_preset = {name: load_config(name).model_dump(mode="json") for name in presets}
    usual_tree = Config().model_dump(mode="json")
    for path, section in _sections(Config()):
        settings = []
        for key, field in _plain_fields(section):
            if (*path, key) == ("preset",):
                settings.append(ListedSetting(key, _description(field), toml_value(DEFAULT), {}))
                continue
            usual = toml_value(_value_at(usual_tree, (*path, key)))
            presets_by_value: dict[str, list[str]] = {}
            for name, tree in trees_by_preset.items():
                if (value := toml_value(_value_at(tree, (*path, key)))) != usual:
                    presets_by_value.setdefault(value, []).append(name)
            settings.append(ListedSetting(key, _description(field), usual, presets_by_value))
        yield ListedSection(".".join(path), _summary(type(section)) if path else "", settings)


def list_entry(name: str, kind: type[Entry]) -> ListedSection:
    """List the keys of a table that the user names, such as a condition's rule, under ``name``."""
    settings = []
    for key, field in kind.model_fields.items():
        default = field.get_default(call_default_factory=True)
        text = None if field.is_required() else toml_value(default)
        settings.append(ListedSetting(key, _description(field), text, {}))
    return ListedSection(name, _summary(kind), settings)


def _sections(
    section: Section, path: tuple[str, ...] = ()
) -> Iterator[tuple[tuple[str, ...], Section]]:
    """Yield a section and all sections within it, each after the names that lead to it."""
    yield path, section
    for name, value in section:
        if isinstance(value, Section) and name != "decisions":
            yield from _sections(value, (*path, name))


def _plain_fields(section: Section) -> list[tuple[str, FieldInfo]]:
    """Return the fields of a section that are not sections themselves."""
    fields = type(section).model_fields.items()
    return [(key, field) for key, field in fields if not isinstance(getattr(section, key), Section)]


def _value_at(tree: Tree, path: tuple[str, ...]) -> Any:
    return _value_at(tree[path[0]], path[1:]) if path else tree


def _summary(kind: type[Entry]) -> str:
    return " ".join((kind.__doc__ or "").split())


def _description(field: FieldInfo) -> str:
    """Return a setting's description, followed by its choices unless it names them all."""
    text = " ".join((field.description or "").split())
    if get_origin(field.annotation) is Literal:
        choices = [toml_value(choice) for choice in get_args(field.annotation)]
        if not all(choice in text for choice in choices):
            text += f" The choices are {', '.join(choices)}."
    return text


def _comment(text: str) -> list[str]:
    return textwrap.wrap(text, 96, initial_indent="# ", subsequent_indent="# ")


def dotted_items(
    tree: dict[str, Any], max_items: float = math.inf, prefix: str = ""
) -> Iterator[tuple[str, str]]:
    """Yield each dotted key of nested dictionaries, with its value in TOML syntax.

    A list of more than ``max_items`` items is given as its length.
    """
    for key, value in tree.items():
        if isinstance(value, dict) and value:
            yield from dotted_items(value, max_items, f"{prefix}{key}.")
        elif isinstance(value, list) and len(value) > max_items:
            yield prefix + key, f"({len(value)} items)"
        else:
            yield prefix + key, toml_value(value)
