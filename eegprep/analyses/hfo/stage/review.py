"""Checking a reviewer's decisions about events against the recording, and the notes on them."""

from collections.abc import Sequence

from eegprep.analyses.hfo.measure.review import Misfit, Placed
from eegprep.config.decisions import EventChoices
from eegprep.errors import RecordingError, listed
from eegprep.notes import Note
from eegprep.readers.recording import Description


def is_on_other_clock(choices: EventChoices, description: Description) -> bool:
    """Whether the times of the decisions refer to another stretch of the source."""
    return bool(choices.events) and choices.made_on not in ("", description.sidecar["Clock"])


def check_decisions(choices: EventChoices, description: Description) -> None:
    """Raise RecordingError if the decisions were made on another time axis or other channels."""
    if is_on_other_clock(choices, description):
        raise RecordingError(
            "The decisions about events were made on another stretch of the source: trimming, "
            'joining or segments have changed. Go back to those settings, or delete "events" from '
            "this recording's decisions and review the events again."
        )
    known = [channel.name for channel in description.channels]
    known += description.sidecar.get("DroppedChannels", {})
    if unknown := sorted({event[0] for event in choices.events} - set(known)):
        raise RecordingError(
            f"The decisions about events name {listed(unknown, 4)}, but the channels are "
            f"{listed(known, 4)}. Go back to the derivation and channels that were reviewed, or "
            "delete those events from the decisions."
        )


def notes_on_decisions(placed: Sequence[Placed]) -> list[Note]:
    """Name the decisions that had no effect, and count those whose event has moved."""
    notes = []
    for misfit in Misfit:
        if unused := [describe(each) for each in placed if each.misfit is misfit]:
            text = (
                f"{len(unused)} of the decisions about events had no effect, because "
                f"{misfit.value}: {listed(unused, 3)}."
            )
            # An added event that the detectors now find by themselves still counts, once.
            notes.append(Note("adapted" if misfit is Misfit.OVERLAP else "warning", text))
    if n_moved := sum(not each.is_exact for each in placed):
        text = (
            f"{n_moved} of the decisions about events name other edges than the detectors find "
            "now. Each was applied to the event with which it shares most of its time."
        )
        notes.append(Note("adapted", text))
    return notes


def describe(decision: Placed) -> str:
    """Put a decision in words, such as "reject ripple in A1 at 12.345 s"."""
    channel, band, onset_s, _ = decision.event
    return f"{decision.action} {band} in {channel} at {onset_s:.3f} s"
