"""Settings of the maps by an animal's position."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from eegprep.config.analysis import AnalysisSettings
from eegprep.config.hfo import HFO_BANDS, Bands, merge_with_bands, require_a_band
from eegprep.config.section import (
    Band,
    Count,
    File,
    Interval,
    NoneWord,
    NonNegative,
    Positive,
    PositiveOrNone,
)

MAP_BANDS = {
    "delta": (1, 3),
    "theta": (4, 12),
    "beta": (13, 20),
    "low_gamma": (35, 55),
    "high_gamma": (65, 120),
    **HFO_BANDS,
}


class PositionSettings(AnalysisSettings, title="position"):
    """Maps of band power, high-frequency oscillations and spikes over the arena, for recordings in
    which an animal's position was tracked."""

    enabled: bool = False
    """Make the maps. Under the preset "hfo", a recording without tracking just gets no maps. If you
    set this to true yourself, such a recording fails."""
    arena: Literal["auto", "round", "square"] = "auto"
    """The shape of the arena. A "round" arena is divided into two rings of eight sectors, and a
    "square" one into the bins of position.grid. "auto" tells the shape from the animal's path."""
    grid: tuple[Annotated[Count, Field(le=32)], Annotated[Count, Field(le=32)]] = (4, 4)
    """The number of bins of a square arena, as [along x, along y]."""
    extent: Annotated[tuple[Interval, Interval] | None, NoneWord] = None
    """Where the arena's walls are, as [[left, right], [bottom, top]] in cm. "none" takes the extent
    of the animal's path."""
    max_gap: NonNegative = 1.0
    """Gaps in the tracking are filled if they last at most this many seconds."""
    smoothing: Annotated[NonNegative, Field(le=5)] = 0.1
    """How much the path is smoothed before the speed is computed, as the standard deviation of a
    Gaussian in seconds. 0 turns this off."""
    speed: Annotated[Interval | None, NoneWord] = None
    """Count only the events and the time at which the animal's speed is in this range, in cm/s. For
    example, [0, 5] gives the rates at rest. "none" takes all speeds."""
    bands: Annotated[Bands, merge_with_bands(MAP_BANDS)] = {}
    """The frequency bands in Hz whose power is mapped. What you give changes the built-in bands or
    adds to them, as in {theta = [6, 10]}. To take one away, write for example {beta = "none"}."""
    window: Annotated[Positive, Field(ge=0.25, le=10)] = 1.0
    """The length in seconds of the windows in which power is measured. They overlap by three
    quarters."""
    dominant: Band = (2.0, 120.0)
    """The range in Hz in which the highest peak of each bin's spectrum, its dominant frequency, is
    looked for."""
    chunk: PositiveOrNone = 60.0
    """Also make maps of each consecutive stretch of this many seconds. "none" maps only the whole
    recording."""
    kernel: Annotated[Positive, Field(le=0.5)] = 0.06
    """How much the rate maps are smoothed: the standard deviation of a Gaussian, as a share of the
    arena's size."""
    kernel_cm: Annotated[Annotated[Positive, Field(le=100)] | None, NoneWord] = None
    """The same smoothing as a standard deviation in cm, such as 3, to give in place of
    position.kernel. "none" uses position.kernel."""
    pixels: Annotated[Count, Field(ge=8, le=128)] = 32
    """The number of pixels along each side of a smoothed rate map."""
    events: File = None
    """The path of a table of spike times or other events to map, or of a folder of such tables that
    are named after their recordings. The times count from the start of the raw recording."""
    time_unit: Literal["auto", "s", "ms"] = "auto"
    """The unit of the times in position.events: "s" or "ms". "auto" takes the unit from the
    column's heading, or else seconds."""

    _has_bands = field_validator("bands")(require_a_band)

    @model_validator(mode="after")
    def _check_kernels(self) -> Self:
        if self.kernel_cm and self.kernel != type(self).model_fields["kernel"].default:
            raise ValueError("give kernel or kernel_cm, not both")
        return self
