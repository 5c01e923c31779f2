"""Nothing contacts the network unasked. A proxy on this machine notes and refuses each request."""

import json
import os
import socketserver
import subprocess
import sys
import threading

import pytest
from support import brainvision, command, sidecar, write_dataset

from eegprep.dataset.validation import validate

SILENCERS = ("_PROXY", "NO_ET", "NO_UPDATE_CHECK", "DISABLE_TELEMETRY")


@pytest.fixture
def proxy(monkeypatch):
    """Its address, and the first line of each request."""
    asked = []

    class Refuse(socketserver.StreamRequestHandler):
        def handle(self):
            asked.append(self.rfile.readline())
            self.wfile.write(b"HTTP/1.1 403 Forbidden\r\n\r\n")

    with socketserver.TCPServer(("127.0.0.1", 0), Refuse) as server:
        address = f"http://127.0.0.1:{server.server_address[1]}"
        for name in list(os.environ):
            if name.upper().endswith(SILENCERS) or name in ("CI", "GITHUB_ACTIONS", "TF_BUILD"):
                monkeypatch.delenv(name)
        for name in ("HTTP_PROXY", "HTTPS_PROXY", "ALL_PROXY"):
            monkeypatch.setenv(name, address)
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield address, asked
        server.shutdown()


def tagged(root, version):
    """A dataset with a HED tag that does not exist, and without the sidecar that BIDS requires."""
    sidecar(brainvision(root), "events.tsv", "onset\tduration\ttrial_type\n2\t0\ta\n")
    (root / "task-odd_events.json").write_text('{"trial_type": {"HED": {"a": "Not-a-tag"}}}')
    description = {"Name": "t", "BIDSVersion": "1.10.0", "HEDVersion": version}
    (root / "dataset_description.json").write_text(json.dumps(description))
    return root


@pytest.mark.parametrize(
    ("version", "checked"),
    [("score_1.1.0", False), (["8.3.0", "t:testlib_1.0.2"], False), ("8.3.0", True), ("x", True)],
)
def test_the_validator_checks_what_it_can_and_names_the_rest(tmp_path, proxy, version, checked):
    found = {finding.code: finding for finding in validate(tagged(tmp_path, version))}
    assert proxy[1] == []
    assert found["SIDECAR_KEY_REQUIRED"].severity == "error"
    assert ("HED_ERROR" in found, "NOT_CHECKED" in found) == (checked, not checked)
    if not checked:
        assert found["NOT_CHECKED"].severity == "warning"
        assert ("testlib" if "8.3.0" in version else version) in found["NOT_CHECKED"].message


def test_a_remote_bids_schema_is_not_fetched(tmp_path, proxy, monkeypatch):
    monkeypatch.setenv("BIDS_SCHEMA", f"{proxy[0]}/schema.json")
    found = {finding.code: finding for finding in validate(tagged(tmp_path, "8.3.0"))}
    assert proxy[1] == [] and "HED_ERROR" in found
    assert "used its own schema" in found["NOT_CHECKED"].message


def test_a_cluster_plugin_does_not_check_nipypes_version(tmp_path, proxy):
    for name, answer in (("sbatch", "echo refused >&2; exit 1"), ("squeue", "")):
        (tmp_path / name).write_text(f"#!/bin/sh\n{answer}\n")
        (tmp_path / name).chmod(0o755)
    code = """
from eegprep.config import load_config
from eegprep.workflows import cluster_plugin, init_load_wf
workflow = init_load_wf(load_config("rest"))
workflow.base_dir, workflow.inputs.inputnode.eeg_file = ".", "sub-01_task-a_eeg.edf"
workflow.run(cluster_plugin("SLURM", {"max_tries": 0}))
"""
    done = subprocess.run(
        [sys.executable, "-c", code],
        cwd=tmp_path,
        env=os.environ | {"PATH": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert "SLURM refused the job of load: refused" in done.stderr and proxy[1] == []


def test_iclabel_starts_no_telemetry(tmp_path, proxy):
    code = """
from eegprep.cleaning.ica.fit import fit_ica
from eegprep.config.cleaning import IcaSettings
from eegprep.simulate import simulate_recording
raw = simulate_recording(1, montage="clinical", duration_s=30).raw
assert fit_ica(raw, IcaSettings(n_components=4))[0].probabilities is not None
"""
    home = {"HOME": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path)}
    subprocess.run([sys.executable, "-c", code], env=os.environ | home, check=True)
    # The upload follows some seconds later; what is to be sent is stored at once.
    assert proxy[1] == [] and not list(tmp_path.rglob("*onnxruntime*"))


@pytest.mark.long
def test_a_whole_run_asks_for_nothing(tmp_path, proxy):
    write_dataset(bids := tmp_path / "bids")
    description = {"Name": "t", "BIDSVersion": "1.10.0", "HEDVersion": "score_1.1.0"}
    (bids / "dataset_description.json").write_text(json.dumps(description))
    (bids / "task-odd_events.json").write_text('{"trial_type": {"HED": {"target": "Event"}}}')
    next(bids.glob("sub-01/eeg/*_events.json")).unlink()
    done = command(bids, tmp_path / "out", "participant", "--strict-bids")
    assert done.returncode == 0 and "HED tags were not checked" in done.stdout
    assert "HED tags were not checked" in (tmp_path / "out" / "sub-01.html").read_text()
    assert command(bids, tmp_path / "out", "group").returncode == 0
    assert proxy[1] == []
