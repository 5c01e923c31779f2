"""The group level of FPVS: one choice of harmonics for all participants, their sums, and tests.

``sums.py`` is the step itself. It has ``participants.py`` read the recordings' spectra, and
``statistics.py`` write and test the sums.
"""

import pandas as pd

from eegprep.analyses.fpvs.group.sums import summed_responses
from eegprep.dataset.outputs import read_stamped
from eegprep.group.measures import Quantity, Table
from eegprep.group.roster import Member

_SUMS_SIDECAR = "desc-summedBca_metrics.json"


def _repetitions(run: Member, table: pd.DataFrame) -> pd.Series:
    """The blocks behind each row of a recording's table, by which its runs are weighted."""
    conditions = read_stamped(run.outputs.path("desc-fpvs_metrics.json"))["Conditions"]
    return table["condition"].map(lambda name: conditions[name]["Repetitions"])


def _chose_its_harmonics(run: Member) -> bool:
    """Whether a recording summed only up to its own highest significant harmonic."""
    if _SUMS_SIDECAR not in run.endings:
        return False
    return read_stamped(run.outputs.path(_SUMS_SIDECAR))["Settings"]["harmonics"] == "significant"


SECTIONS = {"Frequency tagging": [summed_responses]}
# The customary BCA is above zero on noise, so only the unbiased one counts as signed.
MEASURES = (
    Table(
        name="fpvs",
        keys=("condition", "channel", "frequency"),
        quantities={
            "bca_uv": Quantity("baseline-corrected amplitude", "µV"),
            "bca_unbiased_uv": Quantity("baseline-corrected amplitude", "µV", is_signed=True),
        },
        weight=_repetitions,
        single_run=("z", "p"),
    ),
    Table(
        name="summedBca",
        keys=("condition", "channel"),
        quantities={
            "summed_bca_uv": Quantity("summed response", "µV"),
            "summed_bca_unbiased_uv": Quantity("summed response", "µV", is_signed=True),
        },
        regions_sidecar=_SUMS_SIDECAR,
        caveat='The harmonics were set to "significant", so each recording chose those that stood '
        "out, which favours large sums. The section on frequency tagging makes one choice for all.",
        caveat_applies=_chose_its_harmonics,
        weight=_repetitions,
    ),
)
