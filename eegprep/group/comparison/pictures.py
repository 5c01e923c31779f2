"""Choosing what the figure of a test shows."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from eegprep.cleaning.layout import MIN_SCALP_CHANNELS
from eegprep.figures import comparisons as draw
from eegprep.figures.style import styled
from eegprep.group.comparison.inference import fit_points
from eegprep.group.comparison.outcome import Outcome, rows_alike_but_for
from eegprep.group.comparison.plan import Plan
from eegprep.group.comparison.wording import describe_difference, describe_extent, describe_place

_MAX_MAPS = 6


def _quantity_label(plan: Plan) -> str:
    label = plan.quantity.label.removeprefix("the ")
    unit = f" ({plan.quantity.unit})" if plan.quantity.unit else ""
    return f"{label[0].upper()}{label[1:]}{unit}"


def _effect_label(plan: Plan) -> str:
    if plan.test.predictor:
        return f"Slope on {plan.test.predictor}"
    difference = describe_difference(plan)
    if not plan.test.groups:
        return difference or "Mean"
    groups = " − ".join(plan.test.groups[1])
    return f"({difference}) × ({groups})" if difference else groups


def _mean(values: np.ndarray, axis: int) -> np.ndarray:
    """The mean without NaN, which is NaN if nothing else is there."""
    n = np.isfinite(values).sum(axis=axis)
    return np.nansum(values, axis=axis) / np.where(n > 0, n, np.nan)


@styled
def table_figure(outcome: Outcome) -> tuple[Figure, str]:
    """Draw the participants at the strongest row, and the effect over the scalp; with a caption."""
    sample, (row, _) = outcome.sample, outcome.strongest
    plan, maps = sample.plan, _table_maps(outcome, row)
    shows_cells = plan.effect != "slope"
    shows_values = bool(plan.factors) or not shows_cells
    figure, panels = draw.new_figure(shows_cells + shows_values, maps)
    place, values = describe_place(sample.row(row), sample.key_names), sample.values[:, row]
    if shows_cells:
        cells = {
            name: sample.cells[members, :, row, 0] for name, members in sample.groups().items()
        }
        draw.draw_points(panels[0], cells, [cell.label for cell in plan.cells])
        draw.label_panel(panels[0], place, y=_quantity_label(plan))
    if not shows_cells:
        slope = outcome.inference.points["estimate"][row, 0]
        draw.draw_scatter(panels[0], sample.predictors.tested, values[:, 0], slope)
        title = ", ".join(filter(None, (place, describe_difference(plan))))
        draw.label_panel(panels[0], title, plan.test.predictor or "", _quantity_label(plan))
    elif shows_values:
        draw.draw_points(
            panels[1], {name: values[each] for name, each in sample.groups().items()}, [""]
        )
        panels[1].axhline(0, color="#222222", lw=0.6)
        draw.label_panel(
            panels[1],
            describe_difference(plan),
            y=f"Difference ({plan.quantity.unit})".removesuffix(" ()"),
        )
    caption = "Each dot is a participant."
    if shows_cells:
        caption += " Squares are means, with their 95% confidence intervals."
    if plan.test.covariates:
        caption += " The dots are not adjusted for the covariates."
    if outcome.n_tested > 1:
        caption += " The strongest row was picked after testing, so it overstates the effect."
    if maps:
        caption += f" The maps show {_effect_label(plan)}; rings mark significant channels."
    return figure, caption


def _table_maps(outcome: Outcome, featured: int) -> draw.ScalpMaps | None:
    """Map the effect for the featured row, and for others that have the same channels."""
    sample, estimate = outcome.sample, outcome.inference.points["estimate"][:, 0]
    can_be_drawn = np.isfinite(outcome.points[:, 0]) & np.isfinite(estimate)
    sets = rows_alike_but_for(sample, "channel")
    first = next(rows for rows in sets if featured in rows)

    def drawn(rows: list[int]) -> list[int]:
        return [row for row in rows if can_be_drawn[row]]

    points = outcome.points[drawn(first)]
    if len(points) < MIN_SCALP_CHANNELS or "channel" in sample.plan.wanted_rows:
        return None
    alike = [rows for rows in sets if np.array_equal(outcome.points[drawn(rows)], points)]
    chosen = alike[:_MAX_MAPS] if first in alike[:_MAX_MAPS] else [first, *alike[: _MAX_MAPS - 1]]
    rows = np.array([drawn(each) for each in chosen]).T
    others = [name for name in sample.key_names if name != "channel"]
    titles = [describe_place(sample.row(row), others) for row in rows[0]]
    return draw.ScalpMaps(
        points, estimate[rows], outcome.significant[rows, 0], titles, sample.plan.effect_unit
    )


@styled
def curve_figure(outcome: Outcome, largest: Mapping[str, Any] | None) -> tuple[Figure, str]:
    """Draw the curves and the effect at the channels of the largest cluster; with a caption."""
    sample, clusters = outcome.sample, outcome.inference.clusters
    plan, significant = sample.plan, np.zeros(outcome.significant.shape, bool)
    focus = significant.copy()
    focus[outcome.strongest] = True
    if clusters is not None and largest:
        focus = clusters.labels == 1
        significant = np.r_[False, clusters.p < plan.test.alpha][clusters.labels]
    rows = _core_rows(outcome, focus)
    everywhere = next(
        each for each in rows_alike_but_for(sample, "channel", "frequency") if rows[0] in each
    )
    maps = _cluster_map(outcome, focus, significant, everywhere, largest)
    channels = list(dict.fromkeys(sample.row(row).get("channel", "") for row in rows))
    others = [name for name in sample.key_names if name not in ("channel", "frequency")]
    site = ", ".join(channels) if len(channels) <= 4 else f"{len(channels)} channels"
    title = ", ".join(filter(None, (describe_place(sample.row(rows[0]), others), site)))
    axis, axis_label = (
        (1e3 * sample.axis, "Time (ms)") if plan.axis == "time" else (sample.axis, "Frequency (Hz)")
    )

    # Against zero, the curve is the effect itself.
    shows_cells = bool(plan.factors or plan.effect != "mean" or "frequency" in sample.key_names)
    figure, panels = draw.new_figure(1 + shows_cells, maps)
    left, right = panels[0], panels[-1]
    if shows_cells:
        cells = _mean(sample.cells[:, :, rows], axis=2)
        curves = {
            ", ".join(filter(None, (group, cell.label))): cells[members, k]
            for group, members in sample.groups().items()
            for k, cell in enumerate(plan.cells)
        }
        draw.draw_curves(left, axis, curves)
    if "frequency" in sample.key_names:
        at_channels = [row for row in everywhere if sample.row(row)["channel"] in channels]
        hz, bins = np.unique(
            [float(sample.row(row)["frequency"]) for row in at_channels], return_inverse=True
        )
        by_hz = [np.compress(bins == k, at_channels) for k in range(len(hz))]
        effect = np.array([_mean(outcome.inference.points["estimate"][each], 0) for each in by_hz])
        outlined = np.array([significant[each].mean(axis=0) >= 0.5 for each in by_hz])
        draw.draw_effect_image(right, axis, hz, effect, outlined, plan.effect_unit)
        draw.label_panel(right, _effect_label(plan))
        marks = "The curves are also means over its frequencies. The outline"
    else:
        fit = fit_points(_mean(sample.values[:, rows], axis=1), sample.predictors)
        draw.draw_effect(right, axis, fit, significant[rows].mean(axis=0) >= 0.5)
        draw.label_panel(right, _effect_label(plan), axis_label, plan.effect_unit)
        marks = "The shade"
    draw.label_panel(left, title, axis_label, _quantity_label(plan))
    caption = (
        f"Means with 95% confidence bands, at {site or title}, where the largest cluster is "
        f"strongest. {marks} shows where significant clusters hold at least half of those "
        "channels. They were picked after testing, and a cluster does not tell where or when an "
        "effect begins."
    )
    return figure, caption + (
        " Rings mark the channels of that cluster, if it is significant." if maps else ""
    )


def _core_rows(outcome: Outcome, cluster: np.ndarray) -> list[int]:
    """The rows of a cluster that hold at least half as much of its mass as its strongest one."""
    masses = np.abs(np.where(cluster, outcome.inference.points["t"], 0).sum(axis=1))
    return np.flatnonzero(masses >= masses.max() / 2).tolist()


def _cluster_map(
    outcome: Outcome,
    cluster: np.ndarray,
    significant: np.ndarray,
    rows: list[int],
    described: Mapping[str, Any] | None,
) -> draw.ScalpMaps | None:
    """Map the effect, as its mean over the times and frequencies of a cluster."""
    sample, places = outcome.sample, cluster.any(axis=0)
    frequencies = {
        sample.row(row).get("frequency") for row in np.flatnonzero(cluster.any(axis=1)).tolist()
    }
    by_channel: dict[str, list[int]] = {}
    for row in rows:
        if np.isfinite(outcome.points[row, 0]) and sample.row(row).get("frequency") in frequencies:
            by_channel.setdefault(sample.row(row)["channel"], []).append(row)
    estimate = outcome.inference.points["estimate"][:, places]
    sets = [each for each in by_channel.values() if np.isfinite(estimate[each]).any()]
    if len(sets) < MIN_SCALP_CHANNELS or "channel" in sample.plan.wanted_rows:
        return None
    return draw.ScalpMaps(
        outcome.points[[each[0] for each in sets]],
        np.array([[np.nanmean(estimate[each])] for each in sets]),
        np.array([[(cluster & significant)[each].any()] for each in sets]),
        [describe_extent({**described, "channels": ""}) if described else "The strongest point"],
        sample.plan.effect_unit,
    )
