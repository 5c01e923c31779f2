"""The stage that computes spectra, band power and the alpha peak, and writes their tables."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import mne
import numpy as np
import xarray as xr

from eegprep.analyses.spectra.measure.alpha import alpha_peak, search_range
from eegprep.analyses.spectra.measure.power import (
    Spectrum,
    band_powers,
    bands_within,
    brain_picks,
    no_window_text,
    power_spectrum,
    select_frequencies,
    window_size,
)
from eegprep.analyses.spectra.stage.conditions import write_condition_spectra
from eegprep.analyses.spectra.stage.tables import (
    Regions,
    band_columns,
    band_rows,
    density_columns,
    welch_entries,
)
from eegprep.cleaning.conditions import find_regions
from eegprep.cleaning.selection import Selection, warn_of_heavy_marks
from eegprep.config.spectra import SpectraSettings
from eegprep.dataset.tables import write_table
from eegprep.errors import RecordingError, listed
from eegprep.notes import Note
from eegprep.stages.publishing import Draft, notes_as_dicts
from eegprep.stages.selection import CleanedData, watched_drop_log
from eegprep.stages.signals import (
    CHANNELS,
    SignalKind,
    notch_loss_notes,
    resampling_loss_notes,
    source_filter_notes,
)
from eegprep.stages.stage import stage

_MULTITAPER_ENTRIES = {"Taper": "Slepian", "Average": "mean"}
_ALPHA_PEAK_COLUMN = (
    "Frequency of the peak in the alpha range that stands highest above the spectrum on both its "
    "sides, interpolated; n/a if none stands out."
)


@stage("files", watch=watched_drop_log)
def spectra(
    preproc_file: Path,
    epochs_file: list[Path] | None,
    settings: SpectraSettings,
    steps: list[str],
    threads: int,
) -> list[Path]:
    """Publish each EEG or iEEG channel's spectrum, band power and peak alpha frequency."""
    draft = Draft.after(preproc_file)
    if not settings.enabled:
        return draft.publish("spectra")
    cleaned = CleanedData(preproc_file, epochs_file, steps)
    raw, selection, notes = cleaned.raw, cleaned.selection, list(cleaned.notes)
    channels = [
        raw.ch_names[k] for k in brain_picks(raw) if raw.ch_names[k] not in raw.info["bads"]
    ]
    if not has_room_for_window(cleaned, selection, channels, settings, notes):
        return draft.publish("spectra", notes)
    notes += warn_of_heavy_marks(selection, channels, "the spectra", jointly=False)
    used = cleaned.data_used_entry("the spectra", channels, "own")
    found = find_regions(settings.regions, channels, True, notes)
    regions = {name: [channels[k] for k in members] for name, members in found.items()}
    welch = write_spectra(
        draft, cleaned, raw, selection, CHANNELS, settings, used, notes, regions, threads
    )
    write_condition_spectra(draft, cleaned, epochs_file, settings, regions, notes, threads)
    _write_spectrogram(draft, welch, settings)

    bands = bands_within(cleaned.passband, settings)
    notes += source_filter_notes(preproc_file, bands)
    upper_edges_hz = {name: high for name, (_, high) in bands.items()}
    notes += resampling_loss_notes(cleaned.resampled_to_hz, upper_edges_hz)
    notes += notch_loss_notes(cleaned.notch_gain, bands)
    return draft.publish("spectra", notes, **used)


def has_room_for_window(
    cleaned: CleanedData,
    selection: Selection,
    channels: list[str],
    settings: SpectraSettings,
    notes: list[Note],
) -> bool:
    """Check that at least one of the channels has enough unbroken good time for a window.

    If none has, ``notes`` gets a warning. Spectra run by default, so this raises `RecordingError`
    only if the user chose their resolution.
    """
    sfreq = cleaned.description.sfreq
    size = window_size(sfreq, settings)
    if any((np.diff(selection.good([name])) >= size).any() for name in channels):
        return True
    cause = no_window_text(size / sfreq)
    if "resolution" in settings.model_fields_set:
        raise RecordingError(f"{cause} Raise spectra.resolution.")
    notes.append(Note("warning", f"{cause} There are no spectra; raise spectra.resolution."))
    return False


def write_spectra(
    draft: Draft,
    cleaned: CleanedData,
    signals: mne.io.BaseRaw,
    selection: Selection,
    kind: SignalKind,
    settings: SpectraSettings,
    used: dict[str, Any],
    notes: list[Note],
    regions: Regions | None = None,
    threads: int = 1,
) -> Spectrum:
    """Compute the spectra of some signals, and write the tables of density, band power and alpha.

    Parameters
    ----------
    draft
        Gets the files.
    cleaned
        The cleaned recording, which gives the pass band and the filter's gain.
    signals
        Its channels, or mixtures of them such as the time courses of brain regions.
    selection
        The time that counts for each signal.
    kind
        What the signals are, which gives the names and units in the files.
    settings
        The settings of the spectra.
    used
        The sidecar's entry on which data were used, from `CleanedData.data_used_entry`.
    notes
        The notes so far. More are added, and all go into the sidecars.
    regions
        Groups of the signals, whose mean band power is given too.

    Returns
    -------
    Spectrum
        The Welch spectrum at all frequencies.
    """
    gain = cleaned.filter_gain
    welch = power_spectrum(
        signals, settings, selection=selection, filter_gain=gain, threads=threads
    )
    densities = {"welch": select_frequencies(welch.frequencies, welch.power, settings, notes)}
    if settings.multitaper:
        smooth = power_spectrum(
            signals, settings, multitaper=True, selection=selection, filter_gain=gain
        )
        densities["multitaper"] = select_frequencies(smooth.frequencies, smooth.power, settings, [])
    powers, total = band_powers(welch, cleaned.passband, settings, notes)
    counts = zip(welch.channels, welch.n_windows, strict=True)
    if lost := [name for name, count in counts if not count and name not in signals.info["bads"]]:
        text = f"Every window of {listed(lost)} touches one of its marks, so it has no spectrum."
        notes.append(Note("warning", text))
    sidecar = {
        **welch_entries(settings),
        "WindowDuration": 1 / welch.frequencies[1],
        "WindowCount": int(welch.n_windows.max()),
        "SoftwareFilters": cleaned.description.sidecar["SoftwareFilters"],
        "DividedByFilterGain": gain is not None,
        **used,
        "Settings": settings.model_dump(mode="json"),
        "Notes": notes_as_dicts(notes),
    }
    for method, (hz, power) in densities.items():
        _write_densities(draft, method, hz, power, welch.channels, kind, sidecar)
    rows = band_rows(welch, powers, total, kind, regions or {})
    table = kind.with_interpolated(band_columns(kind, regions or {}), rows, draft.outputs, regions)
    draft.table(f"{kind.desc('bands')}_metrics.tsv", *table, Regions=regions or {}, **sidecar)
    _write_alpha_peaks(draft, welch, cleaned.passband, settings, kind, sidecar)
    return welch


def _write_densities(
    draft: Draft,
    method: str,
    hz: np.ndarray,
    power: np.ndarray,
    names: list[str],
    kind: SignalKind,
    sidecar: Mapping[str, Any],
) -> None:
    """Write one method's spectrum (signals × frequencies) with a column for each signal."""
    columns = density_columns(names, ["frequency"])
    path = draft.file(
        f"{kind.desc(method)}_psd.tsv",
        Description=f"Power density of each {kind.column}; n/a for a bad one. The filters "
        "shape it outside their pass band.",
        frequency={"Description": "Frequency.", "Units": "Hz"},
        Units=f"{kind.unit}/Hz",
        **{**sidecar, **_MULTITAPER_ENTRIES} if method == "multitaper" else sidecar,
    )
    write_table(path, columns, (dict(zip(columns, row, strict=True)) for row in np.c_[hz, power.T]))


def _write_alpha_peaks(
    draft: Draft,
    welch: Spectrum,
    passband: tuple[float, float],
    settings: SpectraSettings,
    kind: SignalKind,
    sidecar: Mapping[str, Any],
) -> None:
    columns = {kind.column: kind.column_description, "peak_alpha_hz": _ALPHA_PEAK_COLUMN}
    rows = (
        {
            kind.column: name,
            "peak_alpha_hz": alpha_peak(welch.frequencies, power, int(count), passband, settings),
        }
        for name, power, count in zip(welch.channels, welch.power, welch.n_windows, strict=True)
    )
    table = kind.with_interpolated(columns, rows, draft.outputs)
    ending = f"{kind.desc('alphaPeak')}_metrics.tsv"
    draft.table(ending, *table, **sidecar, SearchRange=search_range(settings))


def _write_spectrogram(draft: Draft, welch: Spectrum, settings: SpectraSettings) -> None:
    hz, spectrogram = select_frequencies(welch.frequencies, welch.spectrogram, settings, [])
    power = (("time", "frequency"), spectrogram.astype(np.float32), {"units": "V^2/Hz"})
    views = xr.Dataset({"power": power}, {"time": welch.times, "frequency": hz})
    draft.arrays("desc-spectrogram_views.h5", views, Description="The mean of the good channels.")


STAGES = (spectra,)
WORKFLOW_DOC = """Compute power spectra, band power and the alpha peak of the cleaned data.

Inputs
------
preproc_file
    The header of the cleaned data, from `init_derivatives_wf`.
epochs_file
    Optionally, the list of epochs files, from `init_epochs_wf`. Connect it if ``steps`` has
    ``epochs``, so that the time of dropped epochs is left out, and for the conditions.

Outputs
-------
files
    The published files: the tables of spectra, band power and alpha peaks, and the spectrogram.
"""
