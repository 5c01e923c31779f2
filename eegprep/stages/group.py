"""The stage for the group level."""

from pathlib import Path
from typing import Any

from eegprep.config.tagging import FpvsSettings
from eegprep.dataset.outputs import Outputs
from eegprep.errors import SelectionError
from eegprep.group.summary import summarise_group
from eegprep.readers.standing import Audit
from eegprep.stages.stage import stage


def _inputs(bids_dir: Path, output_dir: Path, **_: Any) -> list[Path]:
    """The records, which every stage rewrites along with its files, and the raw input."""
    records = sorted(output_dir.glob("sub-*/log/sub-*/*.json"))
    audited = Audit(bids_dir).files_compared(Outputs.of_participant(output_dir, "*"))
    return [bids_dir / "participants.tsv", *records, *audited]


@stage(
    "report_file",
    "files",
    keys=("harmonics", "regions", "base_hz", "oddball_hz", "frequencies"),
    watch=_inputs,
)
def group(bids_dir: Path, output_dir: Path, settings: FpvsSettings) -> tuple[Path, list[Path]]:
    """Summarise every recording under ``output_dir``."""
    if not (recordings := Outputs.of_participant(output_dir, "*")):
        raise SelectionError(f"{output_dir} holds no derivatives. Run the participant level first.")
    files = summarise_group(bids_dir, output_dir, recordings, settings.for_group())[0]
    return files[0], files
