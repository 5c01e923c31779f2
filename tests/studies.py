"""Small studies whose events and responses are planted, for tests of designs and statistics."""

import json

import numpy as np
import pandas as pd
import pybv
from inprocess import clean

from eegprep.config import load_config

ONLY_EPOCHS = {
    "steps": ["epochs"],
    "quality.max_artifact_db": "none",
    "epochs.reject_p2p_uv": "none",
}


def write_run(root, stem, uv, names, sfreq, events=()):
    """Add a recording in µV to a dataset. ``events`` are the rows of its events.tsv."""
    labels = [part for part in stem.split("_") if part.startswith(("sub-", "ses-"))]
    folder = root.joinpath(*labels, "eeg")
    folder.mkdir(parents=True, exist_ok=True)
    description = {"Name": "t", "BIDSVersion": "1.10.0"}
    (root / "dataset_description.json").write_text(json.dumps(description))
    pybv.write_brainvision(
        data=1e-6 * uv,
        sfreq=sfreq,
        ch_names=list(names),
        fname_base=f"{stem}_eeg",
        folder_out=folder,
    )
    if len(events):
        table = pd.DataFrame(events)
        table.insert(1, "duration", table.pop("duration") if "duration" in table else 0)
        table.to_csv(folder / f"{stem}_events.tsv", sep="\t", index=False, na_rep="n/a")
    return folder / f"{stem}_eeg.vhdr"


def plant(row, sfreq, start_s, end_s, uv):
    """Add a level to a channel from one time to another, both included."""
    row[round(start_s * sfreq) : round(end_s * sfreq) + 1] += uv


def faint_noise(n_channels, seconds, sfreq, seed=0, uv=1.0):
    return uv * np.random.default_rng(seed).standard_normal((n_channels, round(seconds * sfreq)))


def run_workflow(file, out, settings, preset="erp", path=None):
    """Cut and analyse one recording without cleaning it, and return its outputs."""
    return clean([file], out, load_config(preset, path, ONLY_EPOCHS | settings))
