"""Reading the presets, which are the TOML files in this folder."""

import tomllib
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

from eegprep.config.model import Config
from eegprep.errors import SettingsError, suggest

DEFAULT = "auto"


@dataclass(frozen=True)
class Choice:
    """A rule that gives a preset to a datatype, if an event type occurs at least so often."""

    preset: str
    min_event_count: int = 0
    datatype: str = "eeg"


@dataclass(frozen=True)
class Preset:
    """A preset has either values, or choices of other presets, of which the first to fit wins."""

    values: dict[str, Any]
    choices: tuple[Choice, ...]
    summary: str = ""
    """What it is for: the comment on its first line."""

    def choices_for(self, datatype: str) -> list[Choice]:
        """Return the choices that apply to recordings of a BIDS datatype."""
        return [choice for choice in self.choices if choice.datatype == datatype]


def preset_names() -> list[str]:
    """Return the names of the installed presets, sorted."""
    names = (entry.name for entry in files(__name__).iterdir())
    return sorted(name.removesuffix(".toml") for name in names if name.endswith(".toml"))


def read_preset(name: str) -> Preset:
    """Read a preset. For an unknown name, raise a SettingsError that lists the known ones."""
    known = preset_names()
    if name not in known:
        raise SettingsError(
            f"There is no preset '{name}'.{suggest(str(name), known)} "
            f"The presets are {', '.join(known)}."
        )
    text = files(__name__).joinpath(f"{name}.toml").read_text(encoding="utf-8")
    values, summary = tomllib.loads(text), text.partition("\n")[0].removeprefix("# ")
    choices = tuple(Choice(**choice) for choice in values.pop("choose", ()))
    # A table for an analysis that is not installed has no meaning.
    values = {key: value for key, value in values.items() if key in Config.model_fields}
    return Preset(values, choices, summary)
