"""Compute and write grand averages.

A participant's runs are pooled first, and then every participant has the same weight.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import mne
import numpy as np
import xarray as xr

from eegprep.analyses.erp.group.participants import read_participant
from eegprep.analyses.erp.group.reliability import SplitHalves
from eegprep.dataset.names import camel_labels
from eegprep.dataset.outputs import read_stamped
from eegprep.group.averages import WEIGHTING_SENTENCE, RunningMean
from eegprep.group.design import Design
from eegprep.group.files import GroupFiles
from eegprep.group.interpolated import InterpolatedSites
from eegprep.group.roster import by_participant


class Wave(NamedTuple):
    """What identifies an average across recordings."""

    kind: str
    """As in the table of ERP measures."""
    name: str
    conditions: tuple[str, ...]
    """One condition, the A and B of a difference A - B, or none for any other wave."""


COMBINED = Wave("combined", "all", ())


@dataclass(frozen=True)
class GrandAverages:
    """The grand averages of one design."""

    waves: Mapping[Wave, RunningMean]
    """Each wave's mean over participants, as channels × times in µV."""
    points: Mapping[str, np.ndarray]
    """Each channel's position, in the first recording that has the channel."""
    interpolated: InterpolatedSites
    regions: Collection[str]
    halves: SplitHalves


def average_participants(design: Design) -> GrandAverages | None:
    """Average each wave over the participants, or return None if they have no averages.

    The roster gets warnings for recordings that differ in their channels or times.
    """
    waves, points = defaultdict[Wave, RunningMean](RunningMean), dict[str, np.ndarray]()
    channel_sets, regridded, regions, halves = set(), False, set[str](), SplitHalves()
    for runs in by_participant(design.members):
        if (participant := read_participant(runs)) is None:
            continue
        halves.add(participant)
        points = {name: np.nan_to_num(point) for name, point in participant.points.items()} | points
        regions.update(participant.sites.regions)
        channel_sets.add(frozenset(participant.sites.channels))
        for wave in participant.waves:
            conditions = tuple(wave.weights) if wave.kind in ("condition", "difference") else ()
            key = Wave(wave.kind, wave.name, conditions)
            average = waves[COMBINED if wave.kind == "combined" else key]
            rows = [k for k, site in enumerate(wave.sites) if site not in participant.sites.regions]
            average.add([wave.sites[k] for k in rows], wave.times, wave.mean[rows])
            regridded |= participant.was_regridded or average.regridded
        label = runs[0].labels["participant_id"]
        if len(runs) > 1:  # A single run has said it in its own report.
            design.roster.warnings += [
                f"In {design.name}, over all runs of {label}: {note.text}"
                for note in participant.notes
            ]
    if not waves:
        return None
    if len(channel_sets) > 1:
        design.roster.warnings.append(
            f"In {design.name}, the recordings have {len(channel_sets)} different sets of good "
            "channels. Each channel is averaged over those that have it, and an average reference "
            "is not the same for all."
        )
    if regridded:
        design.roster.warnings.append(
            f"In {design.name}, the averages differ in rate or length, and were interpolated."
        )
    return GrandAverages(dict(waves), points, _find_interpolated(design), regions, halves)


def _find_interpolated(design: Design) -> InterpolatedSites:
    """Collect each participant's interpolated channels, and warn of regions that include any."""
    interpolated, all_regions = InterpolatedSites(), set[str]()
    for member in design.members:
        regions = {}
        if "desc-erp_metrics.json" in member.endings:
            regions = read_stamped(member.outputs.path("desc-erp_metrics.json"))["Regions"]
        interpolated.add(member, regions)
        all_regions.update(regions)
    design.roster.warnings += interpolated.warnings(design.name, "the ERP", sorted(all_regions))
    return interpolated


def write_grand_averages(design: Design, grand: GrandAverages) -> None:
    """Write each grand average with its errors and counts as netCDF, and as a FIF file."""
    labels = camel_labels(name for wave in grand.waves for name in wave.conditions)
    for wave in sorted(grand.waves, key=lambda wave: wave.kind != "condition"):
        label = "Vs".join(labels[name] for name in wave.conditions)
        if wave.kind == "difference":
            label = f"Diff{label}"
        elif wave != COMBINED and not wave.conditions:
            label = camel_labels([wave.name])[wave.name]
        stem = f"{design.name}_desc-evoked{label}"
        # In lower case, because some file systems ignore the case of a name.
        taken = {name.lower() for name in design.files.names}
        while f"{stem}_ave.fif".lower() in taken:
            stem += "2"
        _write_wave(design.files, stem, wave, grand)


def _write_wave(files: GroupFiles, stem: str, wave: Wave, grand: GrandAverages) -> None:
    average = grand.waves[wave]
    names, dims = list(average.channels), ("channel", "time")
    sidecar = {
        "Description": WEIGHTING_SENTENCE,
        "Kind": wave.kind,
        "Name": wave.name,
        "Conditions": wave.conditions,
        "InterpolatedIn": {
            name: who for name in names if (who := grand.interpolated.participants(name))
        },
    }
    variables = {
        "mean": (dims, average.mean),
        "sem": (dims, average.sem),
        "n": (dims, average.count.astype(int)),
    }
    arrays = xr.Dataset(variables, {"channel": names, "time": average.axis})
    content = arrays.to_netcdf(engine="h5netcdf")
    files.file(f"{stem}_stat.h5", **sidecar, Units="uV").write_bytes(content)
    if (evoked := _as_evoked(wave.name, average, grand.points)) is not None:
        path = files.file(f"{stem}_ave.fif", **sidecar, Units="V", ParticipantCount=evoked.nave)
        evoked.save(path, verbose="error")


def _as_evoked(
    name: str, average: RunningMean, points: Mapping[str, np.ndarray]
) -> mne.EvokedArray | None:
    """Convert a grand average for MNE, or return None if no channel has values at all times.

    A FIF file has one count for all channels, so only those with the most participants are kept.
    """
    counts = average.count.min(axis=1)
    if not (n_participants := counts.max()):
        return None
    rows, channels = np.flatnonzero(counts == n_participants), list(average.channels)
    kept = [channels[k] for k in rows]
    info = mne.create_info(kept, (len(average.axis) - 1) / np.ptp(average.axis), "eeg")
    placed = {channel: points[channel] for channel in kept if np.nan_to_num(points[channel]).any()}
    if placed:
        montage = mne.channels.make_dig_montage(placed, coord_frame="head")
        info.set_montage(montage, on_missing="ignore", verbose="error")
    return mne.EvokedArray(
        1e-6 * average.mean[rows], info, average.axis[0], name, int(n_participants), verbose="error"
    )
