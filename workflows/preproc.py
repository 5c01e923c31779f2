"""The whole workflow of one recording."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from eegprep.config.load import variants
from eegprep.config.model import Config
from eegprep.errors import SettingsError, UnsuitableError, listed
from eegprep.stages import continuous, quality
from eegprep.stages.idle import planned_history
from eegprep.stages.plan import STATE_WHEN_DUE, plan_cleaning
from eegprep.stages.stage import Stage
from eegprep.workflows.analysis import init_epochs_wf
from eegprep.workflows.cleaning import init_ieeg_wf
from eegprep.workflows.custom import init_custom_wf
from eegprep.workflows.graph import RecordingGraph
from eegprep.workflows.node import Resources, stage_workflow
from eegprep.workflows.offline import Workflow
from eegprep.workflows.outputs import init_derivatives_wf


def init_preproc_wf(
    config: Config,
    output_dir: str | os.PathLike[str] | None = None,
    name: str = "preproc_wf",
    *,
    resources: Resources | None = None,
    analyses: bool = True,
    replace: Mapping[str, Callable[..., Any]] | None = None,
) -> Workflow:
    """Build the workflow that cleans one recording, analyses it and writes its derivatives.

    Parameters
    ----------
    config
        From `eegprep.config.load_config`. If it depends on the recording, as with the preset
        ``auto``, a first node settles it; all its outcomes must then have the same steps, so
        iEEG needs the preset ``hfo``.
    output_dir
        Root of the derivatives. It can also be set or connected as ``inputnode.output_dir``.
    name
        Name of the workflow.
    resources
        Threads and memory of the nodes.
    analyses
        If false, stop after the epochs.
    replace
        Your own function for some of the steps, as `init_custom_wf` takes it.

    Inputs
    ------
    eeg_file
        A BIDS data file, or a list of runs to join.
    output_dir
        The root of the derivatives, unless it was given above.

    Outputs
    -------
    preproc_file
        The BrainVision header of the cleaned data.
    epochs_file
        The list of epochs files, if ``steps`` has ``epochs``.
    metrics_file
        The table of quality measures. It is written last.
    """
    if config.decisions.exclude:
        raise UnsuitableError("The decisions exclude this recording, so there is nothing to run.")
    resources = resources or Resources()
    outcomes = variants(config)
    first = outcomes[0]  # All outcomes must have the same steps, so any one gives the graph.
    replace = replace or {}
    _check_replacements(replace, first)
    custom = {step: init_custom_wf(step, f, resources=resources) for step, f in replace.items()}
    graph = RecordingGraph(name, "eeg_file", "output_dir")
    if output_dir is not None:
        graph.inputnode.inputs.output_dir = str(Path(output_dir).absolute())

    if first.ieeg.enabled:
        graph.add(init_ieeg_wf(first, resources=resources))
    else:
        _add_scalp_cleaning(graph, outcomes, custom, resources)
    graph.add_analyses(outcomes if analyses else [], resources)
    graph.add_summary(first, resources)
    if not config.is_settled:
        graph.settle_at_run_time(config)
    return graph.finish()


def _check_replacements(replace: Mapping[str, Callable[..., Any]], config: Config) -> None:
    """Refuse to replace a step that these settings do not run on its own."""
    if replace and config.ieeg.enabled:
        raise SettingsError("iEEG is prepared in one stage, so none of its steps can be replaced.")
    if absent := sorted(set(replace) - set(config.steps)):
        raise SettingsError(
            f"replace names {listed(absent)}, but the steps are {listed(config.steps, 20)}."
        )
    if "ica" in replace and (
        config.decisions.components.keep or config.decisions.components.remove
    ):
        raise SettingsError("The decisions are about components of an ICA that is being replaced.")


def _add_scalp_cleaning(
    graph: RecordingGraph, outcomes: list[Config], custom: dict[str, Workflow], resources: Resources
) -> None:
    """Add the cleaning steps, with ``custom`` in place of ours, then publishing and the epochs."""
    config = outcomes[0]
    for step in plan_cleaning(*outcomes, replaced=custom):
        if step.is_put_off:
            graph.keep_as(STATE_WHEN_DUE, "state_file")
        if step.name in custom:
            graph.add(custom[step.name])
        elif step.stages:
            name = f"{step.name}_wf"
            graph.add(stage_workflow(name, step.stages, config, resources, [STATE_WHEN_DUE]))
        if step.stages and (saving := _saving_stage(config, step.name)):
            graph.add(stage_workflow(f"save_{step.name}_wf", [saving], None, resources))
        for review in step.reviews:
            graph.add(stage_workflow(f"review_{review.name}_wf", [review], config, resources))
    derivatives = init_derivatives_wf(resources=resources)
    derivatives.get_node("write_preproc").inputs.settings = {
        "given": planned_history(outcomes, custom)
    }
    graph.add(derivatives)
    graph.add(stage_workflow("quality_wf", [quality.quality], config, resources))
    if "epochs" in config.steps:
        graph.add(init_epochs_wf(config, resources=resources))
        graph.add(stage_workflow("precision_wf", [quality.precision], None, resources))


def _saving_stage(config: Config, step: str) -> Stage | None:
    """Return the stage that saves the data after a step, if the settings need them."""
    if step in config.analysed_steps:
        return continuous.write_analysed_step
    if step in config.named_saved_steps:
        return continuous.write_named_step
    return continuous.write_step if config.save_steps is True else None


def init_reanalysis_wf(config: Config, resources: Resources) -> Workflow:
    """Cut epochs from data that an earlier run cleaned, and analyse them.

    Parameters
    ----------
    config
        Settings that no longer depend on the recording.
    resources
        Threads and memory of the nodes.

    Inputs
    ------
    eeg_file
        The raw data file, or the runs that were joined.
    preproc_file
        The header of the cleaned data.
    kept
        The records of the parts of the derivatives that stay. All others are removed.

    Outputs
    -------
    preproc_file, epochs_file, metrics_file
        As for `init_preproc_wf`.
    """
    graph = RecordingGraph("analysis_wf", "eeg_file", "preproc_file", "kept")
    graph.published.append((graph.inputnode, "kept"))
    if "epochs" in config.steps:
        graph.add(init_epochs_wf(config, resources=resources))
    graph.add_analyses([config], resources)
    graph.add_summary(config, resources)
    return graph.finish()
