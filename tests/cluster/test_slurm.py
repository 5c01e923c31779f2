"""Against a real Slurm, which takes arrays of two tasks."""

import os
import re
import runpy
import shlex
import shutil
import signal
import subprocess
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from support import COMMAND, blocks, command, digests, lacking, tsv, write_dataset

import eegprep
from eegprep.dataset.lock_holder import Holder
from eegprep.simulate import simulate_recording, write_recording

SCRIPT = Path(__file__).with_name("slurm.sh")


@pytest.fixture(scope="module", autouse=True)
def _cluster():
    if not shutil.which("sbatch") or not shutil.which("slurmd", path="/usr/sbin"):
        lacking("Slurm is not installed")
    # A short path, as a socket lies in it.
    with (
        TemporaryDirectory(ignore_cleanup_errors=True) as folder,
        pytest.MonkeyPatch.context() as patch,
    ):
        patch.setenv("SLURM_CONF", f"{folder}/slurm.conf")
        try:
            subprocess.run([SCRIPT, "start", folder], check=True)
            yield
        finally:
            subprocess.run([SCRIPT, "stop", folder], check=True)


def ask(*arguments):
    return subprocess.run(arguments, capture_output=True, text=True, check=True).stdout


def until(condition, seconds=400):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, ask("squeue")
        time.sleep(0.2)


def drained():
    return not ask("squeue", "--noheader")


def jobs():
    """The name, state, cores and memory of every job so far."""
    listing = ask("squeue", "--noheader", "--array", "--states=all", "--format=%i|%j|%T|%C|%m")
    return {row[0]: row[1:] for row in (line.split("|") for line in listing.splitlines())}


def results(out):
    return digests(out, "sub-*/eeg/*") | digests(out, "sub-*.html")


@pytest.mark.parametrize("in_image", [False, pytest.param(True, marks=pytest.mark.image)])
def test_submitting_again_completes_a_cancelled_task_and_equals_a_local_run(tmp_path, in_image):
    place = tmp_path / "it's $(touch x) 100%j"
    bids, out, local = place / "raw data", place / "out", place / "local"
    write_dataset(bids, ("01", "02", "03"))
    (place / "my settings.toml").write_text("filter.lowpass = 30")
    submit = ("submit", "raw data", "out", "--config-file", "my settings.toml", "--clean-workdir")
    if in_image:
        if not (image := os.environ.get("EEGPREP_TEST_IMAGE")):
            lacking("make test-container builds the image")
        submit += ("--image", image)
        (bids / "sub-03").symlink_to((bids / "sub-03").rename(tmp_path / "sub-03"))

    first = command(*submit, cwd=place)
    assert first.returncode == 0, first.stderr
    array, group = re.findall(r"job (\d+)\.", first.stdout)
    until(lambda: drained() or list(out.glob("work/sub-02*/preproc_wf/filter_wf")))
    ask("scancel", f"{array}_2")
    until(drained)
    states = {job: row[1] for job, row in jobs().items()}
    assert [states[f"{array}_1"], states[f"{array}_2"]] == ["COMPLETED", "CANCELLED"]
    assert states[group] == "COMPLETED" and f"{array}_3" not in states
    assert sorted(path.stem for path in out.glob("*.html")) == ["group", "sub-01", "sub-03"]
    assert "Interrupted" in next(out.glob(f"logs/*_slurm/participant-{array}_2.log")).read_text()
    finished = {path: path.stat().st_mtime_ns for path in out.glob("sub-0[13]/eeg/*")}

    assert "2 finished, 1 to do" in command(*submit, cwd=place).stdout
    until(drained)
    assert finished == {path: path.stat().st_mtime_ns for path in finished}
    eegprep.run(bids, local, config_file=place / "my settings.toml", quiet=True)
    assert results(out) == results(local) and len(results(out)) > 60
    assert len(tsv(out / "group" / "desc-qc_metrics.tsv").dropna(subset="duration_s")) == 3
    before = jobs()
    assert "Nothing to submit" in command(*submit, cwd=place).stdout and jobs() == before
    assert not list(tmp_path.rglob("x"))


def test_nipypes_plugin_equals_a_local_run_and_asks_for_each_nodes_needs(tmp_path):
    bids, out, local = tmp_path / "bids", tmp_path / "out", tmp_path / "local"
    write_dataset(bids)
    (plugin := tmp_path / "slurm.yml").write_text(blocks("clusters.md", "yaml")[0])
    options = {"overrides": {"steps": ["filter", "bad_channels", "ica", "epochs"]}, "quiet": True}
    before = jobs()
    result = eegprep.run(bids, out, use_plugin=plugin, omp_nthreads=2, **options)
    assert not result.failed
    eegprep.run(bids, local, **options)
    assert results(out) == results(local) and len(results(out)) > 20
    asked = {row[0].split(".")[0]: row[2:] for job, row in jobs().items() if job not in before}
    assert asked["fit_ica"][0] == "2" and asked["summarise"][0] == "1"
    megabytes = {name: int(row[1].removesuffix("M")) for name, row in asked.items()}
    assert megabytes["fit_ica"] > megabytes["summarise"] > 1000

    before = jobs()
    assert eegprep.run(bids, out, use_plugin=plugin, **options).written == result.written
    assert jobs() == before


def test_faults_under_the_plugin_are_explained_and_leave_no_job(tmp_path):
    bids, out = tmp_path / "bids", tmp_path / "out"
    write_dataset(bids)
    run = [bids, out, "participant", "--skip-bids-validation", "--use-plugin"]
    failed = command(*run, "slurm", "--set", "input.types.Nope=eog")
    assert failed.returncode == 1 and "names the channel 'Nope'" in failed.stdout
    assert "Nope" in (out / "sub-01.html").read_text()

    (plugin := tmp_path / "plugin.yml").write_text(
        "{plugin: SLURM, plugin_args: {sbatch_args: --partition=absent, max_tries: 0}}"
    )
    refused = command(*run, plugin)
    assert refused.returncode == 1 and "SLURM refused the job of load" in refused.stdout
    assert "invalid partition" in refused.stdout.lower()

    plugin.write_text("{plugin: SLURM, plugin_args: {sbatch_args: --hold}}")
    with subprocess.Popen([*COMMAND, *run, plugin], stdout=subprocess.DEVNULL) as process:
        until(lambda: not drained())
        time.sleep(1)
        process.send_signal(signal.SIGINT)
    assert process.returncode == 130 and drained()

    refused = command("submit", bids, out, "--partition", "absent")
    assert refused.returncode == 2 and "invalid partition" in refused.stderr.lower()


def test_the_examples_of_the_docs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    raw = simulate_recording(1, montage="clinical", duration_s=20).raw
    write_recording(raw, tmp_path / "bids", "01", "oddball")
    for line in "".join(blocks("clusters.md", "sh")).splitlines():
        done = command(*shlex.split(line, comments=True)[1:])
        assert done.returncode == 0, done.stderr
        until(drained)
    assert "1 fine" in done.stdout or "1 to check" in done.stdout

    code, before = blocks("embedding.md", "python"), jobs()
    code = [code[0].partition("finished =")[0], code[2].replace("chain.run()", ""), code[3]]
    Path("example.py").write_text("\n".join(code))
    runpy.run_path("example.py")
    assert len(jobs()) - len(before) == 4 and list(tmp_path.glob("filtered/sub-01/eeg/*.vhdr"))


def test_the_defaults_keep_to_the_allocation(tmp_path):
    write_dataset(tmp_path / "bids", ("01", "02"), duration_s=10)
    words = [*COMMAND, "bids", "out", "participant", "-v", "--set", "steps=[]"]
    (script := tmp_path / "job.sh").write_text(f"#!/bin/bash\nset -f\n{' '.join(words)}\n")
    ask("sbatch", f"--chdir={tmp_path}", "--cpus-per-task=1", "--mem=2000M", "-o", "log", script)
    until(drained)
    assert "1 worker with 1 thread each, in 1800 MB" in (tmp_path / "log").read_text()


def test_our_options_beat_the_variables_and_the_users_beat_ours(tmp_path, monkeypatch):
    write_dataset(tmp_path / "bids", duration_s=10)
    variables = {"ACCOUNT": "other", "PARTITION": "absent", "TIMELIMIT": "1", "ARRAY_INX": "0-1"}
    for name, value in (variables | {"MEM_PER_NODE": "100", "JOB_NAME": "other"}).items():
        monkeypatch.setenv(f"SBATCH_{name}", value)
    comment = "a 'b' \"c\" #d\\e"
    own = ["--hold", "--mem-per-cpu=700M", "-c 2", f"--comment={comment}"]
    done = command(
        *("submit", tmp_path / "bids", tmp_path / "out", "--account", "lab", "--time", "33"),
        *("--partition", "all", *(f"--sbatch-arg={word}" for word in own)),
    )
    assert done.returncode == 0, done.stderr
    (script,) = tmp_path.glob("out/logs/*_slurm/participant.sbatch")
    by_hand = shlex.split(re.search(r"by_hand='(.*)'", script.read_text())[1])
    subprocess.run(by_hand, cwd=script.parent, check=True)
    listing = ask("squeue", "--noheader", "--array", "--format=%j|%a|%P|%m|%c|%k|%K|%l")
    ask("scancel", "--partition=all")
    until(drained)
    task, again, group = sorted(listing.splitlines(), reverse=True)
    assert task == again == f"eegprep|lab|all|700M|2|{comment}|1|33:00"
    assert group.startswith(f"eegprep-group|lab|all|700M|2|{comment}|N/A|")


def test_slurm_tells_whether_the_holder_of_a_lock_has_ended(tmp_path):
    code = (
        "import time; from eegprep.dataset.lock_holder import Holder; "
        "print(Holder.this_process(False).to_json(), flush=True); time.sleep(300)"
    )
    wrap = shlex.join([COMMAND[0], "-c", code])
    array = ask("sbatch", "--parsable", f"--chdir={tmp_path}", "-a1-2", "-o%a", "--wrap", wrap)
    logs = [tmp_path / "1", tmp_path / "2"]
    until(lambda: all(log.exists() and log.read_text() for log in logs))
    holders = [Holder.from_json(log.read_bytes()) for log in logs]
    ask("scontrol", "suspend", holders[0].slurm_job)
    assert [holder.runs_in_slurm() for holder in holders] == [True, True]
    ask("scancel", f"{array.strip()}_1")
    until(lambda: holders[0].runs_in_slurm() is False)
    assert holders[1].runs_in_slurm()
    ask("scontrol", "requeue", f"{array.strip()}_2")
    until(lambda: holders[1].runs_in_slurm() is False)
    ask("scancel", array.strip())
    until(drained)
