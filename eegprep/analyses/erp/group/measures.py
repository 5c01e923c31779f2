"""The ERP measures that can be tested over participants: the table, and the waves themselves."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd

from eegprep.analyses.erp.group.participants import Participant, read_participant
from eegprep.analyses.erp.measure.windows import measure_window, windows_within
from eegprep.analyses.erp.stage import COLUMNS, HALVES_FILE
from eegprep.group.measures import Curve, Key, Quantity, Table, Values
from eegprep.group.roster import Member
from eegprep.readers.interpolated import read_interpolated

QUANTITIES = {
    "mean_uv": Quantity("mean amplitude", "µV", is_signed=True, is_unbiased=True),
    "peak_uv": Quantity("peak amplitude", "µV", flag="peak_at_edge"),
    "latency_ms": Quantity("peak latency", "ms", flag="peak_at_edge"),
    "area_uv_ms": Quantity("area", "µV·ms"),
    "area_latency_ms": Quantity("fractional-area latency", "ms"),
    "onset_latency_ms": Quantity("onset latency", "ms"),
}
_KEYS = ("condition", "window", "channel")


def measure_pooled_runs(runs: Sequence[Member]) -> pd.DataFrame | None:
    """Measure the waves of all of a participant's trials, as the table of one recording does.

    The mean of the runs' peaks would be larger than the peak of their mean.
    """
    if (participant := read_participant(runs)) is None:
        return None
    estimated = {name for run in runs for name in read_interpolated(run.outputs)}
    members, parts = participant.sites.members, []
    tables = [TABLE.read(run) for run in runs if TABLE.ending in run.endings]
    errors = _pooled_errors(tables, participant)
    for wave in participant.waves:
        known = np.isfinite(wave.mean).all(axis=1)
        sites = np.compress(known, wave.sites).tolist()
        labels = {
            "condition": wave.name,
            "kind": wave.kind,
            "channel": sites,
            "n_trials": wave.n_trials[known],
        }
        labels["interpolated"] = [not estimated.isdisjoint(members.get(s, [s])) for s in sites]
        for name, window in windows_within(participant.settings.windows, wave.times).items():
            measures = measure_window(wave.mean[known], wave.times, window, participant.settings)
            measures["sme_uv"] = np.array([errors.get((wave.name, name, s), np.nan) for s in sites])
            parts.append(pd.DataFrame(labels | {"window": name} | measures))
    if not parts:
        return pd.DataFrame(columns=list(COLUMNS))
    return pd.concat(parts, ignore_index=True)[list(COLUMNS)]


def _pooled_errors(tables: Sequence[pd.DataFrame], participant: Participant) -> dict[Key, float]:
    """The measurement errors of the pooled waves by their keys, where the runs' tables give them.

    A condition's is ``√Σ(nᵣ eᵣ)² / Σnᵣ`` over the runs r, if the tables cover all its trials. Those
    of separate conditions add as variances. A lateral wave or one of shared trials gets none.
    """
    sums = defaultdict[Key, np.ndarray](lambda: np.zeros(2))  # Of n, and of (n e)².
    overlapping = set[str]()
    for table in tables:
        for row in table[table["kind"] == "condition"].itertuples():
            sums[row.condition, row.window, row.channel] += (
                row.n_trials,
                (row.n_trials * row.sme_uv) ** 2,
            )
        sizes = dict(zip(table["condition"], table["n_trials"], strict=True))
        for wave in participant.waves:
            if sizes.get(wave.name, np.inf) < sum(sizes.get(name, 0) for name in wave.weights):
                overlapping.add(wave.name)
    errors: dict[Key, float] = {}
    for wave, window in product(participant.waves, participant.settings.windows):
        if wave.kind in ("lateral", "hemisphere") or wave.name in overlapping:
            continue
        weights = np.array(list(wave.weights.values()))
        for site, n_trials in zip(wave.sites, wave.n_trials, strict=True):
            counts, squares = np.transpose([sums[name, window, site] for name in wave.weights])
            if counts.all() and counts.sum() == n_trials:
                errors[wave.name, window, site] = np.sqrt(squares @ (weights / counts) ** 2)
    return errors


def _read_waves(runs: Sequence[Member], _: str) -> Values:
    """Put a participant's waves on one axis, on which each is NaN outside its own window."""
    participant = read_participant(runs)
    if participant is None or not participant.waves:
        return Values([], np.zeros(0), np.zeros((0, 0)), np.zeros(0))
    waves = participant.waves
    times = np.unique(np.concatenate([wave.times.round(9) for wave in waves]))
    data = []
    for wave in waves:
        data.append(np.full((len(wave.sites), len(times)), np.nan))
        data[-1][:, np.searchsorted(times, wave.times.round(9))] = wave.mean
    keys = [(wave.name, site) for wave in waves for site in wave.sites]
    amounts = np.concatenate([wave.n_trials for wave in waves])
    return Values(keys, times, np.vstack(data), amounts, frozenset(participant.sites.regions))


TABLE = Table(
    name="erp",
    keys=_KEYS,
    quantities=QUANTITIES,
    files=re.escape(HALVES_FILE),
    regions_sidecar="desc-erp_metrics.json",
    amount="trials",
    weight="n_trials",
    pool=measure_pooled_runs,
)
WAVES = Curve(
    name="evoked",
    keys=("condition", "channel"),
    quantities={"amplitude_uv": Quantity("amplitude", "µV", is_signed=True, is_unbiased=True)},
    files=rf"{re.escape(HALVES_FILE)}|.*_ave\.fif",
    regions_sidecar="desc-erp_metrics.json",
    amount="trials",
    axis="time",
    read=_read_waves,
)
