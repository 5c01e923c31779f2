"""Settings of the choice of channels."""

from typing import Annotated

from eegprep.config.input import ChannelType
from eegprep.config.section import (
    Count,
    Names,
    NoneWord,
    OneOrMore,
    Section,
)


class PickSettings(Section, title="pick"):
    """Keeping only some channels. The others are dropped before the cleaning."""

    include: Names = ()
    """The channels to keep, of any type. All others are dropped. An empty list keeps all
    channels."""
    exclude: Names = ()
    """The channels to drop, as in ["EXG7", "EXG8"]."""
    electrodes: Names = ()
    """The EEG channels to keep, under their old or new names (T3 or T7). An empty list keeps all,
    and channels of other types are not affected. A recording that lacks one of them fails or is
    skipped, as input.unsuitable says."""
    types: Annotated[tuple[ChannelType, ...], OneOrMore] = ()
    """The types of channel to keep, as in ["eeg", "eog"]. An empty list keeps all types."""
    extra: Names = ()
    """Further channels to keep, although pick.electrodes or pick.types would drop them. They then
    get the type "misc". A recording need not have them."""
    first: Annotated[Count | None, NoneWord] = None
    """Keep only this many EEG channels, counted from the first in the file. "none" keeps all."""
