"""Micromed .trc recordings, through neo."""

from pathlib import Path

import numpy as np

from eegprep.readers.opened import Annotation, Opened
from eegprep.readers.vendors.arrays import breaks_at, from_reader
from eegprep.readers.vendors.hints import Hints

# neo gives these units by the file's own numbers, or by words that are no units.
_UNITS = {"1": "V", "percent": "%", "dimensionless": ""}


def read_micromed(path: Path, hints: Hints) -> Opened:
    """Open the samples, triggers and notes. A reduced file has a break at each cut."""
    from neo.rawio import MicromedRawIO

    reader = MicromedRawIO(str(path))
    reader.parse_header()
    described = reader.header["signal_channels"]
    sfreq, pieces = float(described["sampling_rate"][0]), range(reader.segment_count(0))
    starts = np.cumsum([0, *(reader.get_signal_size(0, k, 0) for k in pieces)]).tolist()

    def read(start: int, stop: int) -> np.ndarray:
        parts = [
            reader.get_analogsignal_chunk(
                0, k, max(start - starts[k], 0), min(stop, starts[k + 1]) - starts[k], 0
            )
            for k in pieces
            if start < starts[k + 1] and starts[k] < stop
        ]
        return (np.vstack(parts) * described["gain"] + described["offset"]).T

    channels = [
        (str(name), "eeg", _UNITS.get(str(unit), str(unit)))
        for name, unit in zip(described["name"], described["units"], strict=True)
    ]
    opened = from_reader(path, read, starts[-1], sfreq, channels)
    opened.annotations = breaks_at(starts[1:-1], sfreq)
    # neo adds the time at which the first piece was cut to the samples of all events.
    shift = round(reader.segment_t_start(0, 0) * sfreq)
    for k in pieces:
        for index, (source, _, _) in enumerate(reader.header["event_channels"]):
            samples, lengths, texts = reader.get_event_timestamps(0, k, index)
            for n, (sample, text) in enumerate(zip(samples.tolist(), texts, strict=True)):
                duration = 0.0 if lengths is None else float(lengths[n]) / sfreq
                name = str(text) if lengths is None else str(source)
                opened.annotations.append(Annotation((sample - shift) / sfreq, duration, name))
    return opened
