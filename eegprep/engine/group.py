"""The group level: summarise the derivatives that the participant level wrote."""

from collections import Counter

from eegprep import registry
from eegprep.config.load import as_tree, variants
from eegprep.config.model import Config
from eegprep.config.render import dotted_items
from eegprep.dataset.description import check_writable
from eegprep.dataset.index import select
from eegprep.dataset.locks import locked
from eegprep.dataset.names import datatype, entities
from eegprep.dataset.outputs import Outputs
from eegprep.dataset.view import find_participants
from eegprep.engine import events
from eegprep.engine.folders import Folders
from eegprep.engine.options import RunOptions
from eegprep.engine.request import Request
from eegprep.engine.result import RunResult
from eegprep.errors import SelectionError, SettingsError, listed

GROUP_SETTINGS = (
    *("group", "random_seed"),
    *(f"{analysis.name}.{key}" for analysis in registry.analyses() for key in analysis.group_keys),
)
"""The keys of the settings that have an effect at the group level."""


def run_group_level(request: Request, folders: Folders, emit: events.Listener) -> RunResult:
    """Summarise the selected derivatives. It is no failure that some recordings failed."""
    _check_options(request, emit)
    recordings, unprocessed = _select_derivatives(request.options, folders)
    names = tuple(outputs.name for outputs in recordings)
    config = variants(request.config)[0]
    if request.options.dry_run and config.group.tests:
        _check_tests(config, recordings, folders)
    emit(events.GroupSelected(names, request.options.dry_run))
    if request.options.dry_run:
        return RunResult()
    warnings = []
    if unprocessed:
        warnings.append(f"There are no derivatives of participant {listed(unprocessed)}.")

    # These are slow to import, and the participant level does not need them.
    from eegprep.group.roster import MIN_RECORDINGS_FOR_OUTLIERS
    from eegprep.group.summary import summarise_group

    check_writable(folders.output_dir / "logs")
    had_tests = any(folders.output_dir.glob("group/desc-*Test_metrics.tsv"))
    with locked(folders.output_dir / "logs" / "locks" / "group.lock"):
        written, roster = summarise_group(
            folders.bids_dir,
            folders.output_dir,
            recordings,
            config.group_settings(),
            warnings,
            config.group.tests,
            config.random_seed,
            request.options.figures,
        )
    for name, sentence in roster.test_results.items():
        emit(events.GroupTested(name, sentence))
    for warning in roster.warnings:
        emit(events.RunWarning("group_results", warning))
    if had_tests and not config.group.tests:
        text = (
            "The results of the earlier tests were removed, since these settings have no test. "
            "To get them back, run this level again with your --config-file."
        )
        emit(events.RunWarning("group_results", text))
    counts = Counter(member.status for member in roster.members)
    emit(
        events.GroupSummarised(
            n_fine=counts["done"],
            n_to_check=counts["check"],
            n_failed=counts["failed"],
            n_skipped=counts["skipped"],
            outliers=tuple(member.outputs.name for member in roster.members if member.outliers),
            outliers_sought=bool(roster.has_enough_for_outliers),
            min_peers=MIN_RECORDINGS_FOR_OUTLIERS,
        )
    )
    report_file = written[0]
    emit(events.ReportWritten(None, report_file))
    return RunResult(written={"group": written}, reports=[report_file])


def _check_tests(config: Config, recordings: list[Outputs], folders: Folders) -> None:
    """Refuse what a run would refuse of the tests."""
    from eegprep.group.comparison.plan import plan_tests
    from eegprep.group.roster import Roster

    plan_tests(config.group.tests, Roster(recordings, folders.bids_dir))


def _check_options(request: Request, emit: events.Listener) -> None:
    """Refuse the options of the participant level, and warn of its settings."""
    if request.decisions or request.options.shard:
        option = "--shard" if request.options.shard else "--decisions"
        raise SettingsError(f"{option} applies at the participant level. Run that first.")
    given = {key for key, _ in dotted_items(as_tree(request.overrides))}
    if ignored := sorted(key for key in given if not key.startswith(GROUP_SETTINGS)):
        text = f"{listed(ignored)} has no effect at the group level."
        emit(events.RunWarning("option_without_effect", text, {"options": tuple(ignored)}))


def _select_derivatives(options: RunOptions, folders: Folders) -> tuple[list[Outputs], list[str]]:
    """Return the selected recordings, and the selected participants who have no derivatives."""
    participants = find_participants(folders.bids_dir, options.participants)
    # "*" also finds those whom the dataset has lost, so that a warning can name them.
    labels = participants if options.participants else ["*"]
    found = [each for label in labels for each in Outputs.of_participant(folders.output_dir, label)]
    if not found:
        raise SelectionError(
            f"{folders.output_dir} holds no derivatives of the selection. Run the participant "
            "level first."
        )
    # `select` goes by the names of data files, so each recording gets such a name.
    by_file = {outputs.path(f"{datatype(outputs.name)}.vhdr"): outputs for outputs in found}
    recordings = [by_file[file] for file in select(list(by_file), options.selection)]
    processed = {entities(outputs.name)["sub"] for outputs in found}
    return recordings, sorted(set(participants) - processed)
