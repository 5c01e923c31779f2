"""Finding bad channels."""

from eegprep.cleaning.channels.find import BadChannels, find_bad_channels

__all__ = ["BadChannels", "find_bad_channels"]
