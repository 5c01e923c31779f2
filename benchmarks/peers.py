"""What eegprep is compared with. Each chain takes a recording and returns it cleaned."""

import mne
import numpy as np
from mne_icalabel import label_components
from pyprep import PrepPipeline

BAND_HZ = (0.1, 40.0)
SEED = 42


def filter_alone(raw):
    """The band-pass and average reference that every chain ends with."""
    raw.filter(*BAND_HZ, picks="eeg")
    return raw.set_eeg_reference("average"), []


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


def stock_ica(raw, decim=None):
    """Picard extended Infomax and ICLabel at their defaults, keeping only brain and other."""
    lowpass = 100.0 if raw.info["sfreq"] > 200 else None
    copy = raw.copy().pick("eeg").filter(1.0, lowpass).set_eeg_reference("average")
    ica = mne.preprocessing.ICA(
        method="picard", fit_params={"ortho": False, "extended": True}, random_state=SEED
    )
    ica.fit(copy, decim=decim)
    labels = label_components(copy, ica, method="iclabel")["labels"]
    ica.exclude = [k for k, label in enumerate(labels) if label not in ("brain", "other")]
    return ica.apply(filter_alone(raw)[0])
