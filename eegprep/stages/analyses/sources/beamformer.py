"""Stages for the sources of continuous data, and for the spectra of their regions."""

from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np
import xarray as xr

from eegprep import intervals
from eegprep.analysis import spectra
from eegprep.analysis.sources import beamformer as science
from eegprep.analysis.sources.peaks import strongest
from eegprep.analysis.sources.regions import Mixed, find_regions
from eegprep.cleaning.layout import good_spans
from eegprep.config.sources import SourceSettings
from eegprep.config.spectra import SpectraSettings, WaveletSettings
from eegprep.dataset.outputs import Outputs, read_stamped
from eegprep.errors import RecordingError, listed
from eegprep.notes import Note
from eegprep.readers.derivative import read_cleaned
from eegprep.stages.analyses.sources.head import HEAD_KEYS, PLACE_COLUMNS, Head, anatomy_files
from eegprep.stages.analyses.spectra import write_spectra
from eegprep.stages.analyses.wavelets import write_wavelets
from eegprep.stages.publishing import Draft, told
from eegprep.stages.sites import Sites, passband
from eegprep.stages.stage import stage

SERIES = "desc-beamformer_timeseries.h5"
_GRADE = 3
_BLOCK = 2**14
# Per dimension. With fewer independent samples, the inverse of the covariance is mostly noise.
_LEAST_SAMPLES, _AMPLE_SAMPLES = 3, 20
_PEAKS = {
    "band": "A band of spectra.bands, or all for the whole pass band.",
    "order": "1 for the strongest source of the band.",
    "power": "Its pseudo-Z power in the band.",
    **PLACE_COLUMNS,
}
_SITES = {
    "pseudo_z": Sites(
        "source", "region", "An atlas region.", "pseudo-Z^2", "power", "pseudo-Z^2", 1
    ),
    "am": Sites("source", "region", "An atlas region.", "(A m)^2", "power", "(A m)^2", 1),
}


@stage(
    "beamformer_record",
    "files",
    copies=4,
    keys=(*HEAD_KEYS, "methods", "units", "normalise", "bands", "resolution"),
    watch=anatomy_files,
)
def beamformer(
    preproc_file: Path, head_record: Path, settings: SourceSettings, spectral: SpectraSettings
) -> tuple[Path, list[Path]]:
    """Publish the power of every source in each band, and each region's time course."""
    draft, notes = Draft.after(preproc_file), list[Note]()
    if settings.enabled and "beamformer" in settings.methods:
        _beamform(draft, Head(preproc_file, settings), settings, spectral, notes)
    published = draft.publish("beamformer", notes)
    return published[-1], published


def _beamform(
    draft: Draft, head: Head, settings: SourceSettings, spectral: SpectraSettings, notes: list[Note]
) -> None:
    raw, forward = head.raw.pick(head.channels), head.forward(_GRADE, head.channels)
    pieces = ((k, min(k + _BLOCK, b)) for a, b in good_spans(raw) for k in range(a, b, _BLOCK))
    data_cov, count = science.covariance(raw.get_data(start=a, stop=b) for a, b in pieces)
    points, space = forward["source_rr"], forward["src"]
    on_cortex = space.kind == "surface"
    normals = (
        np.concatenate([part["nn"][part["vertno"]] for part in space])
        if on_cortex
        else points - points.mean(axis=0)
    )
    gain = forward["sol"]["data"].astype(float).reshape(len(head.channels), -1, 3)
    filters = science.scalar_filters(data_cov, gain, normals)
    low, high = passband(raw)
    _check_length(2 * (high - low) * count / raw.info["sfreq"] / filters.rank, notes)

    divided = settings.normalise and settings.units == "pseudo_z"
    pseudo_z = filters.pseudo_z / np.sqrt(filters.pz if divided else 1)
    bands = {"all": data_cov} | spectra.band_covariances(raw, spectral)
    power = np.array([(pseudo_z * (each @ pseudo_z)).sum(axis=0) for each in bands.values()])
    facts = head.facts | {"Rank": filters.rank, "Pz": filters.pz, "DividedByRootPz": divided}
    facts |= {"Channels": head.channels, "SourceCount": len(points)}
    maps = xr.Dataset(
        {
            "power": (("band", "source"), power, {"units": "pseudo-Z^2"}),
            "position": (("source", "axis"), head.in_mri(points), {"units": "m"}),
        },
        {"band": list(bands), "axis": list("xyz")},
    )
    about = "The pseudo-Z power of each source. Positions are in the frame of the MRI."
    edges = {name: spectral.bands.get(name, (low, high)) for name in bands}
    draft.arrays("desc-beamformer_stat.h5", maps, Description=about, Bands=edges, **facts)
    rows = (
        {"band": band, "order": order, "power": values[k]} | head.place(points[k])
        for band, values in zip(bands, power, strict=True)
        for order, k in enumerate(strongest(values, points), 1)
    )
    draft.table("desc-beamformerPeaks_metrics.tsv", _PEAKS, rows, **facts)
    if head.labels:
        weights = pseudo_z if settings.units == "pseudo_z" else filters.unit_gain
        _write_regions(draft, head, space, weights, data_cov, settings, facts, notes)


def _check_length(samples_per_dimension: float, notes: list[Note]) -> None:
    text = (
        f"The good time holds only {samples_per_dimension:.0f} independent samples for "
        "each dimension"
    )
    if samples_per_dimension < _LEAST_SAMPLES:
        raise RecordingError(
            f"{text}, too few for a beamformer. Widen the pass band, or join runs."
        )
    if samples_per_dimension < _AMPLE_SAMPLES:
        notes.append(Note("warning", f"{text}, so the beamformer underestimates power."))


def _write_regions(
    draft: Draft,
    head: Head,
    space: Any,
    weights: np.ndarray,
    data_cov: np.ndarray,
    settings: SourceSettings,
    facts: dict[str, Any],
    notes: list[Note],
) -> None:
    regions, raw = find_regions(head.labels, space), head.raw
    names = [region.name for region in regions]
    if empty := [label.name for label in head.labels if label.name not in names]:
        notes.append(
            Note(
                "adapted",
                f"No source lies in {listed(empty, 4)}, so there is no time course for it.",
            )
        )
    mixing = np.array(
        [science.region_weights(weights[:, r.sources], data_cov, r.flips) for r in regions]
    )
    unit, sfreq = {"pseudo_z": "pseudo-Z", "am": "A m"}[settings.units], raw.info["sfreq"]
    described = xr.Dataset(
        {
            "weights": (("region", "channel"), mixing, {"units": f"{unit}/V"}),
            "vertex": ("region", [r.vertex for r in regions], {"units": "index"}),
            "position": (("region", "axis"), [r.centre for r in regions], {"units": "m"}),
            "good": ("time", intervals.to_mask(good_spans(raw), raw.n_times), {"units": "flag"}),
        },
        {"region": names, "channel": head.channels, "axis": list("xyz"), "time": raw.times},
        {"pz": facts["Pz"], "sfreq": sfreq},
    )
    path = draft.file(
        SERIES,
        Description="Each region's time course: weights times the cleaned channels. Leave out the "
        "time that is not good. vertex and position are the centre of mass, in the "
        "frame of the MRI.",
        Units={"value": unit} | {name: described[name].units for name in described},
        SamplingFrequency=sfreq,
        Scaling=settings.units,
        EmptyRegions=empty,
        Notes=told(notes),
        **facts,
    )
    path.write_bytes(described.to_netcdf(engine="h5netcdf"))
    # In pieces, as all of it may be many times the size of the recording.
    with h5netcdf.File(path, "a") as file:
        value = file.create_variable("value", ("region", "time"), np.float32)
        value.attrs["units"] = unit
        for start in range(0, raw.n_times, _BLOCK):
            block = mixing @ raw.get_data(start=start, stop=min(start + _BLOCK, raw.n_times))
            value[:, start : start + _BLOCK] = block


def _regions(preproc_file: Path, record: Path) -> tuple[Draft, Mixed, dict[str, Any], Sites] | None:
    """The regions as a recording, with the sidecar of the cleaned data; None if there are none."""
    path = Outputs.of(preproc_file).path(SERIES)
    if path.name not in read_stamped(record)["Files"]:
        return None
    raw, about = read_cleaned(preproc_file)
    with xr.open_dataset(path, engine="h5netcdf") as series:
        raw.pick(series["channel"].values.tolist())
        mixed = Mixed(raw, series["weights"].values, series["region"].values.tolist())
    sites = _SITES[read_stamped(path.with_suffix(".json"))["Scaling"]]
    return Draft.after(path), mixed, about.sidecar, sites


@stage("files", copies=3)
def region_spectra(
    preproc_file: Path, beamformer_record: Path, settings: SpectraSettings
) -> list[Path]:
    """Publish each region's spectrum, band power and peak alpha frequency."""
    if not settings.enabled or not (found := _regions(preproc_file, beamformer_record)):
        return Outputs.of(preproc_file).publish("region_spectra", [])
    write_spectra(*found, settings)  # Its notes would repeat those about the channels.
    return found[0].publish("region_spectra")


@stage("files", copies=3)
def region_wavelets(
    preproc_file: Path, beamformer_record: Path, settings: WaveletSettings, threads: int
) -> list[Path]:
    """Publish the statistics of each region's wavelet amplitude."""
    if not settings.enabled or not (found := _regions(preproc_file, beamformer_record)):
        return Outputs.of(preproc_file).publish("region_wavelets", [])
    draft, mixed, _, sites = found
    notes = write_wavelets(draft, mixed, sites, settings, threads)
    told = [Note(n.kind, f"In the regions: {n.text}") for n in notes if n.kind == "warning"]
    return draft.publish("region_wavelets", told)
