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
_HUMMING_HZ = 90.0
"""Mains changes a converter's value at least so often."""
_FEWEST_RUNS_OF_NOISE = 20
_MOST_FORCED_LEVELS = 16
_LARGEST_ROUND_CODE = 32
"""Held codes such as 32, 33 and 34 are likely; with 64 or 128 in each, that line is stuck."""
_HIGH_BYTE = 0xFF00
_NEW_EPOCH = 1 << 16
"""The status bit that BioSemi raises whenever a recording starts or goes on."""


@dataclass
class Triggers:
    """The sample at which each code starts, the codes, and what had to be done to get them."""

    starts: list[int] = field(default_factory=list)
    codes: list[int] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    breaks: list[int] = field(default_factory=list)
    """The samples at which a BioSemi recording went on after a pause."""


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


def read_triggers(
    blocks: Iterable[np.ndarray],
    sfreq: float,
    mask: int,
    *,
    is_biosemi: bool = False,
    is_chosen: bool = False,
) -> Triggers:
    """Find the events on a trigger channel.

    Parameters
    ----------
    blocks
        The channel's samples in consecutive pieces. Only its changes are kept in memory.
    sfreq
        The sampling rate in Hz.
    mask
        The bits that hold the code.
    is_biosemi
        Whether it is BioSemi's Status, whose upper eight lines are seldom connected.
    is_chosen
        Whether the user named it. A few whole numbers are then codes, however noisy they look.
    """
    signal = _as_runs(blocks)
    if len(signal.values) == 1:
        return Triggers()
    whole, port = np.round(signal.values).astype(np.int64), None
    if np.ptp(whole) and np.abs(signal.values - whole).max() <= 0.25:
        if round(signal.commonest) == -1:  # Some recorders write this for no code.
            whole = np.maximum(whole, 0)
        port = signal.with_values(whole & mask)
        if slow := _slow_lines(port, sfreq):
            found = _decode_beside(port, slow, sfreq)
        elif not _is_noise(signal.with_values(whole) if whole.min() < 0 else port, sfreq):
            found = _decode(port, sfreq, is_biosemi)
        else:
            found = None
        if found:
            if is_biosemi and not mask & _NEW_EPOCH and whole.min() >= 0:
                epochs = signal.with_values(whole & _NEW_EPOCH > 0)
                found.breaks = epochs.starts[1:][epochs.values[1:]].tolist()
            return found
    if starts := _analogue_pulses(signal, sfreq):
        text = f"it is an analogue signal, whose {len(starts)} clear pulses were given the code 1."
        return Triggers(starts, [1] * len(starts), [Note("repair", text)])
    if is_chosen and port and len(np.unique(port.values)) <= _MOST_FORCED_LEVELS:
        found = _decode(port, sfreq, is_biosemi)
        found.notes.append(Note("warning", "its codes come as unevenly as noise. Check them."))
        return found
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
    """Whether a signal goes up and down through neighbouring values, and hums or flickers."""
    values, lengths, rest = signal.values, signal.lengths, signal.commonest
    is_active, steps = values != rest, np.diff(values)
    creeps = np.mean(np.abs(steps) <= max(1, np.ptp(values) / 20)) > 0.8
    goes_both_ways = 0.25 < np.mean(steps > 0) < 0.75
    # Pulses of the codes 1 and 2 take small steps too, but from the rest and to one side of it.
    roams = np.mean(is_active[1:] & is_active[:-1]) > 0.25
    surrounds = 0.05 < np.mean(values[is_active] > rest) < 0.95
    shortest, usual, longest = np.quantile(lengths[is_active], [0.1, 0.5, 0.9])
    flickers = usual <= 2 or 2 * shortest < min(longest, _PULSE_S * sfreq)
    hums = len(values) > _HUMMING_HZ * signal.n_times / sfreq
    return bool((hums or (creeps and flickers)) and goes_both_ways and (roams or surrounds))


def _is_orderly(signal: _Runs) -> bool:
    """Whether a signal keeps a pace as a stimulator does, or holds its values as a port does."""
    lengths, is_active = signal.lengths, signal.values != signal.commonest
    if np.quantile(lengths[is_active], 0.1) >= 3:
        return True
    spacing = np.diff(signal.starts[is_active & ~np.roll(is_active, 1)])
    if len(spacing) < len(lengths) / 5:
        return False
    shortest, longest = np.quantile(spacing, [0.1, 0.9]) / np.median(spacing)
    is_paced = shortest > 0.55 and longest < 1.6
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


def _slow_lines(port: _Runs, sfreq: float) -> int:
    """The lines that are high for part of the time, under many pulses of the others; else 0."""
    values, lengths, slow, constant = port.values, port.lengths, 0, 0
    for line in (1 << k for k in range(int(values.max()).bit_length())):
        is_high = values & line > 0
        stretches = np.count_nonzero(np.diff(is_high, prepend=False) & is_high)
        if is_high.all():
            constant |= line
        elif is_high.sum() >= 10 * stretches > 0:
            slow |= line
    rest = port.with_values(values & ~(slow | constant))
    is_pulse = rest.values != 0
    if not slow or is_pulse.sum() < 5 or _is_noise(rest, sfreq):
        return 0
    is_pulsed = np.median(rest.lengths[is_pulse]) <= _PULSE_S * sfreq
    # Lines that are low only in the pulses are buttons, which `_without_idle_lines` deals with.
    is_partial = lengths[values & slow != slow].sum() > 0.02 * port.n_times
    is_partial &= port.with_values(values & slow).lengths.min(initial=port.n_times) > sfreq
    return slow | constant if is_pulsed and is_partial and rest.commonest == 0 else 0


def _decode_beside(port: _Runs, slow: int, sfreq: float) -> Triggers:
    """Decode the pulses without the slow lines, which give an event whenever they rise."""
    found = _decode(port.with_values(port.values & ~slow), sfreq, is_biosemi=False)
    state = port.with_values(port.values & slow)
    rises = zip(
        state.starts[1:].tolist(), (state.values[1:] & ~state.values[:-1]).tolist(), strict=True
    )
    events = sorted(
        [*zip(found.starts, found.codes, strict=True), *(each for each in rises if each[1])]
    )
    text = f"the lines that stay high under many codes ({slow}) were taken off those codes."
    starts, codes = map(list, zip(*events, strict=True))
    return Triggers(starts, codes, [Note("warning", text), *found.notes])


def _decode(port: _Runs, sfreq: float, is_biosemi: bool) -> Triggers:
    notes: list[Note] = []
    port, rest = _without_idle_lines(port, sfreq, is_biosemi, notes)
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


def _without_idle_lines(
    port: _Runs, sfreq: float, is_biosemi: bool, notes: list[Note]
) -> tuple[_Runs, int]:
    """Clear the lines that are high without a code. Also returns the value that means no event.

    A port that holds each code until the next has no time without one, so the bits that its codes
    share are part of them. And no line is stuck on a port that is ever at zero for long.
    """
    values, lengths, rest = port.values, port.lengths, int(port.commonest)
    is_active, is_lasting = values != rest, lengths > max(2, _SETTLING_S * sfreq)
    if rest == 0 or not is_active.any():
        return port, 0
    is_pulsed = np.median(lengths[is_active]) <= _PULSE_S * sfreq
    rests = lengths[~is_active].sum() > 0.6 * port.n_times
    returns = (is_active & ~np.roll(is_active, 1)).sum() >= 0.7 * (is_active & is_lasting).sum()
    if (is_lasting & (values == 0))[:-1].any() or not values[is_active].any():
        if rests and is_pulsed and not values[is_active].any():
            text = "it is high but for brief moments. Its events lie at their ends, where it rises."
            notes.append(Note("warning", text))
        return port, 0

    codes = values[values != 0]  # Zeros are padding here.
    shared, own = int(np.bitwise_and.reduce(codes)), int(np.bitwise_or.reduce(codes)) & ~rest
    is_constant_above = shared & _HIGH_BYTE == (own | rest) & _HIGH_BYTE
    idle = shared & _HIGH_BYTE if is_constant_above and (is_biosemi or shared & 0x8000) else 0
    if rests and returns and not rest & 0xFF:
        idle = rest  # Any of these lines that goes low is a button.
    elif rests and returns and shared == rest:
        if is_pulsed or rest & -rest > max(own, _LARGEST_ROUND_CODE):
            idle = rest
        else:
            text = (
                f"it returns to {rest & ~idle} between its codes, which was taken for a code too. "
                f"If that is a line that is stuck, set input.trigger_mask = {0xFFFF & ~rest}."
            )
            notes.append(Note("warning", text))
    if idle:
        text = f"the lines that are high without a code ({idle}) were taken off its codes."
        notes.append(Note("repair", text))
        port = port.with_values(np.where(values != 0, values ^ idle, 0))
    if rest ^ idle == 0xFF and rests and returns:
        notes.append(Note("repair", "it rests at 255 between its codes, which is no event."))
        return port, 0xFF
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
        if value in (0, rest) or k == ending:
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
