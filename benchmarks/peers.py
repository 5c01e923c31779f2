"""What eegprep is compared with. Each chain takes a recording and returns it cleaned."""

import pickle
import sys
import time
from pathlib import Path

import mne
import mne_bids
import numpy as np
from mne_icalabel import label_components
from pyprep import PrepPipeline

BAND_HZ = (0.1, 40.0)
SEED = 42
FILTERING, STOCK, DECIMATED = "Filtering alone", "Stock", "Stock, ICA on every 4th sample"


def filter_alone(raw, band_hz=BAND_HZ):
    """The band-pass and average reference that every chain ends with."""
    raw.filter(*band_hz, picks="eeg")
    return raw.set_eeg_reference("average")


def stock_prep(raw):
    """pyprep's PrepPipeline at its defaults; returns the data and the channels it replaced."""
    line = raw.info["line_freq"]
    params = {
        "ref_chs": "eeg",
        "reref_chs": "eeg",
        "line_freqs": np.arange(line, raw.info["sfreq"] / 2, line),
    }
    prep = PrepPipeline(raw, params, raw.get_montage(), random_state=SEED).fit()
    cleaned = prep.raw
    cleaned.info["bads"] = []
    return cleaned, sorted(prep.interpolated_channels)


def stock_ica(raw, decim=None, band_hz=BAND_HZ):
    """Picard extended Infomax and ICLabel at their defaults, keeping only brain and other."""
    lowpass = 100.0 if raw.info["sfreq"] > 200 else None
    copy = raw.copy().pick("eeg").filter(1.0, lowpass).set_eeg_reference("average")
    ica = mne.preprocessing.ICA(
        method="picard", fit_params={"ortho": False, "extended": True}, random_state=SEED
    )
    ica.fit(copy, decim=decim)
    labels = label_components(copy, ica, method="iclabel")["labels"]
    ica.exclude = [k for k, label in enumerate(labels) if label not in ("brain", "other")]
    return ica.apply(filter_alone(raw, band_hz))


def stock(raw):
    """Stock cleaning with the full ICA fit and with every fourth sample, after one shared PREP.

    Returns the cleaned data and the seconds of each, and the channels that PREP replaced.
    """
    started = time.monotonic()
    prepared, replaced = stock_prep(raw)
    prep_s, results = time.monotonic() - started, {}
    for name, decim in ((DECIMATED, 4), (STOCK, None)):
        started = time.monotonic()
        cleaned = stock_ica(prepared.copy() if decim else prepared, decim)
        results[name] = (cleaned.get_data().astype(np.float32), prep_s + time.monotonic() - started)
    return results, replaced


def asr(raw):
    """meegkit's ASR with a cutoff of 20, calibrated on the band-passed recording itself."""
    from meegkit.asr import ASR

    data, size = raw.get_data(), round(raw.info["sfreq"])
    model = ASR(sfreq=raw.info["sfreq"], cutoff=20)
    model.fit(1e6 * data)
    starts = range(0, data.shape[1], size)
    cleaned = np.hstack([model.transform(1e6 * data[:, k : k + size]) for k in starts])
    return mne.io.RawArray(1e-6 * cleaned, raw.info).set_eeg_reference("average")


def main(chain, header, folder):
    """Run a chain in a process of its own, so that its memory can be measured."""
    mne.set_log_level("error")
    path = mne_bids.get_bids_path_from_fname(header)
    raw = mne_bids.read_raw_bids(path).load_data()
    started = time.monotonic()
    if chain == "stock":
        results = stock(raw)[0]
    else:
        data = filter_alone(raw).get_data()
        results = {FILTERING: (data, time.monotonic() - started)}
    Path(folder, f"{chain}.pickle").write_bytes(pickle.dumps(results))


if __name__ == "__main__":
    main(*sys.argv[1:])
