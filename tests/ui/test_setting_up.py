"""Settings, conditions and commands, as the page's routes give and save them."""

import json
import runpy
import shlex
import tomllib
from dataclasses import asdict
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import STEM, brainvision, sidecar
from ui_support import PageError, client

import eegprep
from eegprep.cli import parser
from eegprep.config import load_config, read_decisions
from eegprep.config.editing import EMPTY_FILE, with_changes
from eegprep.config.forms import fields_by_key
from eegprep.config.render import list_sections, render_toml
from eegprep.engine import scripts
from eegprep.engine.importing import ImportOptions
from eegprep.engine.options import RunOptions

REST = "sub-01_task-rest"


@pytest.fixture
def ui(tmp_path):
    """A study with a task that has 6 + 3 events, and one that has none."""
    file = brainvision(tmp_path / "bids")
    rows = [f"{1 + i * 0.8}\t0\t{'rare' if i % 3 == 0 else 'usual'}\t{i % 2}" for i in range(9)]
    sidecar(file, "events.tsv", "\n".join(["onset\tduration\ttrial_type\tside", *rows]))
    for each in file.parent.glob("*_eeg.*"):
        content = each.read_bytes().replace(STEM.encode(), REST.encode())
        each.with_name(each.name.replace(STEM, REST)).write_bytes(content)
    return client(tmp_path / "bids")


def saved(ui):
    return tomllib.loads(ui.session.study.settings_file.read_text())


def test_every_setting_of_the_reference_has_a_field_with_help():
    keys = [f"{s.name}.{each.key}".lstrip(".") for s in list_sections() for each in s.settings]
    assert list(fields_by_key()) == keys
    assert all(field["help"] for field in fields_by_key().values())


@pytest.mark.parametrize("preset", ["erp", "sleep", "fpvs"])
def test_each_value_that_a_form_shows_can_be_saved_as_it_is(ui, preset):
    ui.call("settings/change", changes={"preset": preset})
    before = ui.call("settings/values", recording=STEM)["values"]
    changes = {key: "none" if value is None else value for key, value in before.items()}
    ui.call("settings/change", changes=changes)
    assert ui.call("settings/values", recording=STEM)["values"] == before


def test_a_change_keeps_the_comments_and_a_mistake_keeps_the_file(ui):
    text = "# From the lab's protocol\n[filter]\nlowpass = 30 # as in the pilot\nhighpass = 0.5\n"
    ui.call("settings/replace", text=text)
    ui.call("settings/change", changes={"filter.lowpass": 20, "filter.highpass": None})
    after = "# From the lab's protocol\n[filter]\nlowpass = 20 # as in the pilot\n"
    assert ui.call("settings/file")["text"] == after
    for value, message in ((-1, "greater than 0"), ("0,5", "decimal point"), (25, "highpass")):
        with pytest.raises(PageError, match=message):
            ui.call("settings/change", changes={"filter.highpass": value})
    assert ui.session.study.settings_file.read_text() == after


def test_a_value_for_one_task_leaves_the_other_alone(ui):
    ui.call("settings/change", changes={"filter.lowpass": 30}, recording=STEM)
    ui.call("settings/change", changes={"filter.lowpass": 20}, recording=REST, only_this_task=True)
    ui.call("settings/change", changes={"filter.lowpass": 25}, recording=REST)
    assert saved(ui)["filter"] == {"lowpass": 30}
    assert saved(ui)["tasks"] == {"rest": {"filter": {"lowpass": 25}}}
    ui.call("settings/change", changes={"filter.lowpass": None}, recording=REST)
    assert "tasks" not in saved(ui)


def test_a_value_counts_as_chosen_in_a_file_that_eegprep_config_printed(ui):
    ui.call(
        "settings/replace",
        text=render_toml(load_config("erp", None, ["ica.enabled=false"])),
    )
    lowpass = ui.call("settings/values", recording=STEM)["values"]["filter.lowpass"]
    ui.call("settings/change", changes={"filter.lowpass": lowpass})
    chosen = ui.call("settings/values", recording=STEM)["chosen"]
    assert set(chosen) == {"preset", "ica.enabled", "filter.lowpass"}


NAMES = st.text(min_size=1, max_size=6)
LAYOUTS = [
    EMPTY_FILE,
    "epochs.tmin = -0.1\nfilter.lowpass = 30\n",
    "epochs = {tmin = -0.1, groups = {a = ['b']}}\n",
    "[epochs]\ngroups = {a = ['b']}\ntmin = -0.1\n[filter]\nlowpass = 30\n",
    "[epochs.groups]\na = ['b']\n[filter]\nlowpass = 30\n[epochs]\ntmin = -0.1\n",
]


@given(st.sampled_from(LAYOUTS), st.dictionaries(NAMES, st.lists(NAMES, max_size=2), max_size=2))
def test_editing_changes_the_named_values_and_no_other_in_any_layout(text, groups):
    changes = {"epochs.groups": groups, "random_seed": 3, "epochs.tmax": 1.5}
    expected = tomllib.loads(text) | {"random_seed": 3}
    expected["epochs"] = expected.get("epochs", {}) | {"groups": groups, "tmax": 1.5}
    assert tomllib.loads(with_changes(text, Path("settings.toml"), changes)) == expected


def test_values_are_checked_against_the_recording(ui):
    changes = {
        "filter.lowpass": 120,
        "filter.highpass": 1,
        "channels.bad": ["cz", "Fzz"],
        "pick.exclude": ["T3"],
        "epochs.trial_types": ["usual", "rar"],
        "trim.stop": 11,
    }
    ui.call("settings/change", changes=changes)
    facts = {
        "sfreq": 200,
        "duration_s": 10,
        "channels": ["Cz", "Fz", "T7"],
        "events": ["usual", "rare"],
    }
    assert ui.call("settings/doubts", recording=STEM, **facts)["doubts"] == {
        "trim.stop": "This recording lasts only 10 s.",
        "filter.lowpass": "At 200 Hz, this recording holds nothing above 100 Hz.",
        "channels.bad": "This recording has no channel Fzz. Did you mean 'Fz'?",
        "epochs.trial_types": "This recording has no event rar. Did you mean 'rare'?",
    }


def test_an_analysis_that_cannot_apply_has_its_reason(ui):
    assert "erp" not in ui.call("settings/values", recording=STEM)["obstacles"]
    assert "around events" in ui.call("settings/values", recording=REST)["obstacles"]["erp"]


def test_events_and_trials_are_counted(ui):
    columns = ui.call("conditions/events", recording=STEM)["columns"]
    assert {each["name"]: each["values"] for each in columns} == {
        "trial_type": [["rare", 3], ["usual", 6]],
        "side": [["0", 5], ["1", 4]],
    }
    rules = {
        "a": {"match": {"trial_type": ["usual"]}},
        "b": {"match": {"trial_type": ["rare"], "side": ["0"]}},
    }
    ui.call(
        "settings/change", changes={"epochs.conditions": rules}, recording=STEM, only_this_task=True
    )
    (row,) = ui.call("conditions/trials", recording=STEM, whole_task=True)["recordings"]
    assert row["counts"] == [["a", 6], ["b", 2]]


def test_blocks_of_frequency_tagging_are_counted_and_their_stimuli_are_not(tmp_path):
    rows = ["1\t4\tfaces", "2\t0\toddball", "6\t2\twords", "7\t0\toddball", "8.5\t1\tfaces"]
    table = "\n".join(["onset\tduration\ttrial_type", *rows])
    sidecar(brainvision(tmp_path / "bids"), "events.tsv", table)
    ui = client(tmp_path / "bids")
    ui.call("settings/change", changes={"preset": "fpvs"})
    (row,) = ui.call("conditions/trials", recording=STEM)["recordings"]
    assert row["counts"] == [["faces", 2], ["words", 1]]


ODD = '/data/it\'s "$(mine)"\n; x'


def test_commands_and_scripts_give_the_options_back(tmp_path, monkeypatch):
    run = RunOptions(
        Path(ODD),
        Path("/out"),
        participant_label=["01", "02"],
        config_file=Path(f"{ODD}.toml"),
        overrides=["erp.enabled=false", "tfr.enabled=false"],
        reports_only=True,
    )
    parsed = parser.participant_parser().parse(shlex.split(scripts.command(run))[1:])
    for name in (
        "bids_dir",
        "level",
        "participant_label",
        "config_file",
        "overrides",
        "reports_only",
    ):
        assert parsed[name] == getattr(run, name)

    calls = []
    monkeypatch.setattr(eegprep, "run", lambda **options: calls.append(options))
    (tmp_path / "script.py").write_text(scripts.python_script([run]))
    runpy.run_path(str(tmp_path / "script.py"))
    assert json.dumps(asdict(RunOptions(**calls[0])), default=str) == json.dumps(
        asdict(run), default=str
    )

    loose = ImportOptions(
        Path(ODD),
        Path("/bids"),
        task=["-1=rest", "_2=sums"],
        group=["-1=no one"],
        line_freq=50,
        channel_names=["A,B"],
        overrides=["input.scale=2"],
        sfreq=250.0,
    )
    assert (
        ImportOptions(**parser.import_parser().parse(shlex.split(scripts.command(loose))[2:]))
        == loose
    )


def test_a_study_from_the_command_line_starts_from_the_settings_and_decisions_in_force(
    ui, tmp_path
):
    bids, out = ui.session.study.bids_dir, tmp_path / "out"
    settings = {
        "steps": ["filter", "bad_channels", "epochs"],
        "filter": {"lowpass": 30.0},
        "channels": {"method": "none"},
        "tasks": {"odd": {"preset": "rest", "filter": {"highpass": 2.0}}},
    }
    (tmp_path / "lab.toml").write_text(with_changes(EMPTY_FILE, Path("lab.toml"), settings))
    decisions = {"format_version": 2, "recordings": {REST: {"channels": {"Cz": "bad"}}}}
    (tmp_path / "decisions.json").write_text(json.dumps(decisions))
    files = {"config_file": tmp_path / "lab.toml", "decisions": tmp_path / "decisions.json"}
    assert not eegprep.run(
        bids, out, skip_bids_validation=True, quiet=True, nprocs=1, **files
    ).failed

    ui = client(bids, out)
    assert tomllib.loads(ui.call("settings/file")["text"]) == {"format_version": 2} | settings
    assert not any(each["is_outdated"] for each in ui.call("study/recordings")["recordings"])
    assert not (out / "code").exists()

    ui.call("review/save", recording=STEM, parts={"exclude": True})
    everyone = read_decisions(out / "code" / "decisions.json")
    assert everyone == decisions["recordings"] | {STEM: {"exclude": True}}
    assert [each["is_outdated"] for each in ui.call("study/recordings")["recordings"]] == [
        True,
        False,
    ]
    with pytest.raises(PageError, match=r"channels\.Cz is wrong"):
        ui.call("review/save", recording=STEM, parts={"channels": {"Cz": "poor"}})
