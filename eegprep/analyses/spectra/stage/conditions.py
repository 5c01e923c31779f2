"""Writing the spectra and the band power of each condition."""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from eegprep.analyses.spectra.measure.conditions import (
    condition_spectra,
    crop_to_window,
    epoch_window_size,
    good_parts,
)
from eegprep.analyses.spectra.measure.power import (
    Spectrum,
    band_powers,
    bands_within,
    select_frequencies,
    window_size,
)
from eegprep.analyses.spectra.stage.tables import (
    Regions,
    band_columns,
    band_rows,
    density_columns,
    welch_entries,
)
from eegprep.cleaning.blocks import find_blocks
from eegprep.config.epochs import EpochSettings
from eegprep.config.spectra import SpectraSettings
from eegprep.dataset.tables import write_table
from eegprep.errors import listed
from eegprep.notes import Note
from eegprep.stages.publishing import Draft, notes_as_dicts
from eegprep.stages.selection import CleanedData, Epoched, epoch_span_s
from eegprep.stages.signals import CHANNELS

_MAX_CONDITIONS = 32
_MIN_WINDOW_S = 0.25
_STEP = "the spectrum of each condition"


def spectra_of_conditions(
    cleaned: CleanedData,
    epochs_file: list[Path] | None,
    settings: SpectraSettings,
    notes: list[Note],
    threads: int = 1,
) -> tuple[dict[str, Spectrum], str]:
    """Compute the spectrum of each condition, and say if they come from "epochs" or "blocks".

    Around events, a condition is its kept epochs. Otherwise it is the good time of its blocks.
    There are no spectra if the recording has no conditions that allow one.
    """
    if not settings.by_condition:
        return {}, ""
    sfreq, epoched = cleaned.description.sfreq, Epoched(epochs_file) if epochs_file else None
    if epoched and epoched.log["Settings"]["kind"] != "fixed":
        source, spans = "epochs", _epoch_spans(epoched, sfreq, settings)
        size = epoch_window_size(spans, sfreq, settings)
    else:
        design = EpochSettings.model_validate(epoched.log["Settings"] if epoched else {})
        source, spans = "blocks", _block_spans(cleaned, design, settings)
        size = window_size(sfreq, settings)
    # These two raise if the user asked for it. Otherwise nobody expects it, so no note is kept.
    if not spans:
        settings.skip("The recording has no blocks or trials", _STEP, "window")
        return {}, ""
    if size < min(_MIN_WINDOW_S * sfreq, window_size(sfreq, settings)):
        cause = f"The epochs hold under {_MIN_WINDOW_S:g} s to analyse"
        settings.skip(cause, _STEP, "by_condition", "window")
        return {}, ""
    if len(spans) > _MAX_CONDITIONS and "by_condition" not in settings.model_fields_set:
        cause = f"There are over {_MAX_CONDITIONS} conditions and spectra.by_condition is not set"
        notes.append(settings.skip(cause, _STEP))
        return {}, ""
    spectra = condition_spectra(
        cleaned.raw, spans, size, cleaned.selection, settings, cleaned.filter_gain, notes, threads
    )
    return spectra, source


def write_condition_spectra(
    draft: Draft,
    cleaned: CleanedData,
    epochs_file: list[Path] | None,
    settings: SpectraSettings,
    regions: Regions,
    notes: list[Note],
    threads: int = 1,
) -> None:
    """Write the spectra and band power of the conditions, if the recording has any."""
    spectra, source = spectra_of_conditions(cleaned, epochs_file, settings, notes, threads)
    if not spectra:
        return
    step_hz = float(next(iter(spectra.values())).frequencies[1])
    # A window must hold a whole cycle of a band's lowest frequency.
    bands = bands_within(cleaned.passband, settings)
    usable = {name: band for name, band in bands.items() if band[0] >= 0.99 * step_hz}
    if too_slow := [name for name in bands if name not in usable]:
        text = f"Windows of {1 / step_hz:.3g} s are too short for {listed(too_slow)}, so the"
        notes.append(Note("adapted", f"{text} conditions' band power leaves that out."))
    if usable:
        sidecar: dict[str, Any] = {
            "ConditionsFrom": source,
            **welch_entries(settings),
            "WindowDuration": 1 / step_hz,
            "WindowCounts": {name: int(each.n_windows.max()) for name, each in spectra.items()},
            "Regions": regions,
            "Settings": settings.model_dump(mode="json"),
            "Notes": notes_as_dicts(notes),
        }
        _write_densities(draft, spectra, settings, sidecar)
        in_windows = settings.model_copy(update={"bands": usable})
        rows = (
            {"condition": name} | row
            for name, each in spectra.items()
            for row in band_rows(
                each, *band_powers(each, cleaned.passband, in_windows, []), CHANNELS, regions
            )
        )
        columns = {"condition": "The condition."} | band_columns(CHANNELS, regions)
        table = CHANNELS.with_interpolated(columns, rows, draft.outputs, regions)
        draft.table("desc-conditionBands_metrics.tsv", *table, **sidecar)


def _epoch_spans(
    epoched: Epoched, sfreq: float, settings: SpectraSettings
) -> dict[str, np.ndarray]:
    """The sample intervals of each condition's kept epochs."""
    times_s = defaultdict(list)
    for trial in epoched.trials():
        if trial["kept"] == "true":
            span_s = epoch_span_s(trial, epoched.log, sfreq)
            times_s[trial["condition"]].append((float(trial["onset"]), *span_s))
    samples = {name: np.round(sfreq * np.array(each)).astype(int) for name, each in times_s.items()}
    return {
        name: crop_to_window(each[:, 1:], each[:, 0], sfreq, settings)
        for name, each in sorted(samples.items())
    }


def _block_spans(
    cleaned: CleanedData, design: EpochSettings, settings: SpectraSettings
) -> dict[str, np.ndarray]:
    """The sample intervals of the good time in each condition's blocks."""
    sfreq, times_s = cleaned.description.sfreq, defaultdict(list)
    for block in find_blocks(cleaned.description.events, design, cleaned.raw.n_times / sfreq, []):
        times_s[block.condition].append((block.start_s, block.end_s))
    samples = {name: np.round(sfreq * np.array(each)).astype(int) for name, each in times_s.items()}
    return {
        name: good_parts(crop_to_window(each, each[:, 0], sfreq, settings), cleaned.selection)
        for name, each in sorted(samples.items())
    }


def _write_densities(
    draft: Draft,
    spectra: Mapping[str, Spectrum],
    settings: SpectraSettings,
    sidecar: Mapping[str, Any],
) -> None:
    """Write the spectra with a column for each channel, one condition below the other."""
    columns = density_columns(next(iter(spectra.values())).channels, ["condition", "frequency"])
    path = draft.file(
        "desc-conditionWelch_psd.tsv",
        Description="Power density of each channel in each condition; n/a for a bad channel.",
        condition={"Description": "The condition."},
        frequency={"Description": "Frequency.", "Units": "Hz"},
        Units="V^2/Hz",
        **sidecar,
    )
    rows = []
    for name, spectrum in spectra.items():
        hz, power = select_frequencies(spectrum.frequencies, spectrum.power, settings, [])
        rows += [dict(zip(columns, (name, *row), strict=True)) for row in np.c_[hz, power.T]]
    write_table(path, columns, rows)
