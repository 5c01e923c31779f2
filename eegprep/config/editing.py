"""Changing values in the text of a settings file, and keeping its comments and layout."""

from collections.abc import Mapping, MutableMapping, Sequence
from pathlib import Path
from typing import Any

import tomlkit

from eegprep.config.settings_file import Tree, parse_settings
from eegprep.version import FORMAT_VERSION

EMPTY_FILE = f"format_version = {FORMAT_VERSION}\n"
"""A settings file that chooses nothing."""


def settings_text(values: Tree) -> str:
    """Return a settings file that chooses just these values."""
    return tomlkit.dumps({"format_version": FORMAT_VERSION} | _as_toml(values))


def with_changes(text: str, path: Path, changes: Mapping[str, Any], task: str | None = None) -> str:
    """Return the text of the settings file at ``path`` with other values. They are not checked.

    Parameters
    ----------
    changes
        Values by their dotted key. None removes a key, so that its default holds again. A table,
        such as ``epochs.conditions``, is replaced whole.
    task
        The task in whose table the values go, instead of the top level.
    """
    chosen = parse_settings(text, path)
    document = tomlkit.parse(text)
    # In such files a value means something else than it says, so they are written anew.
    if "defaults_from" in document or document.get("format_version") == 1:
        document = tomlkit.parse(settings_text(chosen))
    for key, value in changes.items():
        names = [*(("tasks", task) if task else ()), *key.split(".")]
        if value is None:
            _remove(document, names)
        else:
            _put(document, names, _as_toml(value))
    return tomlkit.dumps(document)


def _put(table: MutableMapping[str, Any], names: Sequence[str], value: Any) -> None:
    first, *rest = names
    if rest and isinstance(table.get(first), MutableMapping):
        _put(table[first], rest, value)
        return
    for name in reversed(rest):
        value = {name: value}
    if isinstance(value, dict):
        table.pop(first, None)  # A table cannot take the place of a line among other lines.
    table[first] = value


def _remove(table: MutableMapping[str, Any], names: Sequence[str]) -> None:
    """Remove a key, and each table that it leaves empty."""
    first, *rest = names
    if rest and isinstance(table.get(first), MutableMapping):
        _remove(table[first], rest)
    if first in table and (not rest or not table[first]):
        del table[first]


def _as_toml(value: Any) -> Any:
    """Replace None, which TOML lacks, by the word that settings have for it."""
    if isinstance(value, Mapping):
        return {key: _as_toml(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_toml(item) for item in value]
    return "none" if value is None else value
