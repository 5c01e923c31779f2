"""Stages for spectra and wavelet statistics."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
import numpy as np
import xarray as xr

from eegprep.analysis import spectra as science
from eegprep.analysis import wavelets as transform
from eegprep.cleaning.layout import eeg_picks, good_spans
from eegprep.cleaning.numerics import each
from eegprep.config.spectra import SpectraSettings, WaveletSettings
from eegprep.dataset.tables import write_table
from eegprep.errors import RecordingError
from eegprep.notes import Note
from eegprep.readers.derivative import read_cleaned
from eegprep.stages.publishing import Draft, told
from eegprep.stages.stage import stage

_PEAK = (
    "Frequency of the peak in spectra.alpha_hz that stands highest above the aperiodic background, "
    "interpolated; n/a if none stands out."
)
_STATISTICS = {
    "frequency": "The wavelet's frequency in Hz.",
    "mean": "Mean amplitude of the z-scored signal under a Morlet wavelet of unit energy, whose "
    "time SD is one period. It grows with the root of the sampling rate.",
    "median": "Median of the amplitude.",
    "sd": "Its standard deviation, with ddof 1.",
    "skew": "Its skewness, corrected for bias.",
    "kurtosis": "Its excess kurtosis, corrected for bias.",
    **{
        f"ew_{name}": f"Parameter {name} of scipy.stats.exponweib, fitted by maximum likelihood."
        for name in ("a", "c", "loc", "scale")
    },
    "ew_cvm": "Cramér-von Mises statistic of that fit on all samples, which are not independent.",
    "ew_p": "p of that test on n_effective evenly spaced samples. It is conservative, because the "
    "parameters were fitted to the same data.",
    "n_samples": "The samples in good time, without three SDs at the ends of each stretch.",
    "n_effective": "How many independent samples they are worth.",
}


@dataclass(frozen=True)
class Sites:
    """What the signals are, channels or regions, and how their tables say so."""

    prefix: str
    column: str
    about: str
    unit: str
    """Of the signals' square."""
    power_column: str
    power_unit: str
    power_scale: float

    def desc(self, name: str) -> str:
        """The entity of a file."""
        return f"desc-{self.prefix}{name[0].upper()}{name[1:]}" if self.prefix else f"desc-{name}"


_CHANNELS = Sites(
    "",
    "channel",
    "An EEG channel; its values are n/a if it is bad.",
    "V^2",
    "power_uv2",
    "uV^2",
    1e12,
)


def passband(raw: mne.io.BaseRaw) -> tuple[float, float]:
    """The frequencies that filtering has left."""
    return raw.info["highpass"], raw.info["lowpass"]


@stage("files")
def spectra(preproc_file: Path, settings: SpectraSettings) -> list[Path]:
    """Publish each EEG channel's spectrum, band power and peak alpha frequency."""
    draft = Draft.after(preproc_file)
    if not settings.enabled:
        return draft.publish("spectra")
    raw, about = read_cleaned(preproc_file)
    welch, notes = write_spectra(draft, raw, about.sidecar, _CHANNELS, settings)
    hz, picture = science.in_range(welch.frequencies, welch.spectrogram, settings, [])
    power = (("time", "frequency"), picture.astype(np.float32), {"units": "V^2/Hz"})
    views = xr.Dataset({"power": power}, {"time": welch.times, "frequency": hz})
    draft.arrays("desc-spectrogram_views.h5", views, Description="The mean of the good channels.")
    return draft.publish("spectra", notes)


def write_spectra(
    draft: Draft,
    raw: mne.io.BaseRaw,
    sidecar: dict[str, Any],
    sites: Sites,
    settings: SpectraSettings,
) -> tuple[science.Spectrum, list[Note]]:
    """Draft the tables. ``sidecar`` is that of the cleaned data."""
    notes, welch = list[Note](), science.spectrum(raw, settings)
    spectra = {("welch", "Hann"): science.in_range(welch.frequencies, welch.power, settings, notes)}
    if settings.multitaper:
        found = science.spectrum(raw, settings, multitaper=True)
        spectra["multitaper", "Slepian"] = science.in_range(
            found.frequencies, found.power, settings, []
        )
    powers, total = science.band_powers(welch, passband(raw), settings, notes)
    facts = {
        "Overlap": 0.5,
        "WindowDuration": 1 / welch.frequencies[1],
        "WindowCount": welch.windows,
        "SoftwareFilters": sidecar["SoftwareFilters"],
        "Settings": settings.model_dump(mode="json"),
        "Notes": told(notes),
    }
    names = ["frequency", *(f"{c} (channel)" if c == "frequency" else c for c in welch.channels)]
    for (method, taper), (hz, power) in spectra.items():
        path = draft.file(
            f"{sites.desc(method)}_psd.tsv",
            Description=f"Power density of each {sites.column}; n/a for a bad one. The filters "
            "shape it outside their pass band.",
            frequency={"Description": "Frequency.", "Units": "Hz"},
            Units=f"{sites.unit}/Hz",
            Taper=taper,
            **facts,
        )
        write_table(path, names, (dict(zip(names, row, strict=True)) for row in np.c_[hz, power.T]))

    columns = {
        sites.column: sites.about,
        "band": "The name of the band in spectra.bands.",
        sites.power_column: f"The Welch spectrum's integral over the band, in {sites.power_unit}.",
        "relative_power": "That over the integral from the lowest edge of a band to the highest.",
    }
    rows = (
        {sites.column: name, "band": band, sites.power_column: sites.power_scale * power[k]}
        | {"relative_power": power[k] / total[k] if total[k] > 0 else None}
        for band, power in powers.items()
        for k, name in enumerate(welch.channels)
    )
    draft.table(f"{sites.desc('bands')}_metrics.tsv", columns, rows, **facts)
    peaks = (
        {
            sites.column: name,
            "peak_alpha_hz": science.alpha_peak(welch, power, passband(raw), settings),
        }
        for name, power in zip(welch.channels, welch.power, strict=True)
    )
    columns = {sites.column: sites.about, "peak_alpha_hz": _PEAK}
    draft.table(f"{sites.desc('alphaPeak')}_metrics.tsv", columns, peaks, **facts)
    return welch, notes


@stage("files", copies=2)
def wavelets(preproc_file: Path, settings: WaveletSettings, threads: int) -> list[Path]:
    """Publish the statistics of each EEG channel's wavelet amplitude."""
    draft = Draft.after(preproc_file)
    if not settings.enabled:
        return draft.publish("wavelets")
    raw = read_cleaned(preproc_file)[0].load_data()
    return draft.publish("wavelets", write_wavelets(draft, raw, _CHANNELS, settings, threads))


def write_wavelets(
    draft: Draft, raw: mne.io.BaseRaw, sites: Sites, settings: WaveletSettings, threads: int
) -> list[Note]:
    """Draft the table. One signal is read at a time."""
    notes, sfreq, spans = list[Note](), raw.info["sfreq"], good_spans(raw)
    hz = transform.frequencies(settings, sfreq, passband(raw), notes)
    if not len(spans):
        raise RecordingError("All the time is marked bad, so there are no wavelet statistics.")

    def one(pick: int) -> list[dict[str, Any]]:
        name, data = raw.ch_names[pick], raw[pick][0][0]
        pieces = [data[a:b] for a, b in spans]
        rows: list[dict[str, Any]] = [{sites.column: name, "frequency": each} for each in hz]
        if name not in raw.info["bads"] and np.ptp(np.concatenate(pieces)) > 0:
            for row, values in zip(rows, transform.amplitudes(pieces, sfreq, hz), strict=True):
                row |= transform.describe(values, sfreq / row["frequency"], settings.fit)
        return rows

    rows = [row for site in each(one, eeg_picks(raw, bad=True), threads) for row in site]
    if short := [row["frequency"] for row in rows if "n_samples" in row and "mean" not in row]:
        text = f"The good stretches are too short for wavelets of {max(short):.3g} Hz and below."
        notes.append(Note("warning", text))
    if failed := sum(settings.fit and "mean" in row and "ew_a" not in row for row in rows):
        notes.append(Note("warning", f"{failed} of {len(rows)} Weibull fits failed, and are n/a."))
    facts = {"Settings": settings.model_dump(mode="json"), "SamplingFrequency": sfreq}
    columns = {sites.column: sites.about} | _STATISTICS
    draft.table(f"{sites.desc('wavelets')}_metrics.tsv", columns, rows, **facts, Notes=told(notes))
    return notes
