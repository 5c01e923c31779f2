"""Settings of format 1 still give the cleaning of their release."""

import pytest

from eegprep.config import load_config
from eegprep.config.decisions import Choices
from eegprep.config.load import variants
from eegprep.config.unused import unused_setting_notes
from eegprep.errors import RecordingError

STEPS = '["filter", "bad_channels", "ica", "epochs"]'


def load(tmp_path, text, **overrides):
    (path := tmp_path / "settings.toml").write_text(text)
    return load_config(None, path, overrides)


def new_cleaning(config):
    ica = config.ica
    return [config.repair.enabled, ica.confirm, ica.blink_remainder, ica.unfiltered]


@pytest.mark.parametrize(
    "text",
    [
        "",
        'defaults_from = "auto"\n[ica]\nenabled = true',
        f'preset = "erp"\nsteps = {STEPS}',
        f'[tasks.a]\npreset = "rest"\nsteps = {STEPS}',
    ],
)
def test_format_1_has_none_of_the_later_cleaning(tmp_path, text):
    for config in variants(load(tmp_path, f"format_version = 1\n{text}"), "a"):
        assert not any(new_cleaning(config)) and "repair" in config.steps
        assert unused_setting_notes(config) == []
    for stamp in ("", "format_version = 2\n"):
        assert all(all(new_cleaning(each)) for each in variants(load(tmp_path, stamp + text), "a"))


def test_format_1_can_ask_for_repair_and_still_suits_ieeg(tmp_path):
    config = load(tmp_path, f"format_version = 1\nsteps = {STEPS}", repair={"enabled": True})
    assert config.repair.enabled and config.steps[2] == "repair"
    assert load(tmp_path, 'format_version = 1\npreset = "hfo"').ieeg.enabled


def test_repair_that_is_asked_for_and_not_listed_gets_a_warning(tmp_path):
    config = load(tmp_path, f'preset = "erp"\nsteps = {STEPS}\nrepair.enabled = true')
    assert [note.text for note in unused_setting_notes(config)] == [
        "repair.enabled had no effect, because steps lacks repair."
    ]


def test_which_presets_repair():
    names = ("erp", "rest", "clinical", "sleep", "hfo", "ffr", "fpvs")
    assert [name for name in names if load_config(name).repair.enabled] == ["erp", "rest"]


def test_decisions_that_no_longer_fit_name_the_setting():
    with pytest.raises(RecordingError, match=r"repair\.enabled = false"):
        Choices(made_on="then", keep=(1,)).check("now", 5, "components")
