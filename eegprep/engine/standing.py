"""How far the results of a study's recordings are, judged without running anything."""

from dataclasses import dataclass, field

from eegprep.dataset.names import entities
from eegprep.dataset.stamps import code_version
from eegprep.engine.completion import CompletionRecords
from eegprep.engine.events import FileMetadata
from eegprep.engine.preview import describe_file
from eegprep.engine.study import Study
from eegprep.errors import RecordingError
from eegprep.report.results import Results


@dataclass
class Standing:
    """One recording of a study."""

    name: str
    metadata: FileMetadata | None = None
    """None for joined runs, and if the sidecars cannot be read."""
    status: str = "not run"
    """Else ``joined``, for a run that is processed with others, or as `Results.status`."""
    reasons: list[str] = field(default_factory=list)
    is_outdated: bool = False
    """Whether its results were made from other data, settings, decisions or software."""


def describe_recordings(study: Study) -> list[Standing]:
    """Describe each raw recording, and each other one that has results, in the order of names."""
    standings = {name: Standing(name) for name in study.recordings()}
    names_by_file = {file: name for name, file in study.recordings().items()}
    for file, name in names_by_file.items():
        try:
            standings[name].metadata = describe_file(file)
        except RecordingError as error:
            standings[name].reasons = [str(error)]
    completion = CompletionRecords(study.bids_dir, study.output_dir)
    for name, outputs in study.processed().items():
        results, standing = Results(outputs), standings.setdefault(name, Standing(name))
        standing.status, standing.reasons = results.status, results.reasons
        standing.is_outdated = is_outdated(study, results, completion)
        for file in study.source_files(results.name):
            run = standings.get(names_by_file.get(file, ""))
            if run is not None and run.status == "not run":
                run.status = "joined"
    return [standings[name] for name in sorted(standings)]


def is_outdated(
    study: Study, results: Results, completion: CompletionRecords | None = None
) -> bool:
    """Whether a run of the study, as it is now, would make a recording's results anew."""
    if results.status in ("failed", "skipped"):
        is_excluded = bool(study.decisions().get(results.name, {}).get("exclude"))
        return not results.left_out and is_excluded != bool(results.decisions.get("exclude"))
    files = study.source_files(results.name)
    if not files or not all(file.exists() for file in files):
        return True
    completion = completion or CompletionRecords(study.bids_dir, study.output_dir)
    key = completion.key(files, study.config_with_decisions(results.name), "both")
    participant = entities(results.name)["sub"]
    return not completion.is_finished(participant, {results.name: key}, code_version())
