"""Sharing a report between processes changes nothing, whatever becomes of one of them."""

import os
import signal
import subprocess
import sys
import time
from io import BytesIO

import numpy as np
import psutil
import pytest
from PIL import Image

from eegprep.figures.png import encode_png
from eegprep.report.processes import map_in_processes

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="Only Linux forks.")


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@linux_only
@pytest.mark.parametrize("fate", ["finishes", "raises", "is killed"])
def test_every_result_comes_back_in_order(tmp_path, fate):
    parent, started = os.getpid(), tmp_path / "started"

    def work(item):
        if os.getpid() == parent:
            wait_for(started.exists)
        else:
            started.touch()
            if fate == "raises":
                raise MemoryError
            if fate == "is killed":
                os.kill(os.getpid(), signal.SIGKILL)
        return item, os.getpid()

    items, pids = zip(*map_in_processes(work, range(6), 2), strict=True)
    assert items == tuple(range(6))
    assert (set(pids) != {parent}) == (fate == "finishes")


@linux_only
def test_an_exception_keeps_its_type_and_leaves_no_process():
    parent, before = os.getpid(), psutil.Process().children()

    def work(item):
        if os.getpid() != parent:
            time.sleep(600)
        raise KeyError(item)

    with pytest.raises(KeyError):
        map_in_processes(work, range(6), 3)
    assert psutil.Process().children() == before


@linux_only
def test_a_child_ends_with_its_parent():
    script = (
        "import os, runpy, sys, time\n"
        "def work(item): os.write(1, b'.'); time.sleep(600)\n"
        "runpy.run_path(sys.argv[1])['map_in_processes'](work, range(9), 2)"
    )
    command = [sys.executable, "-c", script, map_in_processes.__code__.co_filename]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as parent:
        assert parent.stdout.read(2) == b".."
        parent.kill()
        parent.communicate(timeout=60)  # The pipe closes only when the child has ended too.


def test_pillow_reads_back_the_pixels_of_a_png():
    pixels = np.random.default_rng(0).integers(0, 256, (5, 7, 4), np.uint8)
    np.testing.assert_array_equal(Image.open(BytesIO(encode_png(pixels))), pixels[..., :3])
