"""What makes before and after comparable: the same channels, reference and windows of time."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from eegprep.cleaning.layout import good_spans
from eegprep.cleaning.quality import measures
from eegprep.cleaning.quality.measures import Signals
from eegprep.readers.channel import Channel
from eegprep.readers.names import bipolar_pair
from eegprep.stages.state import STREAMS, State

_MIN_REFERENCE_WEIGHT = 0.1
"""If the intact channels have no more of the reference's weight than this, it is not remade."""


@dataclass(frozen=True)
class WindowSpectra:
    """The windows of good time in which the streams are compared, and their spectra there."""

    starts: np.ndarray
    """The first sample of each window."""
    size: int
    """The length of a window in samples."""
    frequencies_hz: np.ndarray
    power: dict[str, np.ndarray]
    """For each stream, the mean power density in µV²/Hz, of shape (EEG channels, frequencies)."""


def window_spectra(state: State, threads: int = 1) -> WindowSpectra:
    """Choose windows from across the good time, and average each stream's spectrum over them."""
    sfreq, eeg = state.sfreq, state.eeg_channels
    starts, size = measures.comparison_windows(good_time(state), sfreq)
    power = {
        stream: measures.mean_spectrum(
            stream_signals(state, stream, eeg), starts, size, sfreq, threads
        )
        for stream in STREAMS
    }
    return WindowSpectra(starts, size, np.fft.rfftfreq(size, 1 / sfreq), power)


def good_time(state: State, ignored_types: Collection[str] = ()) -> np.ndarray:
    """The sample intervals outside the bad spans, not counting spans of the ignored types."""
    events = [event for event in state.events if event.type not in ignored_types]
    # A header takes time for each channel, and one has the same spans as all.
    return good_spans(replace(state, channels=state.channels[:1], events=events).header())


def intact_mask(channels: list[Channel]) -> np.ndarray:
    """Which channels are intact: neither bad nor interpolated."""
    return np.array([not (channel.bad or channel.interpolated) for channel in channels])


def before_and_after(state: State, channels: list[Channel]) -> tuple[Signals, Signals]:
    """The signals of these channels after filtering alone, and after the whole cleaning."""
    return stream_signals(state, "uncleaned", channels), stream_signals(state, "data", channels)


def stream_signals(
    state: State, stream: str, channels: list[Channel], referenced: bool = True
) -> Signals:
    """Channels of a stream in the final reference, as far as intact channels can make it.

    The stream keeps the reference that it has if ``referenced`` is false, if any of the channels is
    bipolar, or if too little of the reference is intact.
    """
    names = [channel.name for channel in channels]
    weights = np.array([state.reference.get(name, 0.0) for name in names]) * intact_mask(channels)
    # Before its repair, a recovered channel would bring its fault into all the others.
    recovered = state.details("repair").get("recovered", ())
    weights *= [name not in recovered for name in names]
    array, rows = state.memory_map(stream, names)
    if (
        referenced
        and abs(weights.sum()) > _MIN_REFERENCE_WEIGHT
        and not any(map(bipolar_pair, names))
    ):
        return Signals(array, rows, weights / weights.sum())
    return Signals(array, rows, 0 * weights)
