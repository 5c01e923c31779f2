"""Locks where flock works and where it does not. Holders are real processes."""

import errno
import fcntl
import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import write_dataset

import eegprep
from eegprep.dataset import locks
from eegprep.dataset.lock_holder import Holder
from eegprep.dataset.locks import Lock, clear_locks_of_ended_jobs, locked, taking_turns
from eegprep.errors import OutputError

HOLD = """
import fcntl, os, socket, sys
from pathlib import Path
from eegprep.dataset.locks import Lock
path, host, code = sys.argv[1:]
def refuse(*_): raise OSError(int(code), "no flock")
if int(code): fcntl.flock = refuse
socket.gethostname = lambda: host
Lock(Path(path)).acquire()
print(flush=True)
input()
"""
JOB = {"SLURM_CLUSTER_NAME": "here", "SLURM_JOB_ID": "41"}


def break_flock(monkeypatch, code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", refuse)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "out" / "logs" / "locks" / "sub-01.lock"


@pytest.fixture
def hold(path, monkeypatch):
    """Starts a process that holds the lock. With an error code, nobody has flock."""
    with ExitStack() as stack:

        def start(code, host=None, **variables):
            if code:
                break_flock(monkeypatch, code)
            process = subprocess.Popen(
                [sys.executable, "-c", HOLD, path, host or socket.gethostname(), str(code)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | variables,
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            assert process.stdout.readline()
            return process

        yield start


@pytest.fixture
def slurm(tmp_path, monkeypatch):
    """Sets what stand-ins for Slurm's programs answer."""
    monkeypatch.setenv("PATH", str(tmp_path))

    def answer(squeue, cluster="here"):
        for name, code in (("squeue", squeue), ("scontrol", f"echo 'ClusterName  = {cluster}'")):
            (tmp_path / name).write_text(f"#!/bin/sh\n{code}\n")
            (tmp_path / name).chmod(0o755)

    return answer


def silence(process, path, number):
    """Kill or suspend a holder, and make that an hour ago."""
    process.send_signal(number)
    os.waitpid(process.pid, os.WUNTRACED)
    (claim,) = path.parent.glob("*.held/*")
    os.utime(claim, (time.time() - 3600,) * 2)
    return claim


def is_free(path):
    lock = Lock(path)
    try:
        return lock.try_acquire()
    finally:
        lock.release()


@pytest.mark.parametrize("code", [0, errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_on_one_machine_only_death_frees_a_lock(path, hold, code):
    holder = hold(code)
    assert not is_free(path)
    silence(holder, path, signal.SIGSTOP)
    assert not is_free(path)
    silence(holder, path, signal.SIGKILL)
    assert is_free(path) and list(path.parent.iterdir()) == [path]


def test_flock_frees_the_lock_of_another_machine(path, hold):
    silence(hold(0, "node1"), path, signal.SIGKILL)
    assert is_free(path)


def test_a_holder_without_flock_keeps_out_one_that_has_it(path, hold, monkeypatch):
    hold(errno.ENOLCK, "node1")
    monkeypatch.undo()
    assert not is_free(path)


@pytest.mark.parametrize("number", [signal.SIGSTOP, signal.SIGKILL])
def test_silence_alone_frees_nothing_and_the_file_is_named(path, hold, number):
    holder = hold(errno.ENOSYS, "node1")
    assert not is_free(path)
    claim = silence(holder, path, number)
    with pytest.raises(OutputError, match=f"process {holder.pid} on node1.*remove {claim}"):
        is_free(path)
    with taking_turns(path):
        assert claim.exists()
    claim.unlink()
    assert is_free(path)


def test_slurm_tells_whether_a_silent_job_has_ended(path, hold, slurm, monkeypatch):
    holder = hold(errno.ENOSYS, "node1", **JOB)
    slurm("true")
    assert not is_free(path)  # It has outlived its job.
    claim = silence(holder, path, signal.SIGSTOP)
    monkeypatch.setenv("SQUEUE_PARTITION", "other")
    slurm('[ "$SQUEUE_PARTITION" ] || echo "41  0"')
    clear_locks_of_ended_jobs(path.parent)
    assert not is_free(path)
    for unsure in (("exit 1",), ("true", "another")):
        slurm(*unsure)
        clear_locks_of_ended_jobs(path.parent)
        with pytest.raises(OutputError, match="Slurm job 41"):
            is_free(path)
    content = claim.read_bytes()
    slurm("echo '41  1'; echo '410  0'")  # It was queued again.
    assert is_free(path)

    claim.parent.mkdir()
    claim.write_bytes(content)
    os.utime(claim, (0, 0))
    clear_locks_of_ended_jobs(path.parent)
    assert not claim.parent.exists()


def test_a_holder_keeps_showing_signs_of_life(path, monkeypatch):
    monkeypatch.setattr(locks, "HEARTBEAT_S", 0.01)
    with locked(path):
        (claim,) = path.parent.glob("*.held/*")
        os.utime(claim, (0, 0))
        for _ in range(3000):
            if claim.stat().st_mtime:
                break
            time.sleep(0.01)
        assert claim.stat().st_mtime


def test_contenders_for_a_dead_holders_lock_take_turns(path, hold, monkeypatch):
    silence(hold(errno.ENOSYS), path, signal.SIGKILL)
    monkeypatch.setattr(locks, "_RETRY_S", 0.001)
    inside, seen = [], []

    def contend():
        for _ in range(15):
            with locked(path):
                inside.append(1)
                time.sleep(0.001)
                seen.append(len(inside))
                inside.pop()

    threads = [threading.Thread(target=contend) for _ in range(6)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert seen == [1] * 90


@given(st.binary() | st.builds(json.dumps, st.dictionaries(st.text(), st.none())).map(str.encode))
def test_a_damaged_claim_is_nobodys_that_we_know(content):
    assert Holder.from_json(content).runs_here() is None


def test_a_lock_of_the_first_release_fails_its_participant_only(tmp_path, path, monkeypatch):
    write_dataset(tmp_path / "bids", ("01", "02"), duration_s=6)
    break_flock(monkeypatch, errno.ENOLCK)
    path.parent.mkdir(parents=True)
    path.write_text("123\nnode1\n456\n")
    assert not is_free(path)
    os.utime(path, (0, 0))
    options = {"overrides": {"steps": []}, "skip_bids_validation": True, "quiet": True}
    result = eegprep.run(tmp_path / "bids", tmp_path / "out", nprocs=1, **options)
    assert result.exit_code == 73 and f"remove {path}" in result.failed["sub-01_task-odd"]
    assert list(result.written) == ["sub-02_task-odd"]
    assert not (tmp_path / "out" / "sub-01").exists()
    assert eegprep.run(tmp_path / "bids", tmp_path / "out", "group", quiet=True).reports
