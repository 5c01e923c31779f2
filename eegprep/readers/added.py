"""Channels that a file implies but does not hold: its recording reference, and bipolar pairs."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eegprep.config.input import InputSettings
from eegprep.errors import RecordingError, listed
from eegprep.notes import Note
from eegprep.readers import names
from eegprep.readers.channel import Channel
from eegprep.readers.channels import find_names, match_names
from eegprep.readers.cutoffs import narrowed
from eegprep.readers.recording import Recording

_SITES_IN_WORDS = {
    rf"{side}\W+{place}|{place}\W+{side}": f"{letter}{number}"
    for place, letter in (("mastoid", "M"), ("ear(lobe)?", "A"))
    for side, number in (("left", 1), ("right", 2))
}
_NO_SINGLE_ELECTRODE = re.compile(
    r"average|mean|linked|between|near|next|close|adjacent|anterior|posterior|above|below|behind"
    r"|cms|bipolar|offline|re-?ref|mastoids|ears|earlobes|\band\b|left.*right|right.*left",
    re.I,
)
_BODY_TYPES = ("eog", "ecg", "emg")


def reference_electrode(stated: str) -> str | None:
    """The one electrode that an ``EEGReference`` such as "FCz" or "left mastoid" names, if any."""
    clauses = re.split(r"[,;()]|\. ", stated)
    stated = " ".join(each for each in clauses if not re.search("ground|gnd", each, re.I))
    if _NO_SINGLE_ELECTRODE.search(stated):
        return None
    named = {names.electrode(word) for word in re.findall(r"[A-Za-z0-9]+", stated)} - {None}
    if not named:
        named = {site for words, site in _SITES_IN_WORDS.items() if re.search(words, stated, re.I)}
    return named.pop() if len(named) == 1 else None


def absent_reference(
    channels: Sequence[Channel], windows: np.ndarray, stated: str, chosen: bool | str
) -> Channel | None:
    """The recording reference as a channel without a position, if it is known and not stored.

    Parameters
    ----------
    channels
        The stored channels.
    windows
        Samples of their EEG, as channels × windows × samples.
    stated
        The sidecar's ``EEGReference``.
    chosen
        The setting ``input.restore_reference``. If it is set, what stands in the way is an error.
    """
    name = (
        (names.electrode(chosen) or chosen)
        if isinstance(chosen, str)
        else reference_electrode(stated)
    )
    eeg = [channel for channel in channels if channel.type == "eeg"]
    if name and match_names([name], channels)[name]:
        return None
    centred = windows - windows.mean(axis=2, keepdims=True)
    if name is None:
        obstacle = (
            f"EEGReference is '{stated}', which is no single electrode. Give its name instead"
        )
    elif any(names.pair(channel.name) for channel in eeg):
        obstacle = "the channels are bipolar pairs. Remove that setting"
    elif centred.size and centred.mean(axis=0).std() < 0.01 * np.median(centred.std(axis=(1, 2))):
        obstacle = (
            f"the channels sum to zero, so they are in an average reference and {name} is lost. "
            "Remove that setting"
        )
    else:
        return Channel(name, name, "eeg", band=eeg[0].band)
    if chosen:
        raise RecordingError(f"input.restore_reference cannot be honoured: {obstacle}.")
    return None


def add_channels(recording: Recording, settings: InputSettings) -> None:
    """Append the channels that ``input.restore_reference`` and ``input.bipolar`` ask for."""
    rows = list(recording.data)
    if settings.restore_reference and (reference := recording.absent_reference):
        recording.channels.append(reference)
        rows.append(np.zeros(recording.data.shape[1]))
        recording.reference_channel, recording.absent_reference = reference.name, None
        recording.notes.append(restored_note(reference.name))
    recorded = list(recording.channels)
    order = [channel.name for channel in recorded]
    for name, pair in settings.bipolar.items():
        if name.casefold() in (channel.name.casefold() for channel in recording.channels):
            raise RecordingError(
                f"input.bipolar would add {name}, which this recording has. Choose another name."
            )
        first, second = map(order.index, find_names(pair, recorded, f"input.bipolar.{name}"))
        channel = _difference(name, recorded[first], recorded[second], settings)
        if flat := [order[k] for k in (first, second) if _is_dead(recording, order[k], rows[k])]:
            channel.bad, channel.reasons = True, [f"derived from {listed(flat)}"]
            text = f"{name} is made from {listed(flat)}, which is flat, so it is bad."
            recording.notes.append(Note("warning", text))
        recording.channels.append(channel)
        rows.append(rows[first] - rows[second])
        text = f"{name} ({channel.type}) was added as {order[first]} less {order[second]}."
        recording.notes.append(Note("repair", text))
    if len(rows) > len(recording.data):
        recording.data = np.array(rows)
    recording.notes += spoil_differences(recording.channels)


def _is_dead(recording: Recording, name: str, samples: np.ndarray) -> bool:
    return name != recording.reference_channel and np.ptp(samples) == 0


def restored_note(name: str) -> Note:
    """Say that the recording reference was added."""
    return Note("repair", f"The recording reference {name} was put back as a channel.")


def spoil_differences(channels: Sequence[Channel]) -> list[Note]:
    """Mark as bad each channel of ``input.bipolar`` that was made from a bad one, and say so."""
    bad, notes = {channel.name for channel in channels if channel.bad}, []
    for channel in channels:
        if not channel.bad and (parents := [name for name in channel.derived_from if name in bad]):
            channel.bad = True
            channel.reasons.append(f"derived from {listed(parents)}")
            text = f"{channel.name} is made from {listed(parents)}, which is bad, so it is bad too."
            notes.append(Note("warning", text))
    return notes


def _difference(name: str, first: Channel, second: Channel, settings: InputSettings) -> Channel:
    """A derived channel. It is never EEG, as it has neither a position nor the EEG's reference."""
    if others := [channel.name for channel in (first, second) if not channel.volts]:
        raise RecordingError(
            f"input.bipolar.{name} needs two voltages, but {others[0]} is none. "
            "Choose other channels, or correct its unit in channels.tsv."
        )
    hints = (names.type_by_name(name), first.type, second.type)
    channel = Channel(name, name, next((kind for kind in hints if kind in _BODY_TYPES), "misc"))
    return replace(
        channel,
        type=settings.types.get(name, channel.type),
        band=narrowed(first.band, second.band),
        derived_from=[first.name, second.name],
    )
