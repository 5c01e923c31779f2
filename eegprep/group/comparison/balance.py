"""Whether the compared cells differ in their amount of data, or in how much cleaning removed.

Either can fake an effect: noise raises peaks, power and coherence, and cleaning takes signal too.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from eegprep.dataset.outputs import read_stamped
from eegprep.group.comparison.inference import fit_points
from eegprep.group.comparison.sample import Sample
from eegprep.group.roster import Member

COLUMNS = {
    "quantity": "The amount of data behind a value, or a measure of the cleaning.",
    "means": "Its mean in each cell and group.",
    "n": "The participants who have it.",
    "estimate": "The test's own effect, for this quantity.",
    "t": "Its t; n/a if it does not vary between participants.",
    "df": "The degrees of freedom.",
    "p": "Two-sided.",
    "p_corrected": "After Bonferroni's correction for the rows of this table.",
    "differs": "Whether p_corrected is under 0.05, or all participants have the same difference.",
}
_CLEANING = {
    "time_kept": "share of time kept",
    "time_repaired": "share of time repaired",
    "n_bad_channels": "bad channels",
    "n_components_removed": "components removed",
    "variance_removed": "share of variance removed by ICA",
}
DROP_LOG_SIDECAR = "desc-epochs_droplog.json"
_ALPHA = 0.05
_NEGLIGIBLE = 0.01
"""A difference under this share of a quantity's size counts as none."""


def check_balance(sample: Sample) -> list[dict[str, Any]]:
    """Run a test's own model on the amounts of data and on the measures of cleaning.

    There is no row for a test against zero, nor for a measure of cleaning that the cells share, as
    two conditions share their recording's bad channels.
    """
    plan = sample.plan
    if plan.effect == "mean" and not plan.factors:
        return []
    rows: list[dict[str, Any]] = []
    for label, cells in _quantities(sample):
        differences = sample.contrast(cells)
        if rows and not np.nan_to_num(differences).any():
            continue
        row = {
            name: each.item()
            for name, each in fit_points(differences[:, None], sample.predictors).items()
        }
        size = np.nanmean(np.abs(cells))
        if plan.effect == "slope":
            size /= np.ptp(sample.predictors.tested)
        row["is_sizeable"] = abs(row["estimate"]) > _NEGLIGIBLE * size
        rows.append(row | {"quantity": label, "means": _describe_means(sample, cells)})
    n_tested = sum(np.isfinite(row["p"]) for row in rows)
    for row in rows:
        row["p_corrected"] = float(np.minimum(row["p"] * n_tested, 1))
        row["differs"] = bool(row.pop("is_sizeable") and not row["p_corrected"] >= _ALPHA)
    return rows


def _quantities(sample: Sample) -> Iterator[tuple[str, np.ndarray]]:
    """Yield the name and the values (participants × cells) of each quantity."""
    plan = sample.plan
    yield plan.measure.amount, sample.amounts
    conditions = [cell.levels.get(plan.measure.condition_key) for cell in plan.cells]
    shares = [list(map(_share_of_epochs_kept, cells, conditions)) for cells in sample.recordings]
    yield "share of epochs kept", np.array(shares)
    for key, label in _CLEANING.items():
        yield label, np.array([[_mean(runs, key) for runs in cells] for cells in sample.recordings])


def _mean(runs: Sequence[Member], metric: str) -> float:
    values = [run.metrics[metric] for run in runs if metric in run.metrics]
    return float(np.mean(values)) if values else np.nan


def _share_of_epochs_kept(runs: Sequence[Member], condition: str | None) -> float:
    """The share of a condition's epochs that was kept, or of all if it is not in the drop log."""
    kept = total = 0
    for run in (run for run in runs if DROP_LOG_SIDECAR in run.endings):
        counts = read_stamped(run.outputs.path(DROP_LOG_SIDECAR))["Conditions"]
        for each in [counts[condition]] if condition in counts else counts.values():
            kept, total = kept + each["Kept"], total + each["Total"]
    return kept / total if total else np.nan


def _describe_means(sample: Sample, cells: np.ndarray) -> str:
    means = []
    for group, members in sample.groups().items():
        for cell, values in zip(sample.plan.cells, cells[members].T, strict=True):
            if np.isfinite(values).any():
                name = ", ".join(filter(None, (group, cell.label))) or "all"
                means.append(f"{name}: {float(f'{np.nanmean(values):.3g}'):g}")
    return "; ".join(means)
