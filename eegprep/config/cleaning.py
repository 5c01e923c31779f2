"""The settings that hold whichever analyses are installed: those of cleaning and of epochs."""

from typing import Annotated, Any, Self, get_args

from pydantic import Field, field_validator, model_validator

from eegprep.config.channels import ChannelSettings
from eegprep.config.epochs import EpochSettings
from eegprep.config.filter import FilterSettings
from eegprep.config.gaze import GazeSettings
from eegprep.config.ica import IcaSettings
from eegprep.config.ieeg import IeegSettings
from eegprep.config.input import InputSettings
from eegprep.config.line_noise import LineNoiseSettings
from eegprep.config.marks import MarkSettings
from eegprep.config.pick import PickSettings
from eegprep.config.pulses import PulseSettings
from eegprep.config.pursuit_filter import PursuitFilterSettings
from eegprep.config.quality import QualitySettings
from eegprep.config.reference import ReferenceSettings
from eegprep.config.repair import RepairSettings
from eegprep.config.resample import ResampleSettings
from eegprep.config.section import OneOrMore, Section
from eegprep.config.segments import SegmentSettings
from eegprep.config.steps import USUAL_STEPS, SavedStep, Step, check_order
from eegprep.config.trim import TrimSettings
from eegprep.errors import listed


class CleaningConfig(Section):
    """The steps, and a section for each. `eegprep.config.Config` adds the analyses."""

    preset: str = "rest"
    """The ready-made set of settings to start from: "erp", "rest", "fpvs", "ffr", "clinical",
    "sleep" or "hfo". "auto" chooses "hfo", "erp" or "rest" for each recording."""
    steps: Annotated[tuple[Step, ...], OneOrMore] = USUAL_STEPS
    """The cleaning steps to run, in this order. A step that you leave out of the list does not run.
    The step "pursuit_filter" runs only if you add it."""
    random_seed: Annotated[int, Field(ge=0, lt=2**32)] = 42
    """The whole number from which random choices start, as in the search for bad channels, the ICA
    and the permutation tests. The same number gives the same results each time."""
    save_steps: bool | tuple[SavedStep, ...] = False
    """With true, also save the data as loaded and after each cleaning step that changes them. To
    save only some steps, list them, as in ["load", "filter"], where "load" is the data as
    loaded."""
    input: InputSettings = InputSettings()
    pulses: PulseSettings = PulseSettings()
    ieeg: IeegSettings = IeegSettings()
    trim: TrimSettings = TrimSettings()
    pick: PickSettings = PickSettings()
    resample: ResampleSettings = ResampleSettings()
    reference: ReferenceSettings = ReferenceSettings()
    line_noise: LineNoiseSettings = LineNoiseSettings()
    filter: FilterSettings = FilterSettings()
    segments: SegmentSettings = SegmentSettings()
    channels: ChannelSettings = ChannelSettings()
    repair: RepairSettings = RepairSettings()
    ica: IcaSettings = IcaSettings()
    pursuit_filter: PursuitFilterSettings = PursuitFilterSettings()
    marks: MarkSettings = MarkSettings()
    gaze: GazeSettings = GazeSettings()
    quality: QualitySettings = QualitySettings()
    epochs: EpochSettings = EpochSettings()

    @field_validator("steps")
    @classmethod
    def _check_order(cls, steps: tuple[Step, ...]) -> tuple[Step, ...]:
        check_order(steps)
        return steps

    @field_validator("save_steps", mode="before")
    @classmethod
    def _check_names_of_saved_steps(cls, given: Any) -> Any:
        """Accept one step for a list of them, and name a wrong one."""
        given = [given] if given in get_args(SavedStep) else given
        if isinstance(given, str) and "," in given:
            raise ValueError('write a list of steps as ["filter", "ica"]')
        for name in given if isinstance(given, list | tuple) else ():
            if name not in get_args(SavedStep):
                raise ValueError(f"{name!r} is none of {', '.join(get_args(SavedStep))}")
        return given

    @model_validator(mode="after")
    def _check_saved_steps(self) -> Self:
        if absent := [step for step in self.named_saved_steps if step not in ("load", *self.steps)]:
            raise ValueError(f"save_steps names {listed(absent)}, so add that to steps")
        return self

    @property
    def named_saved_steps(self) -> tuple[str, ...]:
        """The steps that ``save_steps`` lists; none if it is true or false."""
        return () if isinstance(self.save_steps, bool) else self.save_steps

    @model_validator(mode="after")
    def _check_segments(self) -> Self:
        if self.segments.enabled and "segments" not in self.steps:
            raise ValueError("segments.enabled needs segments, so add that to steps")
        if self.segments.enabled and self.input.concat_runs:
            raise ValueError("segments are timed on one source, so runs cannot be joined for them")
        return self

    @model_validator(mode="after")
    def _check_pursuit_filter(self) -> Self:
        settings = self.pursuit_filter
        if "pursuit_filter" not in self.steps:
            if settings.model_dump() != PursuitFilterSettings().model_dump():
                raise ValueError("[pursuit_filter] has no effect until steps lists pursuit_filter")
        elif settings.action == "remove" and not settings.select.ranges.model_dump(
            exclude_none=True
        ):
            raise ValueError("pursuit_filter needs a range or a structure in pursuit_filter.select")
        return self
