"""The reasons to doubt a test's result, each as a sentence."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy import stats

from eegprep.cleaning.matching import as_number
from eegprep.config.epochs import EpochSettings
from eegprep.config.render import dotted_items
from eegprep.dataset.outputs import read_stamped
from eegprep.errors import listed
from eegprep.group.comparison.balance import DROP_LOG_SIDECAR
from eegprep.group.comparison.outcome import Outcome
from eegprep.group.comparison.sample import Sample
from eegprep.group.measures import Table
from eegprep.group.roster import Member, Roster

_STRAY_Z = 8
"""A predictor so many robust SDs from its median may be a code for a missing value."""


def caveats(outcome: Outcome, roster: Roster) -> Iterator[str]:
    """Yield a sentence for each reason to doubt a test's result."""
    sample, inference = outcome.sample, outcome.inference
    plan = sample.plan
    if unequal := [
        f"{row['quantity']} ({row['means']})" for row in outcome.balance if row["differs"]
    ]:
        verb = (
            "The predictor goes with" if plan.effect == "slope" else "What is compared differs in"
        )
        risk = "That can fake an effect."
        only_in_amount = [r["quantity"] for r in outcome.balance if r["differs"]] == [
            plan.measure.amount
        ]
        if only_in_amount and plan.quantity.is_unbiased:
            risk = f"That does not bias {plan.quantity.label}, but one side is noisier."
        yield f"{verb} {listed(unequal)}. {risk}"
    if changes := _settings_between_cells(sample, roster):
        yield f"What is compared was processed with different settings: {listed(changes, 5)}."
    if plan.effect == "mean" and not plan.factors and not plan.quantity.is_signed:
        yield f"It is against zero, but {plan.quantity.label} need not be zero without an effect."
    if _caveat_applies(sample):
        yield plan.measure.caveat
    if inference.n_permutations and (least := _least_permutation_p(sample)) >= plan.test.alpha:
        yield (
            f"With {len(sample.participants)} participants, a permutation p of under {least:.2g} "
            "cannot be had, so t-max and clusters can find nothing."
        )
    if _differ_in_timing(sample):
        yield "Its conditions differ in their window, their baseline, or the event at time zero."
    yield from _unequal_regions(sample)
    yield from _unequal_methods(sample)
    yield from _stray_predictors(sample)
    if sample.n_flagged:
        yield f"{sample.n_flagged} of the tested values have {plan.quantity.flag} true."
    if n_rare := int(np.isfinite(inference.points["p"]).sum()) - outcome.n_tested:
        yield f"{n_rare} points that under half of the participants have get no corrected p."
    if sample.was_regridded:
        yield f"The curves differ in their {plan.axis} steps or extent, and were interpolated."
    channels = {sample.row(k).get("channel") for k in range(len(sample.keys))}
    if plan.axis and len(channels) > 1 and np.isnan(outcome.points).all():
        yield "The channels have no positions, so a cluster stays within one channel."


def _caveat_applies(sample: Sample) -> bool:
    """Whether the measure has a caveat that holds for any of the tested recordings."""
    measure = sample.plan.measure
    if measure.caveat_applies is None:
        return bool(measure.caveat)
    runs = (run for cells in sample.recordings for each in cells for run in each)
    return any(map(measure.caveat_applies, runs))


def _unequal_regions(sample: Sample) -> Iterator[str]:
    """Name the participants in whom a tested region has other channels than in most."""
    ending = sample.plan.measure.regions_sidecar
    sites = {sample.row(k).get("channel") for k in range(len(sample.keys))}
    people = defaultdict[str, dict[frozenset[str], set[str]]](lambda: defaultdict(set))
    for label, cells in zip(sample.participants, sample.recordings, strict=True):
        for path in {
            run.outputs.path(ending) for runs in cells for run in runs if ending in run.endings
        }:
            for region, channels in read_stamped(path).get("Regions", {}).items():
                people[region][frozenset(channels)].add(label)
    for region, by_channels in people.items():
        _, *others = sorted(by_channels.values(), key=len, reverse=True)
        if others and region in sites:
            who = listed(sorted(set().union(*others)))
            yield f"The region {region} has other channels in {who} than in the rest."


def _unequal_methods(sample: Sample) -> Iterator[str]:
    """Name the columns that say how values were measured, and differ by over a twentieth."""
    measure = sample.plan.measure
    if not isinstance(measure, Table) or not measure.same_everywhere:
        return
    runs = {run.outputs.name: run for cells in sample.recordings for each in cells for run in each}
    tables = (measure.read(run).reindex(columns=measure.same_everywhere) for run in runs.values())
    for column, cells in pd.concat(table.drop_duplicates() for table in tables).items():
        if cells.max() > 1.05 * cells.min():
            yield (
                f"The values were not measured alike: {column} runs from {cells.min():.3g} to "
                f"{cells.max():.3g}. That can fake an effect."
            )


def _stray_predictors(sample: Sample) -> Iterator[str]:
    """Point out a number such as -999 among the values of a predictor or a covariate."""
    numeric = [name for name, kind in sample.covariate_kinds.items() if kind == "a number"]
    for column in filter(None, [sample.plan.test.predictor, *numeric]):
        values = np.array([as_number(row[column]) for row in sample.people], float)
        distances = np.abs(values - np.median(values))
        if 0 < _STRAY_Z * stats.median_abs_deviation(values, scale="normal") < distances.max():
            k = int(distances.argmax())
            yield (
                f"{sample.participants[k]} has {values[k]:g} for {column}, far from the rest. If "
                "that stands for a missing value, write n/a."
            )


def _least_permutation_p(sample: Sample) -> float:
    """The share of the ways to flip or regroup the participants that repeats the data's |t|."""
    n, sizes = len(sample.participants), [int(each.sum()) for each in sample.groups().values()]
    regrouped = (1 + (sizes[0] == sizes[-1])) / math.comb(n, sizes[0]) if len(sizes) > 1 else 0
    return max(0.5 ** (n - 1), regrouped)


def _differ_in_timing(sample: Sample) -> bool:
    """Whether the compared conditions were cut in different ways."""
    run, plan = sample.recordings[0][0][0], sample.plan
    if DROP_LOG_SIDECAR not in run.endings or plan.measure.name == "behaviour":
        return False
    log = read_stamped(run.outputs.path(DROP_LOG_SIDECAR))
    epochs = EpochSettings.model_validate(log["Settings"])
    timings = {
        (epochs.window_of(name), name in log.get("Responses", ()))
        for name in plan.factors.get(plan.measure.condition_key, ())
    }
    return len(timings) > 1


def _settings_between_cells(sample: Sample, roster: Roster) -> list[str]:
    """Name the settings in which two cells or groups have no value in common."""

    def values_of(members: Sequence[Member]) -> dict[str, set[str]]:
        values = defaultdict(set)
        for key in {member.settings for member in members}:
            for name, value in dotted_items(roster.settings[key]):
                values[name].add(value)
        return values

    first, *others = (
        values_of([run for k in np.flatnonzero(members) for run in sample.recordings[k][cell]])
        for members in sample.groups().values()
        for cell in range(len(sample.plan.cells))
    )
    return [
        name
        for name, values in first.items()
        if any(name in other and values.isdisjoint(other[name]) for other in others)
    ]
