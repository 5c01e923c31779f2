"""The stage that averages the epochs of one recording, and writes the averages and measures."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import mne
import numpy as np
import xarray as xr

from eegprep.analyses.erp.measure.averages import Average, average_condition
from eegprep.analyses.erp.measure.sites import Sites, find_opposites
from eegprep.analyses.erp.measure.waves import Wave, list_waves
from eegprep.analyses.erp.measure.windows import measure_window, windows_within
from eegprep.analyses.erp.stage.averaged import Averaged
from eegprep.analyses.erp.stage.views import write_views
from eegprep.cleaning.conditions import find_regions, good_eeg
from eegprep.cleaning.interpolated_sites import INTERPOLATED_COLUMN, Interpolated
from eegprep.cleaning.layout import positions
from eegprep.config.erp import ErpSettings
from eegprep.dataset.names import camel_labels
from eegprep.errors import listed
from eegprep.notes import Note
from eegprep.readers.interpolated import read_interpolated
from eegprep.stages.epochs import origin_entries
from eegprep.stages.publishing import Draft, notes_as_dicts
from eegprep.stages.selection import Epoched
from eegprep.stages.stage import stage

HALVES_FILE = "desc-halves_ave.h5"
COLUMNS = {
    "condition": "A condition, all for the combined average, A - B for a difference, or the name "
    "of a contrast or a lateral wave.",
    "kind": "condition, combined, difference, contrast, lateral (contralateral less ipsilateral) "
    "or hemisphere (one of those two).",
    "window": "The name of the window in erp.windows. Its edges are the nearest samples.",
    "channel": "A good EEG channel, a region of erp.regions, or a pair of opposite channels.",
    "n_trials": "The trials behind the average.",
    "mean_uv": "Mean amplitude in the window, in uV.",
    "peak_uv": "The largest, smallest or furthest value in the window, as it is set, in uV.",
    "latency_ms": "Time of that value in ms.",
    "peak_at_edge": "Whether that is the first or last sample of the window, and so no true peak.",
    "sme_uv": "Standardized measurement error of mean_uv: its standard error over trials, in uV.",
    **INTERPOLATED_COLUMN,
    "area_uv_ms": "Area above zero (pos), below it (neg, negative) or both (abs), in uV x ms.",
    "area_latency_ms": "Time at which erp.area_fraction of that area has passed, in ms.",
    "onset_latency_ms": "Last time before the peak at which the wave has erp.onset_fraction of "
    "it, in ms; n/a if that is before the window.",
}


@stage("files")
def erp(epochs_file: list[Path], settings: ErpSettings, threads: int) -> list[Path]:
    """Publish the average of each condition and the waves made of them, and their measures."""
    draft, epoched = Draft.after(*epochs_file), Epoched(epochs_file)
    if not settings.enabled:
        return draft.publish("erp")
    if notes := epoched.wrong_kind_notes(settings, "averaging"):
        return draft.publish("erp", notes)

    sites = _find_sites(epoched.info(), settings, notes)
    averages = _average_conditions(epoched, sites, settings, notes, threads)
    interpolated = Interpolated(read_interpolated(draft.outputs), sites.members)
    recording = Averaged(averages, epoched, sites, interpolated)
    extents = {name: str(epoched.window(name)) for name in averages}
    counts = {name: epoched.kept[name] for name in averages}
    waves = list_waves(counts, extents, epoched.responses, sites, settings, notes)
    for wave in (wave for wave in waves if wave.kind == "combined"):
        if recording.n_trials(wave) < sum(counts[name] for name in wave.weights):
            text = f"Conditions overlap, so the average '{wave.name}' counts some trials twice."
            notes.append(Note("adapted", text))

    regions = {name: sites.members[name] for name in sites.regions}
    named = bool(epoched.log["Settings"]["channels"])
    notes += Interpolated(interpolated.channels, regions).notes(
        "the averages", sites.channels, named=named
    )
    sidecar = {
        "Settings": settings.model_dump(mode="json"),
        "Baseline": epoched.log["Baseline"],
        "EpochSettings": epoched.log["Settings"],
        "Notes": notes_as_dicts(notes),
        "InterpolatedChannels": [name for name in sites.channels if interpolated.channels_at(name)],
    }
    _write_evokeds(draft, waves, recording, epoched, sidecar)
    if rows := [row for wave in waves for row in _measure(wave, recording, settings)]:
        draft.table("desc-erp_metrics.tsv", COLUMNS, rows, Regions=regions, **sidecar)
    _write_halves(draft, recording, epoched, sidecar)
    if waves:
        write_views(draft, waves, recording)
    return draft.publish("erp", notes)


def _find_sites(info: mne.Info, settings: ErpSettings, notes: list[Note]) -> Sites:
    picks, channels = good_eeg(info)
    regions = find_regions(settings.regions, channels, True, notes)
    if not settings.lateral:
        return Sites(channels, regions)
    return Sites(
        channels, regions, find_opposites(channels, positions(info, picks), settings.pairs, notes)
    )


def _average_conditions(
    epoched: Epoched, sites: Sites, settings: ErpSettings, notes: list[Note], threads: int
) -> dict[str, Average]:
    """Average each condition, and note the measurement windows that none of them covers."""
    averages = {}
    for name, epochs in epoched.conditions(preload=False):
        trials = np.round(np.array(epoched.kept_onsets(name)) * epochs.info["sfreq"])
        windows = windows_within(settings.windows, epochs.times)
        averages[name] = average_condition(name, epochs, trials, sites, windows, threads)
    covered = {window for average in averages.values() for window in average.amplitudes}
    if outside := [name for name in settings.windows if name not in covered]:
        cause = f"The epochs do not cover the window {listed(outside)}"
        notes.append(settings.adapt("windows", cause, "it is not measured"))
    return averages


def _measure(wave: Wave, recording: Averaged, settings: ErpSettings) -> Iterator[dict[str, Any]]:
    """Yield the table's rows for one wave."""
    mean, times = recording.mean(wave), recording.times(wave)
    identity = {"condition": wave.name, "kind": wave.kind, "n_trials": recording.n_trials(wave)}
    for name, window in windows_within(settings.windows, times).items():
        measures = measure_window(mean, times, window, settings)
        measures["sme_uv"] = wave.sme(recording.averages, recording.sites, name)
        for k, site in enumerate(wave.site_names(recording.sites)):
            cells = {column: values[k].item() for column, values in measures.items()}
            yield (
                identity
                | {"window": name, "channel": site}
                | cells
                | recording.interpolated.cell(site)
            )


def _write_evokeds(
    draft: Draft,
    waves: list[Wave],
    recording: Averaged,
    epoched: Epoched,
    shared: Mapping[str, Any],
) -> None:
    """Write each wave as a FIF file. ``shared`` has the entries common to all sidecars."""
    about = "The sum of the conditions' averages times Weights. Conditions counts their trials."
    # In lower case, because some file systems ignore the case of a name.
    taken = {"", *(label.lower() for label in epoched.labels.values())}
    for wave in waves:
        first, *_ = wave.weights
        counts = {name: epoched.kept[name] for name in wave.weights}
        sidecar: dict[str, Any] = {"Description": about, "Kind": wave.kind, "Name": wave.name}
        sidecar |= {"Conditions": counts, "Weights": wave.weights}
        if wave.kind == "condition":
            label, sidecar["Condition"] = epoched.labels[first], wave.name
        elif wave.kind == "combined":
            label = ""
        else:
            label = camel_labels([wave.name])[wave.name]
            if wave.kind == "difference":
                label = f"Diff{'Vs'.join(epoched.labels[name] for name in wave.weights)}"
            while label.lower() in taken:
                label += "2"
            taken.add(label.lower())
        if wave.parts:
            sidecar["Sides"] = wave.parts
        sidecar |= {"AverageCount": recording.n_trials(wave), "Units": "V", **shared}
        sidecar["Baseline"] = epoched.window(first)["Baseline"]
        evoked = _as_evoked(wave, recording)
        sidecar |= _describe_evoked(wave, evoked) | origin_entries(draft.outputs)
        evoked.save(draft.file(f"desc-evoked{label}_ave.fif", **sidecar))


def _describe_evoked(wave: Wave, evoked: mne.Evoked) -> dict[str, Any]:
    """The entries about one average, under the names that ffrprep gives them."""
    entries = {
        "AnalysisType": "evoked",
        "SamplingFrequency": evoked.info["sfreq"],
        "Tmin": evoked.tmin,
        "Tmax": evoked.tmax,
        "Channels": evoked.ch_names,
    }
    if wave.kind == "difference":
        entries["DifferenceOf"] = list(wave.weights)
    return entries


def _as_evoked(wave: Wave, recording: Averaged) -> mne.Evoked:
    """Convert a wave for MNE. A pair of channels gets the position of its left one."""
    parts = [recording.averages[name].evoked for name in wave.weights]
    if wave.kind == "condition":
        return parts[0]
    evoked = mne.combine_evoked(parts, list(wave.weights.values()))
    evoked.comment, evoked.nave = wave.name, max(1, round(evoked.nave))
    if not wave.parts:
        return evoked
    sites = recording.sites
    left = [sites.channels[k] for k, _ in sites.pairs]
    info = mne.create_info(list(sites.lateral)[: len(left)], evoked.info["sfreq"], "eeg")
    for channel, name in zip(info["chs"], left, strict=True):
        channel["loc"][:] = evoked.info["chs"][evoked.ch_names.index(name)]["loc"]
    data = 1e-6 * recording.mean(wave)[: len(left)]
    return mne.EvokedArray(data, info, evoked.tmin, wave.name, evoked.nave, verbose="error")


def _write_halves(
    draft: Draft, recording: Averaged, epoched: Epoched, shared: Mapping[str, Any]
) -> None:
    """Write the averages of odd and of even trials, from which the group level pools runs."""
    sites = recording.sites
    parts = [
        xr.Dataset(
            {
                "mean": (("half", "channel", "time"), average.halves, {"units": "uV"}),
                "n_trials": ("half", [len(average.trials[k::2]) for k in (0, 1)], {"units": "1"}),
            },
            {
                "half": ["odd", "even"],
                "channel": list(sites.channels),
                "time": average.evoked.times,
            },
        )
        for average in recording.averages.values()
    ]
    halves, info = (
        xr.concat(parts, "condition", join="outer"),
        next(iter(recording.averages.values())).evoked.info,
    )
    points = positions(info, [info.ch_names.index(name) for name in sites.channels])
    halves["position"] = ("channel", "axis"), points, {"units": "m"}
    draft.arrays(
        HALVES_FILE,
        halves.assign_coords(condition=list(recording.averages)),
        Description="Averages of alternate trials, also of conditions under erp.min_trials. A "
        "condition is NaN outside its own window, and a half without trials is 0.",
        Pairs=[[sites.channels[k] for k in pair] for pair in sites.pairs],
        Responses=epoched.responses,
        Baselines={name: epoched.window(name)["Baseline"] for name in recording.averages},
        **shared,
    )


STAGES = (erp,)
WORKFLOW_DOC = """Average the epochs of each condition, and measure the averages.

Inputs
------
epochs_file
    The list of epochs files, from `init_epochs_wf`.

Outputs
-------
files
    The published files: the averages, the table of their measures, and what the report draws.
"""
