"""Defining tests over participants."""

from typing import TYPE_CHECKING, Any

from flask import Blueprint

from eegprep.config.group import file_label
from eegprep.config.validation import validate_settings
from eegprep.dataset.names import entities
from eegprep.errors import SelectionError, SettingsError
from eegprep.ui.session import arguments, current

if TYPE_CHECKING:
    from eegprep.group.roster import Roster

blueprint = Blueprint("group", __name__)


@blueprint.post("/group/state")
def state() -> dict[str, Any]:
    """Give the tests, what they can be about, and whether the group's report is still current."""
    from eegprep.engine.completion import CompletionRecords
    from eegprep.engine.earlier_runs import tests_in_force
    from eegprep.group.comparison.choices import study_choices

    study, choices = current().study, study_choices(_roster())
    tests = {
        name: test.model_dump(mode="json", exclude_defaults=True)
        for name, test in study.config().group.tests.items()
    }
    labels = {entities(name)["sub"] for name in study.processed()}
    is_current = CompletionRecords(study.bids_dir, study.output_dir).is_group_current(labels)
    by_label = {file_label(name): test for name, test in tests.items()}
    return choices | {
        "tests": list(tests.items()),
        "has_report": (study.output_dir / "group.html").is_file(),
        "is_current": is_current and by_label == tests_in_force(study.output_dir),
    }


@blueprint.post("/group/measure")
def measure() -> dict[str, Any]:
    """Say what can be chosen of one measure."""
    from eegprep.group.comparison.choices import measure_choices
    from eegprep.group.measures import all_measures

    if (name := arguments()["name"]) not in all_measures():
        raise SettingsError(f"There is no measure {name}.")
    return measure_choices(_roster(), name)


@blueprint.post("/group/check")
def check() -> dict[str, Any]:
    """Check a test against the study, as a run would, and say in words what it estimates."""
    from eegprep.engine.setting_checks import plain_message
    from eegprep.group.comparison.plan import plan_tests
    from eegprep.group.comparison.wording import describe_effect

    given = arguments()
    try:
        config = validate_settings({"group": {"tests": {given["name"]: given["test"]}}}, "", "")
        (plan,) = plan_tests(config.group.tests, _roster())
    except SettingsError as error:
        raise SettingsError(plain_message(error)) from error
    return {"summary": f"For {plan.quantity.label}: {describe_effect(plan)}."}


def _roster() -> "Roster":
    from eegprep.group.roster import Roster

    session = current()
    session.require_study_files()
    if not (processed := session.study.processed()):
        raise SelectionError("No recording has results yet. Run the participants first.")
    return Roster(list(processed.values()), session.study.bids_dir)
