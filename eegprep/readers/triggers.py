"""The codes on a trigger channel, told from noise and from the faults of a parallel port."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from eegprep.notes import Note

_SETTLING_S = 0.001
"""The lines of a port reach a new code within this time, or within one sample."""
_PULSE_S = 0.1
"""A code that lasts longer is held, and no pulse."""
_BUSY_HZ = 10.0
"""A channel that changes more often must do so in an orderly way to count as codes."""
_FEWEST_RUNS_OF_NOISE = 20
_SHORTEST_TRIAL_S = 0.5
_HIGH_BYTE = 0xFF00


@dataclass
class Triggers:
    """The sample at which each code starts, the codes, and what had to be done to get them."""

    starts: list[int] = field(default_factory=list)
    codes: list[int] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)


class _Runs(NamedTuple):
    """A signal as its stretches of one value."""

    starts: np.ndarray
    values: np.ndarray
    n_times: int

    @property
    def lengths(self) -> np.ndarray:
        return np.diff(self.starts, append=self.n_times)

    @property
    def commonest(self) -> float:
        """The value that the signal has for the longest time."""
        levels, index = np.unique(self.values, return_inverse=True)
        return levels[np.bincount(index, self.lengths).argmax()]

    def with_values(self, values: np.ndarray) -> "_Runs":
        """The same stretches with other values; equal neighbours become one."""
        is_new = np.r_[True, values[1:] != values[:-1]]
        return _Runs(self.starts[is_new], values[is_new], self.n_times)


def read_triggers(blocks: Iterable[np.ndarray], sfreq: float, mask: int) -> Triggers:
    """Find the events on a trigger channel.

    Parameters
    ----------
    blocks
        The channel's samples in consecutive pieces. Only its changes are kept in memory.
    sfreq
        The sampling rate in Hz.
    mask
        The bits that hold the code.
    """
    signal = _as_runs(blocks)
    if len(signal.values) == 1:
        return Triggers()
    if np.abs(signal.values - np.round(signal.values)).max() <= 0.25:
        whole = np.round(signal.values).astype(np.int64)
        if np.ptp(whole):
            port = signal.with_values(whole & mask)
            if not _is_noise(signal.with_values(whole) if whole.min() < 0 else port, sfreq):
                return _decode(port, sfreq)
    if starts := _analogue_pulses(signal, sfreq):
        text = f"it is an analogue signal, whose {len(starts)} clear pulses were given the code 1."
        return Triggers(starts, [1] * len(starts), [Note("repair", text)])
    text = "it holds noise or an analogue signal instead of codes, so it gave no events."
    return Triggers(notes=[Note("warning", text)])


def _as_runs(blocks: Iterable[np.ndarray]) -> _Runs:
    starts, values, n_times = [], [], 0
    for block in blocks:
        block = np.nan_to_num(block, posinf=0, neginf=0)
        changed = np.flatnonzero(np.diff(block, prepend=np.nan))
        starts.append(n_times + changed)
        values.append(block[changed])
        n_times += len(block)
    signal = np.concatenate(values).clip(-(2.0**53), 2.0**53)
    if np.abs(signal).max() < 0.5:
        signal = signal * 1e6  # Stored under the unit µV, and so scaled like a voltage.
    return _Runs(np.concatenate(starts), signal, n_times).with_values(signal)


def _is_noise(signal: _Runs, sfreq: float) -> bool:
    """Whether whole numbers are the steps of a converter, and no codes."""
    if len(signal.values) < _FEWEST_RUNS_OF_NOISE:
        return False
    is_active = signal.values != signal.commonest
    is_brief = signal.lengths <= max(2, _SETTLING_S * sfreq)
    is_passing = is_brief & is_active & np.roll(is_active, 1) & np.roll(is_active, -1)
    is_busy = len(signal.values) > _BUSY_HZ * signal.n_times / sfreq
    return (
        is_passing.mean() > 0.5 or _wanders(signal, sfreq) or (is_busy and not _is_orderly(signal))
    )


def _wanders(signal: _Runs, sfreq: float) -> bool:
    """Whether a signal creeps up and down through neighbouring values, at no steady pace."""
    values, lengths, rest = signal.values, signal.lengths, signal.commonest
    is_active, steps = values != rest, np.diff(values)
    is_small = np.abs(steps) <= max(1, np.ptp(values) / 20)
    goes_both_ways = 0.25 < np.mean(steps > 0) < 0.75
    # Pulses of the codes 1 and 2 take small steps too, but from the rest and to one side of it.
    roams = np.mean(is_active[1:] & is_active[:-1]) > 0.25
    surrounds = np.isin([rest - 1, rest + 1], values).all()
    shortest, usual, longest = np.quantile(lengths[is_active], [0.1, 0.5, 0.9])
    is_uneven = longest > 2 * shortest or usual <= 2
    # A few held codes may well be neighbours, so those must come too fast for trials.
    is_quick = usual < _SHORTEST_TRIAL_S * sfreq * (10 if np.ptp(values) >= 4 else 1)
    return (
        is_small.mean() > 0.8 and goes_both_ways and (roams or surrounds) and is_uneven and is_quick
    )


def _is_orderly(signal: _Runs) -> bool:
    """Whether a signal keeps a pace as a stimulator does, or holds its values as a port does."""
    lengths, is_active = signal.lengths, signal.values != signal.commonest
    if np.quantile(lengths[is_active], 0.1) >= 3:
        return True
    spacing = np.diff(signal.starts[is_active & ~np.roll(is_active, 1)])
    if len(spacing) < len(lengths) / 5:
        return False
    is_paced = np.quantile(spacing, 0.1) > 0.55 * np.median(spacing)
    return bool(is_paced or np.quantile(lengths[~is_active], 0.1) >= 5)


def _analogue_pulses(signal: _Runs, sfreq: float) -> list[int]:
    """Where pulses of one height start, if the signal is nothing but these and faint noise."""
    lengths = signal.lengths
    levels = np.quantile(signal.values, 0.5, weights=lengths, method="inverted_cdf")
    excursion = signal.values - levels
    excursion = excursion * np.sign(excursion[np.abs(excursion).argmax()])
    height = np.median(excursion[excursion > excursion.max() / 2])
    is_high = excursion > height / 2
    off_level = np.abs(excursion - height * is_high) / height
    high = signal.with_values(is_high)
    starts = high.starts[high.values & (high.starts > 0)]
    if len(starts) < 3 or len(starts) > 0.1 * signal.n_times:
        return []
    peaks = np.maximum.reduceat(excursion, np.searchsorted(signal.starts, starts))
    is_clear = (
        np.average(off_level[~is_high] > 0.1, weights=lengths[~is_high]) < 0.05
        and np.average(off_level[is_high] > 0.2, weights=lengths[is_high]) < 0.5
        and peaks.min() > 0.75 * peaks.max()
        and np.diff(starts).min() > max(2, 2 * _SETTLING_S * sfreq)
    )
    return starts.tolist() if is_clear else []


def _decode(port: _Runs, sfreq: float) -> Triggers:
    notes: list[Note] = []
    port, rest = _without_idle_lines(port, sfreq, notes)
    port, count = _settled(port, sfreq, rest)
    if count:
        text = f"{count} false codes, from lines that changed a sample apart, were left out."
        notes.append(Note("repair", text))
    codes, count = _new_codes(port.values.tolist(), rest)
    if count:
        text = f"{count} codes came while another was still on, and were told apart from it."
        notes.append(Note("repair", text))
    if port.lengths[0] > _PULSE_S * sfreq:
        codes.pop(0, None)  # On from the first sample for long: the port's state, and no event.
    return Triggers(port.starts[list(codes)].tolist(), list(codes.values()), notes)


def _without_idle_lines(port: _Runs, sfreq: float, notes: list[Note]) -> tuple[_Runs, int]:
    """Clear the lines that are not connected. Also returns the code that means no event.

    Such lines are high between the codes too. A port that holds each code until the next has no
    such time, so the bits that its codes share are part of them.
    """
    values, lengths, rest = port.values, port.lengths, int(port.commonest)
    is_active = values != rest
    if rest == 0 or not is_active.any():
        return port, rest
    returns = (is_active & ~np.roll(is_active, 1)).sum() >= is_active.sum() / 4
    is_pulsed = np.median(lengths[is_active]) <= _PULSE_S * sfreq < np.mean(lengths[~is_active]) * 2
    is_pulsed &= lengths[is_active].sum() < port.n_times / 2
    shared = int(np.bitwise_and.reduce(values[values != 0]))
    only_zeros = not values[is_active].any()
    if returns and shared == rest and not only_zeros and (is_pulsed or not rest & 0xFF):
        idle = rest
    elif shared & _HIGH_BYTE == _HIGH_BYTE and not only_zeros:
        idle = _HIGH_BYTE
    else:
        idle = 0
    if idle:
        text = f"the lines that are always high ({idle}) were taken off its codes."
        notes.append(Note("repair", text))
        port, rest = port.with_values(values & ~idle), rest & ~idle
    if rest and returns and is_pulsed:
        notes.append(Note("repair", f"it rests at {rest} between its codes, which is no event."))
        return port, rest
    return port, 0


def _settled(port: _Runs, sfreq: float, rest: int) -> tuple[_Runs, int]:
    """Give the next code to the brief values on the way to it. Also returns their number.

    On the way from one code to another, a value differs only in the lines that are changing.
    """
    values, lengths, settled = port.values, port.lengths, port.values.copy()
    longest = max(1, round(_SETTLING_S * sfreq))
    lasting = np.flatnonzero(lengths > longest)
    for before, after in zip(lasting[:-1].tolist(), lasting[1:].tolist(), strict=True):
        between = values[before + 1 : after]
        unchanging = ~(values[before] ^ values[after])
        is_quick = lengths[before + 1 : after].sum() <= 3 * longest
        if len(between) and is_quick and not np.any((between ^ values[before]) & unchanging):
            settled[before + 1 : after] = np.where(between == rest, rest, values[after])
    return port.with_values(settled), int(np.sum(settled != values))


def _new_codes(values: list[int], rest: int) -> tuple[dict[int, int], int]:
    """The code that starts with each value, by its index, and how many of them overlap another.

    A button that is pressed while a code is on adds its lines to the code's, and lets go of them.
    """
    padded = [rest, *values, rest]
    alone = {
        value
        for before, value, after in zip(padded, values, padded[2:], strict=False)
        if before == after == rest
    }
    codes: dict[int, int] = {}
    overlaps, ending = 0, -1
    for k, (before, value, after) in enumerate(zip(padded, values, padded[2:], strict=False)):
        if value == rest or k == ending:
            continue
        added = value & ~before
        comes_and_goes = (
            before != rest and before and before | added == value and after in (before, added)
        )
        are_known = before in alone or added in alone or before < 0x100 <= added & -added
        if comes_and_goes and are_known and value not in alone:
            codes[k], ending = added, k + 1
            overlaps += 1
        else:
            codes[k] = value
    return codes, overlaps
