"""A file in, a checked recording out: channel names, types, positions, events and breaks."""
