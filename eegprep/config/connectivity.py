"""Settings for connectivity."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from eegprep.config.analysis import AnalysisSettings
from eegprep.config.section import (
    AnyCase,
    Band,
    Count,
    Names,
    NoneWord,
    OneOrMore,
    Positive,
    PositiveOrNone,
)
from eegprep.config.spectra import SpectraSettings

Measure = Literal[
    "dtf", "gdtf", "ffdtf", "ddtf", "idtf", "pdc", "gpdc", "ipdc", "pcoh", "gci",
    "coh", "imcoh", "wpli", "wpli2_debiased", "plv", "ppc", "psi", "aec",
]  # fmt: skip
MEASURE_NAMES = {
    "dtf": "directed transfer function",
    "gdtf": "generalised directed transfer function",
    "ffdtf": "full-frequency directed transfer function",
    "ddtf": "direct directed transfer function",
    "idtf": "directed transfer function with instantaneous effects",
    "pdc": "partial directed coherence",
    "gpdc": "generalised partial directed coherence",
    "ipdc": "partial directed coherence with instantaneous effects",
    "pcoh": "partial coherence",
    "gci": "Granger causality index",
    "coh": "coherence",
    "imcoh": "imaginary coherency",
    "wpli": "weighted phase lag index",
    "wpli2_debiased": "debiased squared weighted phase lag index",
    "plv": "phase locking value",
    "ppc": "pairwise phase consistency",
    "psi": "phase slope index",
    "aec": "orthogonalised envelope correlation",
}
UNDIRECTED = ("pcoh", "coh", "wpli", "wpli2_debiased", "plv", "ppc", "aec")
DEBIASED_SQUARES = ("wpli2_debiased", "ppc")
UNBIASED = (*DEBIASED_SQUARES, "imcoh", "psi")
"""The measures that average zero for independent signals, however few the trials."""
SIGNED = ("imcoh", "psi")
"""The measures that are positive where the source leads, and negative for the reverse pair."""
_ZERO_IS_NONE = BeforeValidator(lambda count: count or None)


def measure_label(measure: str) -> str:
    """Spell a measure for a file name, where BIDS allows no underscore: ``wpli2Debiased``."""
    first, *others = measure.split("_")
    return first + "".join(word.capitalize() for word in others)


class ConnectivitySettings(AnalysisSettings, title="connectivity"):
    """Connectivity: how strongly pairs of channels, or of brain regions, are coupled at each
    frequency."""

    enabled: bool = False
    """Estimate the connectivity between channels. If sources.enabled is true and there is an atlas,
    the brain regions get the same measures."""
    measures: Annotated[tuple[Measure, ...], AnyCase, OneOrMore, Field(min_length=1)] = (
        "dtf",
        "pdc",
    )
    """The measures to compute, such as "coh" (coherence), "wpli" (weighted phase lag index), "dtf"
    (directed transfer function) and "pdc" (partial directed coherence). Those computed pair by pair
    are "coh", "imcoh", "wpli", "wpli2_debiased", "plv", "ppc", "psi" and "aec". Those from an
    autoregressive model of all signals are "dtf", "gdtf", "ffdtf", "ddtf", "idtf", "pdc", "gpdc",
    "ipdc", "pcoh" and "gci"."""
    channels: Names = ()
    """The channels to use, or "all". An empty list takes all channels if there are at most 32, and
    otherwise 19 from all over the head. Bad and interpolated channels are always left out."""
    regions: Names = ()
    """The brain regions to use, by their names in the atlas, or "all". An empty list takes all
    regions if there are at most 32, and otherwise 19 that lie far apart."""
    by_condition: bool = True
    """Give each condition its own estimate, if the recording has epochs around events or blocks of
    frequency tagging. Otherwise, and with false, there is one estimate from the continuous data."""
    trials: Literal["equal", "all"] | Annotated[Count, Field(ge=2)] = "equal"
    """How many trials each condition uses: "equal" for as many as the smallest condition has, "all"
    for all of its own, or a number. Most measures come out higher from fewer trials, so compare
    only estimates from equal numbers."""
    subtract_evoked: bool = True
    """Subtract each condition's average from its trials first, so that the evoked response does not
    pass for coupling. This is done only if the condition has at least 5 trials."""
    window: PositiveOrNone = None
    """To follow connectivity over time, give the length in seconds of a window that slides through
    the epochs or the recording. "none" gives one estimate for all of the time."""
    step: PositiveOrNone = None
    """How far the sliding window moves each time, in seconds. "none" is half of its length."""
    longest: PositiveOrNone = 1200.0
    """Use at most this many seconds of continuous data, taken from across the recording. "none"
    uses all of the data. This does not apply with a sliding window."""
    sfreq: Annotated[Literal["auto"] | Positive | None, NoneWord] = "auto"
    """The sampling rate, in Hz, to which the data are lowered first. "auto" is 2.25 times the
    low-pass frequency, so that the autoregressive model does not have to describe frequencies that
    were filtered out. "none" keeps the rate."""
    estimator: Literal["yule_walker", "nuttall_strand", "vieira_morf"] = "yule_walker"
    """How the autoregressive model is fitted: by the method "yule_walker", "nuttall_strand" or
    "vieira_morf". The last two are less biased in short trials."""
    order: Literal["aic"] | Count = "aic"
    """The order of the autoregressive model, which is the number of past samples that it uses.
    "aic" chooses the order by Akaike's information criterion."""
    max_order: Count = 30
    """The highest order that "aic" may choose for the autoregressive model."""
    standardise: bool = False
    """Give all signals the same variance first. Without this, the measures "dtf" and "pdc" depend
    on the signals' amplitudes."""
    fmin: Positive = 1.0
    """The lowest frequency in Hz."""
    fmax: Positive = 45.0
    """The highest frequency in Hz."""
    resolution: Positive = 0.5
    """The step between frequencies in Hz. The measures that are computed pair by pair use windows
    that last 1 divided by this step, in seconds."""
    bands: dict[str, Band] = SpectraSettings().bands
    """The frequency bands in Hz over which each measure is averaged, as in {alpha = [8, 13]}."""
    surrogates: Annotated[Annotated[Count, Field(ge=19)] | None, NoneWord, _ZERO_IS_NONE] = 199
    """How many surrogate data sets are made to find the p-values. In a surrogate, the signals keep
    their spectra but are independent of each other. "none" or 0 gives no p-values, and is much
    faster."""

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        if self.fmin + self.resolution > self.fmax:
            raise ValueError(
                f"fmax ({self.fmax:g} Hz) must be at least one step above fmin ({self.fmin:g} Hz)"
            )
        if self.step and not self.window:
            raise ValueError("step needs a window")
        if not self.bands:
            raise ValueError("bands needs at least one band")
        return self
