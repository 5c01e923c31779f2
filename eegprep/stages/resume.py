"""Taking up the cleaned data of an earlier run."""

from pathlib import Path

from eegprep.config.model import Config
from eegprep.config.resume import resumed
from eegprep.dataset.names import datatype, entities
from eegprep.dataset.outputs import Outputs, read_stamped
from eegprep.errors import RecordingError


def resume(outputs: Outputs, config: Config) -> tuple[Config, list[Path]]:
    """The settings for analysing these derivatives, and the records of the parts that stay."""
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
    parts = [
        part
        for part in records
        if part in ("preproc", "quality", "segments") or part.startswith("step_")
    ]
    # The measurement error of filtering alone needs the uncleaned data, so it cannot be made anew.
    same = config.epochs.model_dump(mode="json") == before["Settings"]["epochs"]
    parts += ["precision"] if same and "precision" in records and "epochs" in config.steps else []
    return config, [outputs.log_folder / f"{part}.json" for part in parts]
