"""The ERP measures that can be tested over participants: the table, and the waves themselves."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from eegprep.analyses.erp.group.participants import read_participant
from eegprep.analyses.erp.measure.windows import measure_window, windows_within
from eegprep.analyses.erp.stage import COLUMNS, HALVES_FILE
from eegprep.group.measures import Curve, Quantity, Table, Values
from eegprep.group.roster import Member
from eegprep.readers.interpolated import read_interpolated

QUANTITIES = {
    "mean_uv": Quantity("mean amplitude", "µV", is_signed=True, is_unbiased=True),
    "peak_uv": Quantity("peak amplitude", "µV"),
    "latency_ms": Quantity("peak latency", "ms"),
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
    for wave in participant.waves:
        known = np.isfinite(wave.mean).all(axis=1)
        sites = np.compress(known, wave.sites).tolist()
        labels = {
            "condition": wave.name,
            "kind": wave.kind,
            "channel": sites,
            "n_trials": wave.n_trials,
        }
        labels["interpolated"] = [not estimated.isdisjoint(members.get(s, [s])) for s in sites]
        for name, window in windows_within(participant.settings.windows, wave.times).items():
            measures = measure_window(wave.mean[known], wave.times, window, participant.settings)
            parts.append(pd.DataFrame(labels | {"window": name} | measures))
    if not parts:
        return pd.DataFrame(columns=list(COLUMNS))
    table = pd.concat(parts, ignore_index=True)
    return table.assign(sme_uv=_pooled_errors(table, runs))[list(COLUMNS)]


def _pooled_errors(pooled: pd.DataFrame, runs: Sequence[Member]) -> np.ndarray:
    """``√Σ(nᵣ eᵣ)² / Σnᵣ`` over the runs r; NaN unless their tables cover all the trials."""
    squares, counts, index = (
        np.zeros(len(pooled)),
        np.zeros(len(pooled)),
        pd.MultiIndex.from_frame(pooled[list(_KEYS)]),
    )
    for run in (run for run in runs if TABLE.ending in run.endings):
        table = TABLE.read(run).drop_duplicates(list(_KEYS)).set_index(list(_KEYS)).reindex(index)
        n_trials = table["n_trials"].fillna(0).to_numpy(float)
        squares += np.where(n_trials > 0, n_trials * table["sme_uv"].to_numpy(float), 0) ** 2
        counts += n_trials
    return np.sqrt(squares) / np.where(counts == pooled["n_trials"], counts, np.nan)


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
    amounts = np.array([wave.n_trials for wave in waves for _ in wave.sites], float)
    return Values(keys, times, np.vstack(data), amounts, frozenset(participant.sites.regions))


TABLE = Table(
    name="erp",
    keys=_KEYS,
    quantities=QUANTITIES,
    files=re.escape(HALVES_FILE),
    amount="trials",
    weight="n_trials",
    pool=measure_pooled_runs,
)
WAVES = Curve(
    name="evoked",
    keys=("condition", "channel"),
    quantities={"amplitude_uv": Quantity("amplitude", "µV", is_signed=True, is_unbiased=True)},
    files=rf"{re.escape(HALVES_FILE)}|.*_ave\.fif",
    amount="trials",
    axis="time",
    read=_read_waves,
)
