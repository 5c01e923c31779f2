"""The options of a run or an import, as a command line and as a Python script."""

import os
import shlex
from collections.abc import Sequence
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from eegprep.engine.options import RunOptions

if TYPE_CHECKING:
    from eegprep.engine.importing import ImportOptions

_REPEATED = {"overrides": "--set", "group": "--group", "channel_names": "--channel-names"}


def command_words(options: "RunOptions | ImportOptions") -> list[str]:
    """Return the words of the command that has these options. Overrides must be given as text."""
    given, repeated = _given(options), dict(_REPEATED)
    if isinstance(options, RunOptions):
        given.pop("level", None)
        words = ["eegprep", given.pop("bids_dir"), given.pop("output_dir"), options.level]
    else:
        words = ["eegprep", "import", given.pop("source"), given.pop("bids_dir")]
        repeated["task"] = "--task"
    for name, value in given.items():
        flag = repeated.get(name) or "--" + name.replace("_", "-")
        values = value if isinstance(value, list) else [value]
        if value is True:
            words.append(flag)
        elif isinstance(value, list) and name not in repeated:
            words += [flag, *map(str, values)]
        else:
            for text in map(str, values):
                words += [f"{flag}={text}"] if text.startswith("-") else [flag, text]
    return words


def command(options: "RunOptions | ImportOptions") -> str:
    """Return the command that has these options, quoted for a shell."""
    return shlex.join(command_words(options))


def shell_script(runs: Sequence[RunOptions]) -> str:
    """Return a script that does these runs. One whose recordings partly fail does not end it."""
    lines = ["#!/bin/sh", "# Makes the results of this study. eegprep ui writes this file anew."]
    return "\n".join([*lines, *map(command, runs)]) + "\n"


def python_script(runs: Sequence[RunOptions]) -> str:
    """Return a Python program that does these runs."""
    lines = ["import eegprep", ""]
    for options in runs:
        arguments = (f"    {name}={value!r}," for name, value in _given(options).items())
        lines += ["eegprep.run(", *arguments, ")"]
    return "\n".join(lines) + "\n"


def _given(options: "RunOptions | ImportOptions") -> dict[str, Any]:
    """Return the options that are not at their default, with paths as text and tuples as lists."""
    given: dict[str, Any] = {}
    for field in fields(options):
        value = getattr(options, field.name)
        if isinstance(value, os.PathLike):
            given[field.name] = os.fspath(value)
        elif value != field.default and value not in ([], (), {}):
            given[field.name] = list(value) if isinstance(value, tuple) else value
    return given
