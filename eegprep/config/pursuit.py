"""Settings for matching pursuit, and for what is made of its atoms."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from eegprep.config.analysis import AnalysisSettings
from eegprep.config.pursuit_filter import STRUCTURES, AtomRanges, AtomSelection, Decomposition
from eegprep.config.section import (
    Band,
    File,
    NoneWord,
    Number,
    OneOrMore,
    PositiveOrNone,
    Section,
    Share,
)
from eegprep.config.steps import CleaningStep


class PursuitSettings(AnalysisSettings, Decomposition, title="pursuit"):
    """Matching pursuit, which describes the EEG as a sum of brief waves, called atoms. Each atom
    has a time, a frequency, a width and an amplitude."""

    enabled: bool = False
    """Decompose the data, and save the list of atoms (the book) and a time-frequency map of
    them."""
    over: Literal["pages", "epochs"] = "pages"
    """"pages" decomposes the continuous data, piece by piece. "epochs" decomposes each epoch."""
    after: Annotated[CleaningStep | None, NoneWord] = None
    """Decompose the data as they were after this cleaning step, such as "filter". Those data are
    then saved too. "none" takes the fully cleaned data."""
    book: File = None
    """The path of an existing book of atoms in the SQLite format of the program empi, or of a
    folder of books with names like sub-01_task-sleep.db. Its atoms are used, and nothing is
    decomposed. With "none", eegprep finds the atoms itself."""
    dipoles: bool = False
    """Fit a dipole to each atom that [pursuit.select] selects, in the head model of the section
    [sources]. This needs pursuit.variant to be "mmp1"."""
    select: AtomSelection = AtomSelection()

    @model_validator(mode="after")
    def _check_dipole_variant(self) -> Self:
        if self.dipoles and self.variant != "mmp1" and not self.book:
            raise ValueError('dipoles need one scalp pattern for each atom: set variant = "mmp1"')
        return self

    @model_validator(mode="after")
    def _check_origin(self) -> Self:
        if self.over == "epochs" and (self.after or self.book):
            raise ValueError(f'{"after" if self.after else "book"} needs over = "pages"')
        for key in ("page", "atoms", "energy", "density") if self.book else ():
            if getattr(self, key) != getattr(Decomposition(), key):
                raise ValueError(f"{key} has no effect on the atoms of a book, so remove it")
        return self

    def check(self, others: Mapping[str, Any]) -> None:
        """Refuse profiles without pages of atoms, and a pursuit of epochs without epochs."""
        if others["profiles"].enabled and not (self.enabled and self.over == "pages"):
            raise ValueError('profiles.enabled needs pursuit.enabled, and pursuit.over = "pages"')
        if self.enabled and self.over == "epochs" and "epochs" not in others["steps"]:
            raise ValueError('pursuit.over = "epochs" needs epochs, so add that to steps')
        if self.enabled and self.after and self.after not in others["steps"]:
            raise ValueError(f"pursuit.after names {self.after}, so add that to steps")
        selections = {"pursuit": self.select, "pursuit_filter": others["pursuit_filter"].select}
        for section, selection in selections.items():
            _check_named_structure(section, selection, others["profiles"].structures)

    def earlier_step(self) -> str | None:
        """The data after ``after`` are decomposed in place of the cleaned ones."""
        return self.after

    def borrowed_sections(self) -> tuple[str, ...]:
        """Dipoles are fitted in the head model that ``[sources]`` describes."""
        return ("sources",) if self.enabled and self.dipoles else ()


def _check_named_structure(
    section: str, selection: AtomSelection, structures: Mapping[str, AtomRanges | None]
) -> None:
    """Refuse a selection that would take a built-in range which the profiles have changed."""
    if selection.structure and (changed := structures.get(selection.structure)):
        for key, value in changed:
            if getattr(selection, key) is None and value != getattr(selection.ranges, key):
                raise ValueError(
                    f"{section}.select takes the built-in {selection.structure}, but "
                    f"profiles.structures changes its {key}: give {section}.select.{key} too"
                )


SPINDLE = "spindle"
"""The name of the structure that `SpindleSettings` apply to."""


def _merge_with_built_in(given: Any) -> Any:
    """Lay the user's structures over the built-in ones, range by range."""
    if not isinstance(given, dict):
        return given
    changed = {k: STRUCTURES.get(k, {}) | v if isinstance(v, dict) else v for k, v in given.items()}
    return STRUCTURES | changed


class SpindleSettings(Section, title="profiles.spindles"):
    """How sleep spindles are found."""

    criteria: Literal["auto", "relative", "fixed"] = "auto"
    """"relative" judges each burst against the person's own background activity. "fixed" takes the
    atoms within the spindle's ranges in profiles.structures, by default 11 to 16 Hz, 0.5 to 2.5 s
    and at least 12 µV. "auto" is "relative", unless you have changed one of those ranges other than
    the frequency."""
    threshold: Annotated[Number, Field(gt=1)] = 2.4
    """Under the relative criteria, the root mean square amplitude in the spindle band must reach
    this many times its background level. A lower value finds more spindles."""
    share: Share = 0.28
    """Under the relative criteria, the spindle band must also hold at least this share of the power
    at 2 to 30 Hz."""
    duration: Band = (0.5, 3.0)
    """Under the relative criteria, the limits of a spindle's duration, as [shortest, longest] in
    seconds."""


Stage = Literal["W", "N1", "N2", "N3", "REM", "unscored"]
STAGE_CODES: dict[str, dict[str, str]] = {
    "dreams": {"5": "W", "4": "REM", "3": "N1", "2": "N2", "1": "N3", "0": "N3"}
    | dict.fromkeys(("-1", "-2", "-3"), "unscored"),
    "yasa": {"0": "W", "1": "N1", "2": "N2", "3": "N3", "4": "REM"}
    | dict.fromkeys(("-1", "-2"), "unscored"),
    "rk": {"0": "W", "1": "N1", "2": "N2", "3": "N3", "4": "N3", "5": "REM"}
    | dict.fromkeys(("6", "9"), "unscored"),
}
"""The meanings that numbers have in the hypnograms of several laboratories."""


def _expand_codes(given: Any) -> Any:
    """Replace the name of a set of codes by its table, and make numbers among the keys text."""
    if isinstance(given, str):
        if given.lower() not in (*STAGE_CODES, "none"):
            raise ValueError(f'write one of {", ".join(STAGE_CODES)}, or a table as {{0 = "W"}}')
        return STAGE_CODES.get(given.lower(), {})
    return {str(key): stage for key, stage in given.items()} if isinstance(given, dict) else given


class HypnogramSettings(Section, title="profiles.hypnogram"):
    """The hypnogram: sleep stages that you have scored elsewhere. With it, spindles and other waves
    are counted for each stage."""

    enabled: bool = True
    """Look for a hypnogram, and warn if there is none."""
    file: File = None
    """The path of the hypnogram, or of a folder of hypnograms with names like sub-01_hypnogram.txt.
    Each can be a text file with one stage on each line, a table or an EDF+ file. "none" takes the
    stages from the recording's events."""
    codes: Annotated[dict[str, Stage], BeforeValidator(_expand_codes)] = {}
    """What the numbers in the hypnogram mean, which eegprep never guesses. Name a scheme: "dreams"
    (5 wake, 4 REM, 3 N1, 2 N2, 1 and 0 N3), "yasa" (0 wake, 1 to 3 N1 to N3, 4 REM) or "rk" (0
    wake, 1 to 4 S1 to S4, 5 REM). Or give each code one of the stages "W", "N1", "N2", "N3", "REM"
    and "unscored", as in {1 = "W", 2 = "REM"}."""
    epoch: PositiveOrNone = None
    """The length of a scored epoch in seconds, for a hypnogram that lists stages without times.
    "none" takes the usual length, such as 30 or 20 s, with which the epochs fill the recording."""
    column: Annotated[str | None, NoneWord] = None
    """The name of the column that holds the stages. "none" takes a column with a name like stage,
    or else trial_type."""


ProfilePlot = Literal["percent", "count", "power", "amplitude"]


class ProfileSettings(Section, title="profiles"):
    """Counting spindles, slow waves and other kinds of wave, called structures, over the course of
    a recording."""

    enabled: bool = False
    """Find and count the structures. This needs pursuit.enabled to be true, and pursuit.over to be
    "pages"."""
    structures: Annotated[
        dict[str, Annotated[AtomRanges | None, NoneWord]], BeforeValidator(_merge_with_built_in)
    ] = {}
    """The kinds of wave to count, each defined by ranges as in [pursuit.select]. What you give
    changes the built-in structures or adds to them, as in {slow_wave = {amplitude_uv = [100,
    "none"]}}. To take one away, write for example {beta = "none"}."""
    plots: Annotated[tuple[ProfilePlot, ...], OneOrMore] = ("percent", "amplitude")
    """What the report draws of each structure over time. For each page of the recording, "percent"
    is the share of the time that its events cover, "count" their number, and "power" their power.
    "amplitude" draws a line for each event, as high as its amplitude."""
    spindles: SpindleSettings = SpindleSettings()
    hypnogram: HypnogramSettings = HypnogramSettings()

    @field_validator("structures")
    @classmethod
    def _require_a_structure(cls, structures: dict[str, Any]) -> dict[str, Any]:
        if not any(structures.values()):
            raise ValueError("at least one structure is needed")
        return structures

    @model_validator(mode="after")
    def _check_spindle_criteria(self) -> Self:
        spindle = self.structures.get(SPINDLE)
        if spindle and self.spindles.criteria == "relative" and not _has_band(spindle):
            raise ValueError("relative criteria need both ends of structures.spindle.frequency")
        changed = [key for key, value in self.spindles if value != getattr(SpindleSettings(), key)]
        if spindle and not self.relative_spindle and set(changed) - {"criteria"}:
            raise ValueError(
                f"spindles.{changed[-1]} has no effect under the fixed criteria, which your ranges "
                'of structures.spindle also select: set spindles.criteria = "relative"'
            )
        return self

    @property
    def relative_spindle(self) -> AtomRanges | None:
        """The ranges of a spindle's atom under the relative criteria; None under the fixed ones.

        They are the band, and any range that the user has changed.
        """
        spindle, classic = self.structures.get(SPINDLE), AtomRanges(**STRUCTURES[SPINDLE])
        if not spindle or not _has_band(spindle) or self.spindles.criteria == "fixed":
            return None
        changed = {k: v for k, v in spindle if v != getattr(classic, k) and k != "frequency"}
        if changed and self.spindles.criteria == "auto":
            return None
        return AtomRanges(frequency=spindle.frequency, **changed)


def _has_band(ranges: AtomRanges) -> bool:
    return ranges.frequency is not None and None not in ranges.frequency
