"""The participant level: select and validate the recordings, plan their jobs, and run them."""

import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

from eegprep.config.load import pack
from eegprep.dataset.catalogue import Catalogue, UnusedInput
from eegprep.dataset.index import find_recordings
from eegprep.dataset.names import entities, recording_name
from eegprep.dataset.outputs import Outputs
from eegprep.dataset.stamps import DatasetStamps
from eegprep.dataset.view import find_participants, shard_of
from eegprep.engine import budget, events
from eegprep.engine.completion import CompletionRecords
from eegprep.engine.dataset_check import DatasetCheck
from eegprep.engine.folders import Folders
from eegprep.engine.job_receipts import JobReceipts
from eegprep.engine.jobs import RecordingJob, ReportJob
from eegprep.engine.options import parse_shard
from eegprep.engine.outcomes import OutcomeRecorder
from eegprep.engine.plugin import Plugin, read_plugin
from eegprep.engine.pool import Pool
from eegprep.engine.preview import preview_recordings
from eegprep.engine.request import Request
from eegprep.engine.result import RunResult
from eegprep.engine.schedule import Scheduler
from eegprep.engine.selection import SelectedRecordings, select_recordings
from eegprep.engine.tracker import JobTracker
from eegprep.engine.unused import find_decisions_on_other_joins
from eegprep.engine.upkeep import ParticipantUpkeep
from eegprep.errors import SelectionError, listed
from eegprep.readers.input_audit import InputAudit


@dataclass(frozen=True)
class _Plan:
    """The jobs of a run, and what the reports must say about its input."""

    recordings: Sequence[RecordingJob]
    reports: Sequence[ReportJob]
    budget: budget.Budget
    plugin: Plugin | None = None
    check: DatasetCheck | None = None
    unused: Sequence[UnusedInput] = ()


def run_participant_level(request: Request, folders: Folders, emit: events.Listener) -> RunResult:
    """Process the selected recordings, and write a report for each of their participants."""
    return _ParticipantRun(request, folders, emit).run()


class _ParticipantRun:
    """One run of the participant level."""

    def __init__(self, request: Request, folders: Folders, emit: events.Listener) -> None:
        self.request, self.options, self.folders = request, request.options, folders
        self.emit = emit
        self.completion = CompletionRecords(folders.bids_dir, folders.output_dir)
        self.stamps = DatasetStamps(folders.bids_dir)
        self.audit = InputAudit(folders.bids_dir)
        self.outcomes = OutcomeRecorder(folders, self.completion, self.options.clean_workdir, emit)
        self.limits, self.plugin = _read_limits_and_plugin(request, folders)

    def run(self) -> RunResult:
        started, result = time.monotonic(), self.outcomes.result
        with Pool() as pool, ExitStack() as stack:
            if self.options.reports_only:
                plan = self._plan_reports()
                self.folders.prepare_for_reports()
            elif processing_plan := self._plan_processing(pool, stack):
                plan = processing_plan
                self.folders.prepare_for_processing()
            else:
                return result
            self._run_jobs(plan, pool)
            if plan.check:
                plan.check.remember()
        self.emit(
            events.WorkFinished(
                finished=tuple(result.written),
                failed=dict(result.failed),
                skipped=dict(result.skipped),
                reports=tuple(result.reports),
                duration_s=time.monotonic() - started,
            )
        )
        return result

    def _plan_reports(self) -> _Plan:
        if self.request.decisions:
            text = "--decisions has no effect with --reports-only."
            self.emit(events.RunWarning("option_without_effect", text, {"options": ("decisions",)}))
        processed = _processed_participants(self.folders.output_dir, self.options.participants)
        participants = shard_of(processed, *parse_shard(self.options.shard))
        reports = [
            ReportJob(self.folders, label, use_cache=False, figures=self.options.figures)
            for label in participants
        ]
        limits = replace(self.limits, threads=None)
        return _Plan([], reports, budget.share_out([budget.IDLE_WORKER_GB] * len(reports), limits))

    def _plan_processing(self, pool: Pool, stack: ExitStack) -> _Plan | None:
        """Select, and begin to validate. There is no plan for a dry run, or for an empty shard."""
        options, bids_dir = self.options, self.folders.bids_dir
        everyone = find_participants(bids_dir, options.participants)
        participants = shard_of(everyone, *parse_shard(options.shard))
        check = DatasetCheck(options, self.folders, participants, self.stamps, self.emit)
        stack.enter_context(check)
        if not options.dry_run and not check.is_known:
            pool.start_worker()
        selected = self._select(participants, check.is_known)
        if not selected.recordings:
            return None
        check.start([file for recording in selected.recordings for file in recording])
        if options.strict_bids or options.dry_run:  # Otherwise only the reports wait for it.
            check.result()
        check.report_if_ended()
        if options.dry_run:
            preview_recordings(self.request, bids_dir, selected.recordings, self.emit)
            return None
        sizes_gb = [self.request.planned_size_gb(files) for files in selected.recordings]
        needs_gb = list(map(self.request.planned_memory_gb, selected.recordings, sizes_gb))
        shares, plugin = self._share_out(needs_gb)
        jobs = self._recording_jobs(selected.recordings, sizes_gb, shares.threads, plugin)
        emptied = _emptied_participants(participants, self.folders.output_dir, self.audit.catalogue)
        reports = [
            ReportJob(self.folders, label, use_cache=True, figures=options.figures, plugin=plugin)
            for label in sorted({*selected.participants, *emptied})
        ]
        return _Plan(jobs, reports, shares, plugin, check, selected.unused)

    def _select(self, participants: list[str], is_known: bool) -> SelectedRecordings:
        options, bids_dir = self.options, self.folders.bids_dir
        is_shard = bool(options.shard)
        files = find_recordings(bids_dir, participants, options.selection, is_shard, is_known)
        selected = select_recordings(self.request, self.folders, files, self.emit)
        unused = find_decisions_on_other_joins(self.request.decisions, selected.recordings)
        selected.add_unused(unused, self.emit)
        if not options.participants and not options.shard:
            _warn_of_deleted_participants(self.folders.output_dir, self.audit.catalogue, self.emit)
        names, labels = tuple(selected.names), tuple(selected.participants)
        self.emit(events.RecordingsSelected(names, labels, options.shard))
        for name, reason in selected.skipped.items():
            self.outcomes.record_not_started(name, reason)
        return selected

    def _share_out(self, needs_gb: list[float]) -> tuple[budget.Budget, Plugin | None]:
        """Return the budget, and the cluster plugin as each worker is to use it."""
        if self.plugin:
            shares = budget.share_out_on_cluster(len(needs_gb), self.limits, self.plugin.max_jobs)
            return shares, self.plugin.for_one_of(shares.workers)
        shares = budget.share_out(needs_gb, self.limits)
        needed_gb = max(needs_gb)
        if needed_gb > shares.memory_gb:
            text = (
                f"a recording may need {1024 * needed_gb:.0f} MB, over the "
                f"{1024 * shares.memory_gb:.0f} MB allowed; it will run alone."
            )
            details = {"needed_gb": needed_gb, "allowed_gb": shares.memory_gb}
            self.emit(events.RunWarning("too_little_memory", text, details))
        return shares, None

    def _recording_jobs(
        self,
        recordings: list[list[Path]],
        sizes_gb: list[float],
        threads: int,
        plugin: Plugin | None,
    ) -> list[RecordingJob]:
        # Shared by all recordings without decisions, of which there may be many thousands.
        common_settings, jobs = pack(self.request.config), []
        for files, size_gb in zip(recordings, sizes_gb, strict=True):
            name = recording_name(files)
            config = self.request.config_of(name)
            job = RecordingJob(
                folders=self.folders,
                participant=entities(name)["sub"],
                name=name,
                files=files,
                settings=common_settings if config is self.request.config else pack(config),
                size_gb=size_gb,
                memory_gb=self.request.planned_memory_gb(files, size_gb),
                threads=threads,
                stop_on_first_crash=self.options.stop_on_first_crash,
                write_graph=self.options.write_graph,
                stage=self.options.stage,
                plugin=plugin,
                completion_key=self.completion.key(files, config, self.options.stage),
            )
            jobs.append(job)
        return jobs

    def _run_jobs(self, plan: _Plan, pool: Pool) -> None:
        self.emit(
            events.WorkStarted(
                n_recordings=len(plan.recordings),
                n_workers=plan.budget.workers,
                n_threads=plan.budget.threads,
                memory_gb=None if plan.plugin else plan.budget.memory_gb,
                plugin=plan.plugin.name if plan.plugin else None,
                output_dir=self.folders.output_dir,
                log_file=self.folders.log_file,
            )
        )
        upkeep = ParticipantUpkeep(
            folders=self.folders,
            completion=self.completion,
            audit=self.audit,
            check=plan.check,
            unused=plan.unused,
            clean_workdir=self.options.clean_workdir and not self.options.reports_only,
            emit=self.emit,
        )
        tracker = JobTracker(self.folders, self.emit)
        receipts = None if upkeep.clean_workdir else JobReceipts(self.stamps, plan.unused)
        scheduler = Scheduler(
            pool, plan.budget, tracker, self.outcomes, upkeep, receipts, self.emit
        )
        scheduler.run(plan.recordings, plan.reports)


def _read_limits_and_plugin(
    request: Request, folders: Folders
) -> tuple[budget.Limits, Plugin | None]:
    """Return the user's limits, and the cluster plugin if stages are to be submitted with one."""
    options = request.options
    limits = budget.Limits(options.nprocs, options.omp_nthreads, options.mem_mb)
    if not options.use_plugin:
        return limits, None
    plugin = read_plugin(options.use_plugin)
    if plugin.is_local or options.reports_only or options.dry_run:
        return plugin.complete(limits), None
    plugin.check_can_submit(folders.work_dir)
    return limits, plugin


def _processed_participants(output_dir: Path, wanted: list[str]) -> list[str]:
    """Return the wanted participants, who must have derivatives, or else all who have some."""
    labels = [label.removeprefix("sub-") for label in wanted]
    everyone = [folder.name.removeprefix("sub-") for folder in sorted(output_dir.glob("sub-*/"))]
    present = [label for label in labels or everyone if Outputs.of_participant(output_dir, label)]
    absent = sorted(set(labels) - set(present))
    if absent or not present:
        whose = f" of participant {listed(absent)}" if labels else ""
        raise SelectionError(
            f"{output_dir} holds no derivatives{whose} to report on. Run without --reports-only "
            "first."
        )
    return present


def _emptied_participants(
    participants: Sequence[str], output_dir: Path, catalogue: Catalogue
) -> list[str]:
    """Return those who have derivatives but no recording left. Only their report changes."""
    return [
        label
        for label in participants
        if not catalogue.files(label)
        and not catalogue.is_unfetched(label)
        and Outputs.of_participant(output_dir, label)
    ]


def _warn_of_deleted_participants(
    output_dir: Path, catalogue: Catalogue, emit: events.Listener
) -> None:
    """Name those with derivatives but no folder. Their reports stay: this may be a partial copy."""
    processed = {log.parent.name.removeprefix("sub-") for log in output_dir.glob("sub-*/log")}
    if deleted := sorted(processed - catalogue.participants):
        text = (
            f"{output_dir} has derivatives of {listed(f'sub-{label}' for label in deleted)}, "
            "whom the dataset lacks. The group level leaves them out."
        )
        emit(events.RunWarning("deleted_participants", text, {"participants": tuple(deleted)}))
