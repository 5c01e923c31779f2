"""Settings of the tests over participants."""

import re
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from eegprep.config.conditions import Pattern
from eegprep.config.section import Count, Entry, Interval, Names, NoneWord, Probability, Section
from eegprep.errors import listed, suggest

WITHIN_FACTORS = ("condition", "task", "session", "acquisition")
"""What can differ within a participant."""


def file_label(name: str) -> str:
    """A test's name as it stands in file names: ``alpha_effect`` gives ``alphaEffect``."""
    first, *others = re.findall(r"[A-Za-z0-9]+", name) or [""]
    return first + "".join(word[0].upper() + word[1:] for word in others)


class GroupTest(Entry):
    """One test over participants. If you give none of "within", "between" and "predictor", the
    measure is tested against zero."""

    measure: str
    """The result to test: a table of measures, such as "erp" or "bands", or a kind of curve, such
    as "evoked" or "psd"."""
    column: Annotated[str | None, NoneWord] = None
    """The column of the measure's table to test, such as "latency_ms". "none" takes the measure's
    main column."""
    within: dict[str, Names] = Field(default_factory=dict)
    """Two conditions, tasks, sessions or acquisitions to compare within each participant, as in
    {condition = ["target", "standard"]}. The second is subtracted from the first. A single name
    only selects those data."""
    between: Pattern = Field(default_factory=dict)
    """A column of participants.tsv with two groups to compare, as in {group = ["patient",
    "control"]}. A single name only selects that group."""
    predictor: Annotated[str | None, NoneWord] = None
    """A column of numbers in participants.tsv, such as "age". The test is then of the measure's
    regression slope on that column."""
    covariates: Names = ()
    """Columns of participants.tsv to adjust for, as in ["age", "sex"]."""
    where: Pattern = Field(default_factory=dict)
    """The rows, recordings and participants to keep, as in {band = "alpha", age = "18..40"}. If
    this is empty, every row of the measure is tested."""
    times: Annotated[Interval | None, NoneWord] = None
    """The part of a curve to test, as [start, end] in seconds. "none" tests all times."""
    frequencies: Annotated[Interval | None, NoneWord] = None
    """The frequencies to test, as [low, high] in Hz. "none" tests all frequencies."""
    correction: Literal["tmax", "fdr", "fdr_by", "none"] = "tmax"
    """The correction for multiple comparisons. "tmax" compares each t with the largest t of each
    permutation, and "none" does not correct. "fdr" (Benjamini and Hochberg) and "fdr_by" (Benjamini
    and Yekutieli) control the false discovery rate."""
    alpha: Probability = 0.05
    """The level of significance: a result is significant if its corrected p is below this value."""
    permutations: Annotated[Count, Field(ge=100)] = 5000
    """The number of permutations for the correction "tmax" and for the cluster test."""
    threshold_p: Probability = 0.05
    """A point of a curve can join a cluster if its t passes the critical value for this two-sided
    p."""

    @property
    def groups(self) -> tuple[str, tuple[str, ...]] | None:
        """The column of participants.tsv and the two groups that are compared, if any are."""
        return next(((name, each) for name, each in self.between.items() if len(each) == 2), None)

    @field_validator("correction", mode="before")
    @classmethod
    def _accept_usual_spellings(cls, value: object) -> object:
        spellings = {"t-max": "tmax", "t_max": "tmax", "fdr_bh": "fdr"}
        return spellings.get(value.lower(), value.lower()) if isinstance(value, str) else value

    @model_validator(mode="after")
    def _check_design(self) -> Self:
        if unknown := [name for name in self.within if name not in WITHIN_FACTORS]:
            raise ValueError(
                f"within cannot have '{unknown[0]}'.{suggest(unknown[0], WITHIN_FACTORS)} It takes "
                f"{listed(WITHIN_FACTORS)}; a column of participants.tsv goes under between"
            )
        for name, levels in (self.within | self.between).items():
            if len(levels) not in (1, 2) or len(set(levels)) < len(levels):
                raise ValueError(
                    f"{name} needs two different levels to compare, or one to keep. For more "
                    "levels, write a test for each pair"
                )
        if sum(len(levels) == 2 for levels in self.between.values()) + bool(self.predictor) > 1:
            raise ValueError(
                "a test has one pair of groups or one predictor. Put the others under covariates"
            )
        if both := sorted(self.where.keys() & self.within.keys()):
            raise ValueError(f"{both[0]} cannot be in both within and where")
        if used := set(self.covariates) & {*self.between, self.predictor}:
            raise ValueError(f"{used.pop()} is tested, so it cannot be a covariate too")
        return self


class GroupTestSettings(Section, title="group"):
    """Statistical tests over participants. They run at the group level, and the participant level
    ignores them."""

    tests: dict[str, GroupTest] = Field(default_factory=dict)
    """The tests to run, each under a name of your choice. For example, {effort = {measure =
    "bands", within = {task = ["arithmetic", "rest"]}}} compares band power between two tasks."""

    @field_validator("tests")
    @classmethod
    def _check_names(cls, tests: dict[str, GroupTest]) -> dict[str, GroupTest]:
        labels = [file_label(name).lower() for name in tests]
        for name, label in zip(tests, labels, strict=True):
            if not label or labels.count(label) > 1:
                raise ValueError(
                    f"'{name}' names files, so it needs letters or digits that no other test has"
                )
        return tests
