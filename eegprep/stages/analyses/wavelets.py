"""The stage for wavelet statistics."""

from pathlib import Path
from typing import Any

import mne
import numpy as np

from eegprep.analysis import wavelets as transform
from eegprep.cleaning.layout import eeg_picks, good_spans
from eegprep.cleaning.numerics import each
from eegprep.config.spectra import WaveletSettings
from eegprep.errors import RecordingError
from eegprep.notes import Note
from eegprep.readers.derivative import read_cleaned
from eegprep.stages.publishing import Draft, told
from eegprep.stages.sites import CHANNELS, Sites, passband
from eegprep.stages.stage import stage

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


@stage("files", copies=2)
def wavelets(preproc_file: Path, settings: WaveletSettings, threads: int) -> list[Path]:
    """Publish the statistics of each EEG channel's wavelet amplitude."""
    draft = Draft.after(preproc_file)
    if not settings.enabled:
        return draft.publish("wavelets")
    raw = read_cleaned(preproc_file)[0].load_data()
    return draft.publish("wavelets", write_wavelets(draft, raw, CHANNELS, settings, threads))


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


STAGES = (wavelets,)
