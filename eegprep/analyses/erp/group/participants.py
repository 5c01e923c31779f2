"""One participant's waves, made anew from the trials of all their runs."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import mne
import numpy as np
import xarray as xr

from eegprep.analyses.erp.measure.sites import Sites, find_opposites
from eegprep.analyses.erp.measure.waves import COMBINED, list_waves
from eegprep.analyses.erp.stage import HALVES_FILE
from eegprep.cleaning.conditions import find_regions
from eegprep.cleaning.layout import eeg_picks, positions
from eegprep.config.erp import ErpSettings
from eegprep.dataset.outputs import read_stamped
from eegprep.group.averages import RunningMean
from eegprep.group.roster import Member
from eegprep.notes import Note


@dataclass(frozen=True)
class PooledWave:
    """A wave of one participant. The arrays are sites × times, in µV."""

    name: str
    kind: str
    weights: Mapping[str, float]
    """Those of its conditions."""
    sites: Sequence[str]
    times: np.ndarray
    mean: np.ndarray
    n_trials: np.ndarray
    """For each site, which a run may lack."""
    halves: tuple[np.ndarray, ...] = ()
    """The same wave from the odd and from the even trials, if both have any."""


@dataclass(frozen=True)
class Participant:
    """The waves of one participant in one design."""

    waves: Sequence[PooledWave]
    settings: ErpSettings
    sites: Sites
    points: Mapping[str, np.ndarray]
    """The position of each channel and pair."""
    notes: Sequence[Note] = ()
    was_regridded: bool = False


def _can_be_pooled(runs: Sequence[Member]) -> bool:
    """Whether every run has the averages of its halves, which releases before 0.6.0 lack."""
    return all(HALVES_FILE in run.endings for run in runs)


def read_participant(runs: Sequence[Member]) -> Participant | None:
    """Pool a participant's runs, or return None if none has averages."""
    runs = [run for run in runs if any(e.endswith(("_ave.fif", HALVES_FILE)) for e in run.endings)]
    if not runs:
        return None
    return _pool_trials(runs) if _can_be_pooled(runs) else _average_waves(runs)


def _pool_trials(runs: Sequence[Member]) -> Participant:
    """Average each condition over the trials of all runs, and make the waves from those."""
    pools = defaultdict[str, list[RunningMean]](lambda: [RunningMean() for _ in range(3)])
    counts, points, responses = Counter[str](), dict[str, np.ndarray](), set[str]()
    sidecars = [read_stamped(run.outputs.path(HALVES_FILE).with_suffix(".json")) for run in runs]
    for run, sidecar in zip(runs, sidecars, strict=True):
        arrays = xr.load_dataset(run.outputs.path(HALVES_FILE), engine="h5netcdf")
        channels, responses = arrays["channel"].values.tolist(), {*responses, *sidecar["Responses"]}
        points = dict(zip(channels, arrays["position"].values, strict=True)) | points
        columns = (arrays[key].values for key in ("condition", "mean", "n_trials"))
        for name, halves, in_halves in zip(*columns, strict=True):
            inside, (whole, *parts) = np.isfinite(halves[0, 0]), pools[str(name)]
            for part, half, size in zip(
                parts, halves[..., inside].astype(float), in_halves, strict=True
            ):
                for pool in (whole, part):
                    pool.add(channels, arrays["time"].values[inside], half, size)
            counts[str(name)] += int(in_halves.sum())

    settings, notes = ErpSettings.model_validate(sidecars[0]["Settings"]), list[Note]()
    channels = list(dict.fromkeys(name for pool in pools.values() for name in pool[0].channels))
    given = list(dict.fromkeys(tuple(pair) for each in sidecars for pair in each["Pairs"]))
    pairs = find_opposites(channels, np.empty((0, 3)), given, []) if given else []
    sites = Sites(channels, find_regions(settings.regions, channels, True, []), pairs)
    points |= {f"{channels[a]}/{channels[b]}": points[channels[a]] for a, b in pairs}
    means = [
        {name: sites.signals(pool[k].of(channels)) for name, pool in pools.items()}
        for k in range(3)
    ]
    sizes = {name: _trials_of_signals(pool[0], sites) for name, pool in pools.items()}
    baselines = {name: str(each) for s in sidecars for name, each in s["Baselines"].items()}
    extents = {
        name: (pool[0].axis[0], len(pool[0].axis), baselines[name]) for name, pool in pools.items()
    }
    waves = [
        PooledWave(
            wave.name,
            wave.kind,
            wave.weights,
            wave.site_names(sites),
            pools[next(iter(wave.weights))][0].axis,
            wave.mean(means[0], sites),
            np.sum([sizes[name][rows] for name, _, rows in wave.terms(sites)], axis=0),
            halves=(wave.mean(means[1], sites), wave.mean(means[2], sites)),
        )
        for wave in list_waves(counts, extents, responses, sites, settings, notes)
    ]
    was_regridded = any(pool[0].regridded for pool in pools.values())
    return Participant(waves, settings, sites, points, notes, was_regridded)


def _trials_of_signals(pool: RunningMean, sites: Sites) -> np.ndarray:
    """For each signal, the least number of trials that one of its channels has in a condition."""
    counts = dict(zip(pool.channels, pool.count.max(axis=1), strict=True))
    by_channel = np.array([counts.get(name, 0) for name in sites.channels])
    return np.where(sites.weights != 0, by_channel, np.inf).min(axis=1).astype(int)


def _average_waves(runs: Sequence[Member]) -> Participant:
    """Average the published waves of runs, each weighted by the inverse of its variance.

    That variance is proportional to ``Σ wᵢ² / nᵢ``, where wᵢ is the weight of condition i in the
    wave, and nᵢ is its number of trials.
    """
    pools = defaultdict[tuple[str, str], RunningMean](RunningMean)
    conditions, counts, points = {}, Counter[tuple[str, str]](), dict[str, np.ndarray]()
    for sidecar, evoked in (each for run in runs for each in _read_evokeds(run)):
        weights, sizes = sidecar["Weights"], sidecar["Conditions"]
        if "Kind" in sidecar:
            key = sidecar["Name"], sidecar["Kind"]
        elif "Condition" in sidecar:
            key = sidecar["Condition"], "condition"
        else:
            key = (
                (" - ".join(weights), "difference")
                if min(weights.values()) < 0
                else (COMBINED, "combined")
            )
        picks = eeg_picks(evoked)
        names = [evoked.ch_names[k] for k in picks]
        variance = sum(weight**2 / sizes[name] for name, weight in weights.items())
        pools[key].add(names, evoked.times, 1e6 * evoked.data[picks], 1 / variance)
        points = dict(zip(names, positions(evoked.info, picks), strict=True)) | points
        conditions[key] = weights
        counts[key] += sum(sizes.values())
        settings = ErpSettings.model_validate(sidecar.get("Settings", {}))

    waves, sites = [], Sites([], {})
    for key, pool in pools.items():
        channels = list(pool.channels)
        sites = Sites(channels, find_regions(settings.regions, channels, True, []))
        waves.append(
            PooledWave(
                *key,
                conditions[key],
                sites.names,
                pool.axis,
                sites.signals(pool.mean),
                np.full(len(sites.names), counts[key]),
            )
        )
    regions = Sites(list(points), find_regions(settings.regions, list(points), True, []))
    was_regridded = any(pool.regridded for pool in pools.values())
    return Participant(waves, settings, regions, points, (), was_regridded)


def _read_evokeds(run: Member) -> Iterator[tuple[dict, mne.Evoked]]:
    for ending in (e for e in run.endings if e.endswith("_ave.fif")):
        path = run.outputs.path(ending)
        if path.with_suffix(".json").exists():
            yield (
                read_stamped(path.with_suffix(".json")),
                mne.Evoked(path, proj=False, verbose="error"),
            )
