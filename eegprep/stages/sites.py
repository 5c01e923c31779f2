"""What analyses by frequency share: the kinds of signal, and the band that they hold."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from eegprep.cleaning.filters import PowerGain
from eegprep.dataset.outputs import Outputs
from eegprep.dataset.sidecars import stated_number
from eegprep.dataset.tables import read_table
from eegprep.errors import listed
from eegprep.notes import Note
from eegprep.readers.channels import BRAIN_TYPES

_LEAST_GAIN = 0.9  # In power, so 5% of the amplitude.


@dataclass(frozen=True)
class Sites:
    """What the signals are, channels or regions, and how their tables say so."""

    prefix: str
    column: str
    about: str
    unit: str
    """Of the signals' square."""
    power_column: str
    power_unit: str
    power_scale: float

    def desc(self, name: str) -> str:
        """The entity of a file."""
        return f"desc-{self.prefix}{name[0].upper()}{name[1:]}" if self.prefix else f"desc-{name}"


CHANNELS = Sites(
    "",
    "channel",
    "An EEG channel; its values are n/a if it is bad.",
    "V^2",
    "power_uv2",
    "uV^2",
    1e12,
)


def on_slope(filter_gain: PowerGain | None, hz: ArrayLike, measures: str) -> list[Note]:
    """A warning for measures at frequencies that our filter has weakened, and that keep that loss.

    Spectra are divided by the filter's gain instead. That is not possible for a waveform.
    """
    hz = np.ravel(hz)
    if filter_gain is None or not len(hz) or (gains := filter_gain(hz)).min() >= _LEAST_GAIN:
        return []
    text = (
        f"The IIR filter leaves only {np.sqrt(gains.min()):.0%} of the amplitude at "
        f"{hz[gains.argmin()]:.3g} Hz, so {measures} near there are too low. Widen the filter, or "
        'set filter.method = "fir".'
    )
    return [Note("warning", text)]


def beyond_source(derivative: Path, bands: Mapping[str, tuple[float, float]]) -> list[Note]:
    """A warning for analysed bands that the source says it has filtered.

    They are not left out, because a header may name filters that were only for the display.
    """
    table = read_table(Outputs.of(derivative).path("desc-preproc_channels.tsv"), ["name"])
    cut: dict[str, None] = {}
    for row in table.rows:
        if row["type"].lower() in BRAIN_TYPES and row["status"] == "good":
            low, high = (stated_number(row, key) for key in ("low_cutoff", "high_cutoff"))
            if own := [k for k, (a, b) in bands.items() if a < (low or 0) or b > (high or b)]:
                cut |= dict.fromkeys(own)
                stated = f"{row['name']} holds only {low or 0:g} Hz " + (
                    f"to {high:g} Hz" if high else "and above"
                )
    if not cut:
        return []
    return [
        Note(
            "warning",
            f"The source states that {stated}. If so, the values of {listed(cut)} are too low.",
        )
    ]
