import json
import re
import subprocess
import sys

import mne
import numpy as np
import pytest
from support import (
    CLINICAL,
    brainvision,
    command,
    derivative,
    digests,
    noise,
    sidecar,
    tsv,
    validator_errors,
    write_dataset,
)

import eegprep
from eegprep.cli.budget import share_out
from eegprep.cli.main import main
from eegprep.simulate import simulate_recording, write_recording


@pytest.fixture
def bids(tmp_path):
    brainvision(tmp_path / "bids")
    return tmp_path / "bids"


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        ("{bids} {out} participant --set filter.lowpas=3", 2, "Did you mean 'filter.lowpass'"),
        ("{bids} {out} participant --preset erpp", 2, "Did you mean 'erp'"),
        ("{bids} {out} participant --n-proc 2", 2, "Did you mean '--n-procs'"),
        ("{bids} {out} participant --nprocs 0", 2, "above 0"),
        ("{bids} {out} participant --set marks.file=absent.tsv", 2, "absent.tsv"),
        ("{bids} {bids} participant", 2, "never written to"),
        ("{bids} {out} participant -w {bids}/work", 2, "never written to"),
        ("{bids} {out} participant --participant_label 02", 18, "no participant 02"),
        ("{bids} {out} participant --task-id od", 18, "Did you mean 'odd'"),
        ("{bids} {out} participant --reports-only", 18, "no derivatives"),
        ("{bids}/sub-01 {out} participant", 16, "eegprep import"),
        ("{bids} {out} participant --strict-bids", 16, "validator found errors"),
        ("{bids} {bids}/../file/out participant --skip_bids_validation", 73, "Cannot write"),
    ],
)
def test_mistakes_get_one_paragraph_and_their_code(bids, capsys, arguments, code, message):
    out, before = bids.parent / "out", digests(bids)
    (bids.parent / "file").touch()
    assert main(arguments.format(bids=bids, out=out).split()) == code
    error = capsys.readouterr().err
    assert message in error
    assert error.count("\n") == 1
    assert not out.exists() and digests(bids) == before


def test_another_dataset_is_not_taken_for_the_output(bids, tmp_path, capsys):
    brainvision(tmp_path / "other")
    assert main([str(bids), str(tmp_path / "other"), "participant"]) == 2
    assert "did not make" in capsys.readouterr().err


def test_help_imports_nothing_heavy_and_imports_change_no_state():
    script = """
import contextlib, os, sys
from eegprep.cli.main import main
with contextlib.suppress(SystemExit):
    main(["--help"])
assert not {"numpy", "mne", "nipype", "pydantic"} & set(sys.modules)

import logging, matplotlib, sklearn, threadpoolctl
def refuse(event, _):
    if event in ("socket.connect", "socket.getaddrinfo"):
        os._exit(9)
sys.addaudithook(refuse)
state = lambda: (dict(os.environ), logging.root.handlers[:], matplotlib.rcParams["font.size"])
before = state()
from eegprep.config import load_config
from eegprep.workflows import init_preproc_wf
init_preproc_wf(load_config(), "out")
assert state() == before
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert "--participant-label" in result.stdout


@pytest.mark.long
def test_a_whole_run_is_calm_and_the_same_at_any_nprocs(tmp_path):
    bids = tmp_path / "données [1]"
    write_dataset(bids, ("01", "02"), duration_s=40)
    before = digests(bids)
    first = command(
        bids, out := bids / "derivatives" / "eegprep", "participant", "--nprocs", 2, "--write-graph"
    )
    assert (first.returncode, first.stderr) == (0, "")
    assert (
        "2 recordings done, 0 failed" in first.stdout
        and f"Report: {out / 'sub-02.html'}" in first.stdout
    )
    assert "\x1b" not in first.stdout and "nipype" not in first.stdout.lower()
    assert "fit_ica" in next(out.glob("logs/*.dot")).read_text()
    assert {
        name: x for name, x in digests(bids).items() if not name.startswith("derivatives")
    } == before

    times = {path: path.stat().st_mtime_ns for path in out.glob("sub-*/**/*")} | {
        out / "sub-01.html": (out / "sub-01.html").stat().st_mtime_ns
    }
    assert command(bids, out, "participant", "--n_cpus=1").stdout.count("up to date") == 2
    assert {path: path.stat().st_mtime_ns for path in times if path.is_file()} == {
        p: t for p, t in times.items() if p.is_file()
    }

    eegprep.run(
        bids,
        other := tmp_path / "other",
        nprocs=3,
        omp_nthreads=3,
        clean_workdir=True,
        skip_bids_validation=True,
        quiet=True,
    )
    assert digests(other, "sub-*/eeg/*") == digests(out, "sub-*/eeg/*")
    assert not list((other / "work").glob("sub-*"))


@pytest.mark.parametrize(
    ("sizes", "limits", "expected"),
    [
        ([0.1] * 9, (8, None, 64000), (8, 1)),
        ([0.1] * 2, (8, None, 64000), (2, 4)),
        ([0.1] * 9, (8, 4, 64000), (2, 4)),
        ([1.0] * 9, (8, None, 10000), (2, 4)),
        ([9.0], (2, 16, 1000), (1, 2)),
    ],
)
def test_cores_and_memory_are_shared_out(sizes, limits, expected):
    shares = share_out(sizes, *limits)
    assert (shares.workers, shares.threads) == expected


def test_joined_runs(tmp_path):
    bids, out = tmp_path / "bids", tmp_path / "out"
    raw = simulate_recording(3, montage="clinical", duration_s=60, artifacts=("blinks",)).raw
    runs = [raw.copy().crop(0, 30, include_tmax=False), raw.copy().crop(30)]
    runs[1].apply_function(lambda x: x + 5e-3).info["bads"] = ["C3"]
    for number, part in enumerate(runs, 1):
        write_recording(part, bids, "01", "odd", run=str(number))
    options = {"skip_bids_validation": True, "quiet": True}
    assert len(eegprep.run(bids, out, **options).written) == 2
    assert list(eegprep.run(bids, out, concat_runs=True, **options).written) == ["sub-01_task-odd"]
    assert not list(out.glob("sub-01/eeg/*run-*"))
    assert len(json.loads(derivative(out, "desc-preproc_ica.json").read_text())["Sources"]) == 2
    assert tsv(derivative(out, "desc-preproc_channels.tsv")).query(
        "interpolated"
    ).name.tolist() == ["C3"]
    events = tsv(derivative(out, "desc-preproc_events.tsv"))
    assert events.onset[events.trial_type == "BAD_boundary"].tolist() == [30]
    np.testing.assert_allclose(
        events.onset[events.trial_type.isin(["standard", "target"])],
        raw.annotations.onset,
        atol=1e-5,
    )
    epochs = mne.read_epochs(derivative(out, "desc-preproc_epo.fif"))
    assert set(epochs.metadata.source_run) == {1, 2}
    assert not epochs.metadata.onset.between(29.2, 30.2).any()
    assert np.abs(mne.io.read_raw(derivative(out, "desc-preproc_eeg.vhdr")).get_data()).max() < 3e-4
    assert validator_errors(out) == []


def test_odd_names_stay_text(tmp_path):
    names = ["<script>", "=1+1", "../x", "a;b", "$\\frac$", "лицо,b", '"q', "frequency", "100%"]
    file = brainvision(tmp_path / "bids", noise(9, 40) + 2 * noise(1, 40, seed=1), names)
    rows = (f"{2 + k}\t0\t{names[k % 6]}\n" for k in range(36))
    sidecar(file, "events.tsv", "onset\tduration\ttrial_type\n" + "".join(rows))
    result = eegprep.run(
        tmp_path / "bids",
        out := tmp_path / "out",
        overrides={"epochs.split": True, "channels.bad": ["<script>"]},
        quiet=True,
    )
    assert not result.failed
    page = result.reports[0].read_text()
    assert page.count("<script>") == 1 and "&lt;script&gt;" in page
    assert all(
        re.fullmatch(r"[\w.-]+", path.name) and path.parent == out / "sub-01" / "eeg"
        for path in result.written["sub-01_task-odd"]
    )
    table = tsv(derivative(out, "desc-preproc_channels.tsv"))
    plain = [name.replace("лицо", "litso") for name in names]
    assert table.original_name.tolist() == names and table.name.tolist() == plain
    assert mne.io.read_raw(derivative(out, "desc-preproc_eeg.vhdr")).ch_names == plain
    assert tsv(derivative(out, "desc-welch_psd.tsv")).frequency[:2].tolist() == [1, 1.5]
    assert {json.loads(p.read_text()).get("Condition") for p in out.rglob("*_ave.json")} == {
        None,
        *names[:6],
    }


def test_repairs_are_in_the_report_and_change_no_number(tmp_path):
    data = simulate_recording(4, montage="clinical", duration_s=30).raw.get_data()
    events = "onset\tduration\ttrial_type\n" + "".join(f"{k}.5\t0\ta\n" for k in range(2, 26, 2))
    sidecar(brainvision(tmp_path / "tidy", data, sfreq=256), "events.tsv", events)
    untidy = brainvision(
        tmp_path / "untidy", data, [f"EEG {name.upper()}-REF" for name in CLINICAL], 256
    )
    sidecar(untidy, "events.tsv", events.replace("\t", ";").replace(".", ",").encode("utf-16"))
    for name in ("tidy", "untidy"):
        report = eegprep.run(
            tmp_path / name, tmp_path / "out" / name, skip_bids_validation=True, quiet=True
        ).reports[0]
    assert all(
        text in report.read_text() for text in ("semicolons", "utf-16", "EEG FP1-REF to Fp1")
    )
    for ending in ("desc-preproc_eeg.eeg", "desc-evokedA_ave.fif"):
        assert (
            derivative(tmp_path / "out" / "tidy", ending).read_bytes()
            == derivative(tmp_path / "out" / "untidy", ending).read_bytes()
        )
