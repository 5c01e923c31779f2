"""Importing a folder of recordings, beside MNE-BIDS."""

import sys

import mne
import numpy as np
from common import table
from measure import measure

PEER = """
import sys, pathlib, mne, mne_bids
for file in sorted(pathlib.Path(sys.argv[1]).iterdir()):
    path = mne_bids.BIDSPath(file.stem, task="t", root=sys.argv[2])
    raw = mne.io.read_raw(file, preload=True, verbose="error")
    mne_bids.write_raw_bids(raw, path, format="BrainVision", allow_preload=True, verbose="error")
"""


def importing(folder):
    (source := folder / "loose").mkdir()
    names = mne.channels.make_standard_montage("biosemi64").ch_names
    data = 1e-5 * np.random.default_rng(0).standard_normal((64, 600_000))
    mne.io.RawArray(data, mne.create_info(names, 1000, "eeg")).export(source / "0.edf")
    for k in range(1, 5):
        (source / f"{k}.edf").hardlink_to(source / "0.edf")
    peer = measure([sys.executable, "-c", PEER, source, folder / "peer"])
    ours = measure([sys.executable, "-m", "eegprep", "import", source, folder / "ours", "--task=t"])
    rows = [
        (
            name,
            f"{cost.seconds:.1f}",
            f"{cost.peak_gb:.2f}",
            f"{cost.seconds / peer.seconds:.2f}",
            f"{cost.peak_gb / peer.peak_gb:.2f}",
        )
        for name, cost in (("eegprep", ours), ("MNE-BIDS", peer))
    ]
    table("Import", ["", "Seconds", "GB", "Time over the peer's", "Memory over the peer's"], rows)
