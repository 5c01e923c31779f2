"""Writing what the report draws of a recording's waves."""

import numpy as np
import xarray as xr

from eegprep.analyses.erp.measure.averages import largest_deflections
from eegprep.analyses.erp.measure.waves import Wave
from eegprep.analyses.erp.stage.averaged import Averaged
from eegprep.stages.publishing import Draft

_MAX_CONDITIONS_SHOWN = 6
_MAX_DIFFERENCES_SHOWN = 3


def write_views(draft: Draft, waves: list[Wave], recording: Averaged) -> None:
    """Write what the report draws: the largest conditions, the first differences, lateral waves.

    Conditions whose window is not that of the combined average get files of their own.
    """
    combined = next((wave for wave in waves if wave.kind == "combined"), waves[0])
    by_times: dict[tuple[float, ...], list[Wave]] = {tuple(recording.times(combined)): []}
    for wave in waves:
        by_times.setdefault(tuple(recording.times(wave)), []).append(wave)
    for number, alike in enumerate(by_times.values(), 1):
        _write_window_views(
            draft, f"desc-erp{number if number > 1 else ''}_views.h5", alike, recording
        )
    lateral = [k for k, wave in enumerate(waves) if wave.kind == "lateral"]
    for number, k in enumerate(lateral[:_MAX_DIFFERENCES_SHOWN], 1):
        _write_lateral_views(draft, f"desc-lateral{number}_views.h5", waves[k : k + 3], recording)


def _write_window_views(draft: Draft, ending: str, waves: list[Wave], recording: Averaged) -> None:
    sites, n_channels = recording.sites, len(recording.sites.channels)
    of_conditions = [wave for wave in waves if wave.kind == "condition"]
    largest = sorted(of_conditions, key=lambda wave: -recording.n_trials(wave))
    conditions = sorted(largest[:_MAX_CONDITIONS_SHOWN], key=lambda wave: wave.name)
    differences = [w for w in waves if w.kind in ("difference", "contrast")][
        :_MAX_DIFFERENCES_SHOWN
    ]
    shown, times = conditions + differences, recording.times(waves[0])

    # One site is drawn in detail: the first region, or else the strongest channel.
    if sites.regions:
        site = n_channels
        caveat = recording.interpolated.caption(sites.names[site])
    else:
        overall = next((wave for wave in waves if wave.kind == "combined"), largest[0])
        sizes = largest_deflections(recording.mean(overall), 1 / (times[1] - times[0]))
        site, caveat = recording.interpolated.strongest(sites.channels, sizes)

    by_condition = recording.images([wave.name for wave in conditions], site)
    images, unit = [by_condition[wave.name] for wave in conditions], {"units": "uV"}
    means = np.array([recording.mean(wave) for wave in shown])
    sems = [wave.sem(recording.averages, sites)[site] for wave in shown]
    variables = {
        "mean": (("wave", "channel", "time"), means[:, :n_channels], unit),
        "site_mean": (("wave", "time"), means[:, site], unit),
        "site_sem": (("wave", "time"), sems, unit),
        "trials": (("row", "column"), np.concatenate(images), unit),
    }
    # The report knows a difference by its count of 0.
    n_trials = [recording.n_trials(wave) for wave in conditions] + [0] * len(differences)
    coordinates = {
        "wave": [wave.name for wave in shown],
        "n_trials": ("wave", n_trials),
        "row": np.repeat(np.arange(len(conditions)), [len(image) for image in images]),
        "channel": list(sites.channels),
        "time": times,
    }
    draft.arrays(
        ending,
        xr.Dataset(variables, coordinates, {"site": sites.names[site]}),
        Description="What the report draws: the largest conditions, and the first differences.",
        ConditionCount=len(of_conditions),
        SiteCaveat=caveat,
    )


def _write_lateral_views(draft: Draft, ending: str, waves: list[Wave], recording: Averaged) -> None:
    """Write a lateral wave and its two hemispheres, at the first region or the strongest pair."""
    sites, times = recording.sites, recording.times(waves[0])
    names, site = list(sites.lateral), len(sites.pairs)
    if site == len(names):
        site = int(
            largest_deflections(recording.mean(waves[0]), 1 / (times[1] - times[0])).argmax()
        )
    shown, dims, unit = [*waves[1:], waves[0]], ("wave", "time"), {"units": "uV"}
    variables = {
        "site_mean": (dims, [recording.mean(wave)[site] for wave in shown], unit),
        "site_sem": (dims, [wave.sem(recording.averages, sites)[site] for wave in shown], unit),
    }
    n_trials = [recording.n_trials(waves[0])] * 2 + [0]
    coordinates = {
        "wave": [wave.name for wave in shown],
        "n_trials": ("wave", n_trials),
        "time": times,
    }
    draft.arrays(
        ending,
        xr.Dataset(variables, coordinates, {"site": names[site]}),
        Description="What the report draws of a lateral wave.",
        SiteCaveat=recording.interpolated.caption(names[site]),
    )
