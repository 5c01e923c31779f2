"""Taking up the cleaned data of an earlier run."""

from pathlib import Path

from eegprep.config.epochs import EpochSettings
from eegprep.config.model import Config
from eegprep.config.resume import resume_settings
from eegprep.dataset.names import datatype, entities
from eegprep.dataset.outputs import Outputs, read_stamped
from eegprep.errors import RecordingError
from eegprep.readers import provenance
from eegprep.stages.refresh import refresh

_CLEANING_PARTS = ("preproc", "quality", "segments", provenance.INPUTS_PART)


def resume(outputs: Outputs, config: Config, data_files: list[Path]) -> tuple[Config, list[Path]]:
    """Bring cleaned data in step with their raw input, so that they can be analysed again.

    Parameters
    ----------
    outputs
        The derivatives of the recording.
    config
        The settings that the user gives for this run.
    data_files
        The raw data file that was cleaned, or the runs that were joined.

    Returns
    -------
    config : Config
        The settings of the earlier cleaning, with the present ones for the analyses.
    kept : list of Path
        The records of the parts of the derivatives that stay as they are.

    Raises
    ------
    RecordingError
        If the cleaned data are incomplete, or cannot be analysed with these settings.
    """
    _require_cleaned_data(outputs)
    earlier = read_stamped(outputs.path("desc-qc_metrics.json"))
    task = entities(outputs.name).get("task", "")
    config = resume_settings(
        config, task, datatype(outputs.name), earlier["Settings"], earlier["ChosenSettings"]
    )
    refresh(outputs, data_files, config)
    published = sorted(outputs.parts())
    kept = [part for part in published if part in _CLEANING_PARTS or part.startswith("step_")]
    # The measurement error of filtering alone needs the uncleaned data, so it cannot be made anew.
    earlier_epochs = EpochSettings.model_validate(earlier["Settings"]["epochs"])
    same_epochs = config.epochs.model_dump() == earlier_epochs.model_dump()
    if same_epochs and "precision" in published and "epochs" in config.steps:
        kept.append("precision")
    return config, [outputs.log_folder / f"{part}.json" for part in kept]


def _require_cleaned_data(outputs: Outputs) -> None:
    """Refuse a recording whose cleaning was not finished, or has lost a file since."""
    records, present = outputs.records(), set(outputs.files())
    for part in ("preproc", "summary"):
        record = records.get(part, {"Complete": False})
        if not record["Complete"] or not present >= {outputs.folder / n for n in record["Files"]}:
            raise RecordingError(
                f"{outputs.folder} has no complete cleaned data of {outputs.name}. Run without "
                "--stage analysis, or with --stage preprocessing first."
            )
