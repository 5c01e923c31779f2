"""The stage for a participant's report."""

from pathlib import Path
from typing import Any

from eegprep.dataset.outputs import Outputs
from eegprep.report.page import write_report
from eegprep.stages.stage import stage


def _derivatives(participant_dir: Path, **_: Any) -> list[Path]:
    recordings = Outputs.of_participant(
        participant_dir.parent, participant_dir.name.removeprefix("sub-")
    )
    records = sorted((participant_dir / "log").rglob("*.json"))
    return records + [file for outputs in recordings for file in outputs.files()]


@stage("report_file", "methods_files", watch=_derivatives)
def report(participant_dir: Path) -> tuple[Path, list[Path]]:
    """Write the report from a participant's folder of derivatives."""
    page, *methods = write_report(participant_dir.parent, participant_dir.name.removeprefix("sub-"))
    return page, methods
