"""Settings as commented TOML, and as the reference page of the docs."""

import json
import math
import textwrap
from collections.abc import Iterator
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from eegprep.config.load import Tree, load_config, variants
from eegprep.config.model import Config
from eegprep.config.presets import preset_names, read_preset
from eegprep.config.section import Section
from eegprep.version import FORMAT_VERSION

_DEFAULTS_FROM_COMMENT = (
    "A value in this file that equals this preset's stays a default: it is adapted to a recording "
    "that cannot support it, and gives way to another preset. Without this line, every value here "
    "must be honoured."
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
            lines += ["", "", f"[{'.'.join(path)}]", *_comment(_summary(section))]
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


def render_reference() -> str:
    """Return the Markdown tables of every setting and its default in each preset."""
    presets = [name for name in preset_names() if not read_preset(name).choices]
    trees_by_preset = {name: load_config(name).model_dump(mode="json") for name in presets}
    lines = [
        "# Settings reference",
        "",
        "Generated from the settings models by `make docs`. [Running eegprep](usage.md#settings)",
        "explains how to give settings and which one wins. A preset's own default "
        "follows its name.",
    ]
    for path, section in _sections(Config()):
        title = f"`{'.'.join(path)}`" if path else "Top level"
        lines += ["", f"## {title}", "", *([_summary(section), ""] if path else [])]
        lines += ["| Key | Default | Meaning |", "|---|---|---|"]
        for key, field in _plain_fields(section):
            values = {
                name: toml_value(_value_at(tree, (*path, key)))
                for name, tree in trees_by_preset.items()
            }
            usual = toml_value(_value_at(Config().model_dump(mode="json"), (*path, key)))
            others = [f"{name}: `{value}`" for name, value in values.items() if value != usual]
            default = "; ".join([f"`{usual}`", *others])
            if (*path, key) == ("preset",):
                default = '`"auto"`'
            cells = (f"`{key}`", default, _description(field))
            lines.append("| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |")
    return "\n".join(lines) + "\n"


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


def _summary(section: Section) -> str:
    return " ".join((type(section).__doc__ or "").split())


def _description(field: FieldInfo) -> str:
    text = " ".join((field.description or "").split())
    if get_origin(field.annotation) is Literal:
        text += f" One of {', '.join(map(toml_value, get_args(field.annotation)))}."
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
