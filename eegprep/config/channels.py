"""Settings of the search for bad channels."""

from typing import Annotated, Literal

from eegprep.config.section import (
    Names,
    NoneWord,
    OneOrMore,
    Positive,
    PositiveOrNone,
    Probability,
    Section,
)

Departure = Literal["centre", "no_psd", "confirm", "excerpt"]
ZOrNone = Annotated[Literal["auto"] | Positive | None, NoneWord]


class RobustTests(Section, title="channels.robust"):
    """The tests for bad channels that the method "robust" applies."""

    flat_uv: PositiveOrNone = 0.001
    """A channel is flagged as flat if its peak-to-peak amplitude is below this many µV in over half
    of the seconds. "none" turns this test off."""
    constant_s: PositiveOrNone = 5.0
    """A channel is flagged if it keeps exactly one value for this many seconds. "none" turns this
    test off."""
    deviation_z: ZOrNone = "auto"
    """A channel is flagged if its amplitude is too high or too low by this z-score, compared with
    the other channels. "auto" takes channels.z, and "none" turns this test off."""
    hf_noise_z: ZOrNone = "auto"
    """A channel is flagged if its share of activity above 50 Hz exceeds this z-score, compared with
    the other channels. "auto" takes channels.z, and "none" turns this test off."""
    min_correlation: Probability = 0.3
    """A second of a channel counts as uncorrelated if its best correlation with another channel is
    below this value. This applies only if channels.correlation is true."""
    uncorrelated_share: Probability = 0.05
    """A channel is flagged if more than this share of its seconds is uncorrelated. This applies
    only if channels.correlation is true."""


class ChannelSettings(Section, title="channels"):
    """Finding bad channels, and what is done with them."""

    method: Literal["prep", "pyprep", "robust", "kurtosis", "none"] = "prep"
    """How bad channels are found. "prep" is eegprep's fast version of the PREP pipeline's criteria,
    and "pyprep" is the unchanged pyprep library. "robust" has simple tests that suit few channels,
    "kurtosis" compares the channels' kurtosis, and "none" does not search."""
    bad: Names = ()
    """The channels to treat as bad whatever the search finds, as in ["T7", "Fp1"]."""
    action: Literal["interpolate", "mark", "drop"] = "interpolate"
    """What is done with bad channels. "interpolate" replaces each by an estimate from the other
    channels. "mark" keeps them in the data but out of the analyses, and "drop" removes them."""
    ransac: bool = True
    """With the methods "prep" and "pyprep", also test whether random subsets of the other channels
    can predict each channel. This test is called random sample consensus (RANSAC), and needs 16
    channels with positions."""
    departures: Annotated[tuple[Departure, ...], OneOrMore] = (
        "centre",
        "no_psd",
        "confirm",
        "excerpt",
    )
    """The ways in which the method "prep" differs from pyprep; with an empty list, it follows
    pyprep. "centre" fits the sphere for interpolation to the electrodes, and "no_psd" leaves out
    pyprep's test of the spectrum. "confirm" requires a large fault that the neighbours do not
    share, and "excerpt" tests at most 10 minutes of data."""
    confirm: bool = True
    """With the methods "robust" and "kurtosis", a flagged channel is bad only if it has pops,
    noise, hum or a wrong gain that the other channels do not share. A channel with gross noise of
    its own is then bad even without a flag. With false, the thresholds alone decide, and can also
    flag sound channels that have a strong response."""
    correlation: bool = False
    """With the method "robust", also flag channels that correlate with no other channel."""
    z: Positive = 5.0
    """The z-score beyond which a channel is flagged, when the methods "prep", "robust" and
    "kurtosis" compare it with the other channels. A lower value flags more channels."""
    robust: RobustTests = RobustTests()
