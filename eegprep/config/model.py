"""All settings together."""

from typing import Annotated, Any

from pydantic import Field, PrivateAttr, field_validator

from eegprep.config.analysis import EpochSettings, ErpSettings, SpectraSettings
from eegprep.config.cleaning import (
    ChannelSettings,
    FilterSettings,
    IcaSettings,
    LineNoiseSettings,
    ReferenceSettings,
)
from eegprep.config.input import InputSettings, PickSettings, ResampleSettings, TrimSettings
from eegprep.config.marks import MarkSettings
from eegprep.config.section import OneOrMore, Section
from eegprep.config.steps import STEPS, Step, check_order


class Config(Section):
    """The settings of a run. Make one with `load_config`."""

    preset: str = "rest"
    """The preset that these settings start from."""
    steps: Annotated[tuple[Step, ...], OneOrMore] = STEPS
    """The steps to run, in order."""
    random_seed: Annotated[int, Field(ge=0, lt=2**32)] = 42
    """Seed of RANSAC and ICA."""
    save_steps: bool = False
    """Also write the data after each step that changes them."""
    input: InputSettings = InputSettings()
    trim: TrimSettings = TrimSettings()
    pick: PickSettings = PickSettings()
    resample: ResampleSettings = ResampleSettings()
    reference: ReferenceSettings = ReferenceSettings()
    line_noise: LineNoiseSettings = LineNoiseSettings()
    filter: FilterSettings = FilterSettings()
    channels: ChannelSettings = ChannelSettings()
    ica: IcaSettings = IcaSettings()
    marks: MarkSettings = MarkSettings()
    epochs: EpochSettings = EpochSettings()
    erp: ErpSettings = ErpSettings()
    spectra: SpectraSettings = SpectraSettings()

    # What the user gave, kept while the outcome still depends on the recording.
    _request: dict[str, Any] | None = PrivateAttr(default=None)

    @field_validator("steps")
    @classmethod
    def _possible(cls, steps: tuple[Step, ...]) -> tuple[Step, ...]:
        check_order(steps)
        return steps

    @property
    def decided(self) -> bool:
        """Whether these values hold for every recording: no choice of preset or task is left."""
        return self._request is None
