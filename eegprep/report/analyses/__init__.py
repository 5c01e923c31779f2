"""A module for each analysis, named as its settings section.

Each has ``SECTIONS``, from headings to the functions that fill them, and ``methods``, which yields
its sentences. Both yield nothing for a recording without that analysis's derivatives.
"""

from importlib import import_module
from types import ModuleType

from eegprep.config.model import ANALYSES


def modules() -> list[ModuleType]:
    """Those of all analyses, in the order of the report."""
    return [import_module(f"{__name__}.{name}") for name in ANALYSES]
