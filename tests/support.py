"""Small datasets and ways to run the command, for all tests."""

import hashlib
import html
import json
import os
import re
import runpy
import subprocess
import sys
import zipfile
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pybv
import pytest

import eegprep
from eegprep.simulate import simulate_recording, write_recording

CLINICAL = [
    "Fp1",
    "Fp2",
    "F7",
    "F3",
    "Fz",
    "F4",
    "F8",
    "T7",
    "C3",
    "Cz",
    "C4",
    "T8",
    "P7",
    "P3",
    "Pz",
    "P4",
    "P8",
    "O1",
    "O2",
]
COMMAND = [sys.executable, "-m", "eegprep"]
STEM = "sub-01_task-odd"


def lacking(reason):
    (pytest.fail if os.environ.get("EEGPREP_NO_SKIPS") else pytest.skip)(reason)


def write_dataset(root, subjects=("01",), montage="clinical", duration_s=30, **options):
    simulations = []
    for seed, subject in enumerate(subjects, 1):
        simulations.append(
            simulate_recording(seed, montage=montage, duration_s=duration_s, **options)
        )
        write_recording(simulations[-1].raw, root, subject, "odd")
    return simulations


def noise(channels, seconds=10, sfreq=200, seed=0):
    return 1e-5 * np.random.default_rng(seed).standard_normal((channels, round(seconds * sfreq)))


def as_raw(data, sfreq, names=None, types="eeg", montage=None):
    names = names or CLINICAL[: len(data)]
    raw = mne.io.RawArray(np.array(data, dtype=float), mne.create_info(names, sfreq, types))
    return raw.set_montage(montage) if montage else raw


def bare_file(root, extension):
    """Where the one recording of a new dataset goes."""
    folder = root / "sub-01" / "eeg"
    folder.mkdir(parents=True, exist_ok=True)
    (root / "dataset_description.json").write_text(
        json.dumps({"Name": "t", "BIDSVersion": "1.10.0"})
    )
    return folder / f"{STEM}_eeg{extension}"


def brainvision(root, data=None, names=CLINICAL, sfreq=200, **options):
    """A dataset with one data file, written by pybv, and no sidecars."""
    file = bare_file(root, ".vhdr")
    data = noise(len(names)) if data is None else data
    pybv.write_brainvision(
        data=data,
        sfreq=sfreq,
        ch_names=list(names),
        fname_base=file.stem,
        folder_out=file.parent,
        **options,
    )
    return file


def sidecar(file, kind, content):
    path = file.with_name(f"{STEM}_{kind}")
    content = json.dumps(content) if isinstance(content, dict) else content
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def said(result, kind=None):
    return " ".join(note.text for note in result.notes if kind in (None, note.kind))


def command(*arguments, **options):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=300, **options
    )


def blocks(page, language):
    """The code blocks of a page of the docs."""
    text = (Path(__file__).parents[1] / "docs" / page).read_text()
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", text)


def examples(page, folder, which=slice(None)):
    """Run its Python as one script, and return its variables."""
    script = folder / f"example_{Path(page).stem}.py"
    script.write_text("\n".join(blocks(page, "python")[which]))
    return runpy.run_path(str(script))


def derivative(out, ending, stem=STEM):
    return out / stem.split("_")[0] / "eeg" / f"{stem}_{ending}"


def tsv(path):
    return pd.read_csv(path, sep="\t", na_values="n/a", keep_default_na=False)


def described(out, ending, stem=STEM):
    return json.loads(derivative(out, ending, stem).read_text())


def process(bids, out, **options):
    """Run one dataset that must not fail; return the text of its reports."""
    result = eegprep.run(bids, out, skip_bids_validation=True, quiet=True, **options)
    assert not result.failed
    return " ".join(html.unescape(report.read_text()) for report in result.reports)


def times_in_cache(out, name):
    """When each file of this name in the work folder was written, also if it is packed."""
    times = {path: path.stat().st_mtime_ns for path in (out / "work").rglob(name)}
    for path in (out / "work").rglob("nodes.zip"):
        with zipfile.ZipFile(path) as archive:
            entries = {path.parent / entry.filename: entry for entry in archive.infolist()}
        times |= {file: int(entry.comment) for file, entry in entries.items() if file.name == name}
    return times


def digests(folder, pattern="**/*"):
    files = (path for path in folder.glob(pattern) if path.is_file())
    return {str(p.relative_to(folder)): hashlib.sha256(p.read_bytes()).hexdigest() for p in files}


def validator_errors(root):
    """What the official validator says, asked directly."""
    launch = [sys.executable, "-c", "from bids_validator_deno import cli; cli()"]
    output = subprocess.run(
        [*launch, root, "--format", "json"],
        capture_output=True,
        check=False,
        env=os.environ | {"DENO_NO_UPDATE_CHECK": "1"},
    ).stdout
    return [
        issue for issue in json.loads(output)["issues"]["issues"] if issue["severity"] == "error"
    ]


def error_db(data, truth):
    return 10 * np.log10(((data - truth) ** 2).sum() / (truth**2).sum())
