"""What a run leaves in the work folder, and when a second run may do without workers."""

import json
import os
import shutil

import pytest
from support import STEM, derivative, digests, write_dataset

from eegprep.engine import events
from eegprep.engine.options import RunOptions
from eegprep.engine.packing import pack_cache, remove_unused_arrays, unpack_cache
from eegprep.engine.run import run_dataset

SETTINGS = {"steps": ["line_noise", "filter", "marks"], "erp.enabled": False}


def rerun(folder, **overrides):
    """Return the stages that did any work, and the events."""
    seen = []
    settings = SETTINGS | {"marks.file": str(folder / "marks.tsv")} | overrides
    result = run_dataset(
        RunOptions(folder / "bids", folder / "out", overrides=settings), [seen.append]
    )
    assert not result.failed and result.written[STEM] and result.reports
    finished = (event for event in seen if isinstance(event, events.StageFinished))
    return {event.stage for event in finished if not event.was_cached}, seen


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cache")
    write_dataset(folder / "bids")
    (folder / "marks.tsv").write_text("onset\tduration\n3\t1\n")
    return folder, rerun(folder)[1]


def of_kinds(seen, *kinds):
    return [event for event in seen if isinstance(event, kinds)]


def test_the_cache_has_few_files_and_no_samples(study):
    files = [path for path in (study[0] / "out" / "work").rglob("*") if path.is_file()]
    raw_bytes = next(study[0].glob("bids/sub-01/eeg/*.eeg")).stat().st_size
    assert len(files) <= 6 and sum(path.stat().st_size for path in files) < raw_bytes / 2


def test_a_run_with_nothing_to_do_starts_no_process_and_says_the_same(study, monkeypatch):
    folder, first = study
    before = digests(folder / "out", "sub-*/**/*")
    monkeypatch.setattr("eegprep.engine.process.Worker.__init__", None)
    worked, again = rerun(folder)
    assert not worked and digests(folder / "out", "sub-*/**/*") == before
    for kind in (events.DatasetValidated, events.NoteRecorded, events.RecordingPlanned):
        assert of_kinds(again, kind) == of_kinds(first, kind)
    assert of_kinds(again, events.RecordingFinished)[0].was_up_to_date


def test_every_kind_of_change_is_noticed(study):
    folder, out = study[0], study[0] / "out"
    (out / "sub-01.html").unlink()
    assert rerun(folder)[0] == {"report"}
    derivative(out, "desc-welch_psd.tsv").unlink()
    assert {"spectra"} <= rerun(folder)[0] <= {"spectra", "summarise", "report"}
    (folder / "marks.tsv").write_text("onset\tduration\n5\t1\n")
    assert {"load", "marks"} & rerun(folder)[0] == {"marks"}

    (folder / "bids" / "sub-01" / "sub-01_task-odd_eeg.json").write_text(json.dumps({"a": 1}))
    (folder / "bids" / "sub-01" / "notes.txt").write_text("")
    worked, seen = rerun(folder)
    assert "load" in worked and "notes.txt" in str(of_kinds(seen, events.DatasetValidated))

    for path in (out / "work").rglob("*.*"):
        path.write_bytes(path.read_bytes()[:20])
    assert "load" in rerun(folder)[0]


def test_an_archive_restores_contents_and_exact_times(tmp_path):
    (node := tmp_path / "preproc_wf" / "a_wf" / "é").mkdir(parents=True)
    (node / "small.json").write_text("{}")
    os.utime(node / "small.json", ns=(1, 1_700_000_000_123_456_789))
    (large := tmp_path / "preproc_wf" / "large.npz").write_bytes(bytes(2**21))
    (tmp_path / "mine.txt").write_text("the user's")
    before = digests(tmp_path)
    pack_cache(tmp_path)
    assert {path.name for path in tmp_path.rglob("*")} == {
        "preproc_wf",
        large.name,
        "nodes.zip",
        "mine.txt",
    }
    unpack_cache(tmp_path)
    assert digests(tmp_path) == before
    assert (node / "small.json").stat().st_mtime_ns == 1_700_000_000_123_456_789

    shutil.copy(large, node)
    remove_unused_arrays(tmp_path / "preproc_wf", [node])
    assert (node / large.name).exists() and not large.exists()
