"""The tables of one test."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from eegprep.config.group import file_label
from eegprep.errors import listed
from eegprep.group.comparison import balance
from eegprep.group.comparison.outcome import Outcome
from eegprep.group.comparison.sample import Sample
from eegprep.group.comparison.wording import describe_effect, describe_place
from eegprep.group.files import GroupFiles

_AXIS_COLUMNS = {
    "time": {"time_s": "Seconds from the event."},
    "frequency": {"frequency": "In Hz."},
}
_EFFECT_SIZES = {
    "mean": "Cohen's dz: the estimate over the SD of the participants' values.",
    "groups": "Cohen's d: the estimate over the SD within the groups.",
    "slope": "The correlation with the predictor.",
}
_CLUSTER_COLUMNS = {
    "cluster": "Its number, in order of mass.",
    "mass": "The sum of t over its points, with their sign.",
    "p": "Share of the permutations whose largest cluster is as large, in either direction.",
    "significant": "Whether p is under the test's alpha.",
    "start_s": "Its first time. The test does not say that the effect begins there.",
    "end_s": "Its last time.",
    "start_hz": "Its lowest frequency. The test does not say that the effect begins there.",
    "end_hz": "Its highest frequency.",
    "channels": "Its channels.",
    "n_points": "Its points.",
}


def file_name(sample: Sample, table: str, ending: str = "metrics.tsv") -> str:
    """The name of one of a test's files, such as ``desc-effortTest_metrics.tsv``."""
    return f"desc-{file_label(sample.plan.name)}{table}_{ending}"


def partly_left_out(sample: Sample) -> dict[str, str]:
    """Say which rows each included participant lacks, if any."""
    return {
        label: "They have no value for "
        f"{listed((describe_place(sample.row(k), sample.key_names) for k in rows), 3)}, and count "
        "everywhere else."
        for label, rows in (sample.missing_rows() if sample.participants else {}).items()
    }


def write_participants(files: GroupFiles, sample: Sample) -> None:
    """List who is in a test, and why each of the others is not."""
    columns = {
        "participant_id": "The participant.",
        "included": "Whether they are in the test.",
        "reason": "Why they are not, or which rows they lack.",
    }
    reasons = sample.left_out | partly_left_out(sample)
    rows = (
        dict(zip(columns, (label, label not in sample.left_out, reasons.get(label)), strict=True))
        for label in sorted([*sample.participants, *sample.left_out])
    )
    files.table(file_name(sample, "Participants"), columns, rows)


def write_results(files: GroupFiles, outcome: Outcome, caveats: list[str]) -> None:
    """Write a test's points, its clusters, and the check of its balance."""
    sample, inference = outcome.sample, outcome.inference
    plan = sample.plan
    unit = f", in {plan.quantity.unit}" if plan.quantity.unit else ""
    adjusted = " Covariates are taken out of it." if plan.test.covariates else ""
    keys = dict.fromkeys(sample.key_names, "As in the measure's own results.")
    columns = {
        **keys,
        **_AXIS_COLUMNS.get(plan.axis or "", {}),
        "n": "The participants who have a value here.",
        "estimate": f"For {plan.quantity.label}{unit}: {describe_effect(plan)}.",
        "ci_low": "The lower end of its 95% confidence interval, which is not corrected.",
        "ci_high": "The upper end.",
        "t": "The estimate over its standard error, which does not assume equal variances.",
        "df": "The degrees of freedom.",
        "p": "Two-sided, for this row alone.",
        "p_corrected": "For all rows together, by Settings.correction; n/a for a row that under "
        "half of the participants have.",
        "effect_size": _EFFECT_SIZES[plan.effect] + adjusted,
    }
    sidecar = {
        "Measure": plan.measure.name,
        "Column": plan.column,
        "Units": plan.effect_unit or "n/a",
        "Settings": plan.test.model_dump(mode="json"),
        "Participants": sample.participants,
        "LeftOut": sample.left_out,
        "PermutationCount": inference.n_permutations,
        "RandomSeed": outcome.seed,
        "Warnings": caveats,
    }
    files.table(file_name(sample, "Test"), columns, point_rows(outcome), **sidecar)
    if inference.clusters is not None:
        has = {"start_s": plan.axis == "time", "start_hz": "frequency" in (plan.axis, *keys)}
        has |= {"end_s": has["start_s"], "end_hz": has["start_hz"], "channels": "channel" in keys}
        columns = {
            name: text for name, text in keys.items() if name not in ("channel", "frequency")
        }
        columns |= {name: text for name, text in _CLUSTER_COLUMNS.items() if has.get(name, True)}
        files.table(file_name(sample, "Clusters"), columns, cluster_rows(outcome), **sidecar)
    if outcome.balance:
        files.table(file_name(sample, "Balance"), balance.COLUMNS, outcome.balance)


def point_rows(outcome: Outcome) -> Iterator[dict[str, Any]]:
    """Yield a row for each point at which any participant has a value."""
    sample, points = outcome.sample, outcome.inference.points
    axis_column = next(iter(_AXIS_COLUMNS.get(sample.plan.axis or "", {})), "place")
    for k in range(len(sample.keys)):
        keys, cells = sample.row(k), (column[k].tolist() for column in points.values())
        for row in zip(sample.axis.tolist(), *cells, strict=True):
            if (named := dict(zip((axis_column, *points), row, strict=True)))["n"]:
                yield keys | named


def cluster_rows(outcome: Outcome) -> Iterator[dict[str, Any]]:
    """Yield a row for each cluster, from the largest absolute mass to the smallest."""
    sample, clusters = outcome.sample, outcome.inference.clusters
    if clusters is None:
        return
    inside = np.argwhere(clusters.labels)
    labels = clusters.labels[tuple(inside.T)]
    members = np.split(
        inside[np.argsort(labels, kind="stable")], np.cumsum(np.bincount(labels))[1:-1]
    )
    for k, (mass, p) in enumerate(zip(clusters.masses.tolist(), clusters.p.tolist(), strict=True)):
        rows = [sample.row(row) for row in np.unique(members[k][:, 0])]
        extents = {sample.plan.axis: sample.axis[members[k][:, 1]].tolist()}
        if "frequency" in sample.key_names:
            extents["frequency"] = [float(row["frequency"]) for row in rows]
        row: dict[str, Any] = rows[0] | {"cluster": k + 1, "mass": mass, "p": p}
        for axis, places in extents.items():
            unit = "s" if axis == "time" else "hz"
            row |= {f"start_{unit}": min(places), f"end_{unit}": max(places)}
        row["channels"] = ", ".join(dict.fromkeys(each.get("channel", "") for each in rows))
        yield row | {"significant": p < sample.plan.test.alpha, "n_points": len(members[k])}
