"""What the benchmarks share."""

import os
from pathlib import Path

import mne
import numpy as np
from peers import filter_alone

import eegprep
from eegprep.config import load_config
from eegprep.readers.bids import read_recording
from eegprep.simulate import write_recording


def table(title, columns, rows):
    lines = [columns, ["---"] * len(columns), *rows]
    print(
        f"\n### {title}\n",
        *("| " + " | ".join(map(str, line)) + " |" for line in lines),
        sep="\n",
        flush=True,
    )


def true_signal(simulation):
    """The brain signal in the band and reference that every chain ends with."""
    return filter_alone(
        mne.io.RawArray(simulation.brain.astype(float), simulation.raw.info)
    ).get_data()


def error_db(data, truth):
    return 10 * np.log10(((data - truth) ** 2).sum() / (truth**2).sum())


def ours(raws, folder, overrides=None, name="out"):
    """Run the erp preset on recordings, as a user would; return each one's derivative folder."""
    if not (folder / "bids").exists():
        for k, raw in enumerate(raws):
            write_recording(raw, folder / "bids", f"{k:02}", "bench")
    steps = [step for step in load_config("erp").steps if step != "epochs"]
    settings = {"steps": steps} | (overrides or {})
    options = {"work_dir": folder / "work", "skip_bids_validation": True, "quiet": True}
    result = eegprep.run(
        folder / "bids", folder / name, preset="erp", overrides=settings, **options
    )
    if result.failed:
        raise RuntimeError(result.failed)
    return [folder / name / f"sub-{k:02}" / "eeg" for k in range(len(raws))]


def cleaned(folder):
    return mne.io.read_raw_brainvision(next(folder.glob("*desc-preproc_eeg.vhdr"))).get_data()


def real_recordings():
    """The EEG channels of the real recordings that have 19 or more, without their padded ends."""
    root = Path(os.environ["EEGPREP_TEST_DATA"]) / "bids"
    recordings = {}
    for dataset in ("motor", "attention", "arithmetic"):
        for file in sorted((root / dataset).glob("sub-*/eeg/*_eeg.[ev][dh][fd]*")):
            raw = read_recording(file).to_raw().pick("eeg")
            raw.crop(0, raw.times[-1] - 2.1).set_annotations(None)
            recordings[f"{dataset} {file.stem[4:-4].replace('_task-', ' ')}"] = raw
    return recordings
