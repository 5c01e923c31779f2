"""Gathering the values of each participant for one test, and saying who was left out."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from eegprep.cleaning.matching import as_number, describe_pattern, has_value, matches
from eegprep.dataset.tables import MISSING
from eegprep.group.averages import regrid, same_axis
from eegprep.group.comparison.model import Predictors
from eegprep.group.comparison.plan import Cell, Plan
from eegprep.group.measures import Key, Values
from eegprep.group.roster import Member, Roster, by_participant

_MARGIN = 1e-6


class CellData(NamedTuple):
    """What one participant has in one cell."""

    recordings: list[Member]
    parts: list[Values]
    """The wanted rows, under the keys of the test: a part for each task or session."""

    @property
    def amount(self) -> float:
        """How much data a value usually rests on."""
        return float(np.median(np.concatenate([part.amounts for part in self.parts])))


@dataclass(frozen=True)
class Sample:
    """The participants of a test, with their values."""

    plan: Plan
    participants: list[str]
    left_out: dict[str, str]
    """Why each of the others is not among them."""
    key_names: Key
    keys: list[Key]
    axis: np.ndarray
    cells: np.ndarray
    """Participants × cells × keys × axis, with NaN for what is missing."""
    amounts: np.ndarray
    """Participants × cells: how much data the values rest on."""
    recordings: list[list[list[Member]]]
    """The recordings of each participant in each cell."""
    predictors: Predictors
    people: Sequence[Mapping[str, str]]
    """Each participant's row of participants.tsv."""
    n_flagged: int
    """The values that their table flags as doubtful."""
    was_regridded: bool

    @property
    def covariate_kinds(self) -> dict[str, str]:
        """For each covariate, whether it is fitted as ``a number`` or as ``categories``."""
        return {
            name: "categories"
            if any(as_number(row[name]) is None for row in self.people)
            else "a number"
            for name in self.plan.test.covariates
        }

    def missing_rows(self) -> dict[str, list[int]]:
        """The rows that an included participant lacks, though another has them."""
        has = np.isfinite(self.values).any(axis=-1)
        lacks = ~has & has.any(axis=0)
        return {
            label: np.flatnonzero(own).tolist()
            for label, own in zip(self.participants, lacks, strict=True)
            if own.any()
        }

    @cached_property
    def values(self) -> np.ndarray:
        """What is tested: each participant's difference between the cells, as keys × axis."""
        return self.contrast(self.cells)

    def contrast(self, cells: np.ndarray) -> np.ndarray:
        """Sum an array of participants × cells × anything over the cells, each with its sign."""
        return np.einsum("pc...,c->p...", cells, [float(cell.sign) for cell in self.plan.cells])

    def row(self, index: int) -> dict[str, str]:
        """The cells that identify a row in a table."""
        return dict(zip(self.key_names, self.keys[index], strict=True))

    def groups(self) -> dict[str, np.ndarray]:
        """A mask of the participants for each group; one without a name if none are compared."""
        tested, groups = self.predictors.tested, self.plan.test.groups
        if not groups:
            return {"": np.full(len(tested), True)}
        return {groups[1][0]: tested == 1, groups[1][1]: tested == 0}


def gather(plan: Plan, roster: Roster) -> Sample:
    """Read the values of every participant who has all the cells of a test, and its predictors."""
    entity_keys = plan.entity_keys(roster.members)
    first_seen: dict[Key, Key] = {}
    included, left_out, rows = dict[str, list[CellData]](), dict[str, str](), []
    for members in by_participant(sorted(roster.members, key=lambda member: member.outputs.name)):
        label = members[0].labels["participant_id"]
        row = roster.participant_rows.get(label, {}) | {"participant_id": label}
        found = _reason_by_row(plan, row) or _read_cells(plan, members, entity_keys, first_seen)
        if isinstance(found, str):
            left_out[label] = found
        else:
            included[label] = found
            rows.append(row)
    keys, axis, cells, was_regridded = _align(plan, list(included.values()))
    return Sample(
        plan,
        list(included),
        left_out,
        (*entity_keys, *plan.own_keys),
        keys,
        axis,
        cells,
        np.array([[cell.amount for cell in each] for each in included.values()]),
        [[cell.recordings for cell in each] for each in included.values()],
        _predictors(plan, rows),
        rows,
        sum(
            len(part.flagged) for each in included.values() for cell in each for part in cell.parts
        ),
        was_regridded,
    )


def _reason_by_row(plan: Plan, row: Mapping[str, str]) -> str:
    """Why participants.tsv rules a participant out; empty if it does not."""
    test = plan.test
    for column in filter(None, [*test.between, test.predictor, *test.covariates]):
        if row.get(column, MISSING) == MISSING:
            return f"participants.tsv has no {column} for them."
    for column, wanted in [*test.between.items(), *plan.wanted_participants.items()]:
        if not matches(row, {column: wanted}):
            asked = describe_pattern({column: wanted})
            return f"The test takes {asked}, and theirs is {row.get(column, MISSING)}."
    return ""


def _read_cells(
    plan: Plan, members: Sequence[Member], entity_keys: Sequence[str], first_seen: dict[Key, Key]
) -> list[CellData] | str:
    """Read a participant's cells, or return why one of them is empty."""
    cells, read = [], dict[tuple[str, ...], Values]()
    for cell in plan.cells:
        recordings, of_cell = (
            plan.recordings(members, cell),
            f" of {cell.label}" if cell.label else "",
        )
        usable = [member for member in recordings if member.usable]
        if not recordings:
            return f"They have no recording{of_cell}."
        if not usable:
            outcome = "failed" if recordings[0].status == "failed" else "was skipped"
            return f"{recordings[0].outputs.name} {outcome}. {' '.join(recordings[0].reasons)}"
        runs_by_labels = defaultdict(list)
        for member in filter(plan.measure.is_in, usable):
            runs_by_labels[tuple(member.labels[key] for key in entity_keys)].append(member)
        parts = []
        for labels, runs in runs_by_labels.items():
            if (names := tuple(run.outputs.name for run in runs)) not in read:
                read[names] = plan.measure.values(runs, plan.column)
            part = _select(plan, cell, read[names], labels, first_seen)
            if np.isfinite(part.data).any():
                parts.append(part)
        if not parts:
            return (
                f"They have no value{of_cell} in the tested rows of {plan.measure.name}. They may "
                "lack the channel or enough trials, or the value is n/a."
            )
        cells.append(CellData([run for runs in runs_by_labels.values() for run in runs], parts))
    keys = [{key for part in cell.parts for key in part.keys} for cell in cells]
    return cells if set.intersection(*keys) else "Their cells have no value in common."


def _select(
    plan: Plan, cell: Cell, values: Values, labels: Key, first_seen: dict[Key, Key]
) -> Values:
    """Keep the rows and the part of the axis that a test asks for in one cell.

    A row whose keys can be written in two ways gets the one that ``first_seen`` has for it.
    """
    test, rows, keys = plan.test, [], []
    for k, key in enumerate(values.keys):
        row, *_ = spellings = plan.measure.spellings(key)
        is_wanted = any(matches(each, plan.wanted_rows) for each in spellings)
        is_wanted &= all(row[name] == level for name, level in cell.levels.items() if name in row)
        is_wanted &= "channel" in plan.wanted_rows or row.get("channel") not in values.regions
        if test.frequencies and "frequency" in row:
            is_wanted &= bool(_is_within(np.array(float(row["frequency"])), test.frequencies))
        if is_wanted:
            rows.append(k)
            own = [(*labels, *(each[name] for name in plan.own_keys)) for each in spellings]
            keys.append(first_seen.setdefault(min(own), own[0]))
    span = test.times if plan.axis == "time" else test.frequencies if plan.axis else None
    places = _is_within(values.axis, span or (-np.inf, np.inf))
    data = values.data[rows][:, places]
    places[places] = has_values = np.isfinite(data).any(axis=0)
    data = data[:, has_values].astype(np.float32 if plan.axis else float)
    flagged = frozenset(values.keys[k] for k in rows) & values.flagged
    return Values(keys, values.axis[places], data, values.amounts[rows], flagged=flagged)


def _is_within(places: np.ndarray, span: tuple[float, float]) -> np.ndarray:
    return (places >= span[0] - _MARGIN) & (places <= span[1] + _MARGIN)


def _align(
    plan: Plan, participants: list[list[CellData]]
) -> tuple[list[Key], np.ndarray, np.ndarray, bool]:
    """Put all values under the same keys, on the commonest axis."""
    parts = [part for cells in participants for cell in cells for part in cell.parts]
    index: dict[Key, int] = {}
    for cells in participants:
        first, *others = ([key for part in cell.parts for key in part.keys] for cell in cells)
        shared = set(first).intersection(*others)
        for key in first:
            if key in shared:
                index.setdefault(key, len(index))
    axes = Counter(tuple(part.axis.round(9).tolist()) for part in parts)
    axis = np.array(max(axes, key=lambda each: (axes[each], -len(each)), default=()))
    shape = len(participants), len(plan.cells), len(index), len(axis)
    data = np.full(shape, np.nan, np.float32 if plan.axis else float)
    for own, cells in zip(data, participants, strict=True):
        for target, cell in zip(own, cells, strict=True):
            for part in cell.parts:
                rows = [k for k, key in enumerate(part.keys) if key in index]
                values = part.data[rows]
                if rows and not same_axis(part.axis, axis):
                    values = regrid(part.axis, values, axis)
                if rows:
                    target[[index[part.keys[k]] for k in rows]] = values
    return list(index), axis, data, len(axes) > 1


def _predictors(plan: Plan, rows: Sequence[Mapping[str, str]]) -> Predictors:
    """Turn rows of participants.tsv into numbers. A covariate of words gets a column for each."""
    test, tested = plan.test, np.ones(len(rows))
    if test.groups:
        column, (first, _) = test.groups
        tested = np.array([has_value(row[column], (first,)) for row in rows], dtype=float)
    elif test.predictor:
        tested = np.array([as_number(row[test.predictor]) for row in rows], dtype=float)
    columns: list[Sequence[float | None]] = []
    for name in test.covariates:
        cells = [row[name] for row in rows]
        if None in (numbers := [as_number(cell) for cell in cells]):
            columns += [[cell == level for cell in cells] for level in sorted(set(cells))[1:]]
        else:
            columns.append(numbers)
    return Predictors(
        plan.effect, tested, np.array(columns, float).reshape(len(columns), len(rows)).T
    )
