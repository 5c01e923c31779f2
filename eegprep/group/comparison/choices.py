"""What a study offers to a test over participants, for a form to choose from."""

from collections import defaultdict
from typing import Any

from eegprep.cleaning.matching import as_number, in_natural_order
from eegprep.config.group import WITHIN_FACTORS
from eegprep.dataset.tables import MISSING
from eegprep.group.measures import Curve, Measure, all_measures
from eegprep.group.roster import Roster, by_participant

_PARTICIPANTS_READ = 5
"""So many of each design are read for the conditions, channels and other keys of a measure."""


def study_choices(roster: Roster) -> dict[str, Any]:
    """Return the measures, the levels of each entity, and the columns of participants.tsv."""
    usable = [member for member in roster.members if member.usable]
    measures = all_measures()
    stand_ins = {measure.by_condition for measure in measures.values()}
    entities = {
        factor: in_natural_order(
            {member.labels.get(factor, MISSING) for member in usable} - {MISSING}
        )
        for factor in WITHIN_FACTORS
    }
    cells: dict[str, set[str]] = defaultdict(set)
    for row in roster.participant_rows.values():
        for column, cell in row.items():
            cells[column] |= {cell} - {MISSING}
    return {
        "measures": [
            {"name": name, "label": next(iter(measure.quantities.values())).label}
            for name, measure in measures.items()
            if name not in stand_ins and any(map(measure.is_in, usable))
        ],
        "entities": {factor: levels for factor, levels in entities.items() if levels},
        "columns": [
            {
                "name": column,
                "levels": in_natural_order(levels),
                "is_numeric": all(as_number(level) is not None for level in levels),
            }
            for column, levels in cells.items()
            if len(levels) > 1
        ],
    }


def measure_choices(roster: Roster, name: str) -> dict[str, Any]:
    """Return a measure's columns, the levels of each of its keys, and its axis if it is a curve."""
    measures = all_measures()
    measure = measures[name]
    columns, levels = _read_some(roster, measure)
    if measure.by_condition:
        other = measures[measure.by_condition]
        levels["condition"] = _read_some(roster, other)[1].get(other.condition_key, [])
    return {
        "columns": [
            {"name": column, "label": measure.quantity(column).label} for column in columns
        ],
        "keys": {key: each for key, each in levels.items() if each},
        "condition_key": measure.condition_key,
        "axis": measure.axis if isinstance(measure, Curve) else None,
    }


def _read_some(roster: Roster, measure: Measure) -> tuple[list[str], dict[str, list[str]]]:
    main = next(iter(measure.quantities))
    columns, levels = {main: None}, {key: dict[str, None]() for key in measure.keys}
    for members in roster.by_design().values():
        having = [member for member in members if measure.is_in(member)]
        for runs in list(by_participant(having))[:_PARTICIPANTS_READ]:
            columns |= dict.fromkeys(measure.columns(runs))
            for row in measure.values(runs, main).keys:
                for key, cell in zip(measure.keys, row, strict=True):
                    levels[key][cell] = None
    return list(columns), {key: list(each) for key, each in levels.items()}
