"""Starting, following and stopping a run."""

from dataclasses import replace
from typing import Any

from flask import Blueprint

from eegprep import registry
from eegprep.dataset.names import entities
from eegprep.engine import scripts
from eegprep.engine.options import RunOptions
from eegprep.errors import SettingsError
from eegprep.ui.session import arguments, current

blueprint = Blueprint("job", __name__)


@blueprint.post("/job/state")
def state() -> dict[str, Any]:
    """Describe the last job. If it is the one that the page knows, only its new lines are sent."""
    job, known = current().job, arguments()
    if job is None:
        return {"job": None}
    return {"job": job.describe(known["first_line"] if known.get("number") == job.number else 0)}


@blueprint.post("/job/stop")
def stop() -> dict[str, Any]:
    """Stop the job. Starting it again goes on from where it was."""
    if (job := current().job) is not None:
        job.stop()
    return {}


@blueprint.post("/job/command")
def command() -> dict[str, Any]:
    """Give the commands and the Python script that do what `start` would."""
    runs, study = _chosen_runs(), current().study
    return {
        "command": "\n".join(map(scripts.command, runs)),
        "python": scripts.python_script(runs),
        "script_file": study.script_file,
        "analyses": study.enabled_analyses(),
    }


@blueprint.post("/job/start")
def start() -> dict[str, Any]:
    """Run the ``levels``, for some ``participants`` or all, with one ``analysis`` or all."""
    runs = _chosen_runs()
    titles = {"participant": "participants", "group": "group"}
    current().start_job("Run: " + " and ".join(titles[run.level] for run in runs), runs)
    return {}


@blueprint.post("/job/rerun")
def rerun() -> dict[str, Any]:
    """Apply the decisions about a recording's participant, and renew any results of the group."""
    session, label = current(), _participant()
    study = session.study
    runs = [study.options(participant_label=[label])]
    if (study.output_dir / "group.html").exists():
        runs.append(study.options(level="group"))
    session.start_job(f"Run: sub-{label}", runs)
    return {}


@blueprint.post("/job/report")
def remake_report() -> dict[str, Any]:
    """Write the report of a recording's participant anew, from the derivatives as they are."""
    session, label = current(), _participant()
    options = session.study.options(participant_label=[label], reports_only=True)
    session.start_job(f"Report: sub-{label}", [options])
    return {}


def _participant() -> str:
    return entities(current().outputs(arguments()["recording"]).name)["sub"]


def _chosen_runs() -> list[RunOptions]:
    given, study = arguments(), current().study
    participants, group = study.both_levels()
    participants = replace(participants, participant_label=given.get("participants", []))
    if name := given.get("analysis"):
        participants = replace(participants, overrides=_only(name))
    levels = given.get("levels", ["participant", "group"])
    if not (runs := [run for run in (participants, group) if run.level in levels]):
        raise SettingsError("Choose the participants, the group, or both.")
    return runs


def _only(name: str) -> list[str]:
    """Return the overrides that turn off all analyses but one and those that it builds on."""
    wanted, pending = set[str](), [name]
    while pending:
        if (analysis := registry.find_analysis(pending.pop())) is None:
            raise SettingsError(f"There is no analysis {name}.")
        wanted.add(analysis.name)
        pending += analysis.builds_on
    used = current().study.enabled_analyses()
    return [f"{other}.enabled=false" for other in used if other not in wanted]
