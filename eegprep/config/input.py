"""Settings for reading a recording and choosing its parts."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from eegprep.config.section import (
    Count,
    Names,
    Positive,
    PositiveOrNone,
    Section,
)


def _lower_case(value: Any) -> Any:
    return value.lower() if isinstance(value, str) else value


def _word_or_names(value: Any) -> Any:
    """Accept "auto", "none" or a value that stands for it, or one or more channel names."""
    if value is None or value is False or value in ([], ()):
        return "none"
    if isinstance(value, str) and value.lower() in ("auto", "none"):
        return value.lower()
    return tuple(map(str, value)) if isinstance(value, list | tuple) else (str(value),)


def _flag_or_name(value: Any) -> Any:
    """Let "none" or an empty name stand for false."""
    return False if isinstance(value, str) and value.lower() in ("", "none") else value


ChannelType = Annotated[
    Literal["eeg", "eog", "ecg", "emg", "resp", "stim", "misc"], BeforeValidator(_lower_case)
]


class InputSettings(Section, title="input"):
    """How a recording is read."""

    shown_first = ("montage", "rename", "types", "concat_runs")

    montage: str = "auto"
    """Electrode positions: "auto" (the dataset's, else a template chosen by channel names),
    "none", or the name of an MNE template such as "biosemi128"."""
    rename: dict[str, str] = Field(default_factory=dict)
    """New names for channels, as {old = "new"}."""
    types: dict[str, ChannelType] = Field(default_factory=dict)
    """Types that override the dataset's, as {EXG3 = "eog"}: eeg, eog, ecg, emg, resp, stim or
    misc."""
    scale: Positive = 1.0
    """Factor for the voltage channels of a file whose unit is stated wrongly."""
    onset_unit: Literal["auto", "s", "ms", "samples"] = "auto"
    """Unit of the times in events.tsv. "auto" is seconds, but refuses times that look like
    another unit."""
    trigger_mask: Count = 0xFFFF
    """Bits of a trigger channel that hold the event code."""
    trigger_channels: Annotated[
        Literal["auto", "none"] | tuple[str, ...], BeforeValidator(_word_or_names)
    ] = "auto"
    """The channels that give events where there is no events.tsv: "auto" (all trigger channels),
    "none", or their names."""
    bipolar: dict[str, tuple[str, str]] = Field(default_factory=dict)
    """Channels to add, each the difference of two recorded ones, as {VEOG = ["IO1", "Fp1"]}."""
    restore_reference: Annotated[bool | str, BeforeValidator(_flag_or_name)] = False
    """Add the recording reference as a channel of zeros, so that it is cleaned and counts in the
    average: true for the electrode that the sidecar's EEGReference names, or its name."""
    conditions: Names = ()
    """Event types such as "bad outcome" or "boundary" that are conditions, and do not mark bad
    spans or breaks."""
    concat_runs: bool = False
    """Join the runs of a task, for one set of bad channels, one ICA and pooled epochs."""
    max_duration: PositiveOrNone = None
    """A recording that lasts longer than this many seconds is unsuitable."""
    unsuitable: Literal["fail", "skip"] = "fail"
    """Whether it is a failure if a recording is too short or too long, lacks an electrode of
    pick.electrodes, has no EEG signal, or has no good segment."""

    @model_validator(mode="after")
    def _check_bipolar(self) -> Self:
        for name, (first, second) in self.bipolar.items():
            if first.casefold() == second.casefold():
                raise ValueError(f"bipolar.{name} needs two different channels")
            if not (name.strip() and name.isascii() and name.isprintable()):
                raise ValueError(f"bipolar has the name {name!r}; use plain letters and digits")
            if self.types.get(name) in ("eeg", "stim"):
                raise ValueError(
                    f"{name} is a difference of channels, so it cannot be {self.types[name]}; "
                    "make it eog, ecg, emg or misc"
                )
        return self
