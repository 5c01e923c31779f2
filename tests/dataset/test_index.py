import json

import pytest
from support import bare_file

import eegprep
from eegprep.dataset.index import Selection, find_recordings, join_runs
from eegprep.dataset.sidecars import nearest_sidecar, read_metadata
from eegprep.dataset.view import find_participants, participant_view
from eegprep.errors import DatasetError, SelectionError, SettingsError

FILES = (
    "sub-01/ses-a/eeg/sub-01_ses-a_task-x_run-10_eeg.edf",
    "sub-01/ses-a/eeg/sub-01_ses-a_task-x_run-02_eeg.edf",
    "sub-01/ses-b/eeg/sub-01_ses-b_task-y_eeg.bdf",
    "sub-010/eeg/sub-010_task-y_acq-dry_eeg.set",
)


@pytest.fixture
def root(tmp_path):
    bare_file(tmp_path, ".edf")
    for name in FILES:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    return tmp_path


def select(root, participants=(), **selection):
    files = find_recordings(root, find_participants(root, participants), Selection(**selection))
    return [FILES.index(str(file.relative_to(root))) for file in files]


@pytest.mark.parametrize(
    ("selection", "expected"),
    [
        ({}, [1, 0, 2, 3]),
        ({"participants": ["sub-01"]}, [1, 0, 2]),
        ({"sessions": ["ses-b"]}, [2]),
        ({"tasks": ["y"]}, [2, 3]),
        ({"runs": ["2"]}, [1]),
    ],
)
def test_selection(root, selection, expected):
    assert select(root, **selection) == expected


def test_filter_file(root):
    path = root / ".filter.json"
    path.write_text(json.dumps({"eeg": {"task": "y", "acquisition": None}}))
    assert select(root, filter_file=path) == [2]
    path.write_text(json.dumps({"sesion": "a"}))
    with pytest.raises(SettingsError, match="Did you mean 'session'"):
        select(root, filter_file=path)


@pytest.mark.parametrize(
    "selection",
    [{"participants": ["01", "02"]}, {"tasks": ["x", "z"]}, {"tasks": ["x"], "sessions": ["b"]}],
)
def test_a_label_that_matches_nothing_is_an_error(root, selection):
    with pytest.raises(SelectionError):
        select(root, **selection)


@pytest.mark.parametrize(
    "name", ["sub-010_task-y_acq-dry_eeg.edf", "sub-02_task-y_eeg.edf", "sub-010_task-a b_eeg.edf"]
)
def test_a_recording_that_cannot_be_identified_stops_the_run(root, name):
    (root / "sub-010" / "eeg" / name).touch()
    with pytest.raises(DatasetError):
        select(root)


def test_the_view_holds_only_the_selected_participant(root):
    table = "participant_id\tage\nsub-01\t1\nsub-010\t2\n"
    (root / "participants.tsv").write_text(table)
    with participant_view(root, ["010"]) as view:
        assert [path.name for path in view.glob("sub-*")] == ["sub-010"]
        assert (view / "participants.tsv").read_text() == "participant_id\tage\nsub-010\t2\n"
    assert (root / "participants.tsv").read_text() == table


def test_runs_are_joined_in_numeric_order(root):
    files = [root / name for name in FILES]
    assert join_runs(files) == [[files[1], files[0]], [files[2]], [files[3]]]


def test_inheritance(root):
    file = root / FILES[0]
    (root / "task-x_eeg.json").write_text('{"A": 1, "B": 1}')
    (root / "task-y_eeg.json").write_text('{"C": 1}')
    (root / "sub-01" / "sub-01_task-x_eeg.json").write_text('{"B": 2}')
    for name in ("task-x_events.tsv", "old_events.tsv", FILES[1].replace("eeg.edf", "events.tsv")):
        (root / name).touch()
    assert read_metadata(file) == {"A": 1, "B": 2}
    assert nearest_sidecar(file, "events.tsv") == root / "task-x_events.tsv"


@pytest.mark.parametrize(
    ("layout", "rates"),
    [
        ("eeg_cbm", {200}),
        ("eeg_ds003645s_hed_demo", {250, 1000}),
        ("eeg_matchingpennies", {5000}),
        ("eeg_rishikesh", {256}),
    ],
)
def test_dry_run_lists_public_layouts(real_data, tmp_path, capsys, layout, rates):
    root = real_data / "layouts" / layout
    eegprep.run(root, tmp_path / "out", dry_run=True, skip_bids_validation=True)
    output = capsys.readouterr().out
    files = [
        p
        for p in root.glob("sub-*/**/eeg/*_eeg.*")
        if p.suffix in (".edf", ".bdf", ".set", ".vhdr")
    ]
    assert all(str(file.relative_to(root)) in output for file in files)
    assert f"{len(files)} recordings would be processed" in output
    counts = [output.count(f"  {rate} Hz") for rate in rates]
    assert all(counts) and sum(counts) == len(files)
    assert "would fail" not in output
    assert not (tmp_path / "out").exists()
