"""The release, and the version of the file formats that it writes."""

__version__ = "0.10.0"

# Stamped on derivatives and settings files. Raise it, and add a migration, when a file written
# by an earlier release would otherwise be misread.
FORMAT_VERSION = 2
