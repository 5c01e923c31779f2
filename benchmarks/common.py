"""What the benchmarks share."""

import logging
import os
import shutil
from pathlib import Path

import mne
import numpy as np
from peers import filter_alone

import eegprep
from eegprep.config import load_config
from eegprep.config.migration import FORMAT_1_CLEANING
from eegprep.dataset.outputs import Outputs
from eegprep.readers.bids import read_recording
from eegprep.report.results import Results
from eegprep.simulate import simulate_recording, write_recording
from eegprep.workflows import init_preproc_wf

NO_REPAIR = {"repair.enabled": False}
AS_FIRST_RELEASE = {
    f"{section}.{key}": value
    for section, values in FORMAT_1_CLEANING.items()
    for key, value in values.items()
}


def table(title, columns, rows):
    lines = [columns, ["---"] * len(columns), *rows]
    print(
        f"\n### {title}\n",
        *("| " + " | ".join(map(str, line)) + " |" for line in lines),
        sep="\n",
        flush=True,
    )


def simulate(folder, montage="biosemi64", minutes=10, seed=100):
    """Write the dataset on which speed is measured; return its simulation and its header file."""
    simulation = simulate_recording(seed, montage=montage, duration_s=60 * minutes, sfreq=512)
    return simulation, write_recording(simulation.raw, folder / "bids", "01", "bench")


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


def clean(raw, folder, overrides=None, preset="erp"):
    """Run one recording's workflow without its analyses; return its data and its results."""
    place = folder / "single"
    shutil.rmtree(place, ignore_errors=True)
    header = write_recording(raw, place / "bids", "01", "bench")
    steps = [s for s in load_config(preset).steps if s != "epochs" or len(raw.annotations)]
    config = load_config(preset, overrides={"steps": steps} | (overrides or {}))
    workflow = init_preproc_wf(config, place / "out", analyses=False)
    workflow.base_dir, workflow.inputs.inputnode.eeg_file = str(place), str(header)
    logging.getLogger("nipype.workflow").setLevel("ERROR")
    workflow.run()
    outputs = Outputs(place / "out", "sub-01_task-bench")
    data = mne.io.read_raw_brainvision(outputs.path("desc-preproc_eeg.vhdr"), preload=True)
    return data, Results(outputs)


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
