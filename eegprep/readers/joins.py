"""Where the pieces meet in a file that its sidecar calls epoched or discontinuous."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from eegprep.dataset.sidecars import stated_number
from eegprep.notes import Note
from eegprep.readers.events import BOUNDARY, Event, marked

_SHORTEST_EPOCH = 8
"""In samples."""
_CROSSING = "so filters, windows and epochs may cross them"
_MARKING = "mark each in events.tsv with the trial_type 'boundary'"


def find_joins(
    sidecar: dict[str, Any], events: Sequence[Event], sfreq: float, n_times: int
) -> tuple[list[Event], list[Note]]:
    """The breaks that ``RecordingType`` implies and that are not among the events yet."""
    kind = str(sidecar.get("RecordingType", "")).strip().lower()
    breaks = {round(event.onset * sfreq) for event in events if event.type == BOUNDARY}
    if kind == "discontinuous":
        if breaks or any(event.type.lower() == "bad_acq_skip" for event in events):
            return [], []
        text = f"RecordingType is discontinuous, but no break is marked, {_CROSSING}"
        return [], [Note("warning", f"{text}. If there are any, {_MARKING}.")]
    if kind != "epoched":
        return [], []

    stated_s = stated_number(sidecar, "EpochLength")
    pieces = np.diff([0, *sorted(breaks), n_times])
    if stated_s and stated_s * sfreq <= n_times + 1:
        # Equal pieces are the epochs, whatever is stated, unless each is a block of several.
        in_epochs = pieces.max() / (stated_s * sfreq)
        are_equal = len(pieces) > 2 and np.ptp(pieces) <= 1
        are_blocks = in_epochs > 1.5 and abs(in_epochs / round(in_epochs) - 1) < 0.01
        is_marked = pieces.max() <= stated_s * sfreq + 1.5 or (are_equal and not are_blocks)
    else:
        is_marked = bool(breaks)
    if is_marked:
        return [], []
    onsets = np.unique([round(event.onset * sfreq) for event in events if not event.is_bad])
    if stated_s and _SHORTEST_EPOCH <= stated_s * sfreq <= n_times:
        size = _size_near(stated_s * sfreq, onsets, n_times)
        basis = "by EpochLength"
    elif (spacing := _size_by_events(onsets, n_times)) is not None:
        size, basis = spacing, "by the spacing of the events, for want of a fitting EpochLength"
    else:
        text = f"RecordingType is epoched, but the joins cannot be found, {_CROSSING}"
        return [], [Note("warning", f"{text}. State EpochLength in seconds, or {_MARKING}.")]

    starts = [at for at in range(size, n_times, size) if breaks.isdisjoint((at - 1, at, at + 1))]
    text = (
        f"The recording is epoched. It was cut into {n_times // size} epochs of {size / sfreq:g} s "
        f"{basis}, with a break between each. Filters distort the edges of short epochs; use the "
        "continuous recording if you have it."
    )
    if rest := n_times % size:
        text += (
            f" {rest} samples are left over. Unless they are padding or the file is truncated, the "
            f"breaks are misplaced: correct EpochLength, or {_MARKING}."
        )
    return [marked(at / sfreq, 0.0, BOUNDARY) for at in starts], [Note("warning", text)]


def _size_near(stated: float, onsets: np.ndarray, n_times: int) -> int:
    """The samples of an epoch. A stated length may leave out the last one, or be rounded.

    The best size makes events recur at the same place of each epoch, and divides the recording.
    """

    def merit(size: int) -> tuple[bool, bool, float]:
        is_locked = False
        if len(onsets) and n_times // size >= 3:
            is_locked = bool(np.bincount(onsets % size).max() >= 0.9 * (n_times // size))
        return is_locked, n_times % size == 0, -abs(size - stated)

    reach = max(1, int(0.005 * stated))
    return max(range(round(stated) - reach, round(stated) + reach + 1), key=merit)


def _size_by_events(onsets: np.ndarray, n_times: int) -> int | None:
    """The samples of an epoch, if each has an event at one place and most have few others."""
    for count in range(len(onsets), max(len(onsets) // 4, 2), -1):
        size, rest = divmod(n_times, count)
        if not rest and size >= _SHORTEST_EPOCH and np.bincount(onsets % size).max() == count:
            return size
    return None
