"""The package as users install it."""

import os
import shutil
import site
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from support import blocks, examples

pytestmark = pytest.mark.long
ROOT = Path(__file__).parents[1]
SOURCES = {"eegprep": "eegprep", "workflows": "eegprep/workflows", "templates": "eegprep/templates"}


@pytest.fixture(autouse=True)
def _no_other_copy(monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)


def call(*arguments, **options):
    result = subprocess.run(list(map(str, arguments)), capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.fixture
def checkout(tmp_path):
    """A copy, so that building leaves nothing in the real one."""
    copy = tmp_path / "checkout"
    for name in SOURCES:
        shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "setup.cfg", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, copy)
    return copy


def install_and_run_demo(requirement, tmp_path, *options):
    """Install into a new environment that borrows the dependencies, but not eegprep itself."""
    venv = tmp_path / "venv"
    call(sys.executable, "-m", "venv", "--without-pip", venv)
    (packages,) = venv.glob("lib/*/site-packages")
    call(
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-build-isolation",
        "--target",
        packages,
        requirement,
    )
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    shutil.rmtree(tmp_path / "checkout")
    python = venv / "bin" / "python"
    assert call(
        python, "-c", "import eegprep.templates as t; print(t.__file__)", cwd=tmp_path
    ).startswith(str(packages))
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    output = call(
        python,
        packages / "bin" / "eegprep",
        "demo",
        *options,
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
    )
    assert f"{2 if options else 8} recordings done, 0 failed" in output
    assert options or "oddball: Amplitude was more" in output
    assert (tmp_path / "eegprep-demo" / "derivatives" / "sub-02.html").exists()
    return lambda line: call(
        python,
        packages / "bin" / "eegprep",
        *line.split()[1:],
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
    )


def test_the_wheel_is_complete_and_runs_the_tutorial(checkout, tmp_path, monkeypatch):
    call(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path / "dist", checkout)
    (wheel,) = tmp_path.glob("dist/*.whl")
    files = (
        (target, path.relative_to(checkout / name))
        for name, target in SOURCES.items()
        for path in (checkout / name).rglob("*.*")
    )
    packed = {name for name in zipfile.ZipFile(wheel).namelist() if name.startswith("eegprep/")}
    assert packed == {
        f"{target}/{path.as_posix()}" for target, path in files if "__pycache__" not in path.parts
    }
    installed = install_and_run_demo(wheel, tmp_path)

    monkeypatch.chdir(tmp_path)
    Path("study.toml").write_text(*blocks("tutorial.md", "toml"))
    first, *others = blocks("tutorial.md", "sh")
    assert first == "eegprep demo\n"
    for line in others:
        installed(line.replace("\\\n", ""))
    p3 = examples("tutorial.md", tmp_path)["p3"]
    assert len(p3) == 8 and (p3.mean_uv > 2 * p3.sme_uv).all()


@pytest.mark.skipif(not shutil.which("git"), reason="git is not installed")
def test_a_git_url_installs_and_runs_the_demo(checkout, tmp_path):
    for arguments in (
        ["init"],
        ["add", "."],
        ["-c", "user.name=t", "-c", "user.email=t@example.org", "commit", "-m", "t"],
    ):
        call("git", *arguments, cwd=checkout)
    install_and_run_demo(f"git+{checkout.as_uri()}", tmp_path, "--preset", "rest")
