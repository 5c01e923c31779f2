"""Time, memory and disk beside the first release, whose code comes from the repository."""

import compileall
import os
import shutil
import subprocess
import sys
import tarfile
from io import BytesIO
from pathlib import Path

import mne_bids
import numpy as np
from common import cleaned, error_db, simulate, table, true_signal
from measure import measure

COMMIT, VERSION = "aca7440", "0.1.0"
REPEATS = 5


def _releases(folder):
    """The environments in which the command is the first release, and in which it is today's."""
    archive = subprocess.check_output(
        ["git", "archive", COMMIT, "eegprep", "workflows", "templates"],
        cwd=Path(__file__).parents[1],
    )
    with tarfile.open(fileobj=BytesIO(archive)) as files:
        files.extractall(code := folder / "code", filter="data")
    for name in ("workflows", "templates"):
        (code / name).rename(code / "eegprep" / name)
    compileall.compile_dir(code, quiet=1)
    today = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    first = today | {"PYTHONPATH": str(code)}
    if VERSION not in _command(first, "--version").output:
        raise RuntimeError(f"The code of {COMMIT} is not the one that runs.")
    return first, today


def _command(environment, *arguments):
    return measure([sys.executable, "-P", "-m", "eegprep", *arguments], env=environment)


def _run(environment, folder, *options, afresh=False):
    if afresh:
        shutil.rmtree(folder / "out", ignore_errors=True)
    return _command(environment, folder / "bids", folder / "out", "participant", *options)


def _files(folder):
    return [path for path in folder.rglob("*") if path.is_file()]


def _left_on_disk(folder):
    """The size of all that a run has left over that of its input, and the files of its cache."""
    left, given = (sum(f.stat().st_size for f in _files(folder / k)) for k in ("out", "bids"))
    return left / given, len(_files(folder / "out" / "work"))


def _session(environment, folder, truth):
    """What a user does in turn with one recording, by the rows of the table."""
    one_core = _run(environment, folder, "--nprocs=1", afresh=True)
    data = cleaned(folder / "out" / "sub-01" / "eeg")
    first = _run(environment, folder, afresh=True)
    if not np.array_equal(data, cleaned(folder / "out" / "sub-01" / "eeg")):
        raise RuntimeError("The result depends on the number of threads.")
    size, n_files = _left_on_disk(folder)
    return {
        "First run (s)": first.seconds,
        "The same on one thread (s)": one_core.seconds,
        "Again, with nothing to do (s)": _run(environment, folder).seconds,
        "Again, with another low-pass (s)": _run(environment, folder, "--low-pass=30").seconds,
        "Peak memory (GB)": first.peak_gb,
        "Left on disk, over the input": size,
        "Files in the work folder": n_files,
        "Error (dB)": error_db(data, truth),
    }


def _rewrite_as_edf(raw, folder):
    shutil.rmtree(folder / "bids")
    path = mne_bids.BIDSPath(subject="01", task="bench", datatype="eeg", root=folder / "bids")
    mne_bids.write_raw_bids(raw, path, format="EDF", allow_preload=True, verbose="error")


def first_release(folder):
    releases, simulation = _releases(folder), simulate(folder)[0]
    truth = true_signal(simulation)
    for environment in releases:  # Fills the caches of the system, of Python and of Matplotlib.
        _run(environment, folder, afresh=True)
    sessions = [[_session(each, folder, truth) for each in releases] for _ in range(REPEATS)]
    values = np.median([[list(each.values()) for each in pair] for pair in sessions], axis=0)
    rows = dict(zip(sessions[0][0], values.T, strict=True))
    _rewrite_as_edf(simulation.raw, folder)
    sizes = []
    for environment in releases:
        _run(environment, folder, afresh=True)
        sizes.append(_left_on_disk(folder)[0])
    rows["Left on disk, over the same input as EDF"] = sizes
    table(
        "Beside the first release",
        ["", VERSION, "Today", f"{VERSION} over today"],
        [
            (name, f"{old:.3g}", f"{new:.3g}", "" if "dB" in name else f"{old / new:.2f}")
            for name, (old, new) in rows.items()
        ],
    )


def scale(folder):
    releases, rows = _releases(folder), []
    for montage, minutes in (("biosemi64", 100), ("GSN-HydroCel-256", 10)):
        place = folder / f"{montage}-{minutes}"
        count = len(simulate(place, montage, minutes)[0].brain)
        old, new = (_run(environment, place, afresh=True) for environment in releases)
        times = (f"{old.seconds:.0f}", f"{new.seconds:.0f}", f"{old.seconds / new.seconds:.2f}")
        memory = (f"{old.peak_gb:.2f}", f"{new.peak_gb:.2f}")
        rows.append((count, minutes, *times, *memory, f"{_left_on_disk(place)[0]:.1f}"))
        shutil.rmtree(place)
    columns = ["Channels", "Minutes", f"Seconds, {VERSION}", "Seconds", "Times as fast"]
    columns += [f"Peak GB, {VERSION}", "Peak GB", "Left on disk, over the input"]
    table("Scale", columns, rows)
