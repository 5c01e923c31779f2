"""The stage for spectra, band power and the alpha peak."""

from pathlib import Path
from typing import Any

import mne
import numpy as np
import xarray as xr

from eegprep.analysis import alpha
from eegprep.analysis import spectra as science
from eegprep.config.spectra import SpectraSettings
from eegprep.dataset.tables import write_table
from eegprep.notes import Note
from eegprep.readers.derivative import read_cleaned
from eegprep.stages.publishing import Draft, told
from eegprep.stages.sites import CHANNELS, Sites, beyond_source, passband
from eegprep.stages.stage import stage


@stage("files")
def spectra(preproc_file: Path, settings: SpectraSettings) -> list[Path]:
    """Publish each EEG channel's spectrum, band power and peak alpha frequency."""
    draft = Draft.after(preproc_file)
    if not settings.enabled:
        return draft.publish("spectra")
    raw, about = read_cleaned(preproc_file)
    welch, notes = write_spectra(draft, raw, about.sidecar, CHANNELS, settings)
    low, high = passband(raw)
    measured = {name: (a, b) for name, (a, b) in settings.bands.items() if low <= a and b <= high}
    notes += beyond_source(preproc_file, measured)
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
            "peak_alpha_hz": alpha.alpha_peak(
                welch.frequencies, power, welch.windows, passband(raw), settings
            ),
        }
        for name, power in zip(welch.channels, welch.power, strict=True)
    )
    columns = {sites.column: sites.about, "peak_alpha_hz": alpha.DESCRIPTION}
    draft.table(f"{sites.desc('alphaPeak')}_metrics.tsv", columns, peaks, **facts)
    return welch, notes


STAGES = (spectra,)
