"""All settings together."""

from typing import Annotated, Any, Self, TypeVar

from pydantic import Field, PrivateAttr, field_validator, model_validator

from eegprep.config.cleaning import (
    ChannelSettings,
    FilterSettings,
    IcaSettings,
    LineNoiseSettings,
    ReferenceSettings,
)
from eegprep.config.connectivity import ConnectivitySettings
from eegprep.config.decisions import Decisions
from eegprep.config.epochs import EpochSettings
from eegprep.config.evoked import ClusterSettings, ErpSettings, TfrSettings
from eegprep.config.hfo import HfoSettings, IeegSettings, PositionSettings
from eegprep.config.input import InputSettings, PickSettings, ResampleSettings, TrimSettings
from eegprep.config.marks import MarkSettings
from eegprep.config.pulses import PulseSettings
from eegprep.config.pursuit import ProfileSettings, PursuitFilterSettings, PursuitSettings
from eegprep.config.quality import QualitySettings
from eegprep.config.repair import RepairSettings
from eegprep.config.section import OneOrMore, Section
from eegprep.config.segments import SegmentSettings
from eegprep.config.sources import SourceSettings
from eegprep.config.spectra import SpectraSettings, WaveletSettings
from eegprep.config.steps import USUAL_STEPS, Step, check_order
from eegprep.config.tagging import FfrSettings, FpvsSettings

_S = TypeVar("_S", bound=Section)
# Registers an analysis: its section has ``enabled``, and its name is that of a module in both
# eegprep.stages.analyses and eegprep.report.analyses. Analyses run and are reported in this order.
Analysis = Annotated[_S, "analysis"]


class Config(Section):
    """The settings of a run. Make one with `load_config`."""

    preset: str = "rest"
    """The preset that these settings start from."""
    steps: Annotated[tuple[Step, ...], OneOrMore] = USUAL_STEPS
    """The steps to run, in order. "pursuit_filter" can be added."""
    random_seed: Annotated[int, Field(ge=0, lt=2**32)] = 42
    """Seed of RANSAC, ICA, permutations and surrogates."""
    save_steps: bool = False
    """Also write the data after each step that changes them."""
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
    quality: QualitySettings = QualitySettings()
    epochs: EpochSettings = EpochSettings()
    fpvs: Analysis[FpvsSettings] = FpvsSettings()
    ffr: Analysis[FfrSettings] = FfrSettings()
    erp: Analysis[ErpSettings] = ErpSettings()
    clusters: Analysis[ClusterSettings] = ClusterSettings()
    tfr: Analysis[TfrSettings] = TfrSettings()
    spectra: Analysis[SpectraSettings] = SpectraSettings()
    wavelets: Analysis[WaveletSettings] = WaveletSettings()
    sources: Analysis[SourceSettings] = SourceSettings()
    connectivity: Analysis[ConnectivitySettings] = ConnectivitySettings()
    pursuit: Analysis[PursuitSettings] = PursuitSettings()
    profiles: ProfileSettings = ProfileSettings()
    hfo: Analysis[HfoSettings] = HfoSettings()
    position: Analysis[PositionSettings] = PositionSettings()
    decisions: Decisions = Decisions()
    """Those about one recording, from its report. They are no part of a settings file."""

    # What the user gave, kept while the outcome still depends on the recording.
    _request: dict[str, Any] | None = PrivateAttr(default=None)

    @property
    def needs_head(self) -> bool:
        """Whether an analysis needs a head model."""
        return self.sources.enabled or (self.pursuit.enabled and self.pursuit.dipoles)

    @field_validator("steps")
    @classmethod
    def _possible(cls, steps: tuple[Step, ...]) -> tuple[Step, ...]:
        check_order(steps)
        return steps

    @model_validator(mode="after")
    def _has_its_steps(self) -> Self:
        needs = dict.fromkeys(("clusters", "tfr", "fpvs", "ffr"), "epochs") | {
            "segments": "segments"
        }
        for name, step in needs.items():
            if getattr(self, name).enabled and step not in self.steps:
                raise ValueError(f"{name}.enabled needs {step}, so add that to steps")
        own = {*SourceSettings().methods, "beamformer"}
        if self.sources.enabled and "epochs" not in self.steps:
            methods = set(self.sources.methods)
            if methods not in (own, {"beamformer"}):
                raise ValueError("sources.methods for averages need epochs, so add that to steps")
        if self.segments.enabled and self.input.concat_runs:
            raise ValueError("segments are timed on one source, so runs cannot be joined for them")
        return self

    @model_validator(mode="after")
    def _has_its_atoms(self) -> Self:
        pursuit, filtering = self.pursuit, self.pursuit_filter
        if self.profiles.enabled and not (pursuit.enabled and pursuit.over == "pages"):
            raise ValueError('profiles.enabled needs pursuit.enabled, and pursuit.over = "pages"')
        if pursuit.enabled and pursuit.over == "epochs" and "epochs" not in self.steps:
            raise ValueError('pursuit.over = "epochs" needs epochs, so add that to steps')
        if "pursuit_filter" not in self.steps:
            if filtering.model_dump() != PursuitFilterSettings().model_dump():
                raise ValueError("[pursuit_filter] has no effect until steps lists pursuit_filter")
        elif filtering.action == "remove" and not filtering.select.model_dump(exclude_none=True):
            raise ValueError("pursuit_filter needs a range in pursuit_filter.select")
        return self

    @model_validator(mode="after")
    def _within_the_epochs(self) -> Self:
        tmin, tmax = self.epochs.tmin, self.epochs.tmax
        if self.epochs.kind != "events":
            return self
        spans: dict[str, Any] = {}
        if self.erp.enabled and self.erp.windows != ErpSettings().windows:
            spans |= {f"erp.windows.{name}": span for name, span in self.erp.windows.items()}
        if self.clusters.enabled:
            spans["clusters.window"] = self.clusters.window or (max(tmin, 0), tmax)
        if self.tfr.enabled:
            self.tfr.check_epochs(tmin, tmax)
            spans |= {"tfr.baseline": self.tfr.baseline, "tfr.window": self.tfr.window}
        if self.sources.enabled:
            spans["sources.window"] = self.sources.window
        if self.ffr.enabled:
            spans |= {"ffr.window": self.ffr.window, "ffr.lags": self.ffr.lags}
        for key, span in spans.items():
            if span and not tmin <= span[0] < span[1] <= tmax:
                raise ValueError(
                    f"{key} ({span[0]:g} to {span[1]:g} s) must lie within the epochs "
                    f"({tmin:g} to {tmax:g} s)"
                )
        return self

    @property
    def decided(self) -> bool:
        """Whether these values hold for every recording: no choice of preset or task is left."""
        return self._request is None


ANALYSES = tuple(
    name for name, field in Config.model_fields.items() if "analysis" in field.metadata
)
