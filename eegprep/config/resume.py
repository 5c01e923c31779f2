"""Settings for analysing data that an earlier run has cleaned."""

from eegprep.config.load import Tree, load_config, variants
from eegprep.config.migration import from_format_1
from eegprep.config.model import Config
from eegprep.config.render import toml_value
from eegprep.errors import RecordingError, listed

_CLEANING = (
    *("input", "pulses", "ieeg", "trim", "pick", "resample", "reference"),
    *("line_noise", "filter", "segments", "channels", "repair", "ica", "pursuit_filter", "marks"),
)


def resumed(config: Config, task: str, datatype: str, values: Tree, chosen: Tree) -> Config:
    """What the user gives now, over the preset and choices that the derivatives were made with.

    Raises
    ------
    RecordingError
        If that asks for another cleaning than the data have had.
    """
    if "repair" not in values:
        values, chosen = from_format_1(values), from_format_1(chosen)
        if not values["channels"].get("confirm", True):  # The method may have been the preset's.
            chosen["channels"] = chosen.get("channels", {}) | {"confirm": False}
    outcomes, before = variants(config, task, datatype), Config.model_validate(values)
    preset = outcomes[0].preset if len(outcomes) == 1 else before.preset
    merged = dict(chosen)
    for key, value in outcomes[0].model_dump(mode="json", exclude_unset=True).items():
        merged[key] = merged.get(key, {}) | value if isinstance(value, dict) else value
    if "decisions" in outcomes[0].model_fields_set:  # A file has all of a recording's decisions.
        merged["decisions"] = outcomes[0].decisions.model_dump(mode="json", exclude_defaults=True)
    settings = load_config(preset, overrides=merged)

    old, new = (each.model_dump(mode="json") for each in (before, settings))
    if old["marks"]["file"] and new["marks"]["file"]:
        new["marks"]["file"] = old["marks"]["file"]  # It may have moved; its rows are compared.
    differing = [
        f"{section}.{key} = {toml_value(value)}"
        for section in _CLEANING
        for key, value in old[section].items()
        if value != new[section][key]
    ]
    if [s for s in before.steps if s != "epochs"] != [s for s in settings.steps if s != "epochs"]:
        differing.append("other steps")
    parts = ("channels", "components", "spans", "repairs")
    differing += [
        f"other decisions about {k}" for k in parts if old["decisions"][k] != new["decisions"][k]
    ]
    if differing:
        raise RecordingError(
            f"The data were cleaned with {listed(differing, 4)} (preset {before.preset}), which "
            "--stage analysis cannot change. Run without it to clean them again."
        )
    return settings
