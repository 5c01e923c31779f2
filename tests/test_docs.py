"""The docs against the code."""

import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import as_raw, blocks, tsv, validator_errors

from eegprep.config.model import Config
from eegprep.simulate import write_recording

ROOT = Path(__file__).parents[1]


def test_the_generated_pages_are_current():
    for name, render in runpy.run_path(str(ROOT / "docs" / "generate.py"))["PAGES"].items():
        assert (ROOT / "docs" / name).read_text() == render(), "run 'make docs'"


def test_every_setting_that_a_page_names_exists():
    known, named = Config().model_dump(), set()
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        named |= set(re.findall(r"`(\w+(?:\.\w+)+)(?:`| = )", page.read_text()))
    keys = [key.split(".") for key in named if key.split(".")[0] in known]
    keys = [key for key in keys if key[-1] not in ("tsv", "json", "py")]
    assert len(keys) > 100
    for key in keys:
        tree = known
        for part in key:
            assert part in tree, key
            tree = tree[part]


def test_the_analysis_that_contributing_adds(tmp_path):
    package = shutil.copytree(ROOT / "eegprep", tmp_path / "eegprep")
    for name in ("workflows", "templates"):
        shutil.copytree(ROOT / name, package / name)
    for code in blocks("../CONTRIBUTING.md", "python"):
        (tmp_path / code.split()[1]).write_text(code)
    (change,) = blocks("../CONTRIBUTING.md", "diff")
    model = (package / "config" / "model.py").read_text()
    for old, new in re.findall(r"(?m)^ (.*\n)\+(.*\n)", change):
        model = model.replace(old, old + new)
    (package / "config" / "model.py").write_text(model)

    wave = np.sin(2 * np.pi * 10 * np.arange(2000) / 200)
    raw = as_raw(1e-6 * np.outer([10, -10, 20, -20], wave), 200)
    write_recording(raw, tmp_path / "bids", "01", "rest")
    settings = ["--set", "field.enabled=true", "--set", "steps=[]", "--skip-bids-validation"]
    for level in (["participant", *settings], ["group"]):
        done = subprocess.run(
            [sys.executable, "-m", "eegprep", "bids", "out", *level],
            cwd=tmp_path,
            env={"PYTHONPATH": str(tmp_path)},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stdout + done.stderr
    found = tsv(tmp_path / "out" / "group" / "desc-field_metrics.tsv")
    assert found.rms_uv.item() == pytest.approx(np.sqrt(250 / 2))
    page = (tmp_path / "out" / "sub-01.html").read_text()
    assert "<h3>Field strength" in page and "11.2" in page and "SD over the good channels" in page
    assert validator_errors(tmp_path / "out") == []
