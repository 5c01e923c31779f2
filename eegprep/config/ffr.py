"""Settings of the frequency-following response (FFR)."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import model_validator

from eegprep.config.analysis import AnalysisSettings, check_epoch_windows
from eegprep.config.section import (
    Band,
    Interval,
    NoneWord,
    Positive,
    Probability,
    Share,
)

_USUAL_WINDOW = (0.1, 0.2)
_USUAL_BAND_HZ = (90.0, 110.0)


class FfrSettings(AnalysisSettings, title="ffr"):
    """The frequency-following response (FFR) to a sound."""

    enabled: bool = False
    """Measure the response to each stimulus polarity, to both combined, and their difference. With
    more than two event types, name the pairs of polarities in erp.differences."""
    window: Interval = _USUAL_WINDOW
    """The part of the response that is measured, as [start, end] in seconds from the sound's start.
    If the default does not fit into the epoch, it becomes the time from 10 ms after the sound's
    start to 10 ms after its end."""
    band_hz: Band = _USUAL_BAND_HZ
    """The band whose power is measured, as [low, high] in Hz. The default is widened if ffr.window
    is too short to resolve it."""
    f0_hz: Literal["auto"] | Positive = "auto"
    """The fundamental frequency, in Hz, at whose multiples the amplitudes are measured. "auto"
    takes the pitch of the response in ffr.window."""
    pitch_hz: Band = (60.0, 200.0)
    """The range in which the response's pitch is looked for, as [low, high] in Hz."""
    pitch_strength: Share = 0.15
    """The pitch is tracked in frames of 40 ms. A frame has a pitch only if the peak of its
    autocorrelation reaches this value, from 0 to 1."""
    stimulus: Annotated[Path | None, NoneWord] = None
    """The path of the sound's WAV file, which is used for all conditions. "none" takes each
    condition's sound from the column stim_file of events.tsv."""
    stimulus_window: Annotated[Interval | None, NoneWord] = None
    """The part of the sound that is correlated with the response, as [start, end] in seconds from
    its start. "none" takes as much of the sound as the epoch holds at the longest delay."""
    lags: Interval = (0.0, 0.02)
    """The delays at which the response is correlated with the sound, as [shortest, longest] in
    seconds."""
    phase_alpha: Annotated[Probability | None, NoneWord] = None
    """Blank the map of phase consistency wherever it is not significant at this level, such as
    0.01. "none" shows the whole map."""

    @model_validator(mode="after")
    def _check_resolution(self) -> Self:
        window_s, width_hz = self.window[1] - self.window[0], self.band_hz[1] - self.band_hz[0]
        if window_s * width_hz < 1 - 1e-9 and self.band_hz != _USUAL_BAND_HZ:
            raise ValueError(
                f"a window of {window_s:g} s cannot resolve a band of {width_hz:g} Hz; lengthen "
                "window or widen band_hz"
            )
        if self.pitch_hz[0] < 40:
            raise ValueError("frames of 40 ms cannot show a pitch under 40 Hz; raise pitch_hz")
        if self.stimulus_window and self.stimulus_window[0] < 0:
            raise ValueError(
                "stimulus_window counts from the sound's start, so it cannot be negative"
            )
        return self

    def check(self, others: Mapping[str, Any]) -> None:
        """Refuse windows or lags outside the epochs. The default window adapts to them later."""
        if self.enabled:
            windows = {
                "ffr.window": None if self.window == _USUAL_WINDOW else self.window,
                "ffr.stimulus_window": self.stimulus_window,
                "ffr.lags": self.lags,
            }
            check_epoch_windows(windows, others["epochs"])
