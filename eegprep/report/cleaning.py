"""Sections on the cleaning."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from eegprep.config.render import toml_value
from eegprep.dataset.tables import MISSING
from eegprep.figures.scalp import plot_components, plot_sensors
from eegprep.figures.signals import plot_spectra, plot_traces
from eegprep.report.blocks import Block, Grid, Picture, Text
from eegprep.report.results import Results

_MOST_MAPS = 40
_COMPARED = (
    ("Average blink (µV)", "blink_before_uv", "blink_after_uv"),
    ("Mains peak over the background (dB)", "line_noise_before_db", "line_noise_after_db"),
    ("Power at 30–100 Hz, mostly muscle (µV²)", "muscle_before_uv2", "muscle_after_uv2"),
    ("Measurement error of the averages (µV)", "sme_filter_only_uv", "sme_uv"),
)


def quality(results: Results) -> Iterator[Block]:
    """Measures before and after."""
    metrics = results.metrics
    rows = [
        (name, *(f"{metrics[key]:.3g}" if key in metrics else MISSING for key in keys))
        for name, *keys in _COMPARED
        if keys[0] in metrics
    ]
    if "alpha_kept" in metrics:
        rows.append(("Occipital alpha power (should stay)", "100%", f"{metrics['alpha_kept']:.0%}"))
    if rows:
        yield Grid(("Measure", "Before", "After"), rows)


def signals(results: Results) -> Iterator[Block]:
    """Traces and spectra."""
    if (views := results.views) is None:
        return
    events = results.rows("desc-preproc_events.tsv", "onset")
    spans = [
        (float(row["onset"]), float(row["onset"]) + float(row["duration"].replace(MISSING, "0")))
        for row in events
        if row["trial_type"].startswith("BAD_")
    ]
    bad = [row["name"] for row in results.bad_channels]
    yield Picture.of(
        plot_traces(
            views["time"].values,
            views["trace"].values,
            views["channel"].values.tolist(),
            bad,
            spans,
        ),
        "The same seconds before and after cleaning. Blinks and bursts of muscle should "
        "be gone and "
        "rhythms unchanged. Bad channels are orange and starred; bad spans are shaded.",
    )
    if np.isfinite(views["power"].values).all():
        yield Picture.of(
            plot_spectra(views["frequency"].values, views["power"].values),
            "Spectra of the good time: the median channel and the 5–95% range. The mains peak "
            "should be gone, and the alpha peak near 10 Hz kept.",
        )


def channels(results: Results) -> Iterator[Block]:
    """Bad channels and why."""
    if not (sidecar := results.sidecar("desc-preproc_eeg.json")):
        return
    rows = [
        (
            row["name"],
            "interpolated" if row["interpolated"] == "true" else "marked bad",
            _reasons(row),
        )
        for row in results.bad_channels
    ]
    rows += [
        (name, "dropped", ", ".join(why)) for name, why in sidecar["DroppedChannels"].items() if why
    ]
    searched = any(step["name"] == "bad_channels" and step["details"] for step in sidecar["Steps"])
    if rows:
        yield Grid(("Channel", "Action", "Reasons (score)"), rows)
    else:
        yield Text("No channel is bad." if searched else "Bad channels were not looked for.")
    if (views := results.views) is not None:
        placed = views.isel(channel=np.isfinite(views["position"].values[:, 0]))
        if placed.sizes["channel"]:
            yield Picture.of(
                plot_sensors(
                    placed["position"].values,
                    placed["channel"].values.tolist(),
                    [row[0] for row in rows],
                ),
                f"Positions from {sidecar['ElectrodePositions']}. Bad channels in a cluster or at "
                "the edge interpolate poorly.",
            )


def _reasons(row: dict[str, str]) -> str:
    reasons = row["status_description"].split(", ")
    scores = [row.get(f"score_{reason}", MISSING) for reason in reasons]
    return ", ".join(
        r if s == MISSING else f"{r} ({s})" for r, s in zip(reasons, scores, strict=True)
    )


def components(results: Results) -> Iterator[Block]:
    """Maps and labels of the independent components."""
    if not (rows := results.rows("desc-ica_components.tsv", "component")):
        return
    chance = [
        MISSING if r["probability"] == MISSING else f"{float(r['probability']):.2f}" for r in rows
    ]
    table = [
        (
            r["component"],
            r["label"],
            p,
            f"{float(r['variance']):.1%}",
            r["reason"].replace(MISSING, "kept"),
        )
        for r, p in zip(rows, chance, strict=True)
    ]
    columns = ("Component", "Label", "Probability", "Variance", "Removed because")
    removed = [k for k, row in enumerate(rows) if row["removed"] == "true"]
    yield Text(f"{len(removed)} of {len(rows)} components were removed.")
    if removed:
        yield Grid(columns, [table[k] for k in removed])
    views = results.views
    if views is not None and "pattern" in views:
        points, patterns = views["position"].values, views["pattern"].values
        usable = np.isfinite(points[:, 0]) & np.isfinite(patterns[:, 0])
        shown = sorted({*removed, *range(min(len(rows), _MOST_MAPS))})
        titles = [
            f"{k} {rows[k]['label'].split('_')[0]} {chance[k]}".replace(f" {MISSING}", "")
            for k in shown
        ]
        if usable.sum() >= 4:
            yield Picture.of(
                plot_components(
                    points[usable],
                    patterns[usable][:, shown],
                    titles,
                    [k in removed for k in shown],
                ),
                "Maps of the largest and of all removed components (×). Eyes lie at the front edge "
                "and muscles in small spots at the rim; the brain gives broad, smooth maps.",
            )
    yield Grid(columns, table, folded="All components")


def settings(results: Results) -> Iterator[Block]:
    """What each step did, and every setting."""
    if steps := results.sidecar("desc-preproc_eeg.json").get("Steps"):
        done = [
            (s["name"], "; ".join(f"{k} = {v}" for k, v in _flat(s["details"])) or "nothing")
            for s in steps
        ]
        yield Grid(("Step", "What it did"), done)
    if values := results.sidecar("desc-qc_metrics.json").get("Settings"):
        yield Grid(("Setting", "Value"), list(_flat(values)), folded="All settings")


def _flat(tree: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in tree.items():
        if isinstance(value, dict) and value:
            yield from _flat(value, f"{prefix}{key}.")
        elif isinstance(value, list) and len(value) > 20:
            yield prefix + key, f"({len(value)} items)"
        else:
            yield prefix + key, toml_value(value)
