"""A recording in memory, and its view as an MNE object."""

from dataclasses import dataclass, field, fields
from typing import Any, Protocol

import mne
import numpy as np
from mne.io.constants import FIFF

from eegprep.notes import Note
from eegprep.readers.channel import Channel
from eegprep.readers.events import Event

_EYE_COILS = {"eyegaze": FIFF.FIFFV_COIL_EYETRACK_POS, "pupil": FIFF.FIFFV_COIL_EYETRACK_PUPIL}


class Samples(Protocol):
    """Channels × times that need not be in memory. An array is one."""

    def __getitem__(self, key: tuple[list[int], slice], /) -> np.ndarray:
        """Return a stretch of some rows, for a key such as ``[[0, 3], 100:200]``."""


@dataclass
class Description:
    """All that is known about a recording besides its samples.

    Times count from the first sample. Bad spans and breaks are events of a type ``BAD_*``.
    """

    sfreq: float
    channels: list[Channel]
    events: list[Event]
    line_freq: float | None = None
    """The mains frequency in Hz, if it is known."""
    plausible_scale: bool = True
    """Whether the amplitudes are those of scalp EEG, so that their unit can be trusted."""
    reference_channel: str | None = None
    """The recording reference, if it is stored as a channel of zeros."""
    position_source: str = "none"
    """The file or template that the electrode positions came from."""
    sidecar: dict[str, Any] = field(default_factory=dict)
    """The entries of the recording's JSON sidecar."""
    event_sidecar: dict[str, Any] = field(default_factory=dict)
    """The entries of its events.json."""
    notes: list[Note] = field(default_factory=list)
    absent_reference: Channel | None = field(default=None, kw_only=True)
    """The recording reference, if it is known and not among the channels."""
    event_sources: list[str] = field(default_factory=list, kw_only=True)
    """Where the events came from, in words such as "the trigger channel Status"."""

    def description_fields(self) -> dict[str, Any]:
        """Return the fields of a `Description`, to make another kind of it from. None is copied."""
        return {each.name: getattr(self, each.name) for each in fields(Description)}

    def make_raw(self, data: np.ndarray) -> mne.io.RawArray:
        """Make a Raw of this description and channels × times of data, shared if it is float64."""
        info = mne.create_info(
            [channel.name for channel in self.channels], self.sfreq, verbose="error"
        )
        return self.describe(mne.io.RawArray(data, info, verbose="error"))

    def make_float32_raw(self, data: np.ndarray) -> mne.io.RawArray:
        """Make a Raw that shares float32 samples. MNE's own filters refuse such a one."""
        raw = self.blank_raw(data.shape[1])
        raw._data = data
        return raw

    def blank_raw(self, n_times: int) -> mne.io.RawArray:
        """Make a Raw of zeros that takes no memory, for what needs only channels and times."""
        return self.make_raw(np.broadcast_to(0.0, (len(self.channels), n_times)))

    def describe(self, raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
        """Give a Raw the types, positions and bad channels, and the bad spans as annotations."""
        types = {channel.name: channel.mne_type for channel in self.channels}
        raw.set_channel_types(types, on_unit_change="ignore", verbose="error")
        for channel in raw.info["chs"]:  # MNE omits this, and then cannot tell the two apart.
            if coil := _EYE_COILS.get(types[channel["ch_name"]]):
                channel["coil_type"] = coil
        if points := {c.name: np.array(c.position) for c in self.channels if c.position}:
            montage = mne.channels.make_dig_montage(points, coord_frame="head")
            raw.set_montage(montage, on_missing="ignore", verbose="error")
        raw.info["bads"] = [channel.name for channel in self.channels if channel.bad]
        raw.info["line_freq"] = self.line_freq
        bad = [event for event in self.events if event.is_bad]
        annotations = mne.Annotations(
            [e.onset for e in bad], [e.duration or 0.0 for e in bad], [e.type for e in bad]
        )
        return raw.set_annotations(annotations, emit_warning=False, verbose="error")


@dataclass(kw_only=True)
class Recording(Description):
    """A description with its samples: channels × times, in volts where that applies."""

    data: np.ndarray

    def to_raw(self) -> mne.io.RawArray:
        """Return the recording as an MNE Raw that shares its samples."""
        return self.make_raw(self.data)


def data_view(raw: mne.io.BaseRaw) -> np.ndarray:
    """Return the array of channels × times that a Raw holds, loading it if need be.

    Changing the array changes the Raw. MNE's ``get_data`` would return a copy.
    """
    if not raw.preload:
        raw.load_data(verbose="error")
    return raw._data


def set_band(info: mne.Info, highpass: float | None, lowpass: float | None) -> None:
    """Narrow the pass band that an Info states, in Hz. MNE has no public way to do so."""
    with info._unlock():
        info["highpass"] = max(info["highpass"], highpass or 0.0)
        info["lowpass"] = min(info["lowpass"], lowpass or np.inf)
