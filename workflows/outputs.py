"""Workflows that write the cleaned data and the reports."""

from eegprep.config.model import Config
from eegprep.stages import continuous, group, report
from eegprep.workflows.node import Resources, stage_workflow
from eegprep.workflows.offline import Workflow


def init_derivatives_wf(
    *, resources: Resources | None = None, name: str = "derivatives_wf"
) -> Workflow:
    """Publish a ``state_file`` under ``output_dir``, giving ``preproc_file`` and all ``files``."""
    return stage_workflow(name, [continuous.write_preproc], None, resources)


def init_report_wf(*, name: str = "report_wf") -> Workflow:
    """From ``participant_dir``, a ``sub-*`` folder of derivatives, to ``report_file``."""
    return stage_workflow(name, [report.report], None, None)


def init_group_wf(config: Config | None = None, *, name: str = "group_wf") -> Workflow:
    """From ``bids_dir`` and the derivatives in ``output_dir`` to ``report_file`` and ``files``."""
    return stage_workflow(name, [group.group], config or Config(), None)
