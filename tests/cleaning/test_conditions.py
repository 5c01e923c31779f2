"""Conditions by rules, behaviour, and blocks."""

from itertools import pairwise

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from studies import faint_noise, run_workflow, write_run
from support import CLINICAL, tsv

from eegprep.cleaning.behaviour import behaviour_rows, doubtful_time_notes, response_conditions
from eegprep.cleaning.blocks import count_trial_events, find_blocks
from eegprep.cleaning.matching import has_value
from eegprep.cleaning.trials import list_candidates, select_trials
from eegprep.cli.main import main
from eegprep.config import load_config
from eegprep.config.epochs import EpochSettings
from eegprep.config.render import render_toml
from eegprep.errors import RecordingError, SettingsError
from eegprep.readers.events import BOUNDARY, Event


def event(onset, kind, duration=0, **columns):
    return Event(onset, duration, {"trial_type": kind} | {k: str(v) for k, v in columns.items()})


def coded(*pairs):
    """Events from (onset, value); a value from 200 on is a response."""
    return [event(t, "response" if v >= 200 else "stimulus", value=v) for t, v in pairs]


def onsets(events, notes=None, **settings):
    settings = EpochSettings(kind="events", **settings)
    trials = select_trials(events, settings, 1000, [] if notes is None else notes)
    return [(trial.condition, round(trial.event.onset, 6)) for trial in trials]


@given(
    st.integers(-50, 50),
    st.integers(0, 50),
    st.integers(-120, 120),
    st.sampled_from(["{}", "{}.0", "{:03}"]),
)
def test_a_range_holds_its_ends_however_a_number_is_written(low, width, value, form):
    cell = form.format(value)
    assert has_value(cell, (f"{low}..{low + width}",)) == (low <= value <= low + width)
    assert has_value(cell, (f"{low}..",)) == (value >= low)
    assert has_value(cell, (f"..{low}",)) == (value <= low)
    assert has_value(cell, (str(low),)) == (value == low)


@given(st.text(max_size=12), st.text(max_size=12))
def test_any_text_matches_itself_and_never_raises(cell, wanted):
    assert has_value(cell, (wanted, cell))


def test_words_flags_and_marker_codes():
    assert not has_value("Face", ("face",)) and not has_value("n/a", ("..9",))
    assert has_value("Stimulus/S  7", ("1..9",)) and not has_value("Response/R  7", ("7",))
    assert has_value("True", ("true",)) and has_value("0", ("false",))
    assert not has_value("1_0", ("10",)) and not has_value("nan", ("0..",))


@given(
    st.lists(
        st.tuples(st.integers(1, 15), st.sampled_from([1, 2, 99, 201, 202])),
        min_size=1,
        max_size=30,
    )
)
def test_a_rule_agrees_with_a_plain_loop(steps):
    times = np.cumsum([step for step, _ in steps]) / 10
    pairs = [(t, value) for t, (_, value) in zip(times.tolist(), steps, strict=True)]
    counted = [pair for pair in pairs if pair[1] != 99]
    expected = [
        ("hit", round(after[0], 6))
        for own, after in pairwise(counted)
        if own[1] == 1 and after[1] == 201 and 0.2 <= round(after[0] - own[0], 6) <= 1
    ]
    rule = {"match": {"value": 1}, "next": {"value": 201}, "next_within": [0.2, 1]}
    rules = {
        "hit": rule | {"skip": {"value": 99}, "lock": "next"},
        "any": {"match": {"value": "0.."}},
    }
    assert [
        each for each in onsets(coded(*pairs), conditions=rules) if each[0] == "hit"
    ] == expected


def test_a_neighbour_is_no_bad_span_and_lies_before_any_break():
    events = [*coded((1, 1), (1.5, 201), (3, 1), (3.5, 201)), event(1.2, "BAD_blink", 0.1)]
    rules = {"hit": {"match": {"value": 1}, "next": {"value": 201}}}
    assert onsets([*events, event(3.2, BOUNDARY)], conditions=rules) == [("hit", 1)]


def test_the_delay_moves_stimuli_and_not_responses():
    events, hit = coded((1, 1), (1.21, 201), (3, 1), (3.5, 201)), {"match": {"value": 1}}
    rules = {
        "timely": hit | {"next_within": [0.2, 1]},
        "atResponse": hit | {"lock": "next"},
        "own": hit | {"delay": 0.1},
    }
    assert onsets(events, conditions=rules, delay=0.026) == [
        *[("own", 1.1), ("atResponse", 1.21)],
        *[("timely", 3.026), ("own", 3.1), ("atResponse", 3.5)],
    ]
    assert onsets(events[:2], delay=0.026) == [("stimulus", 1.026), ("response", 1.21)]


def test_behaviour_counts_misses_as_wrong_and_times_only_the_trials():
    events = coded((1, 1), (1.4, 201), (3, 1), (3.9, 202), (5, 1), (7, 1), (7.6, 201))
    rules = {"hit": {"match": {"value": 1}, "next": {"value": 201}}}
    settings = EpochSettings(kind="events", conditions=rules, correct={"value": 201}, delay=0.1)
    (row,) = behaviour_rows(list_candidates(events, settings, 1000, []))
    assert [row[key] for key in ("n_events", "n_trials", "accuracy")] == [4, 2, 0.5]
    assert [row["rt_mean_ms"], row["rt_sd_ms"]] == pytest.approx([400, np.std([300, 500], ddof=1)])


@pytest.mark.parametrize("unit", [1, 1000])
def test_behaviour_is_read_from_the_columns_that_state_it(unit):
    events = [event(k, "a", response_time=unit * k / 10, accuracy=k % 2) for k in (1, 2, 3, 6)]
    (row,) = behaviour_rows(list_candidates(events, EpochSettings(kind="events"), 1000, []))
    assert [row["accuracy"], row["rt_median_ms"]] == pytest.approx([0.5, 250])


@pytest.mark.parametrize(
    ("rule", "explanation"),
    [
        ({"match": {"valeu": 1}}, "no column 'valeu'. Did you mean 'value'"),
        ({"match": {"value": 7}}, "No event has value 7. The column value holds 1, 201"),
        ({"match": {"trial_type": "stimuls"}}, "Did you mean 'stimulus'"),
        ({"match": {"value": 1}, "next": {"value": 202}}, "no next event has value 202"),
        ({"match": {"value": 1}, "next_within": [1, 2]}, "it is 0.4 to 0.5 s away"),
    ],
)
def test_a_rule_without_trials_is_explained(rule, explanation):
    events, notes = coded((1, 1), (1.4, 201), (3, 1), (3.5, 201)), []
    with pytest.raises(RecordingError, match=explanation):
        onsets(events, conditions={"x": rule})
    assert len(onsets(events, notes, conditions={"x": rule, "y": {"match": {"value": 1}}})) == 2
    assert [note.kind for note in notes] == ["warning"] and explanation in notes[0].text


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"epochs.conditions.a.mach": {"value": 1}}, "Did you mean 'match'"),
        ({"epochs.conditions.a.match": 5}, "epochs.conditions.a.match: name a column"),
        ({"epochs.conditions.a.match": {"value": "9..1"}}, "from the lower to the higher"),
        ({"epochs.conditions.a": {"tmin": 0}}, "needs a rule"),
        ({"epochs.conditions.a": {"match": {"v": 1}, "tmin": 1}}, "in the condition a, tmin"),
        ({"epochs.conditions.a": {"match": {"v": 1}, "next_within": [200, 900]}}, "in seconds"),
        ({"epochs.delay": 26}, "write 0.026"),
        (
            {"epochs.groups": {"face": 1, "car": 2}, "erp.contrasts.x": {"face": 1, "cra": -1}},
            "'cra'",
        ),
    ],
)
def test_a_faulty_rule_is_refused(settings, message):
    with pytest.raises(SettingsError, match=message):
        load_config("erp", overrides=settings)


def test_unnamed_responses_are_known_by_their_timing():
    def responses(gaps_s):
        events = [
            e for k, gap in enumerate(gaps_s) for e in (event(2 * k, "1"), event(2 * k + gap, "8"))
        ]
        return response_conditions(select_trials(events, EpochSettings(kind="events"), 1000, []))

    assert responses(np.linspace(0.3, 0.6, 20)) == ["8"]
    assert responses([0.5] * 20) == []  # Paired clicks.
    assert responses(np.linspace(0.9, 1.1, 20)) == []  # Alternating stimuli.


@pytest.mark.parametrize(
    ("names", "every_s", "duration_s", "are_blocks"),
    [
        (("open", "closed"), 6, 6, True),
        (("a", "b"), 40, 20, True),
        (("a", "b"), 60, 0, True),
        (("EO", "EC"), 10, 0, True),
        (("T1", "T2"), 4.1, 4.1, False),
        (("a", "b"), 12, 6, False),
        (("a", "b"), 15, 0, False),
    ],
)
def test_auto_takes_long_blocks_for_blocks(names, every_s, duration_s, are_blocks):
    events = [event(k * every_s, names[k % 2], duration_s) for k in range(12)]
    assert count_trial_events(events, load_config("erp")) == (0 if are_blocks else 6)
    assert len(find_blocks(events, EpochSettings(), 12 * every_s, [])) == 12 * are_blocks
    assert count_trial_events(events, load_config("erp", overrides={"epochs.tmax": 3})) == 6


def test_blocks_around_trials_give_no_epochs():
    events = [event(0, "block", 30), *(event(k, "tone") for k in range(1, 9))]
    assert {name for name, _ in onsets(events)} == {"tone"}


@pytest.fixture
def choices(tmp_path):
    rows = [
        row
        for k in range(1, 13)
        for row in (
            {"onset": 3 * k, "trial_type": "stimulus", "value": 1 + k % 2},
            {"onset": 3 * k + 0.3 + k / 50, "trial_type": "response", "value": 201 + (k % 4 == 0)},
        )
    ]
    return write_run(
        tmp_path / "bids", "sub-01_task-x", faint_noise(19, 40, 100), CLINICAL, 100, rows
    )


RULES = """
[epochs]
correct = {value = 201}
[epochs.conditions.all1]
match = {value = 1}
[epochs.conditions.hit]
match = {value = 1}
next = {value = 201}
[epochs.conditions.press]
match = {value = 1}
lock = "next"
tmin = -0.6
tmax = 0.3
baseline = [-0.6, -0.4]
[epochs.conditions.none]
match = {value = 7}
"""


def test_each_condition_has_its_window_and_its_behaviour(choices, tmp_path):
    (settings := tmp_path / "s.toml").write_text(RULES)
    outputs = run_workflow(choices, tmp_path / "out", {"tfr.enabled": True}, path=settings)
    raw = mne.io.read_raw(choices)
    press = mne.read_epochs(outputs.path("desc-preprocPress_epo.fif"))
    samples = [[round(100 * (3 * k + 0.3 + k / 50)), 0, 1] for k in range(2, 13, 2)]
    expected = mne.Epochs(raw, samples, tmin=-0.6, tmax=0.3, baseline=(-0.6, -0.4))
    np.testing.assert_allclose(press.get_data(), expected.get_data(), atol=1e-11)
    assert press.metadata.response_time.tolist() == pytest.approx(0.3 + np.arange(2, 13, 2) / 50)
    assert press.metadata.accuracy.tolist() == [1, 0] * 3
    assert len(mne.read_epochs(outputs.path("desc-preprocHit_epo.fif"))) == 3
    measured = tsv(outputs.path("desc-erp_metrics.tsv")).groupby("condition").window.unique()
    assert list(measured["press"]) == ["early"] and list(measured["hit"]) == ["early", "late"]


def test_a_dry_run_counts_and_explains_and_a_run_refuses_a_wrong_column(choices, tmp_path, capsys):
    (settings := tmp_path / "s.toml").write_text(RULES)
    folders = [str(tmp_path / "bids"), str(tmp_path / "out"), "participant"]
    arguments = [*folders, "--config-file", str(settings), "--skip-bids-validation"]
    assert main([*arguments, "--dry-run"]) == 0
    said = " ".join(capsys.readouterr().out.split())
    assert "conditions: all1 6, hit 3, press 6, none 0" in said
    assert "none has no trial. No event has value 7" in said
    assert main([*arguments, "--set", "epochs.conditions.hit.next.vaule=1"]) == 2
    assert "Did you mean 'value'" in " ".join(capsys.readouterr().err.split())
    assert not list((tmp_path / "out").glob("sub-*"))


def test_printed_settings_can_be_added_to_and_read_back(tmp_path):
    added = '[epochs.conditions.a]\nmatch = {v = "1..4"}\n[group.tests.t]\nmeasure = "erp"\n'
    (path := tmp_path / "s.toml").write_text(render_toml(load_config("erp")) + added)
    config = load_config(path=path)
    path.write_text(render_toml(config))
    assert load_config(path=path).model_dump() == config.model_dump()
    assert list(config.epochs.conditions) == ["a"] and list(config.group.tests) == ["t"]


def test_codes_for_no_response_and_unknown_outcomes_give_no_numbers():
    cells = [(450, 1), (0, 2), (-1, 2), (0, 1), (550, 1)]
    events = [
        event(k, "a", response_time=time, accuracy=code) for k, (time, code) in enumerate(cells)
    ]
    (row,) = behaviour_rows(
        list_candidates(events, EpochSettings(kind="events"), 1000, notes := [])
    )
    assert (row["rt_mean_ms"], row["n_responses"], row["accuracy"]) == (pytest.approx(500), 2, None)
    assert "holds 1, 2, so it gives no accuracy" in notes[0].text


def test_skipped_events_a_late_response_and_a_misspelt_word():
    events = [
        each
        for k, late_s in enumerate([0, 0, 0, 5])
        for each in (
            event(9 * k, "a"),
            event(9 * k + 0.2, "off"),
            event(9 * k + 0.45 + late_s, "response"),
        )
    ]
    rules, notes = {"x": {"match": {"trial_type": ["a", "bb"]}}}, []
    settings = EpochSettings(kind="events", conditions=rules, skip_events={"trial_type": "off"})
    rows = list(behaviour_rows(list_candidates(events, settings, 1000, notes)))
    assert rows[0]["rt_median_ms"] == pytest.approx(450)
    assert "x (mean 1700 ms, median 450 ms)" in doubtful_time_notes(rows)[0].text
    assert [note.text for note in notes] == ["In x, no event has trial_type bb."]
