"""Stages for spectra and wavelet statistics."""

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

_BANDS = {
    "channel": "An EEG channel; its values are n/a if it is bad.",
    "band": "The name of the band in spectra.bands.",
    "power_uv2": "The integral of the Welch spectrum over the band, in uV^2.",
    "relative_power": "That over the integral from the lowest edge of a band to the highest.",
}
_PEAKS = {
    "channel": "An EEG channel.",
    "peak_alpha_hz": "Frequency of the peak in spectra.alpha_hz that stands highest above the "
    "aperiodic background, interpolated; n/a if none stands out.",
}
_STATISTICS = {
    "channel": "An EEG channel; its values are n/a if it is bad.",
    "frequency": "The wavelet's frequency in Hz.",
    "mean": "Mean amplitude of the z-scored channel under a Morlet wavelet of unit energy, whose "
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


def _passband(raw: mne.io.BaseRaw) -> tuple[float, float]:
    return raw.info["highpass"], raw.info["lowpass"]


@stage("files")
def spectra(preproc_file: Path, settings: SpectraSettings) -> list[Path]:
    """Publish each EEG channel's spectrum, band power and peak alpha frequency."""
    draft, notes = Draft.after(preproc_file), list[Note]()
    if not settings.enabled:
        return draft.publish("spectra")
    raw, about = read_cleaned(preproc_file)
    welch = science.spectrum(raw, settings)
    times, picture = (
        welch.times,
        science.in_range(welch.frequencies, welch.spectrogram, settings, notes),
    )
    powers, total = science.band_powers(welch, _passband(raw), settings, notes)
    facts = {
        "Overlap": 0.5,
        "WindowDuration": 1 / welch.frequencies[1],
        "WindowCount": welch.windows,
        "SoftwareFilters": about.sidecar["SoftwareFilters"],
        "Settings": settings.model_dump(mode="json"),
        "Notes": told(notes),
    }
    _write_psd(draft, "welch", welch, settings, facts | {"Taper": "Hann"})
    if settings.multitaper:
        found = science.spectrum(raw, settings, multitaper=True)
        _write_psd(draft, "multitaper", found, settings, facts | {"Taper": "Slepian"})

    rows = (
        {"channel": name, "band": band, "power_uv2": 1e12 * power[k]}
        | {"relative_power": power[k] / total[k] if total[k] > 0 else None}
        for band, power in powers.items()
        for k, name in enumerate(welch.channels)
    )
    draft.table("desc-bands_metrics.tsv", _BANDS, rows, **facts)
    peaks = (
        {
            "channel": name,
            "peak_alpha_hz": science.alpha_peak(welch, power, _passband(raw), settings),
        }
        for name, power in zip(welch.channels, welch.power, strict=True)
    )
    draft.table("desc-alphaPeak_metrics.tsv", _PEAKS, peaks, **facts)
    power = (("time", "frequency"), picture[1].astype(np.float32), {"units": "V^2/Hz"})
    views = xr.Dataset({"power": power}, {"time": times, "frequency": picture[0]})
    draft.arrays("desc-spectrogram_views.h5", views, Description="The mean of the good channels.")
    return draft.publish("spectra", notes)


def _write_psd(
    draft: Draft,
    desc: str,
    found: science.Spectrum,
    settings: SpectraSettings,
    facts: dict[str, Any],
) -> None:
    hz, power = science.in_range(found.frequencies, found.power, settings, [])
    path = draft.file(
        f"desc-{desc}_psd.tsv",
        Description="Power density of each EEG channel; n/a for a bad one. The filters shape it "
        "outside their pass band.",
        frequency={"Description": "Frequency.", "Units": "Hz"},
        Units="V^2/Hz",
        **facts,
    )
    columns = ["frequency", *(f"{c} (channel)" if c == "frequency" else c for c in found.channels)]
    write_table(path, columns, (dict(zip(columns, row, strict=True)) for row in np.c_[hz, power.T]))


@stage("files", copies=2)
def wavelets(preproc_file: Path, settings: WaveletSettings, threads: int) -> list[Path]:
    """Publish the statistics of each EEG channel's wavelet amplitude."""
    draft, notes = Draft.after(preproc_file), list[Note]()
    if not settings.enabled:
        return draft.publish("wavelets")
    raw, about = read_cleaned(preproc_file)
    hz = transform.frequencies(settings, about.sfreq, _passband(raw), notes)
    spans, picks = good_spans(raw), eeg_picks(raw, bad=True)
    if not len(spans):
        raise RecordingError("All the time is marked bad, so there are no wavelet statistics.")
    data = raw.get_data(picks)

    def one(index: int) -> list[dict[str, Any]]:
        name, pieces = raw.ch_names[picks[index]], [data[index, a:b] for a, b in spans]
        rows: list[dict[str, Any]] = [{"channel": name, "frequency": each} for each in hz]
        if name not in raw.info["bads"] and np.ptp(np.concatenate(pieces)) > 0:
            for row, values in zip(
                rows, transform.amplitudes(pieces, about.sfreq, hz), strict=True
            ):
                row |= transform.describe(values, about.sfreq / row["frequency"], settings.fit)
        return rows

    rows = [row for channel in each(one, range(len(picks)), threads) for row in channel]
    if short := [row["frequency"] for row in rows if "n_samples" in row and "mean" not in row]:
        text = f"The good stretches are too short for wavelets of {max(short):.3g} Hz and below."
        notes.append(Note("warning", text))
    if failed := sum(settings.fit and "mean" in row and "ew_a" not in row for row in rows):
        notes.append(Note("warning", f"{failed} of {len(rows)} Weibull fits failed, and are n/a."))
    facts = {"Settings": settings.model_dump(mode="json"), "SamplingFrequency": about.sfreq}
    draft.table("desc-wavelets_metrics.tsv", _STATISTICS, rows, **facts, Notes=told(notes))
    return draft.publish("wavelets", notes)
