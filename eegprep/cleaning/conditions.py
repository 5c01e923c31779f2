"""What analyses of epochs share: conditions, their pairs, regions and time windows."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import mne
import numpy as np

from eegprep.errors import RecordingError, listed
from eegprep.notes import Note
from eegprep.readers.names import electrode_name


def by_condition(epochs: mne.BaseEpochs) -> Iterator[tuple[str, mne.BaseEpochs]]:
    """Yield the name and the epochs of each condition that has any."""
    for name, code in epochs.event_id.items():
        # By code: selecting by name would also take "a/b" for "a".
        rows = np.flatnonzero(epochs.events[:, 2] == code)
        if len(rows):
            yield name, epochs if len(rows) == len(epochs) else epochs[rows]


def good_eeg(info: mne.Info) -> tuple[list[int], list[str]]:
    """Return the indices and names of the EEG channels that are not bad; raise if none is left."""
    picks = mne.pick_types(info, eeg=True).tolist()
    if not picks:
        raise RecordingError("The epochs have no good EEG channel. Change epochs.channels.")
    return picks, [info.ch_names[k] for k in picks]


def find_pairs(
    wanted: Sequence[str],
    conditions: Collection[str],
    notes: list[Note],
    responses: Collection[str] = (),
) -> list[tuple[str, str]]:
    """Parse the wanted pairs of conditions, written ``A:B``, and keep those that have epochs.

    If none is wanted, the pair is the only two conditions, or the only two that are not among the
    ``responses``. A response is never paired with a stimulus unasked. A warning about the wanted
    pairs that are left out is added to ``notes``.
    """
    alike = [name for name in conditions if name not in responses] or list(conditions)
    if not wanted and len(alike) == 2:
        first, second = sorted(alike)
        return [(first, second)]
    possible = {f"{a}:{b}": (a, b) for a in conditions for b in conditions if a != b}
    if absent := [pair for pair in wanted if pair not in possible]:
        text = f"{listed(absent)} was left out: only {listed(sorted(conditions))} have epochs."
        notes.append(Note("warning", text))
    return [possible[pair] for pair in dict.fromkeys(wanted) if pair in possible]


def find_regions(
    regions: Mapping[str, Sequence[str]], channels: Sequence[str], chosen: bool, notes: list[Note]
) -> dict[str, list[int]]:
    """Find the channels of each region, by their name in any case or by their electrode.

    Parameters
    ----------
    regions
        The names of each region's channels.
    channels
        The names of the channels that there are.
    chosen
        Whether the user set the regions, in which case absent channels deserve a warning.
    notes
        Gets a note if any channel is absent.

    Returns
    -------
    indices
        For each region that has any channel, their indices in ``channels``.
    """
    index = {name.casefold(): k for k, name in enumerate(channels)}

    def index_of(member: str) -> int | None:
        by_electrode = index.get((electrode_name(member) or "").casefold())
        return index.get(member.casefold(), by_electrode)

    found, incomplete = {}, []
    for region, members in regions.items():
        if region in channels:
            raise RecordingError(f"The region {region} has the name of a channel. Rename it.")
        indices = {member: index_of(member) for member in members}
        if present := sorted({k for k in indices.values() if k is not None}):
            found[region] = present
        if absent := [member for member, k in indices.items() if k is None]:
            which = listed(absent) if present else "all, so it is left out"
            incomplete.append(f"{region} ({which})")
    if incomplete:
        text = f"Regions lack channels that are absent or bad: {'; '.join(incomplete)}."
        notes.append(Note("warning" if chosen else "adapted", text))
    return found


def time_slice(times: np.ndarray, start: float, end: float) -> slice:
    """Slice the times from the sample nearest to ``start`` to that nearest to ``end``.

    Both are included, as in MNE's ``crop``.
    """
    sfreq = (len(times) - 1) / (times[-1] - times[0])
    first, last = (round(round(t * sfreq, 6)) - round(times[0] * sfreq) for t in (start, end))
    return slice(max(first, 0), max(last + 1, 0))
