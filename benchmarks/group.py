"""The group level on many recordings, which are links to the files of one."""

import sys

from common import table
from measure import measure

import eegprep
from eegprep.simulate import simulate_recording, write_recording


def group(folder):
    bids, out, rows = folder / "bids", folder / "out", []
    write_recording(
        simulate_recording(100, montage="biosemi64", duration_s=60, sfreq=512).raw,
        bids,
        "0000",
        "bench",
    )
    eegprep.run(bids, out, quiet=True, clean_workdir=True)
    files = [path for path in (out / "sub-0000").rglob("*") if path.is_file()]
    raw_files = list((bids / "sub-0000" / "eeg").iterdir())
    for first, count in ((1, 100), (100, 1000)):
        for label in (f"sub-{k:04}" for k in range(first, count)):
            (bids / label / "eeg").mkdir(parents=True)
            for file in raw_files:
                (bids / label / "eeg" / file.name.replace("sub-0000", label)).hardlink_to(file)
            for file in files:
                copy = out / str(file.relative_to(out)).replace("sub-0000", label)
                copy.parent.mkdir(parents=True, exist_ok=True)
                if "log" in file.relative_to(out).parts or file.name.endswith("preproc_eeg.json"):
                    copy.write_text(file.read_text().replace("sub-0000", label))
                else:
                    copy.hardlink_to(file)
        cost = measure([sys.executable, "-m", "eegprep", bids, out, "group"])
        rows.append((count, f"{cost.seconds:.0f}", f"{cost.peak_gb:.2f}"))
    table("Group level", ["Recordings", "Seconds", "Peak memory (GB)"], rows)
