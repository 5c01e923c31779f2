"""An analysis is one folder and one settings module, and shared code names none."""

import ast
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from support import as_raw, blocks, derivative, tsv, validator_errors, write_dataset

from eegprep import registry
from eegprep.config import Config
from eegprep.simulate import write_recording

ROOT = Path(__file__).parents[1]
NAMES = [analysis.name for analysis in registry.analyses()]


@pytest.fixture
def package(tmp_path):
    """A copy of the source, which `python` imports instead of the real one."""
    ignore = shutil.ignore_patterns("__pycache__")
    copy = shutil.copytree(ROOT / "eegprep", tmp_path / "eegprep", ignore=ignore)
    for name in ("workflows", "templates"):
        shutil.copytree(ROOT / name, copy / name, ignore=ignore)
    return copy


def python(package, *arguments, exit_code=0):
    # An editable install would go on offering the modules that the copy lacks.
    (package.parent / "sitecustomize.py").write_text(
        "import sys\nsys.meta_path[:] = [f for f in sys.meta_path if 'Editable' not in repr(f)]\n"
    )
    done = subprocess.run(
        [sys.executable, *arguments],
        cwd=package.parent,
        env={"PYTHONPATH": str(package.parent)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == exit_code, done.stdout + done.stderr
    return done.stdout + done.stderr


def delete(package, *names):
    for name in names:
        shutil.rmtree(package / "analyses" / name)
        (package / "config" / f"{name}.py").unlink()


def owner(parts):
    """The analysis that a module belongs to, from the parts of its name after ``eegprep``."""
    is_owned = len(parts) > 1 and parts[0] in ("analyses", "config") and parts[1] in NAMES
    return parts[1] if is_owned else None


def sources():
    for path in [*(ROOT / "eegprep").rglob("*.py"), *(ROOT / "workflows").glob("*.py")]:
        parts = path.relative_to(ROOT).with_suffix("").parts[1:]
        yield path, owner(parts), ast.parse(path.read_text())


def built_on(name):
    return {name}.union(*map(built_on, registry.find_analysis(name).builds_on))


def test_a_module_imports_only_its_own_analysis_and_those_that_it_builds_on():
    crossings = set()
    for path, analysis, tree in sources():
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("eegprep"):
                imported = {owner([*node.module.split(".")[1:], a.name]) for a in node.names}
                imported -= {None}
                assert imported <= (built_on(analysis) if analysis else set()), path
                crossings |= {(analysis, other) for other in imported - {analysis}}
    declared = {(each.name, other) for each in registry.analyses() for other in each.builds_on}
    assert declared and declared <= crossings


def test_shared_code_reads_no_section_of_an_analysis():
    """Two flags of the command stand for settings of analyses, which are data there."""
    found = set()
    for path, analysis, tree in sources():
        for node in ast.walk(tree) if analysis is None else ():
            if isinstance(node, ast.Constant) and isinstance(node.value, str):
                name, dot, key = node.value.partition(".")
                # Channels have a position, and derivatives have sources.
                is_plain_word = name in ("position", "sources") and not dot
                if name in NAMES and (key.isidentifier() or not dot) and not is_plain_word:
                    found.add((path.name, node.value))
    assert found == {
        ("shortcuts.py", "erp.differences"),
        ("shortcuts.py", "sources.subjects_dir"),
    }


def test_every_table_of_a_preset_is_a_section():
    """Others are passed over, so that a preset outlives an analysis."""
    presets = list((ROOT / "eegprep" / "config" / "presets").glob("*.toml"))
    keys = {key for path in presets for key in tomllib.loads(path.read_text())}
    assert len(presets) > 5 and keys - set(Config.model_fields) == {"choose"}


@pytest.mark.parametrize("deleted", [["fpvs"], NAMES], ids=["fpvs", "all"])
@pytest.mark.long
def test_the_product_works_without_an_analysis(package, tmp_path, deleted):
    delete(package, *deleted)
    write_dataset(tmp_path / "bids", evoked=2.0)
    command = ["-m", "eegprep", "bids", "out"]
    assert "1 recording done" in python(package, *command, "participant", "--skip-bids-validation")
    python(package, *command, "group")
    assert derivative(tmp_path / "out", "desc-preproc_epo.fif").exists()
    has_erp = "erp" not in deleted
    assert derivative(tmp_path / "out", "desc-erp_metrics.tsv").exists() == has_erp
    assert ("Grand averages" in (tmp_path / "out" / "group.html").read_text()) == has_erp
    assert "workbook" not in (tmp_path / "out" / ".bidsignore").read_text()
    for option, words in (
        ("--set=fpvs.enabled=true", "not a setting"),
        ("--preset=fpvs", "not ins"),
    ):
        assert words in python(package, *command, "participant", option, exit_code=2)


def test_what_builds_on_a_deleted_analysis_goes_with_it(package):
    delete(package, "erp")
    code = "from eegprep.config import load_config; print(*dict(load_config('rest')))"
    assert set(NAMES) - set(python(package, "-c", code).split()) == {"erp", "clusters", "ffr"}


@pytest.mark.long
def test_the_analysis_that_contributing_adds(package, tmp_path):
    for code in blocks("../CONTRIBUTING.md", "python"):
        (path := tmp_path / code.split()[1]).parent.mkdir(exist_ok=True)
        path.write_text(code)
    wave = np.sin(2 * np.pi * 10 * np.arange(2000) / 200)
    raw = as_raw(1e-6 * np.outer([10, -10, 20, -20], wave), 200)
    write_recording(raw, tmp_path / "bids", "01", "rest")
    settings = ["--set", "field.enabled=true", "--set", "steps=[]", "--skip-bids-validation"]
    for level in (["participant", *settings], ["group"]):
        python(package, "-m", "eegprep", "bids", "out", *level)
    found = tsv(tmp_path / "out" / "group" / "desc-field_metrics.tsv")
    assert found.rms_uv.item() == pytest.approx(np.sqrt(250 / 2))
    page = (tmp_path / "out" / "sub-01.html").read_text()
    assert "<h3>Field strength" in page and "11.2" in page and "SD over the good channels" in page
    assert validator_errors(tmp_path / "out") == []
    code = "from eegprep.workflows import init_field_wf as f; print(f.__doc__)"
    assert "Parameters" in python(package, "-c", code)
