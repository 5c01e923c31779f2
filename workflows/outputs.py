"""Workflows that write the cleaned data and the reports."""

from eegprep.config.model import Config
from eegprep.dataset.figure_folder import check_figure_format
from eegprep.stages import continuous, group, report
from eegprep.workflows.node import Resources, stage_workflow
from eegprep.workflows.offline import Workflow


def init_derivatives_wf(
    *, resources: Resources | None = None, name: str = "derivatives_wf"
) -> Workflow:
    """Publish the cleaned data with their channels, events, positions, components and marks.

    Parameters
    ----------
    resources
        Threads and memory of the nodes.
    name
        Name of the workflow.

    Inputs
    ------
    state_file
        The recording after the last cleaning step.
    output_dir
        The root of the derivatives.

    Outputs
    -------
    preproc_file
        The BrainVision header of the cleaned data.
    files
        All that was published.
    """
    return stage_workflow(name, [continuous.write_preproc], None, resources)


def init_report_wf(
    *, figures: str | None = None, resources: Resources | None = None, name: str = "report_wf"
) -> Workflow:
    """Write a participant's HTML report and methods text from their derivatives.

    Parameters
    ----------
    figures
        With ``svg``, ``pdf`` or ``png``, each figure is also written as a file.
    resources
        Its threads are how many cores may draw the figures.
    name
        Name of the workflow.

    Inputs
    ------
    participant_dir
        A ``sub-*`` folder of the derivatives.
    bids_dir
        Optional: the raw dataset, to check that the input has not changed since.

    Outputs
    -------
    report_file
        The report.
    methods_files
        The methods as text, and their references as BibTeX.
    figure_files
        The figures and the table of their captions, if ``figures`` is given.
    """
    ports = ("participant_dir", "bids_dir", "report_file", "methods_files", "figure_files")
    workflow = stage_workflow(name, [report.report], None, resources, ports)
    return _with_figure_format(workflow, report.report.name, figures)


def init_group_wf(
    config: Config | None = None, *, figures: str | None = None, name: str = "group_wf"
) -> Workflow:
    """Summarise all derivatives: the group's tables, grand averages and page.

    Parameters
    ----------
    config
        Settings for the few values that the group level can change. Without it, those of the
        recordings hold.
    figures
        With ``svg``, ``pdf`` or ``png``, each figure is also written as a file.
    name
        Name of the workflow.

    Inputs
    ------
    bids_dir
        The raw dataset.
    output_dir
        The root of the derivatives.

    Outputs
    -------
    report_file
        The group's page.
    files
        All that was written.
    """
    ports = ("bids_dir", "report_file")
    workflow = stage_workflow(name, [group.group], config or Config(), None, ports)
    return _with_figure_format(workflow, group.group.name, figures)


def _with_figure_format(workflow: Workflow, node_name: str, figures: str | None) -> Workflow:
    """Tell a node in which format to write its figures, so that only it reruns for another."""
    check_figure_format(figures)
    inputs = workflow.get_node(node_name).inputs
    inputs.settings = inputs.settings | {"given": {"figures": figures}}
    return workflow
