"""Settings of the time-frequency analysis."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from eegprep.config.analysis import AnalysisSettings, check_epoch_windows
from eegprep.config.section import (
    Band,
    Interval,
    NoneWord,
    Number,
    Positive,
)


class TfrSettings(AnalysisSettings, title="tfr"):
    """Time-frequency analysis: power, inter-trial coherence, and the change in power from a
    baseline (event-related desynchronisation or synchronisation, ERD/S)."""

    takes_fixed_windows = True

    enabled: bool = False
    """Compute time-frequency maps of each condition. Epochs without an event, as at rest, get only
    their power."""
    method: Literal["morlet", "multitaper", "stockwell"] = "morlet"
    """The transform: "morlet" for Morlet wavelets, "multitaper" for Slepian tapers, or "stockwell"
    for the S-transform."""
    fmin: Positive = 4.0
    """The lowest frequency in Hz."""
    fmax: Positive = 35.0
    """The highest frequency in Hz."""
    resolution: Positive = 1.0
    """The step between frequencies in Hz."""
    cycles: Literal["auto"] | Annotated[Positive, Field(ge=1)] = "auto"
    """The number of cycles of each Morlet wavelet or multitaper window. More cycles resolve
    frequency better, and time worse. "auto" is half the frequency, such as 5 cycles at 10 Hz."""
    time_bandwidth: Annotated[Number, Field(ge=2)] = 4.0
    """For the method "multitaper", the window's length in seconds times its full bandwidth in Hz. A
    larger value smooths more over frequencies."""
    width: Positive = 1.0
    """For the method "stockwell", the standard deviation of the Gaussian window, in cycles. A
    larger value resolves frequency better, and time worse."""
    baseline: Annotated[Interval | None, NoneWord] = None
    """The time with which the power is compared, as [start, end] in seconds from the event. "none"
    takes all of the epoch up to the event."""
    window: Annotated[Interval | None, NoneWord] = None
    """The time over which each band's change in power is averaged for the table, as [start, end] in
    seconds from the event. "none" takes all of the epoch from the event on."""
    bands: dict[str, Band] = {"theta": (4, 7), "alpha": (8, 13), "beta": (14, 30)}
    """The frequency bands in Hz for the tables, as in {alpha = [8, 13]}. A band includes both of
    its edges."""

    def cycles_at(self, frequency: float) -> float:
        """MNE's ``n_cycles`` at a frequency in Hz. A Gaussian's SD in periods is this over 2π."""
        if self.method == "stockwell":
            return 2 * math.pi * self.width
        return frequency / 2 if self.cycles == "auto" else self.cycles

    @property
    def longest_wavelet_s(self) -> float:
        """The length of the wavelet at ``fmin``. A Gaussian one spans five SDs on either side."""
        seconds = self.cycles_at(self.fmin) / self.fmin
        return seconds if self.method == "multitaper" else 10 * seconds / (2 * math.pi)

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if self.fmin + self.resolution > self.fmax:
            raise ValueError(f"fmax must be at least one step above fmin ({self.fmin:g} Hz)")
        return self

    def _check_epoch_length(self, tmin: float, tmax: float) -> None:
        """Raise ValueError if epochs from ``tmin`` to ``tmax`` cannot support these settings."""
        if self.longest_wavelet_s > tmax - tmin:
            length_key = "tfr.width" if self.method == "stockwell" else "tfr.cycles"
            # With automatic cycles, the wavelets last equally long at all frequencies.
            fmin_matters = self.method == "stockwell" or self.cycles != "auto"
            raise_fmin = ", raise tfr.fmin" if fmin_matters else ""
            raise ValueError(
                f"the wavelet at {self.fmin:g} Hz lasts {self.longest_wavelet_s:.2g} s, longer "
                f"than the epoch of {tmax - tmin:g} s. Lengthen the epochs{raise_fmin}, or lower "
                f"{length_key}"
            )
        if (self.baseline is None and tmin >= 0) or (self.window is None and tmax <= 0):
            raise ValueError("the epochs do not span the event, so give baseline and window")

    def check(self, others: Mapping[str, Any]) -> None:
        """Refuse wavelets and windows that do not fit into the epochs."""
        epochs = others["epochs"]
        if self.enabled and epochs.kind == "events":
            for tmin, tmax, _ in epochs.windows:
                self._check_epoch_length(tmin, tmax)
            check_epoch_windows({"tfr.baseline": self.baseline, "tfr.window": self.window}, epochs)
