"""Stages for averages with their measures, and for the cluster test."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from eegprep.analysis import clusters as testing
from eegprep.analysis import erp as averaging
from eegprep.analysis.conditions import find_pairs, find_regions, good_eeg
from eegprep.analysis.erp import ALL, Average
from eegprep.config.evoked import ClusterSettings, ErpSettings
from eegprep.errors import listed
from eegprep.notes import Note
from eegprep.stages.epochs import Epoched
from eegprep.stages.publishing import Draft, told
from eegprep.stages.stage import stage

_MOST_SHOWN = 6
_MEASURES = {
    "condition": "A condition, all for the combined average, or A - B for a difference.",
    "kind": "condition, combined or difference.",
    "window": "The name of the window in erp.windows. Its edges are the nearest samples.",
    "channel": "A good EEG channel, or a region of erp.regions.",
    "n_trials": "The trials behind the average.",
    "mean_uv": "Mean amplitude in the window, in uV.",
    "peak_uv": "The largest, smallest or furthest value in the window, as it is set, in uV.",
    "latency_ms": "Time of that value in ms.",
    "peak_at_edge": "Whether that is the first or last sample of the window, and so no true peak.",
    "sme_uv": "Standardized measurement error of mean_uv: its standard error over trials, in uV.",
}
_CLUSTERS = {
    "contrast": "The conditions, as A - B.",
    "cluster": "Number of the cluster in its contrast, in order of mass.",
    "mass": "Sum of Welch's t over the cluster; positive where A is larger.",
    "p": "Share of the permutations whose largest cluster is as large, in either direction.",
    "significant": "Whether p is under clusters.alpha. Contrasts are not corrected for each other.",
    "start_ms": "First time in the cluster. The test says nothing about where an effect begins.",
    "end_ms": "Last time in the cluster.",
    "channels": "The channels in the cluster.",
}


@stage("files", copies=4)
def erp(epochs_file: list[Path], settings: ErpSettings) -> list[Path]:
    """Publish the average of each condition, of all and of differences, and their measures."""
    draft, epoched = Draft.after(*epochs_file), Epoched(epochs_file)
    notes = epoched.unsuited(settings, "averaging") if settings.enabled else []
    if notes or not settings.enabled:
        return draft.publish("erp", notes)

    averages: dict[str, Average] = {}
    for name, epochs in epoched.conditions():
        if not averages:
            channels = good_eeg(epochs.info)[1]
            regions = find_regions(settings.regions, channels, True, notes)
            windows = averaging.usable_windows(settings, epochs.times, notes)
        averages[name] = averaging.average(name, epochs, regions, windows)
        del epochs
    weights = averaging.combining_weights(averages, settings)
    results = [
        ("condition", epoched.labels[name], {name: 1.0}, averages[name]) for name in averages
    ]
    results.append(("combined", "", weights, averaging.combine(ALL, averages, weights)))
    taken = {label.lower() for label in epoched.labels.values()}
    for a, b in find_pairs(settings.differences, averages, notes):
        label, weights = f"Diff{epoched.labels[a]}Vs{epoched.labels[b]}", {a: 1.0, b: -1.0}
        while label.lower() in taken:
            label += "2"
        taken.add(label.lower())
        results.append(
            ("difference", label, weights, averaging.combine(f"{a} - {b}", averages, weights))
        )

    facts = {"Settings": settings.model_dump(mode="json"), "Baseline": epoched.log["Baseline"]}
    facts |= {"EpochSettings": epoched.log["Settings"], "Notes": told(notes)}
    sites, rows = [*channels, *regions], []
    for kind, label, weights, found in results:
        counts = {name: epoched.kept[name] for name in weights}
        own: dict[str, Any] = {"Conditions": counts, "Weights": weights}
        own |= {"Condition": found.evoked.comment} if kind == "condition" else {}
        own |= {"AverageCount": sum(counts.values()), "Units": "V"}
        about = "The sum of the conditions' averages times Weights. Conditions counts their trials."
        found.evoked.save(
            draft.file(f"desc-evoked{label}_ave.fif", Description=about, **own, **facts)
        )
        which = {"condition": found.evoked.comment, "kind": kind, "n_trials": own["AverageCount"]}
        rows += [which | row for row in averaging.measure(found, sites, windows)]
    if rows:
        members = {region: np.take(channels, each) for region, each in regions.items()}
        draft.table("desc-erp_metrics.tsv", _MEASURES, rows, Regions=members, **facts)

    largest = sorted(sorted(averages, key=lambda name: -epoched.kept[name])[:_MOST_SHOWN])
    shown = [averages[name] for name in largest] + [r[3] for r in results[len(averages) + 1 :][:3]]
    pooled = results[len(averages)][3]
    site = (
        len(channels)
        if regions
        else averaging.strongest_channel(pooled.mean, pooled.evoked.info["sfreq"])
    )
    draft.arrays(
        "desc-erp_views.h5",
        _views(shown, len(largest), sites, len(channels), site),
        Description="What the report draws: the largest conditions, and the first differences.",
        ConditionCount=len(averages),
    )
    return draft.publish("erp", notes)


def _views(
    shown: list[Average], count: int, sites: list[str], channels: int, site: int
) -> xr.Dataset:
    images = [each.image[site] for each in shown[:count]]
    unit = {"units": "uV"}
    return xr.Dataset(
        {
            "mean": (("wave", "channel", "time"), [each.mean[:channels] for each in shown], unit),
            "site_mean": (("wave", "time"), [each.mean[site] for each in shown], unit),
            "site_sem": (("wave", "time"), [each.sem[site] for each in shown], unit),
            "trials": (("row", "column"), np.concatenate(images), unit),
        },
        {
            "wave": [each.evoked.comment for each in shown],
            "n_trials": ("wave", [each.evoked.nave * (k < count) for k, each in enumerate(shown)]),
            "row": np.repeat(np.arange(count), list(map(len, images))),
            "channel": sites[:channels],
            "time": shown[0].evoked.times,
        },
        {"site": sites[site]},
    )


@stage("files", copies=4)
def clusters(
    epochs_file: list[Path], settings: ClusterSettings, averages: ErpSettings, seed: int
) -> list[Path]:
    """Publish the clusters of each pair of conditions."""
    draft, epoched = Draft.after(*epochs_file), Epoched(epochs_file)
    notes = epoched.unsuited(settings, "the cluster test") if settings.enabled else []
    if notes or not settings.enabled:
        return draft.publish("clusters", notes)
    # With fewer trials, no permutation could be rare enough.
    enough = [name for name, count in epoched.kept.items() if count >= 4]
    if not (pairs := find_pairs(averages.differences, enough, [])):
        text = (
            "The cluster test has no pair of conditions with 4 trials each. Name one in "
            f"erp.differences, from: {listed(enough) or 'none'}."
        )
        return draft.publish("clusters", [Note("warning", text)])

    if lost := set(averages.differences) - {f"{a}:{b}" for a, b in pairs}:
        text = f"{listed(sorted(lost))} was not tested: each condition needs 4 trials."
        notes.append(Note("warning", text))

    data, info = {}, epoched.info()
    for name, epochs in epoched.conditions():
        if any(name in pair for pair in pairs):
            data[name], times = testing.tested_part(epochs, settings)
    channels, adjacency = good_eeg(info)[1], testing.neighbours(info, notes)
    names = [f"{a} - {b}" for a, b in pairs]
    tests = [testing.find_clusters(data[a], data[b], adjacency, settings, seed) for a, b in pairs]
    rows = []
    for name, found in zip(names, tests, strict=True):
        for number, (mass, p) in enumerate(
            zip(found.masses, found.p_values.tolist(), strict=True), 1
        ):
            where, when = np.nonzero(found.labels == number)
            rows.append(
                {"contrast": name, "cluster": number, "mass": mass, "p": p}
                | {
                    "significant": p < settings.alpha,
                    "channels": ", ".join(np.take(channels, np.unique(where))),
                }
                | {"start_ms": 1e3 * times[when.min()], "end_ms": 1e3 * times[when.max()]}
            )
    facts = {"Settings": settings.model_dump(mode="json"), "RandomSeed": seed, "Notes": told(notes)}
    facts["Conditions"] = {name: len(trials) for name, trials in data.items()}
    draft.table("desc-clusters_metrics.tsv", _CLUSTERS, rows, **facts)
    axes = ("contrast", "channel", "time")
    differences = [(data[a].mean(axis=0) - data[b].mean(axis=0)).T for a, b in pairs]
    arrays = {
        "t": (axes, [found.t for found in tests], {"units": "1"}),
        "cluster": (axes, [found.labels for found in tests], {"units": "number, or 0"}),
        "difference": (axes, differences, {"units": "uV"}),
    }
    maps = xr.Dataset(arrays, dict(zip(axes, (names, channels, times), strict=True)))
    draft.arrays("desc-clusters_stat.h5", maps, **facts)
    return draft.publish("clusters", notes)
