"""Taking up the cleaned data of an earlier run."""

from pathlib import Path

from eegprep.config.model import Config
from eegprep.config.resume import resumed
from eegprep.dataset.names import datatype, entities
from eegprep.dataset.outputs import Outputs, read_stamped
from eegprep.errors import RecordingError
from eegprep.readers import provenance
from eegprep.stages.refresh import refresh


def resume(outputs: Outputs, config: Config, sources: list[Path]) -> tuple[Config, list[Path]]:
    """Bring derivatives in step with their raw ``sources``, so that they can be analysed.

    Returns the settings for that, and the records of the parts that stay.
    """
    records, present = outputs.records(), set(outputs.files())
    for part in ("preproc", "summary"):
        record = records.get(part, {"Complete": False})
        if not record["Complete"] or any(
            outputs.folder / n not in present for n in record["Files"]
        ):
            raise RecordingError(
                f"{outputs.folder} has no complete cleaned data of {outputs.name}. Run without "
                "--stage analysis, or with --stage preprocessing first."
            )
    before = read_stamped(outputs.path("desc-qc_metrics.json"))
    task = entities(outputs.name).get("task", "")
    config = resumed(
        config, task, datatype(outputs.name), before["Settings"], before["ChosenSettings"]
    )
    refresh(outputs, sources, config)
    published = sorted(outputs.parts())
    staying = ("preproc", "quality", "segments", provenance.PART)
    parts = [part for part in published if part in staying or part.startswith("step_")]
    # The measurement error of filtering alone needs the uncleaned data, so it cannot be made anew.
    same = config.epochs.model_dump(mode="json") == before["Settings"]["epochs"]
    if same and "precision" in published and "epochs" in config.steps:
        parts.append("precision")
    return config, [outputs.log_folder / f"{part}.json" for part in parts]
