"""`eegprep.run`, which is what the command does, and its participant level."""

import os
import platform
import re
import time
from collections.abc import Sequence
from importlib.metadata import distributions
from pathlib import Path
from typing import Any

from eegprep.cli import budget
from eegprep.cli.console import Console, counted
from eegprep.cli.group import run_group
from eegprep.cli.jobs import Places, RecordingJob, ReportJob
from eegprep.cli.ledger import Ledger
from eegprep.cli.pool import Pool
from eegprep.cli.preview import preview
from eegprep.cli.result import RunResult
from eegprep.cli.schedule import run_jobs
from eegprep.cli.shortcuts import as_settings
from eegprep.config.decisions import read_decisions
from eegprep.config.load import Overrides, as_tree, load_config, pack, task_labels, variants
from eegprep.config.model import Config
from eegprep.config.render import flat
from eegprep.config.steps import doubts
from eegprep.dataset import description, validation
from eegprep.dataset.index import Selection, find_recordings, join_runs
from eegprep.dataset.names import entities, recording_name
from eegprep.dataset.outputs import Outputs, update_text
from eegprep.dataset.view import find_participants, participant_view
from eegprep.errors import DatasetError, RecordingError, SelectionError, SettingsError, listed
from eegprep.version import __version__

PathLike = str | os.PathLike[str]
Labels = str | int | Sequence[str | int]


def run(
    bids_dir: PathLike,
    output_dir: PathLike,
    level: str = "participant",
    *,
    participant_label: Labels = (),
    session_label: Labels = (),
    task: Labels = (),
    run: Labels = (),
    bids_filter_file: PathLike | None = None,
    skip_bids_validation: bool = False,
    strict_bids: bool = False,
    preset: str | None = None,
    config_file: PathLike | None = None,
    overrides: Overrides | None = None,
    random_seed: int | None = None,
    concat_runs: bool = False,
    save_steps: bool = False,
    nprocs: int | None = None,
    omp_nthreads: int | None = None,
    mem_mb: int | None = None,
    work_dir: PathLike | None = None,
    clean_workdir: bool = False,
    dry_run: bool = False,
    write_graph: bool = False,
    reports_only: bool = False,
    stop_on_first_crash: bool = False,
    debug: bool = False,
    verbose: int = 0,
    quiet: bool = False,
    decisions: PathLike | None = None,
    stage: str = "both",
    **shortcuts: Any,
) -> RunResult:
    """Do what ``eegprep BIDS_DIR OUT_DIR participant|group`` does.

    The keywords are the command's options, shortcuts such as ``tmin`` included. ``overrides``
    stands for ``--set`` and takes what `eegprep.config.load_config` does; ``quiet`` prints nothing.

    Returns
    -------
    RunResult
        What was written and what failed. A failed recording does not raise.

    Raises
    ------
    eegprep.errors.EegprepError
        Before any work, for bad settings, an unusable dataset, an empty selection or an output
        folder that cannot be written.
    """
    started, console, result = time.monotonic(), Console(verbose, quiet), RunResult()
    root, output = _absolute(bids_dir), _absolute(output_dir)
    if stage not in ("preprocessing", "analysis", "both"):
        raise SettingsError(f"stage cannot be '{stage}'. Use preprocessing, analysis or both.")
    flags = as_tree(overrides or {}) | as_settings(shortcuts)
    switches = {
        "save_steps": save_steps or None,
        "input.concat_runs": concat_runs or None,
        "random_seed": random_seed,
    }
    flags |= {key: value for key, value in switches.items() if value is not None}
    config = load_config(preset, config_file, flags)
    decided = read_decisions(decisions) if decisions is not None else {}
    _check_resources(config)
    stamp = f"{time.strftime('%Y%m%dT%H%M%S')}-{os.urandom(2).hex()}"
    places = Places(
        output, _absolute(work_dir or output / "work"), output / "logs" / f"{stamp}_run.log"
    )
    description.check_output(output, root)
    description.check_place(places.work_dir, root, "work")
    wanted = _labels(participant_label)
    filters = _absolute(bids_filter_file) if bids_filter_file else None
    selection = Selection(_labels(session_label), _labels(task), _labels(run), filters)
    if level == "group":
        if decided:
            raise SettingsError("--decisions applies at the participant level. Run that first.")
        given = {key for key, _ in flat(as_tree(flags))}
        if idle := sorted(k for k in given if not k.startswith(("fpvs.harmonics", "fpvs.regions"))):
            console.say(f"Warning: {listed(idle)} has no effect at the group level.")
        return run_group(root, output, wanted, selection, config, dry_run, console)
    if level != "participant":
        raise SettingsError(f"level cannot be '{level}'. Use participant or group.")

    with Pool() as pool:
        recordings: list[RecordingJob] = []
        findings = None
        if reports_only:
            participants = _with_derivatives(output, wanted)
            shares = budget.share_out([0.0] * len(participants), nprocs, 1, mem_mb)
        else:
            participants = find_participants(root, wanted)
            if not dry_run:
                pool.warm_up()
            with participant_view(root, participants) as view:
                groups = _group(
                    find_recordings(root, view, selection), config, decided, result, console
                )
                if stage == "analysis":
                    groups = _as_cleaned(groups, root, output, result)
                participants = sorted({entities(files[0].name)["sub"] for files in groups})
                console.say(
                    f"eegprep {__version__}: {counted(len(groups), 'recording')} of "
                    f"{counted(len(participants), 'participant')}"
                )
                if skip_bids_validation:
                    findings = validation.check_names(
                        root, [file for files in groups for file in files]
                    )
                else:
                    findings = validation.validate(view)
            _show_findings(findings, strict_bids, console)
            if dry_run:
                preview(root, groups, config, console)
                return result
            sizes = [budget.size_gb(files) for files in groups]
            shares = budget.share_out(sizes, nprocs, omp_nthreads, mem_mb)
            if (most_gb := budget.needed_gb(max(sizes))) > shares.memory_gb:
                console.say(
                    f"Warning: a recording may need {1024 * most_gb:.0f} MB, over the "
                    f"{1024 * shares.memory_gb:.0f} MB allowed; it will run alone."
                )
            packed = dict.fromkeys(map(recording_name, groups), pack(config))
            for name, entry in decided.items():
                if name in packed:
                    packed[name] = pack(
                        load_config(preset, config_file, flags | {"decisions": entry})
                    )
                elif entry and entities(name).get("sub") in participants:
                    console.say(f"Warning: the decisions about {name} match no selected recording.")
            recordings = [
                RecordingJob(
                    places,
                    entities(files[0].name)["sub"],
                    recording_name(files),
                    files,
                    packed[recording_name(files)],
                    size,
                    shares.threads,
                    stop_on_first_crash,
                    write_graph,
                    stage,
                )
                for files, size in zip(groups, sizes, strict=True)
            ]
        _prepare_folders(places, None if reports_only else root)
        console.log_to(places.log_file)
        console.say(
            f"{counted(shares.workers, 'worker')} with {counted(shares.threads, 'thread')} each", 1
        )
        reports = [ReportJob(places, label, not reports_only) for label in participants]
        ledger = Ledger(
            places,
            console,
            result,
            len(recordings),
            findings,
            not skip_bids_validation,
            clean_workdir and not reports_only,
            debug,
        )
        with console.bars():
            run_jobs(pool, recordings, reports, shares, ledger)
    ledger.conclude(time.monotonic() - started)
    return result


def _absolute(path: PathLike) -> Path:
    return Path(path).expanduser().resolve()


def _labels(given: Labels) -> list[str]:
    return [str(label) for label in ([given] if isinstance(given, str | int) else given)]


def _check_resources(config: Config) -> None:
    """Refuse settings that name a template or a file that is not there."""
    for each in variants(config):
        if each.input.montage != "auto":
            from eegprep.readers.bids import check_montage

            check_montage(each.input.montage)
        if each.marks.file is not None:
            from eegprep.readers.spans import read_spans

            try:
                read_spans(each.marks.file)
            except RecordingError as error:
                raise SettingsError(f"marks.file: {error}") from error
        if each.ffr.stimulus is not None:
            from eegprep.readers.sound import read_sound

            try:
                read_sound(each.ffr.stimulus)
            except RecordingError as error:
                raise SettingsError(f"ffr.stimulus: {error}") from error


def _with_derivatives(output: Path, wanted: list[str]) -> list[str]:
    labels = [label.removeprefix("sub-") for label in wanted]
    folders = [folder.name.removeprefix("sub-") for folder in sorted(output.glob("sub-*/"))]
    present = [label for label in labels or folders if Outputs.of_participant(output, label)]
    if not present or set(labels) - set(present):
        who = f" of participant {listed(sorted(set(labels) - set(present)))}" if labels else ""
        raise SelectionError(
            f"{output} holds no derivatives{who} to report on. Run without --reports-only first."
        )
    return present


def _group(
    files: list[Path],
    config: Config,
    decided: dict[str, dict[str, Any]],
    result: RunResult,
    console: Console,
) -> list[list[Path]]:
    """The files of each job: one, or the runs to join."""
    reason = "This release cleans scalp EEG only, not iEEG."
    result.skipped |= {
        f"{recording_name([f])}_ieeg": reason for f in files if f.parent.name == "ieeg"
    }
    files = [file for file in files if file.parent.name == "eeg"]
    if not files:
        raise SelectionError(f"The selection holds only iEEG recordings. {reason}")
    tasks = {file: entities(file.name).get("task", "") for file in files}
    outcomes = {task: variants(config, task) for task in set(tasks.values())}
    for label in sorted(set(task_labels(config)) - set(outcomes)):
        console.say(
            f"Warning: the settings have [tasks.{label}], but the selected tasks are "
            f"{listed(sorted(outcomes))}."
        )
    for doubt in sorted(
        {d for group in outcomes.values() for each in group for d in doubts(each.steps)}
    ):
        console.say(f"Warning: {doubt}")
    joined = {file for file in files if outcomes[tasks[file]][0].input.concat_runs}
    joined -= {file for file in joined if decided.get(recording_name([file]), {}).get("exclude")}
    for file in (file for group in join_runs(sorted(joined)) if len(group) > 1 for file in group):
        if decided.get(recording_name([file])):
            raise SettingsError(
                f"The decisions about {recording_name([file])} were made on that run "
                "alone, and cannot "
                "apply to joined runs. Remove them, and review the joined recording."
            )
    return sorted([[file] for file in files if file not in joined] + join_runs(sorted(joined)))


def _as_cleaned(
    groups: list[list[Path]], root: Path, output: Path, result: RunResult
) -> list[list[Path]]:
    """Regroup runs that an earlier command joined, so that their derivatives are found."""
    joined: dict[Path, tuple[Path, ...]] = {}
    for label in {entities(files[0].name)["sub"] for files in groups}:
        for outputs in Outputs.of_participant(output, label):
            files = tuple(root / uri.removeprefix("bids:raw:") for uri in outputs.sources())
            joined |= dict.fromkeys(files, files) if "preproc" in outputs.parts() else {}
            if "skipped" in outputs.parts() and list(files) in groups:
                result.skipped[outputs.name] = outputs.records()["skipped"]["Reason"]
                groups.remove(list(files))
    if not any(file in joined for files in groups for file in files):
        raise SelectionError(
            f"{output} holds no cleaned data of the selection. Run without --stage analysis first."
        )
    return [list(g) for g in sorted({joined.get(f, (f,)) for files in groups for f in files})]


def _show_findings(findings: Sequence[validation.Finding], strict: bool, console: Console) -> None:
    errors = [finding for finding in findings if finding.severity == "error"]
    if errors and strict:
        raise DatasetError(
            f"The BIDS validator found errors: {'; '.join(map(str, errors))}. Correct them, or "
            "leave out --strict-bids."
        )
    if findings:
        others = counted(len(findings) - len(errors), "warning")
        console.say(
            f"BIDS validation: {counted(len(errors), 'error')} and {others} (-v shows all); "
            "carrying on."
        )
    for finding in findings:
        console.say(f"  {finding.severity} {finding}", int(finding.severity != "error"))


def _prepare_folders(places: Places, source: Path | None) -> None:
    """Prove that we can write, and leave the provenance. Without a source, only reports follow."""
    description.check_writable(places.output_dir)
    description.check_writable(places.log_file.parent)
    if source is not None:
        description.check_writable(places.work_dir)
        description.describe_dataset(places.output_dir, source)
        update_text(places.beside_log("versions.txt"), _versions())


def _versions() -> str:
    # Parsing every package's metadata in full would take longer than some stages.
    heads = ((each.read_text("METADATA") or "")[:2000] for each in distributions())
    found = (dict(re.findall(r"(?m)^(Name|Version): (\S+)", head)[:2]) for head in heads)
    lines = sorted(
        {f"{each['Name']}=={each['Version']}" for each in found if len(each) == 2}, key=str.lower
    )
    return (
        "\n".join([f"# Python {platform.python_version()} on {platform.platform()}", *lines]) + "\n"
    )
