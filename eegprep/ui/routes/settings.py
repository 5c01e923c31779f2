"""Reading and changing the study's settings file."""

from collections import defaultdict
from typing import Any

from flask import Blueprint

from eegprep.config.editing import EMPTY_FILE, with_changes
from eegprep.config.forms import describe_settings, fields_by_key
from eegprep.config.settings_file import parse_settings
from eegprep.config.steps import order_warnings
from eegprep.config.unused import applies_to_ieeg, unused_setting_notes
from eegprep.engine.request import task_and_datatype
from eegprep.errors import SettingsError, listed
from eegprep.ui.session import arguments, current

blueprint = Blueprint("settings", __name__)


@blueprint.post("/settings/forms")
def forms() -> dict[str, Any]:
    """Describe every setting."""
    return describe_settings()


@blueprint.post("/settings/values")
def values() -> dict[str, Any]:
    """Give each setting's value for a recording, and say which of them the user has chosen."""
    from eegprep.engine.setting_checks import dotted_values, obstacles_to_analyses

    study, name = current().study, _recording()
    task = task_and_datatype(name)[0]
    config = study.resolved(study.config(), name)
    file = parse_settings(study.settings_text(), study.settings_file)
    own = file.get("tasks", {}).get(task, {})
    chosen = dict.fromkeys(dotted_values(file), "all") | dict.fromkeys(dotted_values(own), "task")
    named_preset = own.get("preset", file.get("preset", "auto"))
    is_ieeg = config.ieeg.enabled
    return {
        "values": dotted_values(config.model_dump(mode="json")) | {"preset": named_preset},
        "chosen": chosen,
        "preset": config.preset,
        "task": task,
        "n_tasks": len({task_and_datatype(each)[0] for each in study.recordings()}),
        "without_effect": [key for key in fields_by_key() if is_ieeg and not applies_to_ieeg(key)],
        "obstacles": obstacles_to_analyses(config),
        "warnings": [
            *order_warnings(config.steps),
            *(n.text for n in unused_setting_notes(config)),
        ],
    }


@blueprint.post("/settings/doubts")
def doubts() -> dict[str, Any]:
    """Check the chosen values against a recording, as ``signal/describe`` has described it."""
    from eegprep.engine.setting_checks import doubts_about_values

    session, name, facts = current(), _recording(), arguments()
    config = session.study.resolved(session.study.config(), name)
    types = set(facts["events"])
    if config.epochs.column != "trial_type":
        events = session.study.signals.events(session.raw_file(name), config)
        types |= {event.columns.get(config.epochs.column, "") for event in events}
    found = doubts_about_values(
        config, facts["sfreq"], facts["duration_s"], facts["channels"], types
    )
    return {"doubts": found}


@blueprint.post("/settings/change")
def change() -> dict[str, Any]:
    """Save some values for all recordings, or for one task. A task's own value stays its own."""
    from eegprep.engine.setting_checks import dotted_values

    study, given = current().study, arguments()
    task = task_and_datatype(_recording())[0]
    with study.lock:
        text = study.settings_text()
        file = parse_settings(text, study.settings_file)
        shared, own = dotted_values(file), dotted_values(file.get("tasks", {}).get(task, {}))
        by_table: dict[str | None, dict[str, Any]] = defaultdict(dict)
        for key, value in given["changes"].items():
            wants_own = given.get("only_this_task") and value is not None
            is_own = key in own or (wants_own and not key.startswith("group."))
            if is_own and isinstance(value, dict) and (gone := shared.get(key, {}).keys() - value):
                raise SettingsError(
                    f"{listed(sorted(gone))} is set for all tasks, so one task cannot lose it."
                )
            by_table[task if is_own else None][key] = value
        for table, changes in by_table.items():
            text = with_changes(text, study.settings_file, changes, table)
        _save(text)
    return {}


@blueprint.post("/settings/file")
def read_file() -> dict[str, Any]:
    """Give the text of the settings file, even if it has a mistake."""
    study = current().study
    return {"text": study.settings_text(), "path": study.settings_file}


@blueprint.post("/settings/replace")
def replace_file() -> dict[str, Any]:
    """Put another text in the settings file. Without one, all settings go back to the default."""
    with current().study.lock:
        _save(arguments().get("text", EMPTY_FILE))
    return {}


def _save(text: str) -> None:
    from eegprep.engine.setting_checks import plain_message

    session = current()
    session.refuse_while_running("change settings")
    try:
        config = session.study.config(text)
        session.check_named_files(config)
        session.study.save_settings(text)
    except SettingsError as error:
        raise SettingsError(plain_message(error)) from error


def _recording() -> str:
    """Return the raw recording that the page has picked, or one that stands in for it."""
    session, name = current(), arguments().get("recording") or ""
    names = list(session.study.recordings())
    same_kind = [each for each in names if task_and_datatype(each) == task_and_datatype(name)]
    name = name if name in names else [*same_kind, *names][0]
    session.raw_file(name)
    return name
