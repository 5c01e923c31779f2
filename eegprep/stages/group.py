"""The stage for the group level."""

from pathlib import Path
from typing import Any

from eegprep.config.group import GroupTestSettings
from eegprep.config.model import Config
from eegprep.dataset.outputs import Outputs
from eegprep.errors import SelectionError
from eegprep.readers.input_audit import InputAudit
from eegprep.stages.stage import stage


def _watched_files(bids_dir: Path, output_dir: Path, **_: Any) -> list[Path]:
    """The records, which every stage rewrites along with its files, and the raw input."""
    records = sorted(output_dir.glob("sub-*/log/sub-*/*.json"))
    audited = InputAudit(bids_dir).files_compared(Outputs.of_participant(output_dir, "*"))
    return [bids_dir / "participants.tsv", *records, *audited]


@stage("report_file", "files", select=Config.group_settings, watch=_watched_files)
def group(
    bids_dir: Path,
    output_dir: Path,
    selected: dict[str, Any],
    settings: GroupTestSettings,
    seed: int,
    given: dict[str, Any],
) -> tuple[Path, list[Path]]:
    """Summarise every recording under ``output_dir``; return the report, and all files.

    ``given`` has the format of the figures' files under ``figures``, or None.
    """
    from eegprep.group.summary import summarise_group  # The participant level never needs it.

    recordings = Outputs.of_participant(output_dir, "*")
    if not recordings:
        raise SelectionError(f"{output_dir} holds no derivatives. Run the participant level first.")
    files, _ = summarise_group(
        bids_dir, output_dir, recordings, selected, (), settings.tests, seed, given["figures"]
    )
    return files[0], files
