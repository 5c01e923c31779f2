"""Settings for artifact marks."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import model_validator

from eegprep.config.section import (
    Band,
    NoneWord,
    NonNegative,
    Positive,
    PositiveOrNone,
    Section,
    Share,
)


class Detector(Section):
    """The settings that every detector of artifacts has."""

    enabled: bool = True
    """Run this artifact detector."""
    min_duration: NonNegative = 0.0
    """A mark that is shorter than this many seconds is lengthened to that duration."""
    merge_gap: NonNegative = 0.1
    """Marks that are less than this many seconds apart are joined into one."""
    pad: NonNegative = 0.0
    """How many seconds are added at each end of a mark."""


class PeakToPeak(Detector, title="marks.p2p"):
    """The detector of large swings, which measures the peak-to-peak amplitude in windows of 50 to
    300 ms."""

    z: Positive = 10.0
    """A swing is marked if it exceeds the channel's median swing by this many robust standard
    deviations. A lower value marks more."""
    floor: NonNegative = 4.0
    """To be marked, a swing must also exceed this many times the channel's usual peak-to-peak
    amplitude (the median over windows of 300 ms). 0 turns this limit off."""
    floor_uv: PositiveOrNone = None
    """A swing of less than this many µV is never marked. "none" sets no such limit."""
    ceiling_uv: PositiveOrNone = None
    """A swing of more than this many µV is always marked, whatever the other limits say. "none"
    sets no such limit."""

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        if self.floor_uv and self.ceiling_uv and self.floor_uv > self.ceiling_uv:
            raise ValueError(
                f"floor_uv ({self.floor_uv:g}) cannot exceed ceiling_uv ({self.ceiling_uv:g})"
            )
        return self


class Slope(Detector, title="marks.slope"):
    """The detector of sudden steps and spikes, which last from 2 samples to 50 ms."""

    z: Positive = 10.0
    """A step is marked if it exceeds the channel's median step by this many robust standard
    deviations. A lower value marks more."""
    floor: NonNegative = 4.0
    """To be marked, a step must also exceed this many times the channel's usual peak-to-peak
    amplitude (the median over windows of 300 ms). 0 turns this limit off."""
    floor_uv: PositiveOrNone = None
    """A step of less than this many µV is never marked. "none" sets no such limit."""


class Muscle(Detector, title="marks.muscle"):
    """The detector of muscle bursts, which measures the root mean square (RMS) amplitude at high
    frequencies."""

    z: Positive = 10.0
    """A burst is marked if its RMS amplitude exceeds the channel's median in that band by this many
    robust standard deviations. A lower value marks more."""
    floor: NonNegative = 0.1
    """To be marked, a burst's RMS amplitude must also exceed this many times the channel's usual
    peak-to-peak amplitude (the median over windows of 300 ms). 0 turns this limit off."""
    floor_uv: PositiveOrNone = None
    """A burst with an RMS amplitude of less than this many µV is never marked. "none" sets no such
    limit."""
    band: Literal["auto"] | Band = "auto"
    """The band in Hz in which muscle activity is measured, as [low, high]. "auto" runs from 90 Hz
    to 250 Hz or 0.45 times the sampling rate, whichever is lower. With "auto", this detector is
    skipped at a sampling rate of 200 Hz or less."""

    @model_validator(mode="after")
    def _check_band(self) -> Self:
        if self.band != "auto" and self.band[1] - self.band[0] < 4:
            raise ValueError("band must be 4 Hz wide or more, as its windows last half a second")
        return self


class Flat(Detector, title="marks.flat"):
    """The detector of stretches with almost no signal, which last half a second or more."""

    ratio: Share = 0.2
    """A channel counts as flat while its peak-to-peak amplitude, in windows of 0.2 s, is under this
    share of its median."""


class MarkSettings(Section, title="marks"):
    """Marking the artifacts that are left after the cleaning. A mark covers a stretch of one
    channel, and a bad span covers all channels."""

    enabled: bool = True
    """Search each channel with the four artifact detectors: p2p, slope, muscle and flat. Bad spans
    from the dataset and from marks.file apply even if this is false."""
    channel_share: Share = 0.25
    """Time in which more than this share of the channels is marked becomes a bad span, which every
    analysis leaves out."""
    file: Annotated[Path | None, NoneWord] = None
    """The path of a tab-separated table of your own bad spans, with the columns onset and duration
    in seconds of the raw recording. An optional column trial_type gives the reason. A column
    recording, or columns participant_id, session, task and run, say which recordings a row is
    for."""
    p2p: PeakToPeak = PeakToPeak()
    slope: Slope = Slope()
    muscle: Muscle = Muscle()
    flat: Flat = Flat()
