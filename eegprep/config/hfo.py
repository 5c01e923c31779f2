"""Settings for the detection of high-frequency oscillations (HFOs)."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from eegprep.config.analysis import AnalysisSettings
from eegprep.config.section import (
    AnyCase,
    Band,
    File,
    NoneWord,
    NonNegative,
    OneOrMore,
    Positive,
    Section,
    Share,
)

Detector = Literal["hilbert", "ste", "mni", "consensus", "model", "burst", "continuous"]
VOTERS = ("hilbert", "ste", "mni")
_CONSENSUS_KEYS = {"votes", "peaks", "peak_sd", *VOTERS}
HFO_BANDS = {"ripple": (80, 250), "fast_ripple": (250, 500)}


def merge_with_bands(built_in: dict[str, tuple[int, int]]) -> BeforeValidator:
    """Make the validator that lays the user's bands over the built-in ones."""
    return BeforeValidator(lambda given: built_in | given if isinstance(given, dict) else given)


def require_a_band(bands: dict[str, Any]) -> dict[str, Any]:
    """Refuse bands of which every one is turned off."""
    if not any(bands.values()):
        raise ValueError("at least one band is needed")
    return bands


Bands = dict[str, Annotated[Band | None, NoneWord]]


class HilbertSettings(Section, title="hfo.hilbert"):
    """The HFO detector "hilbert", which follows the envelope of the filtered signal."""

    sd: Positive = 3.0
    """The threshold, in standard deviations of the envelope above its mean. A lower value finds
    more events."""
    edge: Annotated[Positive, Field(le=1)] = 0.3
    """An event extends to where the envelope falls to this share of the way from its mean to the
    threshold. A lower value gives longer events."""


class SteSettings(Section, title="hfo.ste"):
    """The HFO detector "ste" (short-time energy), which follows the root mean square (RMS)
    amplitude of the filtered signal."""

    window: Annotated[Positive, Field(le=0.2)] = 0.01
    """The length in seconds of the windows in which the RMS amplitude is measured. They overlap by
    half."""
    threshold: Positive = 5.0
    """The RMS amplitude that an event must exceed, in the unit that hfo.ste.unit names."""
    unit: Literal["sd", "mean", "uv"] = "sd"
    """The unit of hfo.ste.threshold. "sd" is standard deviations above the mean RMS amplitude,
    "mean" is multiples of that mean, and "uv" is µV."""


class MniSettings(Section, title="hfo.mni"):
    """The HFO detector "mni", which compares the signal's energy with a local baseline."""

    baseline: Annotated[Positive, Field(ge=1, le=300)] = 10.0
    """The baseline is estimated anew for each stretch of this many seconds. This also holds for the
    detectors "burst" and "continuous"."""
    percentile: Annotated[Positive, Field(ge=50, lt=100)] = 99.0
    """The threshold, as a percentile of the baseline's energy in windows of 10 ms. A lower value
    finds more events."""
    min_duration: Positive = 0.02
    """How many seconds the energy must stay above the threshold."""


class BurstSettings(Section, title="hfo.burst"):
    """The HFO detector "burst", which compares a burst's energy with the median of the local
    baseline."""

    excess: Positive = 22.0
    """The energy that a burst needs above twice the baseline's power, in units of that power
    divided by the band's width in Hz. At 22, a ripple of 70 ms needs 4 times the baseline's power.
    An event of any detector counts as ringing if less than this is left once sharp transients are
    subtracted."""


class ContinuousSettings(Section, title="hfo.continuous"):
    """The HFO detector "continuous", which finds weaker bursts in channels where the oscillations
    hardly pause."""

    ratio: Annotated[Positive, Field(gt=1)] = 3.0
    """A channel counts as continuously active if its baseline in a band has this many times the
    power of the median channel's."""
    excess: Positive = 5.0
    """The threshold in such a channel, in the same unit as hfo.burst.excess. A lower value finds
    more events."""


class SpikeSettings(Section, title="hfo.spikes"):
    """Recognising high-frequency oscillations that lie on a spike."""

    sd: Positive = 5.0
    """A sharp wave counts as a spike if it stands out from the 2 s around it by this many robust
    standard deviations."""
    residue: Share = 0.01
    """An event on a spike counts as ringing, and not as an oscillation, if its amplitude is under
    this share of the spike's height."""


class ModelSettings(Section, title="hfo.model"):
    """The HFO detector "model": a neural network of your own, which classifies z-scored windows of
    0.1 s."""

    file: File = None
    """The path of the network's ONNX file, or of a TorchScript file (.pt) if PyTorch is installed.
    Also list "model" in hfo.detectors."""
    input: Literal["auto", "signal", "scalogram"] = "auto"
    """What the network takes: the "signal", with the shape (batch, 1, samples), or a time-frequency
    map, the "scalogram", with the shape (batch, 1, 64, samples). "auto" reads this from an ONNX
    file."""
    threshold: Share = 0.5
    """A window holds an event if the network's probability is above this value, from 0 to 1."""
    spacing: Literal["linear", "log"] = "linear"
    """Whether the scalogram's 64 frequencies from 80 to 500 Hz have "linear" or logarithmic ("log")
    spacing. Use the spacing that the network was trained with."""
    cycles: Annotated[Positive, Field(le=20)] = 6.0
    """The number of cycles of the scalogram's Morlet wavelets. Use the number that the network was
    trained with."""


class HfoSettings(AnalysisSettings, title="hfo"):
    """Finding high-frequency oscillations (HFOs): ripples and fast ripples."""

    enabled: bool = False
    """Search each good channel for high-frequency oscillations, and count them."""
    bands: Annotated[Bands, merge_with_bands(HFO_BANDS)] = {}
    """The frequency bands in Hz to search. What you give changes the built-in bands or adds to
    them, as in {ripple = [120, 250]}. To take one away, write for example {fast_ripple =
    "none"}."""
    detectors: Annotated[tuple[Detector, ...], AnyCase, OneOrMore, Field(min_length=1)] = (
        "consensus",
        "burst",
        "continuous",
    )
    """The detectors to run, out of "hilbert", "ste", "mni", "consensus" (a vote of those three),
    "burst", "continuous" and "model". An event counts if any listed detector finds it. If you set
    hfo.votes or a threshold of the three voters, the default becomes "consensus" alone, so that
    your setting decides."""
    votes: Literal["all", "most", "any"] = "most"
    """How many of the detectors "hilbert", "ste" and "mni" must find an event for "consensus" to
    count it: "all" three, "most" (two) or "any" one."""
    statistics: Annotated[Positive, Field(ge=5, le=3600)] = 300.0
    """The thresholds come from the signal's mean and standard deviation in stretches of about this
    many seconds of good time."""
    min_duration: Positive = 0.01
    """The shortest event that counts, in seconds."""
    max_duration: Annotated[Positive, Field(le=5)] = 1.0
    """The longest event that counts, in seconds."""
    gap: Annotated[NonNegative, Field(le=0.5)] = 0.01
    """Events that are less than this many seconds apart are joined into one."""
    peaks: Annotated[int, Field(ge=0)] = 6
    """The least number of peaks that an event of the detectors "hilbert" and "ste" must have. They
    are counted in the rectified signal, so each cycle has two."""
    peak_sd: NonNegative = 2.0
    """The least height of the peaks that count for hfo.peaks, in standard deviations of the
    rectified signal above its mean."""
    ringing: Literal["apart", "flag"] = "apart"
    """What is done with events that are only ringing, the false oscillation that a filter makes of
    a sharp spike. "apart" lists them in a table of their own, and does not count them. "flag"
    counts them, and flags them in the table of events."""
    reference: File = None
    """The path of a table of events, such as your own marks, with which eegprep's events are
    compared. This changes no event. "none" compares with any HFO marks in events.tsv."""
    reference_unit: Literal["auto", "s", "ms"] = "auto"
    """The unit of the times in the table hfo.reference: "s" or "ms". "auto" works it out from the
    table, and asks you to set it if that is unclear."""
    hilbert: HilbertSettings = HilbertSettings()
    ste: SteSettings = SteSettings()
    mni: MniSettings = MniSettings()
    burst: BurstSettings = BurstSettings()
    continuous: ContinuousSettings = ContinuousSettings()
    spikes: SpikeSettings = SpikeSettings()
    model: ModelSettings = ModelSettings()

    _has_bands = field_validator("bands")(require_a_band)

    @model_validator(mode="before")
    @classmethod
    def _let_a_tuned_consensus_decide(cls, given: Any) -> Any:
        """Leave out the burst detectors, which would find what a stricter consensus turns down."""
        keys = set(given) if isinstance(given, dict) else set()
        if keys & _CONSENSUS_KEYS and not keys & {"detectors", "burst", "continuous"}:
            return given | {"detectors": ("consensus",)}
        return given

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        if ("model" in self.detectors) != (self.model.file is not None):
            raise ValueError('the detector "model" and model.file need each other')
        if max(self.min_duration, self.mni.min_duration) >= self.max_duration:
            raise ValueError("max_duration must be above min_duration and mni.min_duration")
        if any(band and band[0] < 20 for band in self.bands.values()):
            raise ValueError("a band of HFOs cannot start under 20 Hz")
        return self
