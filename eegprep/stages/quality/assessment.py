"""The comparison of a cleaned recording with the same data before cleaning."""

from dataclasses import dataclass
from typing import Any

import xarray as xr

from eegprep.config.quality import QualitySettings
from eegprep.notes import Note
from eegprep.stages.quality.comparison import window_spectra
from eegprep.stages.quality.metrics import component_metrics, recording_metrics
from eegprep.stages.quality.notes import quality_notes
from eegprep.stages.quality.views import add_component_views, excerpt_and_spectrum_views
from eegprep.stages.state import State
from eegprep.stages.steps.ica import read_decomposition


@dataclass(frozen=True)
class Assessment:
    """What the cleaning did to a recording."""

    metrics: dict[str, Any]
    """The measures that `eegprep.dataset.metrics.METRICS` describes.

    One that these data cannot give is None, NaN or absent.
    """
    notes: list[Note]
    views: xr.Dataset
    """An excerpt and the spectra before and after cleaning, and the ICA's components."""


def assess(state: State, settings: QualitySettings, threads: int = 1) -> Assessment:
    """Compare a cleaned recording with the same data before cleaning.

    Parameters
    ----------
    state
        The recording after the last cleaning step. The files that it points to must still exist.
    settings
        The limit above which the remaining artifact gets a warning.

    Returns
    -------
    Assessment
        The measures, the warnings that follow from them, and the arrays that the report draws.
    """
    spectra = window_spectra(state, threads)
    metrics = recording_metrics(state, spectra, threads)
    views = excerpt_and_spectrum_views(state, spectra)
    if "components" in state.files:
        decomposition = read_decomposition(state)
        add_component_views(views, decomposition)
        metrics |= component_metrics(state, spectra, len(decomposition.variance), threads)
    return Assessment(metrics, quality_notes(state, metrics, settings), views)
