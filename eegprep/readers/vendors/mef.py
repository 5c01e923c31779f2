"""MEF3 sessions: .mefd folders with a folder for each channel."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from eegprep.errors import UnsuitableError, listed
from eegprep.notes import Note
from eegprep.readers import names
from eegprep.readers.opened import Annotation, Opened, as_columns, field_text
from eegprep.readers.vendors.arrays import from_reader
from eegprep.readers.vendors.hints import Hints


def read_mef(path: Path, hints: Hints) -> Opened:
    """Open the channels that share the commonest rate and length, with the gaps and records."""
    from pymef.mef_session import MefSession

    session = MefSession(str(path), "")
    described = session.session_md.get("time_series_channels") or {}
    if not described:
        raise UnsuitableError(f"{path} has no channel of samples. Check that it is a recording.")
    facts = {name: channel["section_2"] for name, channel in described.items()}
    shapes = {
        n: (_one(f["sampling_frequency"]), _one(f["number_of_samples"])) for n, f in facts.items()
    }
    sfreq, length = Counter(shapes.values()).most_common(1)[0][0]
    labels = sorted(
        (name for name, shape in shapes.items() if shape == (sfreq, length)),
        key=lambda name: (_one(facts[name]["acquisition_channel_number"]), name),
    )
    gains = np.array([_one(facts[name]["units_conversion_factor"]) or 1.0 for name in labels])
    units = [_one(facts[name]["units_description"]).decode(errors="replace") for name in labels]

    def read(start: int, stop: int) -> np.ndarray:
        return np.array(session.read_ts_channels_sample(labels, [start, stop])) * gains[:, None]

    kind = "eeg" if sum(map(names.is_scalp_site, labels)) > len(labels) / 8 else "seeg"
    channels = [(name, kind, unit) for name, unit in zip(labels, units, strict=True)]
    opened = from_reader(path, read, length, sfreq, channels)
    _, counts, _, times_us = session.get_channel_toc(labels[0])
    gaps_s = np.diff(times_us) / 1e6 - counts[:-1] / sfreq
    ends_s = np.cumsum(counts) / sfreq
    opened.pauses = [
        (float(ends_s[k]), float(gaps_s[k])) for k in np.flatnonzero(gaps_s > 1 / sfreq)
    ]
    for channel in (None, *described):
        holder = described[channel] if channel else session.session_md
        for record in session.read_records(channel) if holder.get("records_info") else []:
            text = record.get("text") or record.get("annotation") or record["type"]
            duration_s = max(_one(record.get("duration", 0)), 0) / 1e6
            onset = float(_one(record["time"]) - times_us[0]) / 1e6
            opened.annotations.append(
                Annotation(onset, duration_s, field_text(text), as_columns({"channel": channel}))
            )
    if others := [name for name in described if name not in labels]:
        text = f"Channels of another rate or length were left out: {listed(others)}."
        opened.notes.append(Note("warning", text))
    return opened


def _one(value: Any) -> Any:
    """pymef gives each fact as an array of one element."""
    return np.ravel(value)[0].item()
