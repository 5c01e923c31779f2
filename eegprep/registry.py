"""The registry of analyses. Shared code reaches an analysis only through it, never by name.

An analysis is the folder ``eegprep/analyses/<name>`` and the settings module
``eegprep/config/<name>.py``. The folder's ``__init__.py`` holds an `Analysis` called ``ANALYSIS``
and imports nothing else, because every command reads it. The other modules are loaded when they
are needed, and only the first two must exist:

``stage``
    ``STAGES``, in the order in which they run, and ``WORKFLOW_DOC``, the docstring of
    ``init_<name>_wf``.
``report``
    ``SECTIONS``, from headings to the functions that fill them, and ``methods(results)``. It may
    add ``expected_spectrum(results, passes)``. An analysis that cuts its own epochs describes them
    for the methods text in ``EPOCH_NAME``, ``EPOCH_CUTTING`` and ``epoch_rules(results)``.
``group``
    ``SECTIONS``, whose functions take a `eegprep.group.design.Design`, and ``ACROSS_DESIGNS``,
    whose functions take the group's files and all its members. ``MEASURES`` lists what can be
    tested over participants, as in `eegprep.group.measures`.
``inputs``
    Checks before any work: ``check_files(config)``, ``check_recording(config, name)``,
    ``find_unused(config, catalogue, names)`` and ``tables(config)``.
``epochs``
    ``cut_epochs``, and ``select_trials`` to count them from the events alone, if the analysis has
    an `Analysis.epoch_kind`.
``demo``
    ``TASK``, ``suits(config)`` and ``write_participant(root, subject, seed)``. It may add
    ``ALSO_ENABLED``, the names of other analyses that its demo shows, and ``N_PARTICIPANTS`` with
    ``GROUP_SETTINGS``, the text of a settings file for the group level.
``viewer``
    ``VIEWER``, a `eegprep.report.viewers.Viewer`, for a screen of ``eegprep ui`` that the script
    ``viewer.js`` beside it draws. It may instead or also add ``head_layers`` to the 3D head.
``export``
    For ``eegprep export``: ``FORMATS``, each a `eegprep.exporting.export.Format`. It may instead or
    also add its results to a shared format, by the functions that the format's module names.
"""

import pkgutil
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import Any, Literal

Role = Literal["stage", "report", "group", "inputs", "epochs", "demo", "viewer", "export"]
_PACKAGE = "eegprep.analyses"


@dataclass(frozen=True)
class Analysis:
    """What shared code must know of an analysis before it loads any of its science."""

    name: str
    """The name of its folder, of its settings module and of its settings section."""
    order: int
    """Analyses run and are reported from the lowest number to the highest."""
    builds_on: tuple[str, ...] = ()
    """The analyses whose code or settings it imports. Without one of them it is absent too."""
    ignored_files: tuple[str, ...] = ()
    """Patterns for ``.bidsignore``, for its files whose suffix BIDS does not define."""
    needs_epochs: bool = False
    """Whether it has nothing to analyse without the step ``epochs``."""
    epoch_kind: str | None = None
    """The value of ``epochs.kind`` under which its own module ``epochs`` cuts the epochs."""
    supports_ieeg: bool = False
    """Whether it can analyse intracranial recordings."""
    chosen_by_recording: bool = False
    """Whether the preset ``auto`` turns it on for some recordings only. Its settings then cause no
    warning in the others."""
    has_reviewed_events: bool = False
    """Whether it detects the events that the review's decisions about ``events`` are applied to."""
    group_keys: tuple[str, ...] = ()
    """The keys of its settings that the group level can change afterwards."""
    has_named_record: bool = True
    """Whether its stage always calls ``Draft.publish`` with the analysis's name, even with
    nothing to write. The group level tells from that record whether the analysis has run."""
    works_in_batches: bool = False
    """Whether it never loads a whole recording, so that less memory need be planned."""
    relative_time: float = 0.0
    """Roughly the time that it adds, in multiples of a default run. Slurm jobs are sized by it."""
    extra_size_gb: float = 0.0
    """A recording is planned for as if it were so much larger, in both time and memory."""

    def module(self, role: Role) -> ModuleType:
        """Import one of the modules of the analysis."""
        return import_module(f"{_PACKAGE}.{self.name}.{role}")

    def has_module(self, role: Role) -> bool:
        """Whether the analysis has a module for this role."""
        return find_spec(f"{_PACKAGE}.{self.name}.{role}") is not None


@cache
def analyses() -> tuple[Analysis, ...]:
    """Every analysis that is installed along with all that it builds on, in order."""
    folders = pkgutil.iter_modules(import_module(_PACKAGE).__path__)
    found = {
        folder.name: import_module(f"{_PACKAGE}.{folder.name}").ANALYSIS
        for folder in folders
        if folder.ispkg
    }

    def is_complete(name: str) -> bool:
        return name in found and all(map(is_complete, found[name].builds_on))

    complete = [analysis for name, analysis in found.items() if is_complete(name)]
    return tuple(sorted(complete, key=lambda analysis: analysis.order))


def find_analysis(name: str) -> Analysis | None:
    """The analysis of this name, if there is one."""
    return next((analysis for analysis in analyses() if analysis.name == name), None)


def analysis_that_cuts(epoch_kind: str) -> Analysis | None:
    """The analysis that cuts epochs of this kind, if it is not one of the shared kinds."""
    return next((analysis for analysis in analyses() if analysis.epoch_kind == epoch_kind), None)


def modules(role: Role) -> list[ModuleType]:
    """The module for this role of each analysis that has one, in order."""
    return [analysis.module(role) for analysis in analyses() if analysis.has_module(role)]


def hooks(role: Role, name: str) -> list[Any]:
    """What the modules for this role define under this name, in the order of the analyses."""
    return [getattr(module, name) for module in modules(role) if hasattr(module, name)]
