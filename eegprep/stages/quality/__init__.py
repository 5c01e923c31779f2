"""Stages that compare the cleaned data with the same data before cleaning.

`assess` does the comparison. It takes its numbers from `.metrics`, the report's arrays from
`.views` and its warnings from `.notes`. `.measurement_error` measures the precision of averages.
"""

from pathlib import Path

from eegprep.config.quality import QualitySettings
from eegprep.dataset.outputs import Outputs
from eegprep.stages.publishing import Draft
from eegprep.stages.quality.assessment import assess
from eegprep.stages.quality.measurement_error import measurement_error_metrics
from eegprep.stages.quality.views import trace_views
from eegprep.stages.selection import Epoched
from eegprep.stages.stage import stage
from eegprep.stages.state import State

__all__ = ["assess", "precision", "quality"]

_VIEWS_DESCRIPTION = (
    "What the report draws. Traces before are filtered but not otherwise cleaned; "
    "spectra before are as recorded. Both sides have the same reference."
)
_TRACES_DESCRIPTION = (
    "The traces of the report's viewer: thinned, rounded, and each page without its median."
)


@stage("files", copies=1)
def quality(
    state_file: Path, preproc_file: Path, settings: QualitySettings, threads: int
) -> list[Path]:
    """Measure what cleaning did, and publish the excerpts and spectra that the report shows."""
    state, draft = State.read(state_file), Draft.after(preproc_file)
    assessment = assess(state, settings, threads)
    draft.arrays("desc-qc_views.h5", assessment.views, Description=_VIEWS_DESCRIPTION)
    draft.arrays(
        "desc-traces_views.h5", trace_views(state, threads), Description=_TRACES_DESCRIPTION
    )
    return draft.publish("quality", assessment.notes, Metrics=assessment.metrics)


@stage("files", copies=1)
def precision(state_file: Path, epochs_file: list[Path], threads: int) -> list[Path]:
    """Record how precise the averages of epochs are, after cleaning and after filtering alone.

    Only epochs around events are measured.
    """
    state, outputs = State.read(state_file), Outputs.of(epochs_file[0])
    epoched = Epoched(epochs_file)
    if epoched.log["Settings"]["kind"] != "events":
        return outputs.publish("precision", [])
    return outputs.publish(
        "precision", [], Metrics=measurement_error_metrics(state, epoched, threads)
    )
