"""What can be tested over participants: tables of measures, and curves.

An analysis lists its own under ``MEASURES`` in its module ``group``. Each says what identifies a
value, and how a participant's runs are combined.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from eegprep import registry
from eegprep.dataset.tables import MISSING
from eegprep.group.roster import Member

Key = tuple[str, ...]
_UNITS = {
    "_uv_ms": "µV·ms",
    "_uv": "µV",
    "_uv2": "µV²",
    "_ms": "ms",
    "_hz": "Hz",
    "_s": "s",
    "_db": "dB",
}


class Quantity(NamedTuple):
    """What the numbers of a column are."""

    label: str
    """Its name as it would stand in a sentence."""
    unit: str = ""
    """The unit in which it is tested."""
    is_power: bool = False
    """Whether it is turned into dB for a test."""
    is_signed: bool = False
    """Whether it is zero if there is no effect, so that a test against zero makes sense."""
    is_unbiased: bool = False
    """Whether its expected value is the same for any amount of data."""
    flag: str = ""
    """The column that is true where a value is doubtful."""
    chance: float = 0.0
    """Its value without an effect. It is subtracted for a test, and the label should say so."""


class Values(NamedTuple):
    """One participant's values of a measure, with the runs combined."""

    keys: Sequence[Key]
    axis: np.ndarray
    """The seconds or Hz of a curve. A table has the single place 0."""
    data: np.ndarray
    """Keys × axis, with NaN for what is missing."""
    amounts: np.ndarray
    """For each key, how much data it rests on, in the measure's `Measure.amount`."""
    regions: frozenset[str] = frozenset()
    """The regions among a curve's channels. They are tested only if they are asked for."""
    flagged: frozenset[Key] = frozenset()
    """The keys at which the quantity's flag is true."""


@dataclass(frozen=True, kw_only=True)
class Measure:
    """A kind of result that every recording has under the same keys."""

    name: str
    keys: Key
    """The columns that identify a value."""
    quantities: Mapping[str, Quantity]
    """By their column. The first is tested unless another is asked for."""
    files: str = ""
    """A regular expression for the ending of a file that a recording needs to have the measure."""
    amount: str = "seconds of good data"
    condition_key: str = "condition"
    by_condition: str | None = None
    """The measure that stands in for this one if a test is about conditions."""
    regions_sidecar: str = ""
    """The ending of the sidecar that lists the channels of a recording's ``Regions``."""
    caveat: str = ""
    """A warning that a test of it gets."""
    caveat_applies: Callable[[Member], bool] | None = None
    """Limits the caveat to tests with a recording for which this is true."""
    mirror: Callable[[dict[str, str]], dict[str, str]] | None = None
    """Gives the other way to write a row's keys, such as those of a link without a direction."""

    def is_in(self, member: Member) -> bool:
        """Whether a recording has this measure."""
        return any(re.fullmatch(self.files, ending) for ending in member.endings)

    def spellings(self, key: Key) -> list[dict[str, str]]:
        """The cells of a row's keys, and then any other way to write them."""
        row = dict(zip(self.keys, key, strict=True))
        return [row, self.mirror(row)] if self.mirror else [row]

    def columns(self, runs: Sequence[Member]) -> list[str]:
        """The columns that can be tested."""
        return list(self.quantities)

    def quantity(self, column: str) -> Quantity:
        """Describe a column. One that is not listed has the unit that its name ends in."""
        unit = next((unit for end, unit in _UNITS.items() if column.endswith(end)), "")
        return self.quantities.get(column, Quantity(column, unit))

    def values(self, runs: Sequence[Member], column: str) -> Values:
        """Read one participant's values, in the unit in which they are tested."""
        values = self._read(runs, column)
        if not self.quantity(column).is_power:
            return values._replace(data=values.data - self.quantity(column).chance)
        return values._replace(data=10 * np.log10(np.where(values.data > 0, values.data, np.nan)))

    def _read(self, runs: Sequence[Member], column: str) -> Values:
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class Curve(Measure):
    """A measure that runs along time or frequency."""

    axis: str
    """``time`` or ``frequency``."""
    read: Callable[[Sequence[Member], str], Values]
    """Combines a participant's runs, given the name of one of the `quantities`."""

    def _read(self, runs: Sequence[Member], column: str) -> Values:
        return self.read(runs, column)


@dataclass(frozen=True, kw_only=True)
class Table(Measure):
    """The table ``desc-<name>_metrics.tsv``. Over runs, its numbers are weighted means."""

    weight: str | Callable[[Member, pd.DataFrame], pd.Series] | None = None
    """The column that weighs a run, and is summed. By default its good seconds weigh it."""
    amount_column: str | None = None
    """The column that holds the `amount`, if that is not the weight."""
    own_weights: Mapping[str, str] = field(default_factory=dict)
    """For a column that another one weighs, that other column."""
    summed: Sequence[str] = ()
    largest: Sequence[str] = ()
    single_run: Sequence[str] = ()
    """Columns such as p, which hold for one run and cannot be combined."""
    same_everywhere: Sequence[str] = ()
    """Columns of numbers that say how a value was measured. A test warns if they differ."""
    pool: Callable[[Sequence[Member]], pd.DataFrame | None] | None = None
    """Measures several runs anew as one, in place of the means, if it can."""

    @property
    def ending(self) -> str:
        """The ending of a recording's file."""
        return f"desc-{self.name}_metrics.tsv"

    def is_in(self, member: Member) -> bool:
        """Whether a recording has the table, or what it can be pooled from."""
        return self.ending in member.endings or super().is_in(member)

    def columns(self, runs: Sequence[Member]) -> list[str]:
        """The columns that hold numbers."""
        table = self.combine(runs).drop(columns=list(self.keys))
        return [name for name in table if table[name].dtype.kind in "fi"] or list(self.quantities)

    def combine(self, runs: Sequence[Member]) -> pd.DataFrame:
        """Combine a participant's runs into a table with one row for each key."""
        if len(runs) > 1 and self.pool and (pooled := self.pool(runs)) is not None:
            return pooled
        tables = [(run, self.read(run)) for run in runs if self.ending in run.endings]
        if len(tables) < 2:
            return tables[0][1] if tables else pd.DataFrame(columns=list(self.keys))
        rows = pd.concat([table for _, table in tables], ignore_index=True)
        if self.mirror:
            first_seen: dict[Key, Key] = {}
            rows[list(self.keys)] = [
                first_seen.setdefault(min(tuple(row.values()) for row in self.spellings(key)), key)
                for key in rows[list(self.keys)].itertuples(index=False, name=None)
            ]
        weights = pd.concat([self._weights(*each) for each in tables], ignore_index=True)
        by = [rows[key] for key in self.keys] or [pd.Series(0, rows.index)]
        combined = {name: self._combine_column(rows, name, weights, by) for name in rows}
        return pd.DataFrame(combined).reset_index(drop=True)

    def read(self, run: Member) -> pd.DataFrame:
        """Read a recording's table. Its keys stay text, whatever they look like."""
        table = pd.read_csv(run.outputs.path(self.ending), sep="\t", dtype=str, na_filter=False)
        for name in table.columns.difference(self.keys):
            cells = table[name].where(table[name] != MISSING)
            numbers = pd.to_numeric(cells, errors="coerce")
            table[name] = numbers if numbers.isna().equals(cells.isna()) else cells
        return table

    def _weights(self, run: Member, table: pd.DataFrame) -> pd.Series:
        if callable(self.weight):
            return self.weight(run, table)
        if self.weight in table:  # An earlier release may not have written it.
            return table[self.weight]
        return pd.Series(run.good_seconds, table.index)

    def _combine_column(
        self, rows: pd.DataFrame, name: str, weights: pd.Series, by: list[pd.Series]
    ) -> pd.Series:
        cells = rows[name].groupby(by, sort=False)
        if name in self.single_run:
            return cells.first().where(cells.size() == 1)
        if name in (self.weight, *self.summed, *self.own_weights.values()):
            return cells.sum(min_count=1)
        if name in self.largest or name == "interpolated":  # As text, true comes after false.
            return (
                rows[name].sort_values().groupby(by, sort=False).last().reindex(cells.size().index)
            )
        if rows[name].dtype.kind not in "fi":
            return cells.first().where(cells.nunique() == 1)
        weights = rows[self.own_weights[name]] if name in self.own_weights else weights
        total = weights.where(rows[name].notna()).groupby(by, sort=False).sum()
        return (weights * rows[name]).groupby(by, sort=False).sum() / total.where(total > 0)

    def _read(self, runs: Sequence[Member], column: str) -> Values:
        table = self.combine(runs)
        keys = [tuple(row) for row in table[list(self.keys)].to_numpy().tolist()]
        data = table[column].to_numpy(float) if column in table else np.full(len(keys), np.nan)
        amounts = np.full(len(keys), sum(run.good_seconds for run in runs))
        if isinstance(counted := self.amount_column or self.weight, str) and counted in table:
            amounts = table[counted].to_numpy(float)
        flags = table.get(self.quantity(column).flag, ())
        flagged = frozenset(
            key for key, flag in zip(keys, flags, strict=False) if flag in (True, "true")
        )
        return Values(keys, np.zeros(1), data[:, None], amounts, flagged=flagged)


_SHARED = (
    Table(
        name="behaviour",
        keys=("condition",),
        quantities={
            "rt_mean_ms": Quantity("mean reaction time", "ms"),
            "rt_median_ms": Quantity("median reaction time", "ms"),
            "accuracy": Quantity("accuracy"),
            "share": Quantity("the share of trials that met the rule"),
        },
        amount="events",
        weight="n_events",
        own_weights=dict.fromkeys(("rt_mean_ms", "rt_median_ms"), "n_responses")
        | {"accuracy": "n_scored"},
        single_run=("rt_sd_ms",),
        summed=("n_trials",),
    ),
    Table(
        name="qc",
        keys=(),
        quantities={"time_kept": Quantity("the share of time kept")},
        weight=lambda run, table: table["duration_s"],
        summed=(
            "duration_s",
            "source_duration_s",
            "n_epochs",
            "n_epochs_kept",
            "n_blinks",
            "n_repairs",
        ),
        single_run=("sme_uv", "sme_filter_only_uv"),
    ),
)


def all_measures() -> dict[str, Measure]:
    """Every measure of the analyses that are installed, by its name."""
    declared = [measure for each in registry.hooks("group", "MEASURES") for measure in each]
    return {measure.name: measure for measure in (*declared, *_SHARED)}
