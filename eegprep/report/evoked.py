"""Sections on averages, the cluster test and time-frequency analysis."""

from collections.abc import Iterator

import numpy as np

from eegprep.figures.evoked import plot_clusters, plot_comparison, plot_images, plot_joint
from eegprep.figures.scalp import plot_maps
from eegprep.figures.style import short
from eegprep.figures.tfr import plot_time_frequency
from eegprep.report.blocks import Block, Grid, Picture, Text
from eegprep.report.results import Results

_MOST_IMAGES = 4
_MAPS = 8
_MEASURES = {
    "condition": "Condition",
    "window": "Window",
    "channel": "Site",
    "n_trials": "Trials",
    "mean_uv": "Mean (µV)",
    "sme_uv": "Its error (µV)",
    "peak_uv": "Peak (µV)",
    "latency_ms": "Latency (ms)",
    "peak_at_edge": "Peak at the edge",
}
_CLUSTERS = {
    "contrast": "Contrast",
    "mass": "Sum of t",
    "p": "p",
    "start_ms": "From (ms)",
    "end_ms": "To (ms)",
    "channels": "Channels",
}


def averages(results: Results) -> Iterator[Block]:
    """The averages in time and over the scalp, their trials, and their measures."""
    if (views := results.arrays("desc-erp_views.h5")) is None:
        return
    times, site, means = 1e3 * views["time"].values, views.attrs["site"], views["mean"].values
    names, counts, channels = (
        views[key].values.tolist() for key in ("wave", "n_trials", "channel")
    )
    conditions = {name: count for name, count in zip(names, counts, strict=True) if count}
    total = results.sidecar("desc-erp_views.json")["ConditionCount"]
    if total > len(conditions):
        yield Text(f"Shown are the {len(conditions)} conditions with the most epochs, of {total}.")
    yield Picture.of(
        plot_comparison(
            times, views["site_mean"].values, views["site_sem"].values, names, counts, site
        ),
        "Means with 95% confidence bands over trials, at the first region or else the strongest "
        "channel. The bands hold for each time on its own; they are no test of a difference.",
    )
    points = results.positions(channels)
    if len(channels) > 1:
        titles = [f"{short(name)} (n = {count})" for name, count in conditions.items()]
        yield Picture.of(
            plot_joint(times, means[: len(conditions)], titles, points),
            "Every channel of each average. The response should stand out from the time before "
            "the event, and its maps should be broad and smooth.",
        )
    after = np.flatnonzero(times >= 0)
    if points is not None and len(after) >= _MAPS:
        placed, parts = np.isfinite(points[:, 0]), np.array_split(after, _MAPS)
        maps = np.stack([means[:, placed][..., part].mean(axis=2) for part in parts], axis=1)
        columns = [f"{times[part[0]]:.0f}–{times[part[-1]]:.0f} ms" for part in parts]
        yield Picture.of(
            plot_maps(points[placed], maps, names, columns, "µV"),
            "Mean amplitude over the scalp in consecutive windows, with the nose at the top.",
        )
    first = dict(list(conditions.items())[:_MOST_IMAGES])
    trials = [views["trials"].values[views["row"].values == k] for k in range(len(first))]
    yield Picture.of(
        plot_images(times, trials, means[: len(first)], first, channels, site),
        "Trials in order of time; neighbours are averaged where there are over 300. A true "
        "response is a band through most trials, and not the work of a few.",
    )
    regions = results.sidecar("desc-erp_metrics.json").get("Regions", {})
    rows = results.rows("desc-erp_metrics.tsv", "condition")
    if rows := [r for r in rows if r["channel"] in (site, *regions) and r["condition"] in names]:
        windows = results.sidecar("desc-erp_metrics.json")["Settings"]["windows"]
        for row in rows:
            row["window"] += " ({:g} to {:g} s)".format(*windows[row["window"]])
        yield Grid.of(_MEASURES, rows)


def clusters(results: Results) -> Iterator[Block]:
    """The significant clusters of each contrast."""
    if (maps := results.arrays("desc-clusters_stat.h5")) is None:
        return
    rows = results.rows("desc-clusters_metrics.tsv", "contrast")
    passed = [row for row in rows if row["significant"] == "true"]
    yield Text(
        f"{len(passed)} of {len(rows)} clusters are significant. The test compares this "
        "recording's trials: it shows that the conditions differ, not where or when they do."
    )
    if passed:
        yield Grid.of(_CLUSTERS, passed)
    channels = maps["channel"].values.tolist()
    for name in maps["contrast"].values.tolist():
        one = maps.sel(contrast=name)
        numbers = [int(row["cluster"]) for row in passed if row["contrast"] == name]
        labels = one["cluster"].values
        masks = np.isin(labels, numbers), labels == 1
        yield Picture.of(
            plot_clusters(
                1e3 * maps["time"].values,
                one["t"].values,
                *masks,
                one["difference"].values,
                channels,
                results.positions(channels),
                name,
            ),
            "Significant clusters are outlined. The largest cluster, whose difference is shown, is "
            + ("significant." if 1 in numbers else "not significant."),
        )


def time_frequency(results: Results) -> Iterator[Block]:
    """Power, its change and coherence at one channel, and the change over the scalp."""
    if not (sidecar := results.sidecar("desc-erds_metrics.json")):
        return
    settings, counts = sidecar["Settings"], sidecar["Conditions"]
    if (maps := results.arrays(f"desc-{settings['method']}_tfr.h5")) is None:
        return
    names = sorted(sorted(counts, key=lambda name: -counts[name])[:_MOST_IMAGES])
    maps, channels = maps.sel(condition=names), maps["channel"].values.tolist()
    # The logarithm treats a halving like a doubling.
    ratios = np.nan_to_num(np.log(np.maximum(1 + maps["change"].values / 100, 1e-3)))
    strengths = np.average(ratios.mean(axis=3) ** 2, 0, [counts[name] for name in names]).mean(
        axis=1
    )
    one = maps.isel(channel=int(strengths.argmax()))
    titles = [f"{short(name, 14)} at {short(one['channel'].item(), 8)}" for name in names]
    unit = maps["power"].units.replace("uV^2", "µV²")
    power, change, itc = (one[key].values for key in ("power", "change", "itc"))
    yield Picture.of(
        plot_time_frequency(
            1e3 * maps["time"].values, maps["frequency"].values, power, change, itc, titles, unit
        ),
        f"The {settings['method']} transform at the channel that changes most. Blue is "
        "desynchronisation. With few trials, coherence is high by chance.",
    )
    rows = results.rows("desc-erds_metrics.tsv", "condition")
    rows, points = [row for row in rows if row["condition"] in names], results.positions(channels)
    if rows and points is not None:
        bands = list(dict.fromkeys(row["band"] for row in rows))
        changes = results.numbers(rows, "change_percent").reshape(len(names), len(bands), -1)
        placed = np.isfinite(points[:, 0]) & np.isfinite(changes).all(axis=(0, 1))
        columns = ["{} {:g}–{:g} Hz".format(band, *settings["bands"][band]) for band in bands]
        yield Picture.of(
            plot_maps(points[placed], changes[..., placed], names, columns, "Change (%)"),
            "Change of each band's power from its baseline (ERD/S), as a mean over the window.",
        )
