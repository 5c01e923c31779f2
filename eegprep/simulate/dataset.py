"""Simulated recordings as a BIDS dataset."""

from pathlib import Path

import mne
import mne_bids
import numpy as np
import pandas as pd
from scipy.io import wavfile

from eegprep.dataset.sidecars import write_json
from eegprep.dataset.tables import read_table, write_table
from eegprep.simulate.clinical import simulate_routine
from eegprep.simulate.intracranial import TRACKING_HZ, simulate_arena
from eegprep.simulate.recording import simulate_recording
from eegprep.simulate.sleep import simulate_sleep
from eegprep.simulate.tagging import SOUND_RATE, simulate_ffr, simulate_fpvs, vowel


def write_recording(raw: mne.io.BaseRaw, root: Path, subject: str, task: str, **more: str) -> Path:
    """Add a recording to a dataset, as BrainVision, and return its header file.

    Further keywords are entities of `mne_bids.BIDSPath`, such as ``run``.
    """
    kind = "ieeg" if "seeg" in raw else "eeg"
    path = mne_bids.BIDSPath(subject=subject, task=task, datatype=kind, root=root, **more)
    written = mne_bids.write_raw_bids(
        raw, path, format="BrainVision", allow_preload=True, overwrite=True, verbose="error"
    )
    return Path(written.fpath)


def write_ffr(raw: mne.io.BaseRaw, root: Path, subject: str) -> Path:
    """Add a recording from `simulate_ffr` with its stimulus, and return its header file."""
    header = write_recording(raw, root, subject, "ffr")
    (root / "stimuli").mkdir(exist_ok=True)
    sound = np.round(30_000 * vowel(SOUND_RATE)[0]).astype(np.int16)
    for name, sign in (("positive", 1), ("negative", -1)):
        wavfile.write(root / "stimuli" / f"{name}.wav", SOUND_RATE, sign * sound)
    table = read_table(header.with_name(header.name.replace("eeg.vhdr", "events.tsv")), ["onset"])
    rows = (row | {"stim_file": f"{row['trial_type']}.wav"} for row in table.rows)
    write_table(table.path, [*table.columns, "stim_file"], rows)
    return header


def write_tracking(header: Path, points: np.ndarray) -> None:
    """Add a path from `simulate_path` to a recording."""
    stem = header.name.rpartition("_")[0] + "_recording-position_physio"
    table = pd.DataFrame(points).round(2)
    table.to_csv(
        header.with_name(f"{stem}.tsv.gz"), sep="\t", header=False, index=False, na_rep="n/a"
    )
    sidecar = {"SamplingFrequency": TRACKING_HZ, "StartTime": 0, "Columns": ["x", "y"]}
    write_json(header.with_name(f"{stem}.json"), sidecar | {axis: {"Units": "cm"} for axis in "xy"})


def demo_name(task: str) -> str:
    """The name in the description of a demo dataset."""
    return f"eegprep demo: simulated {task}"


def write_demo_dataset(root: Path, task: str) -> None:
    """Write two participants of a demo's task. ``routine`` has a third, who is too short."""
    for seed, subject in enumerate(("01", "02"), start=1):
        if task == "ffr":
            write_ffr(simulate_ffr(seed), root, subject)
        elif task == "routine":
            write_recording(simulate_routine(seed), root, subject, task)
        elif task == "arena":
            depth, path = simulate_arena(seed, is_round=seed == 2)
            write_tracking(write_recording(depth.raw, root, subject, task), path)
        elif task == "sleep":
            write_recording(simulate_sleep(seed).raw, root, subject, task)
        elif task == "tagging":
            write_recording(simulate_fpvs(seed), root, subject, task)
        else:
            raw = simulate_recording(
                seed, duration_s=150, evoked=2.0 if task == "oddball" else 0
            ).raw
            write_recording(raw, root, subject, task)
    if task == "routine":
        write_recording(simulate_routine(3, 600), root, "03", task)
    mne_bids.make_dataset_description(
        path=root, name=demo_name(task), overwrite=True, verbose="error"
    )
