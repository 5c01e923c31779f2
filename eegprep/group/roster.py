"""Which recordings are in the group, how each one fared, and which can be averaged together."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from eegprep import registry
from eegprep.config.render import dotted_items
from eegprep.dataset.names import datatype, entities
from eegprep.dataset.outputs import Outputs, digest
from eegprep.dataset.participants import read_participants
from eegprep.dataset.tables import MISSING
from eegprep.errors import RecordingError, SelectionError, counted, listed
from eegprep.group.outliers import find_outliers
from eegprep.readers.input_audit import InputAudit, InputStatus
from eegprep.report.methods import procedure
from eegprep.report.results import Results

ENTITY_COLUMNS = {
    "participant_id": "sub",
    "session": "ses",
    "task": "task",
    "acquisition": "acq",
    "run": "run",
}
"""The columns that identify a recording in a group table, and the BIDS entity of each."""
MIN_RECORDINGS_FOR_OUTLIERS = 5
"""The number of recordings that a design needs before outliers are looked for."""
_USABLE_STATUSES = ("done", "check")


@dataclass
class Member:
    """One recording of the group. It holds no data, only its outcome and which files it has."""

    outputs: Outputs
    status: str
    """``done``, ``check``, ``failed`` or ``skipped``, as in `Results.status`."""
    reasons: list[str]
    """Why the status is not ``done``."""
    metrics: dict[str, float]
    """Its quality measures, by their column in ``desc-qc_metrics.tsv``."""
    endings: list[str]
    """The names of its files without the recording's name, such as ``desc-qc_metrics.tsv``."""
    settings: str
    """The key of its settings in `Roster.settings`."""
    reviewed: bool
    """Whether review decisions were applied to it."""
    outliers: dict[str, float] = field(default_factory=dict)
    """The z of each quality measure in which it is an outlier."""

    @cached_property
    def labels(self) -> dict[str, str]:
        """The cells that identify the recording in a group table, by their column."""
        values = entities(self.outputs.name)
        labels = {"recording": self.outputs.name}
        labels |= {column: values.get(entity, MISSING) for column, entity in ENTITY_COLUMNS.items()}
        labels["participant_id"] = f"sub-{values['sub']}"
        return labels

    @property
    def design(self) -> str:
        """The entities that recordings must share to be averaged, such as ``ses-1_task-rest``."""
        shared = [
            f"{entity}-{label}"
            for entity, label in entities(self.outputs.name).items()
            if entity not in ("sub", "run")
        ]
        design = "_".join(shared) or "task-all"
        return f"{design}_ieeg" if datatype(self.outputs.name) == "ieeg" else design

    @property
    def good_seconds(self) -> float:
        """The time outside bad spans, by which runs are weighted that have no trials to count."""
        return self.metrics.get("duration_s", 1) * self.metrics.get("time_kept", 1)

    @property
    def usable(self) -> bool:
        """Whether its results go into the tables and averages."""
        return self.status in _USABLE_STATUSES


class Roster:
    """The recordings of an output folder, compared with each other and with the raw dataset.

    Parameters
    ----------
    recordings
        The derivatives of each selected recording.
    bids_dir
        The raw dataset that they were made from.

    Attributes
    ----------
    members
        Every recording that the dataset still has, also if it failed or was skipped.
    settings
        Each distinct set of settings, with the release, under the key `Member.settings`.
    procedure_counts
        By design, the number of recordings that have each methods text.
    group_methods
        By design, the sentences that the analyses' group steps add to the methods text.
    test_results
        The result of each test over participants in words, by the test's name.
    participant_rows
        The other columns of participants.tsv, by ``participant_id``. Empty without that file.
    warnings
        Sentences for the console and the top of the group's page.

    Raises
    ------
    SelectionError
        If none of the derivatives belongs to a recording of the dataset.
    """

    def __init__(self, recordings: Sequence[Outputs], bids_dir: Path) -> None:
        self.members: list[Member] = []
        self.settings: dict[str, dict] = {}
        self.procedure_counts: dict[str, Counter[str]] = defaultdict(Counter)
        self.group_methods: dict[str, list[str]] = defaultdict(list)
        self.test_results: dict[str, str] = {}
        self.warnings: list[str] = []
        self._unanalysed: list[str] = []
        self._add_members(recordings, bids_dir)
        self.participant_rows = self._read_participant_rows(bids_dir / "participants.tsv")
        for design, members in self.by_design().items():
            self.warnings += self._settings_warnings(design, members)
            outliers = find_outliers(
                [member.metrics for member in members], MIN_RECORDINGS_FOR_OUTLIERS
            )
            for member, scores in zip(members, outliers, strict=True):
                member.outliers = scores
        if self._unanalysed:
            self.warnings.append(
                f"{listed(self._unanalysed, 3)} has no analyses yet. Run the participant level "
                "with --stage analysis."
            )

    @property
    def has_enough_for_outliers(self) -> bool:
        """Whether any design has enough recordings to look for outliers."""
        return any(
            len(members) >= MIN_RECORDINGS_FOR_OUTLIERS for members in self.by_design().values()
        )

    def by_design(self) -> dict[str, list[Member]]:
        """Return the usable recordings of each design.

        Those with the commonest settings come first, and within those they are sorted by name.
        """
        settings_counts = Counter(member.settings for member in self.members)
        usable = [member for member in self.members if member.usable]
        usable.sort(key=lambda member: (-settings_counts[member.settings], member.outputs.name))
        designs = defaultdict(list)
        for member in usable:
            designs[member.design].append(member)
        return dict(sorted(designs.items()))

    def _add_members(self, recordings: Sequence[Outputs], bids_dir: Path) -> None:
        """Add the recordings that the raw dataset still has, and warn of what has changed in it."""
        audit = InputAudit(bids_dir)
        standings = audit.statuses(recordings)
        for outputs in recordings:
            standing = standings.get(outputs.name, InputStatus())
            if standing.left_out:
                continue
            try:
                member = self._read_member(Results(outputs, standing))
            except RecordingError as error:
                member = Member(
                    outputs,
                    status="failed",
                    reasons=[str(error)],
                    metrics={},
                    endings=[],
                    settings="",
                    reviewed=False,
                )
            self.members.append(member)
        self.warnings += _changed_input_warnings(standings)
        if unprocessed := audit.unprocessed_runs(recordings):
            self.warnings.append(
                f"The dataset also has {listed(unprocessed)}, which the results lack. Run the "
                "participant level again."
            )
        if recordings and not self.members:
            raise SelectionError(
                f"None of the selected derivatives stands for a recording of {bids_dir}. Check "
                "that it is the right dataset, and run the participant level."
            )

    def _read_member(self, results: Results) -> Member:
        """Summarise a recording, and add its settings and its methods text to the roster."""
        settings = {
            key: value
            for key, value in results.settings.items()
            if key not in ("decisions", "group")
        }
        settings["version"] = results.sidecar("desc-qc_metrics.json").get("EEGPrepVersion")
        status, reasons = results.status, results.reasons
        if not results.settings and status in _USABLE_STATUSES:
            status = "failed"
            reasons = ["Its run did not finish. Run the participant level again."]
        member = Member(
            results.outputs,
            status=status,
            reasons=reasons,
            metrics=results.metrics,
            endings=results.endings,
            settings=digest(settings),
            reviewed=bool(results.decisions),
        )
        self.settings.setdefault(member.settings, settings)
        if member.usable:
            self.procedure_counts[member.design][procedure(results)] += 1
            if _awaits_analysis(results):
                self._unanalysed.append(results.name)
        return member

    def _read_participant_rows(self, path: Path) -> dict[str, dict[str, str]]:
        """Read participants.tsv, and warn of the members that it has no row for."""
        if not path.exists():
            return {}
        rows: dict[str, dict[str, str]] = {}
        table = read_participants(path)
        self.warnings += [note.text for note in table.notes]
        for row in table.rows:
            label = "sub-" + row.pop("participant_id").removeprefix("sub-")
            if rows.setdefault(label, row) != row:
                raise RecordingError(f"{path} has differing rows for {label}. Keep one.")
        participants = {member.labels["participant_id"] for member in self.members}
        if absent := sorted(participants - set(rows)):
            self.warnings.append(f"participants.tsv has no row for {listed(absent)}.")
        return rows

    def _settings_warnings(self, design: str, members: list[Member]) -> Iterator[str]:
        """Yield a warning for each set of settings that differs from the first member's."""
        usual_key, *other_keys = dict.fromkeys(member.settings for member in members)
        usual = dict(dotted_items(self.settings[usual_key]))
        for key in other_keys:
            other = dict(dotted_items(self.settings[key]))
            changes = [
                f"{name} = {other.get(name, 'unset')} instead of {usual.get(name, 'unset')}"
                for name in usual | other
                if other.get(name, "{}") != usual.get(name, "{}")
            ]
            names = [member.outputs.name for member in members if member.settings == key]
            yield (
                f"In {design}, {listed(names, 5)} had other settings than the rest, and is "
                f"averaged with them: {listed(changes, 5)}."
            )


def _changed_input_warnings(standings: dict[str, InputStatus]) -> Iterator[str]:
    """Yield the warnings about derivatives that may not match the present raw dataset."""
    for name, standing in standings.items():
        if standing.left_out:
            yield f"{name} is left out of all group results. {standing.left_out}"
    if outdated := [name for name, standing in standings.items() if standing.outdated]:
        yield (
            f"The input of {listed(outdated)} changed after it was processed, so the group results "
            "are out of date. Run the participant level again."
        )
    if unchecked := [name for name, standing in standings.items() if standing.unchecked]:
        yield (
            f"The raw data of {counted(len(unchecked), 'recording')} are not at hand, so the "
            f"results are used unchecked: {listed(unchecked)}."
        )


def _awaits_analysis(results: Results) -> bool:
    """Whether a recording's settings enable analyses, of which none has run yet.

    An analysis that has run leaves a record of its name, even if it had nothing to write.
    """
    settings = results.settings
    expected_records = {
        analysis.name
        for analysis in registry.analyses()
        if settings.get(analysis.name, {}).get("enabled")
        and analysis.has_named_record
        and ("epochs" in settings["steps"] or not analysis.needs_epochs)
    }
    return bool(expected_records) and expected_records.isdisjoint(results.records)


def by_participant(members: Sequence[Member]) -> list[list[Member]]:
    """Group recordings into a list for each participant, keeping their order."""
    runs = defaultdict(list)
    for member in members:
        runs[member.labels["participant_id"]].append(member)
    return list(runs.values())
