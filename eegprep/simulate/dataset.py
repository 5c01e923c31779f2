"""Simulated recordings as a BIDS dataset."""

from pathlib import Path

import mne
import mne_bids

from eegprep.simulate.recording import simulate_recording


def write_recording(raw: mne.io.BaseRaw, root: Path, subject: str, task: str, **more: str) -> Path:
    """Add a recording to a dataset, as BrainVision, and return its header file.

    Further keywords are entities of `mne_bids.BIDSPath`, such as ``run``.
    """
    path = mne_bids.BIDSPath(subject=subject, task=task, datatype="eeg", root=root, **more)
    written = mne_bids.write_raw_bids(
        raw, path, format="BrainVision", allow_preload=True, overwrite=True, verbose="error"
    )
    return Path(written.fpath)


def demo_name(evoked: bool) -> str:
    """The name in the description of a demo dataset."""
    return f"eegprep demo: simulated {'oddball task' if evoked else 'rest'}"


def write_demo_dataset(root: Path, evoked: bool = True) -> None:
    """Write two participants, with an oddball task or at rest."""
    for seed, subject in enumerate(("01", "02"), start=1):
        raw = simulate_recording(seed, duration_s=150, evoked=evoked).raw
        write_recording(raw, root, subject, "oddball" if evoked else "rest")
    mne_bids.make_dataset_description(
        path=root, name=demo_name(evoked), overwrite=True, verbose="error"
    )
