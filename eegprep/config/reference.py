"""Settings of the references before and after cleaning."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from eegprep.config.section import (
    Names,
    Section,
)
from eegprep.errors import suggest

_REFERENCE_WORDS = ("average", "rest", "mastoids", "ears", "none")


def _parse_reference(value: Any) -> Any:
    """Accept a word in any case, or channels as a list or separated by commas."""
    if value is None:
        return "none"
    if isinstance(value, str):
        if value.lower() in _REFERENCE_WORDS:
            return value.lower()
        if hint := suggest(value, _REFERENCE_WORDS):
            raise ValueError(f'{value!r} is no reference.{hint} For a channel, write ["{value}"]')
        return tuple(name.strip() for name in value.split(","))
    if isinstance(value, list | tuple) and not value:
        raise ValueError('the list of channels is empty; write "none" for no reference')
    return value


Reference = Annotated[
    Literal["average", "rest", "mastoids", "ears", "none"] | tuple[str, ...],
    BeforeValidator(_parse_reference),
]


class ReferenceSettings(Section, title="reference"):
    """Re-referencing, before and after the cleaning."""

    initial: Reference = "none"
    """The reference before the cleaning, with the same choices as reference.final. "none" keeps the
    recorded reference."""
    final: Reference = "average"
    """The reference after the cleaning: "average", "mastoids", "ears", or a list of channels whose
    mean is subtracted, such as ["M1", "M2"]. "rest" is the reference electrode standardisation
    technique (REST). "none" leaves the reference as it is."""
    also: Names = ()
    """Other channels to re-reference along with the EEG, such as a monopolar eye channel. List only
    channels that were recorded against the same reference as the EEG."""
    drop: bool | Literal["initial"] = False
    """Drop the channels that served as the reference, such as the mastoids, after re-referencing.
    true does so for both references, and "initial" only for the reference before the cleaning. An
    average or REST reference never drops a channel."""
