"""The stage for a participant's report."""

from pathlib import Path
from typing import Any

from eegprep.dataset.outputs import Outputs
from eegprep.readers.input_audit import InputAudit
from eegprep.stages.stage import stage


def _recordings(participant_dir: Path) -> list[Outputs]:
    """The derivatives of each recording in a participant's folder."""
    return Outputs.of_participant(participant_dir.parent, participant_dir.name.removeprefix("sub-"))


def _watched_files(participant_dir: Path, bids_dir: Path | None, **_: Any) -> list[Path]:
    """The participant's records and derivatives, and the raw files that are checked."""
    recordings = _recordings(participant_dir)
    records = sorted((participant_dir / "log").rglob("*.json"))
    audited = InputAudit(bids_dir).files_compared(recordings) if bids_dir else []
    return records + [file for outputs in recordings for file in outputs.files()] + audited


@stage("report_file", "methods_files", "figure_files", watch=_watched_files)
def report(
    participant_dir: Path, bids_dir: Path | None, given: dict[str, Any], threads: int
) -> tuple[Path, list[Path], list[Path]]:
    """Write the report from a participant's folder of derivatives.

    Given the raw dataset, it also says which input is gone or has changed. ``given`` has the
    format of the figures' files under ``figures``, or None.
    """
    from eegprep.report.page import write_report  # Only a worker that draws needs Matplotlib.

    if bids_dir is not None:
        InputAudit(bids_dir).record(_recordings(participant_dir))
    label = participant_dir.name.removeprefix("sub-")
    page, text, references, *figures = write_report(
        participant_dir.parent, label, given["figures"], threads=threads
    )
    return page, [text, references], figures
