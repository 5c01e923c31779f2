"""Settings of the filter by matching pursuit, and what every decomposition shares."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import AfterValidator, Field

from eegprep.config.section import (
    Count,
    Names,
    NoneWord,
    Number,
    Positive,
    Section,
    check_ascending,
)

Edge = Annotated[Number | None, NoneWord]


def _check_range(pair: tuple[float | None, float | None]) -> tuple[float | None, float | None]:
    """Refuse a range that runs backwards. It may have an open end, or be a single value."""
    return pair if None in pair or pair[0] == pair[1] else check_ascending(pair)


Range = Annotated[Annotated[tuple[Edge, Edge], AfterValidator(_check_range)] | None, NoneWord]


class AtomRanges(Section, title="atoms"):
    """The atoms within all of these ranges. Each is [least, most]; "none" leaves an end open."""

    frequency: Range = None
    """The range of frequencies in Hz. An impulse, which is an atom of a single sample, has no
    frequency and so lies in no such range."""
    scale: Range = None
    """The range of widths in seconds, measured at about half of the atom's height. An impulse has
    the width 0."""
    amplitude_uv: Range = None
    """The range of peak-to-peak amplitudes, in µV."""
    time: Range = None
    """The range of times at which the atom's centre lies, in seconds of the recording. For epochs,
    the times count from the event."""
    energy: Range = None
    """The range of energies, in µV² s."""
    iteration: Range = None
    """The range of places in the order in which a page's atoms were found. The first atom has 0, so
    [0, 4] selects the first five."""
    phase: Range = None
    """The range of phases at the atom's centre, in radians. 0 is a peak and 3.14 is a trough, so
    [2.4, 3.9] selects troughs."""


STRUCTURES: dict[str, dict[str, Any]] = {
    "spindle": {"frequency": (11, 16), "amplitude_uv": (12, None), "scale": (0.5, 2.5)},
    "slow_wave": {"frequency": (0.5, 2), "amplitude_uv": (75, None), "scale": (0.5, 6)},
    "delta": {"frequency": (0.5, 4), "amplitude_uv": (75, None), "scale": (0.5, 6)},
    "theta": {"frequency": (4, 8), "amplitude_uv": (15, None), "scale": (1, None)},
    "alpha": {"frequency": (8, 12), "amplitude_uv": (5, None)},
    "beta": {"frequency": (15, 25), "amplitude_uv": (5, None), "scale": (None, 0.5)},
}
"""The classic ranges of some structures of the EEG, by their name."""
Structure = Literal["spindle", "slow_wave", "delta", "theta", "alpha", "beta"]


class AtomSelection(AtomRanges, title="atoms"):
    """Selecting atoms: an atom must lie within all the ranges that you give. Write each range as
    [least, most], with "none" for an open end, as in [100, "none"]. A range that is just "none"
    sets no limit."""

    key_of_word: ClassVar[str] = "structure"
    """The key that a word stands for in place of this table, as in ``select = "spindle"``."""
    structure: Annotated[Structure | None, NoneWord] = None
    """Take the ranges of a built-in kind of wave: "spindle", "slow_wave", "delta", "theta", "alpha"
    or "beta". A range that you give here replaces the built-in one. "none" uses your ranges
    alone."""

    @property
    def ranges(self) -> AtomRanges:
        """The ranges that apply: those of the structure, and over them those that were given."""
        given = self.model_dump(exclude_none=True, exclude={"structure"})
        return AtomRanges(**STRUCTURES.get(self.structure or "", {}) | given)


class Decomposition(Section):
    """The settings that every decomposition by matching pursuit has."""

    variant: Literal["single", "mmp1", "mmp3"] = "single"
    """"single" finds atoms in each channel on its own. With "mmp1", all channels share each atom
    and its phase, and differ only in its amplitude. With "mmp3", they share each atom, but each
    channel has its own amplitude and phase."""
    channels: Names = ()
    """The channels to decompose into atoms. An empty list takes all good EEG channels."""
    page: Annotated[Positive, Field(ge=1, le=300)] = 20.0
    """The recording is decomposed in pieces, called pages, of this many seconds."""
    atoms: Count = 30
    """The largest number of atoms in a page. The strongest waves are found first, so raise this if
    weak ones are missed."""
    energy: Annotated[Positive, Field(le=1)] = 0.99
    """The search in a page stops early once its atoms explain this share of its energy."""
    density: Annotated[Number, Field(ge=0.5, le=8)] = 1.0
    """How finely the search tries the atoms' times, frequencies and widths, from 0.5 to 8. Twice
    the density takes about eight times as long."""


DECOMPOSITION_KEYS = tuple(Decomposition.model_fields)
"""The keys of the settings that determine a decomposition."""


class PursuitFilterSettings(Decomposition, title="pursuit_filter"):
    """A cleaning step that describes the EEG as a sum of brief waves (atoms) by matching pursuit,
    and then removes or keeps some of them. It runs only if you add "pursuit_filter" to the setting
    steps."""

    action: Literal["remove", "keep"] = "remove"
    """"remove" subtracts the selected atoms from the data. "keep" replaces the data by the sum of
    the selected atoms."""
    select: AtomSelection = AtomSelection()
