"""Writing simulated recordings as a BIDS dataset."""

from pathlib import Path

import mne
import mne_bids

from eegprep import registry
from eegprep.simulate.clinical import simulate_routine
from eegprep.simulate.recording import simulate_recording


def write_recording(
    raw: mne.io.BaseRaw, root: Path, subject: str, task: str, **entities: str
) -> Path:
    """Add a recording to a dataset, as BrainVision, and return its header file.

    Further keywords are entities of `mne_bids.BIDSPath`, such as ``run``.
    """
    datatype = "ieeg" if "seeg" in raw else "eeg"
    path = mne_bids.BIDSPath(subject=subject, task=task, datatype=datatype, root=root, **entities)
    written = mne_bids.write_raw_bids(
        raw, path, format="BrainVision", allow_preload=True, overwrite=True, verbose="error"
    )
    return Path(written.fpath)


def demo_name(task: str) -> str:
    """Return the name that a demo dataset has in its dataset_description.json."""
    return f"eegprep demo: simulated {task}"


def write_demo_dataset(root: Path, task: str, n_participants: int = 2) -> None:
    """Write a BIDS dataset with simulated participants of a demo's task.

    An analysis that has a demo for the task simulates them. ``routine`` gives hospital recordings,
    with one more participant whose recording is too short. Any other task gives resting EEG.
    """
    demos = {demo.TASK: demo for demo in registry.modules("demo")}
    for seed in range(1, n_participants + 1):
        subject = f"{seed:02}"
        if task in demos:
            demos[task].write_participant(root, subject, seed)
        elif task == "routine":
            write_recording(simulate_routine(seed), root, subject, task)
        else:
            resting = simulate_recording(seed, duration_s=150, evoked=0)
            write_recording(resting.raw, root, subject, task)
    if task == "routine":
        write_recording(simulate_routine(seed + 1, 600), root, f"{seed + 1:02}", task)
    mne_bids.make_dataset_description(
        path=root, name=demo_name(task), overwrite=True, verbose="error"
    )
