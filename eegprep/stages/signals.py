"""What analyses in the frequency domain share.

`SignalKind` says whether their signals are channels or regions of the brain. The functions give
notes about frequencies that a filter, a notch, resampling or the source has weakened.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eegprep.cleaning.filters import PowerGain
from eegprep.cleaning.interpolated_sites import INTERPOLATED_COLUMN, Interpolated
from eegprep.dataset.outputs import Outputs
from eegprep.dataset.sidecars import stated_number
from eegprep.dataset.tables import read_table
from eegprep.errors import listed
from eegprep.notes import Note
from eegprep.readers.channel import BRAIN_TYPES
from eegprep.readers.interpolated import read_interpolated

_MIN_POWER_GAIN = 0.9  # In power, so 5% of the amplitude.
_MAX_NOTCH_LOSS = 0.05


@dataclass(frozen=True)
class SignalKind:
    """Whether signals are channels or regions, and how their files and tables are worded."""

    prefix: str
    """What the ``desc`` entity of their files starts with; empty for channels."""
    column: str
    """The column that names a signal."""
    column_description: str
    """The description of that column."""
    unit: str
    """The unit of a squared signal, as it is computed."""
    power_column: str
    power_unit: str
    power_scale: float
    """The factor from ``unit`` to ``power_unit``, in which ``power_column`` is written."""

    def desc(self, name: str) -> str:
        """The ``desc`` entity of a file of this name, with the prefix in camel case."""
        return f"desc-{self.prefix}{name[0].upper()}{name[1:]}" if self.prefix else f"desc-{name}"

    def with_interpolated(
        self,
        columns: dict[str, str],
        rows: Iterable[dict[str, Any]],
        outputs: Outputs,
        regions: Mapping[str, Sequence[str]] | None = None,
    ) -> tuple[dict[str, str], Iterable[dict[str, Any]]]:
        """Add a column that flags the recording's interpolated channels, and ``regions`` of them.

        Regions of the brain get none.
        """
        if self.column != "channel":
            return columns, rows
        interpolated = Interpolated(read_interpolated(outputs), regions or {})
        flagged = (row | interpolated.cell(row["channel"]) for row in rows)
        return columns | INTERPOLATED_COLUMN, flagged


CHANNELS = SignalKind(
    prefix="",
    column="channel",
    column_description="An EEG channel; its values are n/a if it is bad.",
    unit="V^2",
    power_column="power_uv2",
    power_unit="uV^2",
    power_scale=1e12,
)


def filter_slope_notes(filter_gain: PowerGain | None, hz: ArrayLike, measures: str) -> list[Note]:
    """Warn of measures at frequencies that lie on the slope of the cleaning's band-pass.

    A power spectrum can be divided by the filter's gain instead, but a waveform cannot.

    Parameters
    ----------
    filter_gain
        The band-pass's power gain by frequency, or None if its pass band is flat.
    hz
        The frequencies in Hz that are measured.
    measures
        What is measured there, as a plural that can stand in a sentence.

    Returns
    -------
    list of Note
        A warning if under 90% of the power is left at any of the frequencies.
    """
    hz = np.ravel(hz)
    if filter_gain is None or not len(hz):
        return []
    gains = filter_gain(hz)
    if gains.min() >= _MIN_POWER_GAIN:
        return []
    text = (
        f"The IIR filter leaves only {np.sqrt(gains.min()):.0%} of the amplitude at "
        f"{hz[gains.argmin()]:.3g} Hz, so {measures} near there are too low. Widen the filter, or "
        'set filter.method = "fir".'
    )
    return [Note("warning", text)]


def notch_loss_notes(
    notch_gain: PowerGain | None, bands: Mapping[str, tuple[float, float]]
) -> list[Note]:
    """Note the bands from which a notch at the mains has taken power.

    The loss is 1 - the mean gain over the band, which is that of a flat spectrum. It is the same in
    every recording, and cannot be undone.

    Parameters
    ----------
    notch_gain
        The notches' power gain by frequency, or None if there were none.
    bands
        The edges in Hz of each analysed band, by its name.

    Returns
    -------
    list of Note
        A note if any band has lost over 5% of its power.
    """
    if notch_gain is None:
        return []
    losses = {name: 1 - notch_gain(np.linspace(*hz, 1000)).mean() for name, hz in bands.items()}
    affected = [f"{name} ({loss:.0%})" for name, loss in losses.items() if loss > _MAX_NOTCH_LOSS]
    if not affected:
        return []
    text = (
        f"The notch at the mains takes power from {listed(affected, 5)}. "
        'line_noise.method = "regression" leaves it.'
    )
    return [Note("adapted", text)]


def resampling_loss_notes(flat_to_hz: float, tops_hz: Mapping[str, float]) -> list[Note]:
    """Warn of measures that reach into the slope of the anti-aliasing filter.

    Parameters
    ----------
    flat_to_hz
        The frequency up to which resampling has left the signal as it was.
    tops_hz
        The highest frequency of each measure, by its name.

    Returns
    -------
    list of Note
        A warning if any measure reaches above ``flat_to_hz``.
    """
    affected = [name for name, top_hz in tops_hz.items() if top_hz > flat_to_hz]
    if not affected:
        return []
    text = (
        f"Resampling weakens everything above {flat_to_hz:.4g} Hz, so the values of "
        f"{listed(affected)} are too low. Change resample.sfreq, or stay below that frequency."
    )
    return [Note("warning", text)]


def source_filter_notes(derivative: Path, bands: Mapping[str, tuple[float, float]]) -> list[Note]:
    """Warn of analysed bands that reach beyond the filters that the source states.

    They are not left out, because a header may name filters that were only for the display.

    Parameters
    ----------
    derivative
        Any derivative of the recording. The cutoffs are read from its cleaned channels table.
    bands
        The edges in Hz of each analysed band, by its name.

    Returns
    -------
    list of Note
        A warning if a band reaches beyond the cutoffs of any good channel of brain signal.
    """
    table = read_table(Outputs.of(derivative).path("desc-preproc_channels.tsv"), ["name"])
    affected: list[str] = []
    example = ""
    for row in table.rows:
        if row["type"].lower() not in BRAIN_TYPES or row["status"] != "good":
            continue
        low_hz, high_hz = stated_number(row, "low_cutoff") or 0, stated_number(row, "high_cutoff")
        beyond = [
            name
            for name, (bottom_hz, top_hz) in bands.items()
            if bottom_hz < low_hz or (high_hz and top_hz > high_hz)
        ]
        if beyond:
            affected += [name for name in beyond if name not in affected]
            upper_end = f"to {high_hz:g} Hz" if high_hz else "and above"
            example = f"{row['name']} holds only {low_hz:g} Hz {upper_end}"
    if not affected:
        return []
    text = f"The source states that {example}. If so, the values of {listed(affected)} are too low."
    return [Note("warning", text)]
