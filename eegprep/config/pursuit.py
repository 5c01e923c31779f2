"""Settings for matching pursuit, and for what is made of its atoms."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from eegprep.config.section import Count, Names, NoneWord, Number, Positive, Section, ordered

Edge = Annotated[Number | None, NoneWord]


def _ordered(pair: tuple[float | None, float | None]) -> tuple[float | None, float | None]:
    return pair if None in pair or pair[0] == pair[1] else ordered(pair)


Range = Annotated[Annotated[tuple[Edge, Edge], AfterValidator(_ordered)] | None, NoneWord]


class AtomRanges(Section, title="atoms"):
    """The atoms within all of these ranges. Each is [least, most]; "none" leaves an end open."""

    frequency: Range = None
    """In Hz. An impulse has none, and so is in no such range."""
    scale: Range = None
    """In seconds; 0 for an impulse."""
    amplitude_uv: Range = None
    """Peak to peak."""
    time: Range = None
    """Of the centre, in seconds of the recording; for epochs, from the event."""
    energy: Range = None
    """In µV² s."""
    iteration: Range = None
    """The atom's place in its page, from 0."""
    phase: Range = None
    """In radians at the centre, around the circle: [2.4, 3.9] is a trough."""


class Decomposition(Section):
    """What every pursuit has."""

    variant: Literal["single", "mmp1", "mmp3"] = "single"
    """Each channel alone, or the same atoms in all: with one phase, or a phase for each."""
    channels: Names = ()
    """The channels; empty takes the good EEG channels."""
    page: Annotated[Positive, Field(ge=1, le=300)] = 20.0
    """Length of a page in seconds."""
    atoms: Count = 30
    """The most atoms in a page."""
    energy: Annotated[Positive, Field(le=1)] = 0.99
    """Stop earlier when this share of the page's energy is explained."""
    density: Annotated[Number, Field(ge=0.5, le=8)] = 1.0
    """Of the dictionary, in scale, time and frequency alike. Time grows with its cube."""


DECOMPOSITION = tuple(Decomposition.model_fields)


class PursuitSettings(Decomposition, title="pursuit"):
    """Matching pursuit of the cleaned data into Gabor atoms and impulses."""

    enabled: bool = False
    """Write the book of atoms, and a time-frequency map."""
    over: Literal["pages", "epochs"] = "pages"
    """Decompose the continuous data, or each epoch."""
    dipoles: bool = False
    """Fit a dipole to each selected atom, in the head model of [sources]. It needs mmp1."""
    select: AtomRanges = AtomRanges()

    @model_validator(mode="after")
    def _has_patterns(self) -> Self:
        if self.dipoles and self.variant != "mmp1":
            raise ValueError('dipoles need one scalp pattern for each atom: set variant = "mmp1"')
        return self


class PursuitFilterSettings(Decomposition, title="pursuit_filter"):
    """The step pursuit_filter, which runs if steps lists it."""

    action: Literal["remove", "keep"] = "remove"
    """Subtract the selected atoms, or keep nothing but them."""
    select: AtomRanges = AtomRanges()


STRUCTURES: dict[str, dict[str, Any]] = {
    "spindle": {"frequency": (11, 16), "amplitude_uv": (12, None), "scale": (0.5, 2.5)},
    "slow_wave": {"frequency": (0.5, 2), "amplitude_uv": (75, None), "scale": (0.5, 6)},
    "delta": {"frequency": (0.5, 4), "amplitude_uv": (75, None), "scale": (0.5, 6)},
    "theta": {"frequency": (4, 8), "amplitude_uv": (15, None), "scale": (1, None)},
    "alpha": {"frequency": (8, 12), "amplitude_uv": (5, None)},
    "beta": {"frequency": (15, 25), "amplitude_uv": (5, None), "scale": (None, 0.5)},
}


def _over_the_built_in(given: Any) -> Any:
    if not isinstance(given, dict):
        return given
    changed = {k: STRUCTURES.get(k, {}) | v if isinstance(v, dict) else v for k, v in given.items()}
    return STRUCTURES | changed


class ProfileSettings(Section, title="profiles"):
    """Spindles, slow waves and other structures among the atoms, page by page."""

    enabled: bool = False
    """Find them. It needs pursuit.enabled, over pages."""
    structures: Annotated[
        dict[str, Annotated[AtomRanges | None, NoneWord]], BeforeValidator(_over_the_built_in)
    ] = {}
    """Ranges as in pursuit.select, by name. What you give changes these or adds to them, and
    "none" takes one away."""

    @field_validator("structures")
    @classmethod
    def _some(cls, structures: dict[str, Any]) -> dict[str, Any]:
        if not any(structures.values()):
            raise ValueError("at least one structure is needed")
        return structures
