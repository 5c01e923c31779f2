import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from eegprep.config import load_config
from eegprep.config.filter import FilterSettings
from eegprep.config.load import pack, parse_assignment, resolve, unpack, variants
from eegprep.config.render import render_toml, toml_value
from eegprep.config.steps import order_warnings
from eegprep.config.unused import unused_setting_notes
from eegprep.errors import RecordingError, SettingsError

FILE = """preset = "erp"
[filter]
highpass = 0.2
lowpass = 35
[tasks.eyes]
preset = "rest"
filter.lowpass = 45
"""


def settings_file(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "settings.toml"
    path.write_bytes(text.encode(encoding))
    return path


def test_later_layers_win(tmp_path):
    path = settings_file(tmp_path, FILE)
    other, eyes = (variants(load_config(path=path), task)[0] for task in ("other", "eyes"))
    assert (other.epochs.kind, other.filter.highpass, other.filter.lowpass) == ("events", 0.2, 35)
    assert (eyes.epochs.kind, eyes.filter.highpass, eyes.filter.lowpass) == ("fixed", 0.2, 45)
    flagged = load_config("rest", path, {"filter.lowpass": 20})
    assert {(each.preset, each.filter.lowpass) for each in variants(flagged)} == {("rest", 20)}


@pytest.mark.parametrize(("count", "preset"), [(4, "rest"), (5, "erp")])
def test_auto_goes_by_the_commonest_event(count, preset):
    assert resolve(load_config(), "any", lambda _: count).preset == preset


def test_editing_undecided_settings_is_not_silently_lost():
    edited = load_config().model_copy(update={"random_seed": 1})
    with pytest.raises(SettingsError, match="overrides"):
        resolve(edited, "any", lambda _: 0)


@pytest.mark.parametrize(
    "overrides", [{"ica.enabled": False}, {"ica": {"enabled": False}}, ["ica.enabled=false"]]
)
def test_forms_of_overrides(overrides):
    assert load_config("rest", overrides=overrides).ica.enabled is False


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("filter.lowpas=3", "Did you mean 'filter.lowpass'"),
        ("lowpass=3", "Did you mean 'filter.lowpass'"),
        ("ica.method=picrd", "Did you mean 'picard'"),
        ("reference.final=avrage", "Did you mean 'average'"),
        ("filter.highpass=50", "must be below lowpass"),
        ("filter.lowpass=nan", "finite"),
        ("filter.lowpass=true", "number"),
        ("line_noise.frequency=-3", "greater than 0"),
        ("epochs.tmin=1", "must come before"),
        ("epochs.baseline=[-1, 0]", "within tmin and tmax"),
        ("steps=[epochs, filter]", "continuous data"),
        ("steps=[interpolate, bad_channels]", "found bad before"),
        ("steps=[ica, ica]", "twice"),
        ("ica=3", "is a section"),
        ("ica", "section.key=value"),
    ],
)
def test_bad_settings_are_refused_in_one_paragraph(override, message):
    with pytest.raises(SettingsError, match=message) as error:
        load_config(overrides=[override])
    assert "\n" not in str(error.value)


def test_a_doubtful_order_is_allowed_with_a_warning():
    steps = load_config(overrides={"steps": ["ica", "bad_channels"]}).steps
    assert "distort the components" in order_warnings(steps)[0]
    assert not order_warnings(load_config().steps)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_untidy_toml(tmp_path, encoding):
    text = '\n[epochs]\ntrial_types = ["é"]\n'.replace("\n", "\r\n")
    assert load_config(path=settings_file(tmp_path, text, encoding)).epochs.trial_types == ("é",)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a = 0,5", "decimal point"),
        ('filter.lowpass = "30 Hz"', "without a unit"),
        ("format_version = 99", "Upgrade"),
        ("[tasks.x]\nbad = 1", "for task 'x'"),
    ],
)
def test_bad_files(tmp_path, text, message):
    with pytest.raises(SettingsError, match=message):
        load_config(path=settings_file(tmp_path, text))


@pytest.mark.parametrize("preset", ["auto", "erp", "rest"])
def test_printed_settings_mean_what_the_preset_means(tmp_path, preset):
    original = load_config(preset, overrides={"marks.p2p.z": 4})
    again = load_config(path=settings_file(tmp_path, render_toml(original)))
    for ours, theirs in zip(variants(original), variants(again), strict=True):
        assert ours.model_dump() == theirs.model_dump()
        assert theirs.filter.model_fields_set == set()
        assert theirs.marks.p2p.model_fields_set == {"z"}


def test_a_default_adapts_and_a_chosen_value_does_not():
    default = unpack(pack(load_config("rest"))).filter
    assert default.adapt("lowpass", "Too slow", "it is off").text == "Too slow, so it is off."
    chosen = unpack(pack(load_config("rest", overrides={"filter.lowpass": 100}))).filter
    for settings in (chosen, FilterSettings(lowpass=100)):
        with pytest.raises(RecordingError, match=r"filter\.lowpass = 100"):
            settings.adapt("lowpass", "Too slow", "it is off")


texts = st.text(st.characters(codec="utf-8"))


@given(
    st.recursive(
        texts | st.integers(-(2**62), 2**62) | st.booleans(),
        lambda inner: st.lists(inner, max_size=3) | st.dictionaries(texts, inner, max_size=3),
        max_leaves=5,
    )
)
def test_values_survive_toml(value):
    assert tomllib.loads(f"key = {toml_value(value)}")["key"] == value
    assert parse_assignment(f"a.b={toml_value(value)}") == ("a.b", value)


def test_a_printed_file_gives_way_to_another_preset(tmp_path):
    text = render_toml(load_config("rest")).replace("max_iter = 500", "max_iter = 99")
    config = load_config("fpvs", settings_file(tmp_path, text))
    assert config.model_dump() == load_config("fpvs", overrides={"ica.max_iter": 99}).model_dump()
    assert config.ica.model_fields_set == {"max_iter"}


def test_a_value_that_nothing_reads_is_named():
    given = {
        "steps": ["filter"],
        "filter.lowpass": 30,
        "ica.enabled": False,
        "reference.final": "Cz",
    }
    given |= {"erp.differences": "a:b", "connectivity.measures": "coh"}
    assert [
        (note.kind, note.text) for note in unused_setting_notes(load_config("erp", overrides=given))
    ] == [
        ("warning", "reference.final had no effect, because steps lacks final_reference."),
        ("warning", "erp.differences had no effect, because steps lacks epochs."),
        ("skipped", "connectivity.measures had no effect without connectivity.enabled = true."),
    ]
    with pytest.raises(SettingsError, match=r"in seconds\. For -200 ms, write -0\.2"):
        load_config("erp", overrides={"epochs.tmin": -200, "epochs.tmax": 800})
