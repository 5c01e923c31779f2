"""Shards, and what `eegprep submit` would hand to Slurm. The real one is in tests/cluster."""

import json
import os
import re
import shutil
import subprocess
import sys

import pytest
from support import derivative, digests, write_dataset

import eegprep
from eegprep.cli import parser
from eegprep.cli.main import main
from eegprep.dataset.index import Selection, find_recordings, list_recordings
from eegprep.dataset.stamps import code_version
from eegprep.dataset.view import find_participants
from eegprep.engine.budget import Limits
from eegprep.engine.plugin import read_plugin
from eegprep.errors import SettingsError
from eegprep.workflows.schedulers import resource_arguments


@pytest.fixture(autouse=True)
def programs(tmp_path, monkeypatch):
    """A path without the machine's Slurm, and a way to put stand-ins on it."""
    (folder := tmp_path / "bin").mkdir()
    (folder / "bash").symlink_to(shutil.which("bash"))
    monkeypatch.setenv("PATH", str(folder))

    def add(name, code):
        (folder / name).write_text(f"#!{sys.executable}\nimport sys, json\n{code}\n")
        (folder / name).chmod(0o755)

    return add


def empty_dataset(root, names, megabytes=0):
    for name in names:
        (folder := root / name.split("_")[0] / "eeg").mkdir(parents=True, exist_ok=True)
        with (folder / f"{name}_eeg.edf").open("wb") as file:
            file.truncate(megabytes * 2**20)
    (root / "dataset_description.json").write_text('{"Name": "t", "BIDSVersion": "1.10.0"}')
    return root


def output_of(capsys, *arguments, code=0):
    assert main(list(map(str, arguments))) == code
    return "".join(capsys.readouterr())


def directive(text, name):
    return re.search(f"#SBATCH --{name}=(.*)", text)[1]


def test_shards_cover_each_recording_once_and_may_be_empty(tmp_path, capsys):
    names = [f"sub-{k}_task-a" for k in range(5)] + ["sub-0_task-b", "sub-5_task-c"]
    run = [empty_dataset(tmp_path / "bids", names), tmp_path / "out", "participant", "--dry-run"]
    run += ["--skip-bids-validation", "--task", "a", "b", "--shard"]
    listings = [
        re.findall(r"(?m)^sub-\S+$", output_of(capsys, *run, f"{k}/7")) for k in range(1, 8)
    ]
    assert sorted(name for each in listings for name in each) == sorted(names[:-1])
    assert list(map(len, listings)) == [2, 1, 1, 1, 1, 0, 0]
    assert "task-x" in output_of(capsys, *run, "2/7", "--task", "x", code=18)
    for wrong in ("0/3", "4/3", "1", "a/b", ""):
        assert "I from 1 to N" in output_of(capsys, *run, wrong, code=2)


def test_the_quick_listing_equals_that_of_pybids(real_data):
    for root in sorted(real_data.glob("layouts/*/")) + sorted(real_data.glob("bids/*/")):
        labels = find_participants(root, [])[:3]
        indexed = find_recordings(root, labels, Selection())
        assert list_recordings(root, labels, Selection()) == indexed
        assert find_recordings(root, labels, Selection(), is_known=True) == indexed


def test_the_array_fits_the_site_and_the_recordings(tmp_path, capsys, programs):
    small = empty_dataset(tmp_path / "small", [f"sub-{k:02}_task-a" for k in range(40)], 10)
    large = empty_dataset(tmp_path / "large", ["sub-01_task-a"], 2000)
    out = tmp_path / "out"
    each = output_of(capsys, "submit", small, out, "--dry-run")
    assert directive(each, "array") == "1-40" and "--dependency=afterany:" in each
    programs("scontrol", "print('MaxArraySize  = 11\\nMaxJobCount = 10000')")
    packed = output_of(capsys, "submit", small, out, "--dry-run", "--max-running", "3")
    assert directive(packed, "array") == "1-10%3" and '_ID}/10"' in packed
    assert directive(packed, "time") > directive(each, "time")
    # 2 GB of EDF are 4 GB as float32. A worker holds two copies, or four if it resamples.
    lean, resampling = (
        int(directive(output_of(capsys, "submit", large, out, "--dry-run", *more), "mem")[:-1])
        for more in ([], ["--set", "resample.sfreq=250"])
    )
    assert 8_000 < lean < 16_000 < resampling
    own = ["--time", "1-00:00", "--mem-mb", "900", "--nprocs", "4", "--max-array", "2"]
    text = output_of(capsys, "submit", small, out, "--dry-run", *own)
    found = [directive(text, name) for name in ("time", "mem", "cpus-per-task", "array")]
    assert found == ["1-00:00", "900M", "4", "1-2"]
    assert "not on the path" in output_of(capsys, "submit", small, out, code=2)
    assert "not a name" in output_of(capsys, "submit", small, out, "--account", "a\nb", code=2)
    assert "Did you mean" in output_of(
        capsys, "submit", small, out, "--set", "filter.lowpas=3", code=2
    )
    assert not out.exists()


def test_every_word_reaches_the_image_as_it_was_given(tmp_path, capsys, programs, monkeypatch):
    (place := tmp_path / "a 'b' \"c\" $(false) `false` *\n;").mkdir()
    monkeypatch.chdir(place)
    bids, out = (
        empty_dataset(place / "bids", ["sub-01_task-a", "sub-02_task-a"]),
        place / "bids/derivatives/x",
    )
    for name in ("image.sif", "s.toml"):
        (place / name).touch()
    programs("apptainer", "print(json.dumps(sys.argv[1:]))")
    programs("sbatch", "print(7)")
    given = ["--set", "epochs.trial_types=['$HOME']", "--tmin", "-1e-1", "--baseline", "-0.1", "0"]
    given += ["--no-split-by-trial-type", "--random-seed", "0", "-vv", "--config-file", "s.toml"]
    output_of(capsys, "submit", "bids", "bids/derivatives/x", "--image", "image.sif", *given)
    (script,) = out.glob("logs/*_slurm/participant.sbatch")
    env = os.environ | {"SLURM_ARRAY_TASK_ID": "2"}
    words = json.loads(subprocess.check_output(["bash", script], env=env, cwd=tmp_path))
    image = words.index(str(place / "image.sif"))
    binds = [f"{bids}:{bids}:ro", f"{out}:{out}", f"{place}/s.toml:{place}/s.toml:ro"]
    assert words[:2] == ["exec", "--cleanenv"] and words[3:image:2] == binds
    passed = parser.participant_parser().parse(words[image + 2 :])
    expected = parser.participant_parser().parse([str(bids), str(out), "participant", *given])
    assert passed == expected | {
        "config_file": place / "s.toml",
        "participant_label": ["sub-01", "sub-02"],
        "shard": "2/2",
        "nprocs": 1,
        "mem_mb": passed["mem_mb"],
    }


def test_links_that_leave_the_dataset_are_bound_into_the_image(tmp_path, capsys):
    names = [f"sub-{number:02}_task-a" for number in range(1, 61)]
    store, bids = (
        empty_dataset(tmp_path / "store", names),
        empty_dataset(tmp_path / "bids", ["sub-02_task-a"]),
    )
    for label in (name[:6] for name in names if name[:6] != "sub-02"):
        (bids / label).symlink_to(f"../store/{label}")
    (annexed := tmp_path / "object.tsv").write_text("onset\tduration\n")
    (store / "sub-01/eeg/sub-01_task-a_events.tsv").symlink_to(annexed)
    (bids / "sub-02/eeg/inside.txt").symlink_to("sub-02_task-a_eeg.edf")
    (bids / "sub-02/eeg/loop.txt").symlink_to("loop.txt")
    (image := tmp_path / "image.sif").touch()

    def read_only():
        text = output_of(capsys, "submit", bids, tmp_path / "out", "--image", image, "--dry-run")
        return set(re.findall(r"--bind (\S+?):\S+:ro", text))

    assert read_only() == set(map(str, (bids, store, annexed)))
    for link in sorted(bids.glob("sub-*"))[2:]:
        link.unlink()
    assert read_only() == set(map(str, (bids, store / "sub-01", annexed)))


def test_only_what_is_missing_failed_or_changed_is_left_to_do(
    tmp_path, capsys, monkeypatch, programs
):
    bids, out = tmp_path / "bids", tmp_path / "out"
    write_dataset(bids, ("01", "02", "03"), duration_s=10)
    (data := derivative(bids, "eeg.eeg", "sub-03_task-odd")).write_bytes(b"")
    (spans := tmp_path / "spans.tsv").write_text("onset\tduration\n1\t1\n")
    settings = ["steps=['marks']", f"marks.file={spans}"]
    options = {"clean_workdir": True, "skip_bids_validation": True, "quiet": True}
    assert list(eegprep.run(bids, out, overrides=settings, **options).failed) == [data.name[:-8]]

    def pending(*more, image=()):
        flags = [word for text in (*settings, *more) for word in ("--set", text)]
        text = output_of(capsys, "submit", bids, out, "--dry-run", *flags, *image)
        return re.findall(r"sub-(\d+)", text.partition("participants=(")[2].partition(")")[0])

    before = digests(out)
    assert pending() == ["03"] and digests(out) == before
    assert pending("random_seed=7") == ["01", "02", "03"]
    with monkeypatch.context() as patch:
        patch.setattr("eegprep.engine.slurm.submit.code_version", lambda: "next release")
        assert pending() == ["01", "02", "03"]
    (sif := tmp_path / "image.sif").touch()
    assert "could not be tried here" in output_of(
        capsys, "submit", bids, out, "--dry-run", "--image", sif
    )
    for answer, expected in (
        (code_version(), ["03"]),
        ("0" * 64, ["01", "02", "03"]),
        ("", ["03"]),
    ):
        programs("apptainer", f"print({answer!r})")
        assert pending(image=("--image", sif)) == expected
    for path, changed, expected in (
        (derivative(bids, "events.tsv"), b"onset\n", ["01", "03"]),
        (spans, b"onset\tduration\n2\t1\n", ["01", "02", "03"]),
        (bids / "task-odd_events.json", b"{}", ["01", "02", "03"]),
    ):
        original = path.read_bytes() if path.exists() else None
        path.write_bytes(changed)
        assert pending() == expected
        path.write_bytes(original) if original else path.unlink()
    assert pending() == ["03"]
    derivative(out, "desc-preproc_eeg.eeg", "sub-02_task-odd").unlink()
    assert pending() == ["02", "03"]


def test_plugin_files_and_requests(tmp_path, capsys, programs):
    path = tmp_path / "plugin.yml"
    path.write_text("plugin: LegacyMultiProc\nplugin_args: {n_procs: 16, memory_gb: 50}")
    assert read_plugin(path).is_local
    assert read_plugin(path).complete(Limits(cores=2)) == Limits(cores=2, memory_mb=51200)
    for text, message in (
        ("plugin: [", "not valid YAML"),
        ("SLURM", "must have the key plugin"),
        ("plugin: SLURM\nplugin_arg: {}", "nothing else"),
        ("plugin: SLURM\nplugin_args: {max_jobs: many}", "number above 0"),
        ("plugin: SLURM\nplugin_args: {sbatch_args: [a]}", "must be text"),
        ("plugin: SLURMGraph", "eegprep submit"),
        ("plugin: slurn", "Did you mean 'SLURM'"),
    ):
        path.write_text(text)
        with pytest.raises(SettingsError, match=message):
            read_plugin(path)
    run = [empty_dataset(tmp_path / "bids", ["sub-1_task-a"]), tmp_path / "o; ls", "participant"]
    assert "needs qsub" in output_of(capsys, *run, "--use-plugin", "SGE", code=2)
    programs("qsub", "")
    assert "--work-dir" in output_of(capsys, *run, "--use-plugin", "SGE", code=2)

    assert resource_arguments("SLURM", 2, 4, "-p short") == "--mem=3072M --cpus-per-task=4"
    assert resource_arguments("SLURM", 2, 4, "--mem-per-cpu=1G") == "--cpus-per-task=4"
    assert resource_arguments("PBS", 2, 4, "") == "-l mem=3072mb -l nodes=1:ppn=4"
    assert resource_arguments("SGE", 2, 1, "") == "-l mem_free=3072M"


RECORD = """
import os
seen = {"words": sys.argv[1:], "variables": sorted(k for k in os.environ if "SBATCH" in k)}
json.dump(seen, open(sys.argv[-1] + ".json", "w"))
print(7)
"""


def submitted(out, name):
    """The script of a job, and the words and variables that sbatch got with it."""
    (script,) = out.glob(f"logs/*_slurm/{name}.sbatch")
    seen = json.loads(script.with_suffix(".sbatch.json").read_text())
    return script, seen["words"], seen["variables"]


def test_no_variable_replaces_what_the_script_asks_for(tmp_path, capsys, programs, monkeypatch):
    programs("sbatch", RECORD)
    for name in ("ACCOUNT", "TIMELIMIT", "ARRAY_INX", "MEM_PER_CPU", "OUTPUT", "PARTITION", "QOS"):
        monkeypatch.setenv(f"SBATCH_{name}", "9")
    bids, out = empty_dataset(tmp_path / "bids", ["sub-01_task-a"]), tmp_path / "out"
    assert "Ignoring SBATCH_ACCOUNT" in output_of(capsys, "submit", bids, out, "--account", "lab")
    for name in ("participant", "group"):
        script, words, variables = submitted(out, name)
        assert "--account=lab" in words and variables == ["SBATCH_PARTITION", "SBATCH_QOS"]

    env = os.environ | {"SLURM_JOB_ACCOUNT": "9"}
    by_hand = subprocess.run(["bash", script], env=env, capture_output=True, text=True)
    assert by_hand.returncode == 2 and "SBATCH_TIMELIMIT=9" in by_hand.stderr
    assert "replaced the account lab. Run: env -u SBATCH_ACCOUNT" in by_hand.stderr


@pytest.mark.parametrize(
    ("given", "word", "gone"),
    [
        ("--mem-per-cpu=2G", "--mem-per-cpu=2G", "mem"),
        ("--mem-per-gpu 2G", "--mem-per-gpu=2G", "mem"),
        ("--mem-per-c=2G", "--mem-per-c=2G", "mem"),
        ("--cpus-per-gpu=2", "--cpus-per-gpu=2", "cpus-per-task"),
        ("-c 4", "-c4", "cpus-per-task"),
        ("-t30", "-t30", "time"),
        ("--mem-bind=local", "--mem-bind=local", None),
    ],
)
def test_an_option_for_sbatch_replaces_ours(tmp_path, capsys, given, word, gone):
    bids = empty_dataset(tmp_path / "bids", ["sub-01_task-a"])
    text = output_of(capsys, "submit", bids, tmp_path / "out", "--dry-run", f"--sbatch-arg={given}")
    assert text.count(f"#SBATCH {word}\n") == 2
    for name in ("mem", "cpus-per-task", "time"):
        assert (f"--{name}=" in text) == (name != gone)
    assert ("--mem-mb" in text) == (gone != "mem")
    assert ("--nprocs 4" in text) == (word == "-c4")
    assert "lacks a value" in output_of(
        capsys, "submit", bids, tmp_path, "--sbatch-arg=--mem", code=2
    )


def test_the_task_makes_a_work_folder_that_is_its_nodes_own(tmp_path, capsys, programs):
    bids, out = empty_dataset(tmp_path / "bids", ["sub-01_task-a"]), tmp_path / "out"
    work, image = tmp_path / "node's disk" / "work", tmp_path / "image.sif"
    image.touch()
    programs("sbatch", RECORD)
    binds = "[w.split(':')[0] for w in sys.argv if ':' in w]"
    job = "os.environ.get('APPTAINERENV_SLURM_JOB_ID')"
    programs("apptainer", f"import os; print({job}, all(map(os.path.exists, {binds})))")
    output_of(capsys, "submit", bids, out, "-w", work, "--image", image)
    env = os.environ | {"SLURM_ARRAY_TASK_ID": "1", "SLURM_JOB_ID": "8"}
    for name in ("group", "participant"):
        assert not work.parent.exists()
        assert subprocess.check_output(["bash", submitted(out, name)[0]], env=env) == b"8 True\n"
