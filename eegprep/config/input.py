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
    """How each recording is read, and corrections to what its files say."""

    shown_first = ("montage", "rename", "types", "concat_runs")

    montage: str = "auto"
    """Where the electrode positions come from. "auto" takes the dataset's positions, or else a
    template that fits the channel names. You can instead name a template of MNE-Python, such as
    "biosemi128", or write "none" for no positions."""
    rename: dict[str, str] = Field(default_factory=dict)
    """New names for channels, as in {EXG1 = "M1"}, with the old name first."""
    types: dict[str, ChannelType] = Field(default_factory=dict)
    """Channel types that replace those in the dataset, as in {EXG3 = "eog"}. The types are "eeg",
    "eog" (eyes), "ecg" (heart), "emg" (muscle), "resp" (breathing), "stim" (triggers) and "misc"
    (anything else)."""
    scale: Positive = 1.0
    """Multiply all voltages by this factor, to correct a file that states the wrong unit. For
    example, 0.001 corrects amplitudes that are 1,000 times too large."""
    onset_unit: Literal["auto", "s", "ms", "samples"] = "auto"
    """The unit of the times in events.tsv: "s", "ms" or "samples". "auto" reads them as seconds,
    but the recording fails if they look like another unit."""
    trigger_mask: Count = 0xFFFF
    """The lines (bits) of a trigger channel that hold the event code, as the sum of their values 1,
    2, 4, 8 and so on. 255 reads the first 8 lines, and 65535 the first 16."""
    trigger_channels: Annotated[
        Literal["auto", "none"] | tuple[str, ...], BeforeValidator(_word_or_names)
    ] = "auto"
    """The channels from which events are read, during an import or if a recording has no
    events.tsv. "auto" takes all trigger channels that eegprep recognises, and "none" takes no
    channel."""
    bipolar: dict[str, tuple[str, str]] = Field(default_factory=dict)
    """Bipolar channels to add, each as one recorded channel minus another. For example, {VEOG =
    ["IO1", "Fp1"]} adds VEOG as IO1 minus Fp1."""
    restore_reference: Annotated[bool | str, BeforeValidator(_flag_or_name)] = False
    """Add the recording's reference electrode as a channel of zeros, so that it is cleaned and
    counts in the average reference. Give the electrode's name, such as "FCz", or true to take the
    name from EEGReference in the recording's JSON file. Do not use this on data that have already
    been re-referenced."""
    conditions: Names = ()
    """Event types to keep as ordinary events, although their names look like a bad span or a break
    in the recording. An example is ["bad outcome", "boundary"]."""
    concat_runs: bool = False
    """Join the runs of each task before cleaning. The joined runs get one set of bad channels and
    one ICA, and their epochs are pooled."""
    max_duration: PositiveOrNone = None
    """The longest recording to process, in seconds. A longer one fails or is skipped, as
    input.unsuitable says. "none" sets no limit."""
    unsuitable: Literal["fail", "skip"] = "fail"
    """What happens to a recording that is too short or too long, lacks an electrode of
    pick.electrodes, has no EEG signal, or has no good segment. "fail" counts it as a failure.
    "skip" leaves it out and gives the reason."""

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
