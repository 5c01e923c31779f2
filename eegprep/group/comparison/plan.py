"""Checking a test against the study, so that a misspelt name is refused before any work."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

from eegprep.cleaning.matching import as_number, has_value, in_natural_order, matches
from eegprep.config.group import GroupTest
from eegprep.dataset.tables import MISSING
from eegprep.errors import SettingsError, listed, suggest
from eegprep.group.comparison.model import Effect
from eegprep.group.measures import Curve, Measure, Quantity, all_measures
from eegprep.group.roster import ENTITY_COLUMNS, Member, Roster, by_participant

_ENTITIES = ("task", "session", "acquisition")
_Pattern = dict[str, tuple[str, ...]]


class Cell(NamedTuple):
    """One combination of the levels that are compared within a participant."""

    levels: dict[str, str]
    sign: int
    """With which it enters a participant's difference."""

    @property
    def label(self) -> str:
        """Its name in figures and messages."""
        return ", ".join(self.levels.values())


@dataclass(frozen=True)
class Plan:
    """A test, with all that it names found in the study."""

    name: str
    test: GroupTest
    measure: Measure
    column: str
    factors: _Pattern
    """What is compared within a participant, each with its two levels."""
    wanted_rows: _Pattern
    wanted_recordings: _Pattern
    wanted_participants: _Pattern

    @property
    def quantity(self) -> Quantity:
        """What is tested."""
        return self.measure.quantity(self.column)

    @property
    def effect(self) -> Effect:
        """What the model tests of the participants' values."""
        return "groups" if self.test.groups else "slope" if self.test.predictor else "mean"

    @property
    def effect_unit(self) -> str:
        """The unit of the estimate, which may be empty."""
        per = f" per unit of {self.test.predictor}" if self.test.predictor else ""
        return f"{self.quantity.unit}{per}".strip()

    @property
    def axis(self) -> str | None:
        """``time`` or ``frequency`` for a curve, and None for a table."""
        return self.measure.axis if isinstance(self.measure, Curve) else None

    @property
    def own_keys(self) -> list[str]:
        """The measure's keys that are left once the cells are subtracted."""
        return [key for key in self.measure.keys if key not in self.factors]

    @property
    def cells(self) -> list[Cell]:
        """The cells of the design; a single one if nothing is compared within participants."""
        sides = product(*(zip(levels, (1, -1), strict=True) for levels in self.factors.values()))
        return [
            Cell(
                dict(zip(self.factors, (level for level, _ in side), strict=True)),
                (-1) ** sum(sign < 0 for _, sign in side),
            )
            for side in sides
        ]

    def recordings(self, members: Sequence[Member], cell: Cell) -> list[Member]:
        """Select the recordings of a cell, whether or not they are usable."""
        levels = {name: (level,) for name, level in cell.levels.items() if name in _ENTITIES}
        return [
            m
            for m in members
            if matches(m.labels, self.wanted_recordings) and matches(m.labels, levels)
        ]

    def entity_keys(self, members: Sequence[Member]) -> list[str]:
        """The entities that the test leaves open though they vary, so that each is tested apart."""
        usable = [member for member in members if member.usable and self.measure.is_in(member)]
        cells = [self.recordings(usable, cell) for cell in self.cells]
        sets = {
            name: [runs for cell in cells for runs in by_participant(cell)] for name in _ENTITIES
        }
        sets["task"] = cells  # Sessions may differ between participants, but tasks are never mixed.
        return [
            name
            for name in _ENTITIES
            if any(len({member.labels[name] for member in each}) > 1 for each in sets[name])
        ]


def plan_tests(tests: Mapping[str, GroupTest], roster: Roster) -> list[Plan]:
    """Check every test, and raise a SettingsError that names the first fault of each."""
    plans, faults = [], []
    for name, test in tests.items():
        try:
            plans.append(_plan(name, test, roster))
        except SettingsError as error:
            faults.append(f"In the test {name}, {error}")
    if faults:
        raise SettingsError(f"Bad settings: {' '.join(faults)}")
    return plans


def _plan(name: str, test: GroupTest, roster: Roster) -> Plan:
    measure = _find_measure(test, roster)
    within = {
        measure.condition_key if factor == "condition" else factor: _bare_labels(factor, levels)
        for factor, levels in test.within.items()
    }
    kept = {key: _bare_labels(key, wanted) for key, wanted in test.where.items()}
    kept |= {factor: levels for factor, levels in within.items() if len(levels) == 1}
    if "condition" in test.within and measure.condition_key not in measure.keys:
        raise SettingsError(f"the measure {measure.name} has no conditions.")
    about_people = [*next(iter(roster.participant_rows.values()), {}), "participant_id"]
    for key in kept:
        _require(key, [*measure.keys, *_ENTITIES, "run", *about_people], "where has no column")
    of_rows = {key: each for key, each in kept.items() if key in measure.keys}
    of_recordings = {key: each for key, each in kept.items() if key in (*_ENTITIES, "run")}
    plan = Plan(
        name,
        test,
        measure,
        column=test.column or next(iter(measure.quantities)),
        factors={factor: levels for factor, levels in within.items() if len(levels) == 2},
        wanted_rows=of_rows,
        wanted_recordings=of_recordings,
        wanted_participants={
            k: each for k, each in kept.items() if k not in of_rows | of_recordings
        },
    )
    for key, levels in [*within.items(), *of_recordings.items()]:
        if key in ENTITY_COLUMNS:
            _require_levels(key, levels, {member.labels[key] for member in roster.members})
    _check_participant_columns(plan, roster)
    _check_rows(plan, roster)
    return plan


def _bare_labels(column: str, levels: tuple[str, ...]) -> tuple[str, ...]:
    """Accept ``ses-pre`` for the session ``pre``, and ``01`` for the participant ``sub-01``."""
    if column not in ENTITY_COLUMNS:
        return levels
    bare = (level.removeprefix(f"{ENTITY_COLUMNS[column]}-") for level in levels)
    return tuple(f"sub-{label}" if column == "participant_id" else label for label in bare)


def _find_measure(test: GroupTest, roster: Roster) -> Measure:
    measures = all_measures()
    usable = [member for member in roster.members if member.usable]
    if not usable:
        raise SettingsError("there is nothing to test: every recording failed or was skipped.")
    present = [name for name, measure in measures.items() if any(map(measure.is_in, usable))]
    if test.measure not in measures:
        _require(test.measure, present, "there is no measure")
    measure = measures[test.measure]
    if measure.by_condition and "condition" in test.within | test.where:
        measure = measures[measure.by_condition]
    if measure.name not in present:
        raise SettingsError(
            f"no recording has the measure {measure.name}. Run the participant level with its "
            f"analysis, or choose one of {listed(present, 30)}."
        )
    return measure


def _check_participant_columns(plan: Plan, roster: Roster) -> None:
    test = plan.test
    rows = [row | {"participant_id": label} for label, row in roster.participant_rows.items()]
    rows = rows or [{"participant_id": m.labels["participant_id"]} for m in roster.members]
    numeric = [test.predictor] if test.predictor else []
    for column in [*test.between, *plan.wanted_participants, *numeric, *test.covariates]:
        if column not in rows[0] and not roster.participant_rows:
            raise SettingsError(f"'{column}' needs participants.tsv, which the dataset lacks.")
        _require(column, rows[0], "participants.tsv has no column")
    for column, levels in [*test.between.items(), *plan.wanted_participants.items()]:
        _require_levels(column, levels, {row[column] for row in rows})
    for column in [*test.between, *test.covariates]:
        spellings = defaultdict(set)
        for row in rows:
            spellings[row[column].casefold()].add(row[column])
        if alike := [sorted(each) for each in spellings.values() if len(each) > 1]:
            raise SettingsError(
                f"the column {column} of participants.tsv has both '{alike[0][0]}' and "
                f"'{alike[0][1]}'. Spell them alike there."
            )
    if test.groups:
        column, levels = test.groups
        if both := [r[column] for r in rows if all(has_value(r[column], (v,)) for v in levels)]:
            raise SettingsError(f"the groups overlap: the {column} {both[0]} is in both.")
    for column in [*numeric, *test.covariates]:
        cells = {row[column] for row in rows} - {MISSING}
        words = sorted(cell for cell in cells if as_number(cell) is None)
        if words and (column in numeric or len(words) < len(cells)):
            raise SettingsError(
                f"the column {column} of participants.tsv has '{words[0]}', which is no number. "
                "Write a number or n/a there" + ("." if column in numeric else ", or only words.")
            )
        if len(cells) < 2:
            raise SettingsError(f"the column {column} of participants.tsv does not vary.")


def _check_rows(plan: Plan, roster: Roster) -> None:
    """Check the column, the keys and the ranges, reading no more participants than it takes."""
    measure, test = plan.measure, plan.test
    if test.times and plan.axis != "time":
        raise SettingsError(f"times cannot apply, as {measure.name} is no curve over time.")
    if test.frequencies and plan.axis != "frequency" and "frequency" not in measure.keys:
        raise SettingsError(f"frequencies cannot apply, as {measure.name} has none.")
    compared = {key: each for key, each in plan.factors.items() if key in measure.keys}
    wanted = plan.wanted_rows.items()
    span = test.times if plan.axis == "time" else test.frequencies if plan.axis else None
    seen, columns, places = defaultdict[str, set[str]](set), dict[str, None](), set[float]()
    for members in roster.by_design().values():
        having = [
            m for m in members if measure.is_in(m) and matches(m.labels, plan.wanted_recordings)
        ]
        for runs in by_participant(having):
            columns |= dict.fromkeys(measure.columns(runs))
            if plan.column not in columns:
                continue
            values = measure.values(runs, plan.column)
            places.update(values.axis.tolist())
            for row in (row for key in values.keys for row in measure.spellings(key)):
                for key, cell in row.items():
                    seen[key].add(cell)
            is_covered = not span or any(span[0] <= place <= span[1] for place in places)
            is_covered &= all(seen[key].issuperset(each) for key, each in compared.items())
            if is_covered and not any(_absent_levels(each, seen[key]) for key, each in wanted):
                return
    if not columns:
        raise SettingsError(f"none of the recordings that it selects has {measure.name}.")
    _require(plan.column, columns, f"{measure.name} has no column of numbers")
    if not any(seen.values()):
        raise SettingsError(f"no participant has a value of {measure.name}.")
    for key, levels in compared.items():
        for level in levels:
            _require(level, in_natural_order(seen[key]), f"there is no {key}")
    for key, levels in wanted:
        _require_levels(key, levels, seen[key])
    unit = "s" if plan.axis == "time" else "Hz"
    raise SettingsError(
        f"the range lies outside the curve, {min(places):g} to {max(places):g} {unit}."
    )


def _require(name: str, known: Collection[str], fault: str) -> None:
    if name not in known:
        raise SettingsError(
            f"{fault} '{name}'.{suggest(name, known)} There are {listed(known, 30)}."
        )


def _absent_levels(levels: Sequence[str], present: Collection[str]) -> list[str]:
    return [level for level in levels if not any(has_value(cell, (level,)) for cell in present)]


def _require_levels(column: str, levels: Sequence[str], present: set[str]) -> None:
    if absent := _absent_levels(levels, present):
        _require(absent[0], in_natural_order(present), f"there is no {column}")
