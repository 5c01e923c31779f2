"""Time stamps of samples: where samples are missing, and which sample a marker belongs to.

A computer stamps samples as they arrive, so late and in bursts, while the amplifier's clock is
steady. So a line is fitted to the stamps of each stretch, and only a delay that lasts is a gap.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from eegprep.errors import counted
from eegprep.notes import Note

LEAST_GAP_S = 0.04
"""A loss of samples that lasts so long is a break."""
_CATCHING_UP_S = 2.0
_MOST_STRAY_S = 0.02
_MOST_RATE_ERROR = 0.01


@dataclass(frozen=True)
class Clock:
    """The steady time of each sample, and the first sample after each gap."""

    times: np.ndarray
    gaps: np.ndarray
    sfreq: float
    """The rate that the stamps show within the stretches; NaN if they show none."""
    stray_s: float
    """How far the steady times may be from the true ones."""

    def nearest_samples(self, times: np.ndarray) -> np.ndarray:
        """The sample at each of these times; -1 for one in a gap or outside the data."""
        samples = np.full(len(times), -1)
        for start, stop in pairwise([0, *self.gaps.tolist(), len(self.times)]):
            first, last = self.times[start], self.times[stop - 1]
            if last > first:
                index = np.round((times - first) / (last - first) * (stop - start - 1))
                inside = (samples < 0) & (index >= 0) & (index < stop - start)
                samples[inside] = start + index[inside]
        return samples

    def notes(self, sfreq: float, has_markers: bool = False) -> list[Note]:
        """What to tell about a recording that is written at this rate."""
        notes = []
        if len(self.gaps):
            text = f"The time stamps show {counted(len(self.gaps), 'gap')}, each now a break."
            notes.append(Note("repair", text))
        if abs(self.sfreq / sfreq - 1) > _MOST_RATE_ERROR:
            text = (
                f"The rate is {sfreq:g} Hz, but the time stamps give {self.sfreq:.5g} Hz. Either "
                "samples were lost all along, or the rate is wrong, and with it every time and "
                "frequency; --sfreq gives another."
            )
            notes.append(Note("warning", text))
        if has_markers and self.stray_s > _MOST_STRAY_S:
            text = (
                f"The time stamps stray up to {1e3 * self.stray_s:.0f} ms from a steady clock, so "
                "the markers may be off by as much."
            )
            notes.append(Note("warning", text))
        return notes


def in_seconds(stamps: np.ndarray) -> np.ndarray:
    """Stamps in seconds, also if they count the milliseconds since 1970."""
    return stamps / 1e3 if stamps[0] > 1e11 else stamps


def fit_clock(stamps: np.ndarray, sfreq: float) -> Clock:
    """Fit a steady clock to stamps in seconds, for samples at about this rate in Hz."""
    size = max(round(_CATCHING_UP_S * sfreq), 2)
    gaps = _gaps(stamps, sfreq, size)
    times, stray_s, samples, seconds = stamps.astype(float), 0.0, 0, 0.0
    for start, stop in pairwise([0, *gaps.tolist(), len(stamps)]):
        if stop - start < 2:
            continue
        index, own = np.arange(stop - start), stamps[start:stop] - stamps[start]
        line = np.polyval(np.polyfit(index, own, 1), index)
        times[start:stop] = stamps[start] + line
        samples, seconds = samples + stop - start - 1, seconds + line[-1] - line[0]
        if whole := (stop - start) // size:
            levels = (own - line)[: whole * size].reshape(whole, size).mean(axis=1)
            stray_s = max(stray_s, float(np.abs(levels).max()))
        # Of a burst, only the last sample has its true time, and the line runs later than that.
        stray_s = max(stray_s, float(np.quantile(line - own, 0.99)))
        if start:  # Where the clock was set back, a time belongs to two samples.
            stray_s = max(stray_s, float(times[start - 1] - times[start]))
    return Clock(times, gaps, samples / seconds if seconds > 0 else np.nan, stray_s)


def _gaps(stamps: np.ndarray, sfreq: float, size: int) -> np.ndarray:
    """The samples from which on the stamps are later, or earlier, than those before predict."""
    steps = np.diff(stamps)
    if not len(steps):
        return np.array([], dtype=int)
    # The longest wait in a usual few seconds is that between two bursts.
    waits = [steps[at : at + size].max() for at in range(0, len(steps), size)]
    usual_wait = np.quantile(waits, 0.25, method="lower") if len(waits) > 2 else np.median(steps)
    least = max(LEAST_GAP_S, 0.5 / sfreq, float(usual_wait))
    delays = stamps - np.arange(len(stamps)) / sfreq
    suspects = (np.flatnonzero(np.abs(steps - 1 / sfreq) > least) + 1).tolist()
    gaps: list[int] = []
    for at in suspects:
        before = delays[max(at - size, gaps[-1] if gaps else 0) : at]
        if abs(delays[at : at + size].min() - before.min()) > least:
            gaps.append(at)
    return np.array(gaps, dtype=int)
