"""Stages for the connectivity of channels and of source regions."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

import mne
import numpy as np
import xarray as xr

from eegprep import intervals
from eegprep.analysis.connectivity import signals as science
from eegprep.analysis.connectivity.study import Study, estimate
from eegprep.cleaning.layout import good_spans
from eegprep.config.connectivity import MEASURE_NAMES, SIGNED, UNDIRECTED, ConnectivitySettings
from eegprep.config.presets import read_preset
from eegprep.dataset.outputs import Outputs, read_stamped
from eegprep.errors import RecordingError, listed, suggest
from eegprep.notes import Note
from eegprep.progress import Progress
from eegprep.readers.channels import Channel, find_names
from eegprep.readers.derivative import read_cleaned
from eegprep.stages.analyses.sources.beamformer import SERIES
from eegprep.stages.epochs import Epoched
from eegprep.stages.publishing import Draft, told
from eegprep.stages.sites import passband
from eegprep.stages.stage import stage

_CONDITION = {"condition": "The condition of the epochs; n/a for continuous data."}
_BANDS = {
    **_CONDITION,
    "measure": "Its name in connectivity.measures.",
    "band": "Its name in connectivity.bands.",
    "source": "Where the flow comes from. An undirected pair is listed once.",
    "target": "Where it goes.",
    "value": "The mean over the band, and over sliding windows if there are any.",
    "p": "Against surrogates in which all signals are independent; n/a for sliding windows.",
    "q": "That after Benjamini and Hochberg's correction over the pairs.",
}
_CHECKS = {
    **_CONDITION,
    "time": "The middle of the sliding window in seconds, if any.",
    "signals": "How many are in the model.",
    "order": "Its number of lags.",
    "samples": "Those that it predicts.",
    "samples_per_coefficient": "Those over signals times order. Under 10, estimates are noisy.",
    "largest_root": "The modulus of its largest root; under 1 if it is stable.",
    "whiteness_p": "Hosking's portmanteau test of the residuals. With minutes of EEG it is nearly "
    "always 0.",
    "residual_r": "The largest lagged correlation among the residuals, which should be small.",
}
_CAUTIONS = {
    "idtf": " It depends on the order of the signals: each acts at once on those after it.",
    "gci": " It is the same at every frequency.",
    "psi": " It has a value for each band, at the band's middle.",
}
_CAUTIONS |= {"ipdc": _CAUTIONS["idtf"], "aec": _CAUTIONS["psi"]}


@dataclass(frozen=True)
class _Signals:
    """Weighted sums of channels."""

    names: list[str]
    channels: list[str]
    weights: np.ndarray
    positions: dict[str, list[float]]
    prefix: str = ""

    def desc(self, name: str) -> str:
        return f"desc-{self.prefix}{name.capitalize()}" if self.prefix else f"desc-{name}"


@stage("files", copies=4)
def connectivity(
    preproc_file: Path,
    epochs_file: list[Path] | None,
    settings: ConnectivitySettings,
    seed: int,
    threads: int,
    progress: Progress,
) -> list[Path]:
    """Publish each measure between channels, its band averages, and the model behind it."""
    draft, notes = Draft.after(preproc_file), list[Note]()
    if settings.enabled:
        raw, about = read_cleaned(preproc_file)
        chosen = _channels(about.channels, settings, notes)
        places = {c.name: list(c.position) for c in chosen if c.position}
        names = [channel.name for channel in chosen]
        signals = _Signals(names, names, np.eye(len(names)), places)
        _publish(draft, raw, epochs_file, signals, settings, notes, seed, threads, progress)
    return draft.publish("connectivity", notes)


@stage("files", copies=4)
def region_connectivity(
    preproc_file: Path,
    epochs_file: list[Path] | None,
    beamformer_record: Path | None,
    settings: ConnectivitySettings,
    seed: int,
    threads: int,
    progress: Progress,
) -> list[Path]:
    """Publish the same between the beamformer's regions, if there are any."""
    outputs, notes = Outputs.of(preproc_file), list[Note]()
    path = outputs.path(SERIES)
    if not beamformer_record or path.name not in read_stamped(beamformer_record)["Files"]:
        if settings.enabled and settings.regions:
            raise RecordingError(
                "connectivity.regions needs their time courses: set sources.enabled, with the "
                "beamformer and an atlas from --subjects-dir."
            )
        return outputs.publish("region_connectivity", [])
    draft = Draft.after(path)
    if settings.enabled:
        raw, signals = read_cleaned(preproc_file)[0], _regions(path, settings, notes)
        _publish(draft, raw, epochs_file, signals, settings, notes, seed, threads, progress)
    own = [replace(note, text=f"In the regions: {note.text}") for note in notes]
    return draft.publish("region_connectivity", own)


def _wants_all(names: Sequence[str]) -> bool:
    return not names or tuple(names) == ("all",)


def _channels(
    channels: list[Channel], settings: ConnectivitySettings, notes: list[Note]
) -> list[Channel]:
    chosen = [channel for channel in channels if channel.type == "eeg"]
    if not _wants_all(settings.channels):
        named = dict.fromkeys(find_names(settings.channels, channels, "connectivity.channels"))
        chosen = [next(c for c in channels if c.name == name) for name in named]
    elif not settings.channels and len(chosen) > science.MOST_SIGNALS:
        ten_twenty, total = read_preset("clinical").values["pick"]["electrodes"], len(chosen)
        standard, placed = (
            [c for c in chosen if c.name in ten_twenty],
            [c for c in chosen if c.position],
        )
        if len(standard) >= 0.8 * len(ten_twenty):
            chosen, which = standard, "of the 10-20 system"
        elif len(placed) >= science.SPREAD_SIGNALS:
            points = np.array([channel.position for channel in placed])
            chosen, which = [placed[k] for k in science.spread_out(points)], "that lie far apart"
        else:
            rows = intervals.spread(np.arange(total), science.SPREAD_SIGNALS)
            chosen, which = [chosen[k] for k in rows], "at even steps"
        text = f"Of {total} channels, connectivity takes {len(chosen)} {which}."
        notes.append(Note("adapted", f"{text} connectivity.channels chooses others."))
    if lost := [c.name for c in chosen if c.bad or c.interpolated]:
        text = (
            f"{listed(lost)} has no signal of its own, being bad or interpolated, and so no "
            "connectivity."
        )
        notes.append(Note("adapted" if _wants_all(settings.channels) else "warning", text))
    return [channel for channel in chosen if channel.name not in lost]


def _regions(path: Path, settings: ConnectivitySettings, notes: list[Note]) -> _Signals:
    with xr.open_dataset(path, engine="h5netcdf") as series:
        known, channels = (series[name].values.tolist() for name in ("region", "channel"))
        weights, points = series["weights"].values, series["position"].values
    rows = list(range(len(known)))
    if not _wants_all(settings.regions):
        for name in (name for name in settings.regions if name not in known):
            raise RecordingError(
                f"connectivity.regions names '{name}', which has no time course."
                f"{suggest(name, known)} The regions are {listed(known, 6)}."
            )
        rows = [known.index(name) for name in dict.fromkeys(settings.regions)]
    elif not settings.regions and len(known) > science.MOST_SIGNALS:
        rows = science.spread_out(points)
        text = f"Of {len(known)} regions, connectivity takes {len(rows)} that lie far apart."
        notes.append(Note("adapted", f"{text} connectivity.regions chooses others."))
    places = {known[k]: points[k].tolist() for k in rows}
    return _Signals(list(places), channels, weights[rows], places, "source")


def _publish(
    draft: Draft,
    raw: mne.io.BaseRaw,
    epochs_file: list[Path] | None,
    signals: _Signals,
    settings: ConnectivitySettings,
    notes: list[Note],
    seed: int,
    threads: int,
    progress: Progress,
) -> None:
    if len(signals.names) < 2:
        raise RecordingError(
            f"Connectivity needs two good signals, and has {len(signals.names)}. Choose more, or "
            "turn connectivity.enabled off for this task."
        )
    ratio = science.rate_ratio(settings, raw.info["sfreq"], raw.info["lowpass"])
    sfreq = float(raw.info["sfreq"] * ratio)
    epoched = Epoched(epochs_file) if epochs_file and settings.by_condition else None
    if epochs_file and epoched and epoched.log["Settings"]["kind"] != "fixed":
        draft.sources = [*draft.sources, *map(draft.outputs.uri, epochs_file)]
        cells: list[science.Cell] = []
        for name, epochs in epoched.conditions():
            if absent := set(signals.channels) - set(epochs.ch_names):
                raise RecordingError(
                    f"Connectivity needs {listed(sorted(absent))}, which epochs.channels leaves "
                    "out. Change that, or connectivity.channels."
                )
            trials = science.prepared(signals.weights @ epochs.get_data(signals.channels), ratio)
            cells += science.epoch_cells(name, trials, epochs.tmin, sfreq, settings)
    else:

        def read(start: int, stop: int) -> np.ndarray:
            return science.prepared(
                signals.weights @ raw.get_data(signals.channels, start, stop), ratio
            )

        spans = good_spans(raw)
        cells = list(
            science.continuous_cells(read, spans, raw.n_times, raw.info["sfreq"], settings, notes)
        )
    study = estimate(cells, signals.names, sfreq, passband(raw), settings, seed, threads, progress)
    notes += study.notes
    facts = {"SamplingFrequency": sfreq, "Settings": settings.model_dump(mode="json")}
    nulls = {"shuffled trials" if cell.aligned else "random phases" for cell in cells}
    facts |= {"Surrogates": sorted(nulls) if settings.surrogates else "n/a", "Notes": told(notes)}
    for name, arrays in study.measures.items():
        sign = " It is positive where the source leads." * (name in SIGNED)
        about = f"The {MEASURE_NAMES[name]}, not squared.{sign}{_CAUTIONS.get(name, '')}"
        draft.arrays(f"{signals.desc(name)}_connectivity.h5", arrays, Description=about, **facts)
    table = f"{signals.desc('connectivity')}_metrics.tsv"
    draft.table(table, _BANDS, _band_rows(study), Positions=signals.positions, **facts)
    if study.model is not None:
        about = (
            "target(t) is the sum of coefficient × source(t - lag), and noise of this covariance."
        )
        draft.arrays(f"{signals.desc('mvar')}_stat.h5", study.model, Description=about, **facts)
        draft.table(f"{signals.desc('mvar')}_metrics.tsv", _CHECKS, study.checks, **facts)


def _band_rows(study: Study) -> Iterator[dict[str, Any]]:
    for measure, arrays in study.measures.items():
        names, bands = arrays["source"].values.tolist(), arrays["band"].values.tolist()
        arrays = arrays[["band_value"]].mean("time") if "time" in arrays.dims else arrays
        conditions = arrays["condition"].values.tolist() if "condition" in arrays.dims else [None]
        for condition in conditions:
            own = arrays if condition is None else arrays.sel(condition=condition)
            columns = {
                k: own[f"band_{k}"].values for k in ("value", "p", "q") if f"band_{k}" in own
            }
            for b, i, j in product(range(len(bands)), range(len(names)), range(len(names))):
                if i < j or (i > j and measure not in UNDIRECTED):
                    yield (
                        {"condition": condition, "measure": measure, "band": bands[b]}
                        | {"source": names[i], "target": names[j]}
                        | {key: float(f"{v[b, i, j]:.6g}") for key, v in columns.items()}
                    )


STAGES = (connectivity, region_connectivity)
