"""Settings for source reconstruction."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from eegprep.config.analysis import AnalysisSettings, check_epoch_windows
from eegprep.config.section import (
    AnyCase,
    Count,
    Interval,
    Names,
    NoneWord,
    NonNegative,
    Number,
    OneOrMore,
    Positive,
    Share,
    TwoOrMore,
)

Method = Literal[
    "beamformer", "mne", "dspm", "sloreta", "eloreta", "lcmv", "mxne", "irmxne", "dipole"
]
METHOD_NAMES = {
    "beamformer": "scalar beamformer",
    "mne": "MNE",
    "dspm": "dSPM",
    "sloreta": "sLORETA",
    "eloreta": "eLORETA",
    "lcmv": "LCMV",
    "mxne": "MxNE",
    "irmxne": "irMxNE",
    "dipole": "dipole",
}


def _number_as_text(value: Any) -> Any:
    """Accept a folder name of digits only, which TOML reads as a number."""
    return str(value) if type(value) is int else value


FolderName = Annotated[str, BeforeValidator(_number_as_text), Field(pattern=r"^\w[\w.+-]*$")]


class SourceSettings(AnalysisSettings, title="sources"):
    """Source analysis: estimating where in the brain the EEG comes from."""

    enabled: bool = False
    """Estimate the sources of the continuous data and of the averages, by the methods in
    sources.methods."""
    subjects_dir: Annotated[Path | None, NoneWord] = None
    """The folder with FreeSurfer anatomies, such as the one that "eegprep fetch" fills. With
    "none", a built-in head gives maps of the brain's volume and dipoles, but no maps on the cortex
    and no regions."""
    subject: FolderName = "fsaverage"
    """The name of the template in sources.subjects_dir. It is used for participants who have no
    anatomy of their own there."""
    parcellation: Annotated[FolderName | None, NoneWord] = "aparc.a2009s"
    """The atlas that divides the cortex into regions: "aparc.a2009s" (Destrieux), "aparc"
    (Desikan-Killiany), or another FreeSurfer annotation. "none" gives no regions."""
    methods: Annotated[tuple[Method, ...], AnyCase, OneOrMore, Field(min_length=1)] = (
        "beamformer",
        "sloreta",
        "dipole",
    )
    """The methods to run, of which only "beamformer" works on the continuous data. For averages,
    there are the minimum-norm methods "mne", "dspm", "sloreta" and "eloreta", and the beamformer
    "lcmv". "mxne" and "irmxne" give a few focal sources of an average, and "dipole" fits one dipole
    at a time."""
    conductivity: tuple[Positive, Positive, Positive] = (0.3, 0.006, 0.3)
    """The conductivities of the head model, as [brain, skull, scalp] in siemens per metre. An
    anatomy that has a ready-made boundary element model (BEM) keeps that model's own values."""
    spacing: Literal["auto", "ico3", "ico4", "ico5", "oct5", "oct6"] = "auto"
    """How densely sources cover the cortex: "ico3" (1,284 sources), "oct5" (2,052), "ico4" (5,124),
    "oct6" (8,196) or "ico5" (20,484). "auto" is "ico3" for the continuous data, and "ico4" for
    averages. This needs sources.subjects_dir."""
    grid_mm: Annotated[Annotated[Number, Field(ge=4, le=20)] | None, NoneWord] = None
    """The distance between sources in the brain's volume, from 4 to 20 mm. "none" is 10 mm for the
    continuous data, and 7 mm for averages. This applies only without sources.subjects_dir."""
    skull_distance_mm: Annotated[Number, Field(ge=3, le=15)] = 5.0
    """The least distance of sources and dipoles from the inside of the skull, from 3 to 15 mm. The
    head model is inexact nearer than 3 mm."""
    peaks: Count = 5
    """The largest number of peaks that are listed for each map."""
    units: Literal["pseudo_z", "am"] = "pseudo_z"
    """The unit of the regions' time courses from the method "beamformer". "pseudo_z" is the signal
    relative to the noise at that place, and "am" is the dipole moment in ampere-metres. The maps
    are always in pseudo-Z."""
    normalise: bool = True
    """Divide the beamformer's pseudo-Z values by the square root of the recording's overall
    signal-to-noise ratio, so that recordings can be compared. If sources.units is "am", nothing is
    divided, not even the maps."""
    conditions: Names = ()
    """The conditions whose averages are localised. An empty list takes all conditions."""
    window: Annotated[Interval | None, NoneWord] = None
    """The time in which peaks and dipoles are looked for, as [start, end] in seconds from the
    event. The methods "lcmv", "mxne" and "irmxne" are also fitted to this time. "none" takes all of
    the epoch from the event on."""
    snr: Positive = 3.0
    """The signal-to-noise ratio, in amplitude, that the methods "mne", "dspm", "sloreta" and
    "eloreta" assume. A lower value gives smoother maps that are less affected by noise."""
    loose: Share = 0.2
    """How far a source may turn from the perpendicular to the cortex, from 0 (not at all) to 1
    (freely). This applies to the minimum-norm methods, "mxne" and "irmxne". Sources in the brain's
    volume always turn freely."""
    depth: Share = 0.8
    """How strongly deep sources are weighted up, from 0 (not at all) to 1. This counters the
    tendency of the minimum-norm methods, "mxne" and "irmxne" to favour sources near the surface. It
    does not affect "eloreta"."""
    lcmv_regularisation: NonNegative = 0.05
    """The regularisation of the method "lcmv": the share of the mean power that is added to the
    diagonal of the covariance. A larger value gives more stable but more blurred maps."""
    lcmv_orientation: Literal["max-power", "normal", "free"] = "max-power"
    """The direction of each source in the method "lcmv". "max-power" takes the direction with the
    most power, and "normal" the perpendicular to the cortex. "free" combines all three directions,
    as the length of their vector."""
    lcmv_norm: Literal["unit-noise-gain", "nai", "unit-gain"] = "unit-noise-gain"
    """The scaling of the method "lcmv". "unit-noise-gain" gives values relative to the noise, and
    "nai" gives the neural activity index. "unit-gain" gives ampere-metres, whose noise grows with
    depth, so that its peaks do not show where a source is."""
    alpha: Annotated[Positive, Field(lt=100)] = 80.0
    """How sparse the results of "mxne" and "irmxne" are, in percent. A higher value leaves fewer
    sources, and 100 would leave none."""
    reweightings: TwoOrMore = 10
    """The largest number of times that the method "irmxne" repeats its fit, each time with new
    weights."""
    dipole_times: Count = 10
    """A dipole is fitted at this many evenly spaced times in sources.window. One more is fitted
    where the average is strongest."""
    dipole_min_fit: Annotated[Number, Field(ge=0, lt=100)] = 0.0
    """A dipole is left out if it explains less than this percentage of its scalp pattern. 0 keeps
    all dipoles."""
    dipole_position_mm: Annotated[tuple[Number, Number, Number] | None, NoneWord] = None
    """Hold all dipoles at one place, and fit only their direction and strength. Give the place as
    [x, y, z] in mm, in the coordinates of the standard brain MNI305. "none" fits each dipole's
    place too."""

    def check(self, others: Mapping[str, Any]) -> None:
        """Refuse methods for averages without epochs, and a window outside the epochs."""
        if not self.enabled:
            return
        possible_without_epochs = ({*SourceSettings().methods, "beamformer"}, {"beamformer"})
        if "epochs" not in others["steps"] and set(self.methods) not in possible_without_epochs:
            raise ValueError("sources.methods for averages need epochs, so add that to steps")
        check_epoch_windows({"sources.window": self.window}, others["epochs"])
