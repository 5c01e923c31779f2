"""The group level: everything in an output folder, read one recording at a time."""
