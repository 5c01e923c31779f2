"""A workflow for each cleaning step. Each takes a ``state_file`` and gives the next one."""

import inspect
import textwrap
from collections.abc import Callable
from typing import Any

from eegprep.config.model import Config
from eegprep.errors import SettingsError, listed
from eegprep.stages.steps import (
    cleaning,
    custom,
    ica,
    intracranial,
    load,
    marks,
    pursuit_filter,
    repair,
    segments,
)
from eegprep.workflows.node import Resources, stage_workflow
from eegprep.workflows.offline import Workflow


def init_load_wf(
    config: Config, *, resources: Resources | None = None, name: str = "load_wf"
) -> Workflow:
    """Read ``eeg_file``, one path or a list of runs to join, into the first ``state_file``.

    The settings are those of ``config.input``. The pulses of ``config.pulses`` are cut out here, so
    that no order of steps can filter them first.
    """
    return stage_workflow(name, [load.load], config, resources)


def init_ieeg_wf(
    config: Config, *, resources: Resources | None = None, name: str = "ieeg_wf"
) -> Workflow:
    """From an intracranial ``eeg_file`` to its ``preproc_file`` in ``output_dir``."""
    return stage_workflow(name, [intracranial.prepare], config, resources)


def init_trim_wf(
    config: Config, *, resources: Resources | None = None, name: str = "trim_wf"
) -> Workflow:
    """Keep a stretch of time."""
    return stage_workflow(name, [load.trim], config, resources)


def init_pick_wf(
    config: Config, *, resources: Resources | None = None, name: str = "pick_wf"
) -> Workflow:
    """Keep some channels."""
    return stage_workflow(name, [load.pick], config, resources)


def init_resample_wf(
    config: Config, *, resources: Resources | None = None, name: str = "resample_wf"
) -> Workflow:
    """Change the sampling rate."""
    return stage_workflow(name, [load.resample], config, resources)


def init_initial_reference_wf(
    config: Config, *, resources: Resources | None = None, name: str = "initial_reference_wf"
) -> Workflow:
    """Re-reference before cleaning."""
    return stage_workflow(name, [cleaning.initial_reference], config, resources)


def init_line_noise_wf(
    config: Config, *, resources: Resources | None = None, name: str = "line_noise_wf"
) -> Workflow:
    """Remove mains interference."""
    return stage_workflow(name, [cleaning.line_noise], config, resources)


def init_filter_wf(
    config: Config, *, resources: Resources | None = None, name: str = "filter_wf"
) -> Workflow:
    """Band-pass the data."""
    return stage_workflow(name, [cleaning.band_pass], config, resources)


def init_segments_wf(
    config: Config, *, resources: Resources | None = None, name: str = "segments_wf"
) -> Workflow:
    """Export a routine recording's segments under ``output_dir``, and keep the good ones."""
    stages = [segments.export_segments, segments.keep_segments]
    return stage_workflow(name, stages, config, resources)


def init_bad_channels_wf(
    config: Config, *, resources: Resources | None = None, name: str = "bad_channels_wf"
) -> Workflow:
    """Find bad channels."""
    return stage_workflow(name, [cleaning.bad_channels], config, resources)


def init_repair_wf(
    config: Config, *, resources: Resources | None = None, name: str = "repair_wf"
) -> Workflow:
    """Subtract muscle bursts, movements and passing faults of electrodes.

    Its input and its output are a ``state_file``. The settings are those of ``config.repair``.
    """
    return stage_workflow(name, [repair.repair], config, resources)


def init_ica_wf(
    config: Config, *, resources: Resources | None = None, name: str = "ica_wf"
) -> Workflow:
    """Fit an ICA, and remove the artifact components."""
    return stage_workflow(name, [ica.fit_ica, ica.remove_components], config, resources)


def init_interpolate_wf(
    config: Config, *, resources: Resources | None = None, name: str = "interpolate_wf"
) -> Workflow:
    """Repair or drop bad channels."""
    return stage_workflow(name, [cleaning.interpolate], config, resources)


def init_final_reference_wf(
    config: Config, *, resources: Resources | None = None, name: str = "final_reference_wf"
) -> Workflow:
    """Re-reference the cleaned data."""
    return stage_workflow(name, [cleaning.final_reference], config, resources)


def init_pursuit_filter_wf(
    config: Config, *, resources: Resources | None = None, name: str = "pursuit_filter_wf"
) -> Workflow:
    """Decompose into atoms, and rebuild the data from some of them or without them."""
    return stage_workflow(
        name, [pursuit_filter.find_atoms, pursuit_filter.filter_atoms], config, resources
    )


def init_marks_wf(
    config: Config, *, resources: Resources | None = None, name: str = "marks_wf"
) -> Workflow:
    """Mark the artifacts that are left."""
    return stage_workflow(name, [marks.marks], config, resources)


def init_custom_wf(
    step: str,
    function: Callable[..., Any],
    *,
    resources: Resources | None = None,
    name: str | None = None,
) -> Workflow:
    """Do a cleaning step with your own function, which takes an `mne.io.Raw`.

    It changes the Raw in place or returns another. As in a Nipype Function node, only its text is
    kept, so it must hold its own imports. Editing it makes the step run again.
    """
    if step not in custom.REPLACEABLE:
        raise SettingsError(
            f"'{step}' cannot be replaced. These can: {listed(custom.REPLACEABLE)}."
        )
    try:
        source = textwrap.dedent(inspect.getsource(function))
    except (OSError, TypeError):
        source = ""
    if not source.startswith("def ") or inspect.ismethod(function):
        raise SettingsError(
            f"What replaces {step} must be a plain def in a file or notebook, without decorators."
        )
    workflow = stage_workflow(name or f"custom_{step}_wf", [custom.custom], None, resources)
    given = {"step": step, "function": function.__name__, "source": source}
    workflow.get_node("custom").inputs.settings = {"given": given}
    return workflow


STEP_WORKFLOWS = {
    "trim": init_trim_wf,
    "pick": init_pick_wf,
    "resample": init_resample_wf,
    "initial_reference": init_initial_reference_wf,
    "line_noise": init_line_noise_wf,
    "filter": init_filter_wf,
    "segments": init_segments_wf,
    "bad_channels": init_bad_channels_wf,
    "repair": init_repair_wf,
    "ica": init_ica_wf,
    "interpolate": init_interpolate_wf,
    "final_reference": init_final_reference_wf,
    "pursuit_filter": init_pursuit_filter_wf,
    "marks": init_marks_wf,
}
