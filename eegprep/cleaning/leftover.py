"""How much artifact is left in cleaned data, judged by the recording's own calm seconds."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from eegprep import intervals

_EDGES_HZ = (7.0, 16.0)
_LEAST_SECONDS = 10
_CALM = 0.25
"""The quantile of the seconds' power that is taken to be free of artifacts."""
_MEAN_OVER_CALM = (1.5, 1.3)
"""In clean EEG, the mean power over that quantile: below 7 Hz, and above 16 Hz."""
_MOST_FAST = 0.4
"""The EEG's power above 16 Hz is at most this share of that below. The rest is steady muscle."""
_TOO_LARGE = 8.0


@dataclass(frozen=True)
class Seconds:
    """The power in µV² of whole seconds, averaged over the channels in their average reference."""

    starts: np.ndarray
    size: int
    slow: np.ndarray
    """At 1 to 7 Hz."""
    alpha: np.ndarray
    """At 7 to 16 Hz."""
    fast: np.ndarray
    """At 16 to 40 Hz."""

    @classmethod
    def measure(
        cls, data: np.ndarray, rows: list[int], spans: np.ndarray, sfreq: float
    ) -> "Seconds":
        """Measure these rows of channels × samples in volts, inside the sample intervals."""
        size = round(sfreq)
        starts = intervals.window_starts(spans, size)
        taper, hz = signal.get_window(("tukey", 0.5), size), np.arange(1, min(40, size // 2))
        # One product takes away each second's trend, tapers it and gives the bins that count.
        phases = 2 * np.pi * np.outer(np.arange(size), hz) / size
        waves = taper[:, None] * np.hstack([np.cos(phases), np.sin(phases)])
        waves = (1e6 * signal.detrend(waves, axis=0)).astype(np.float32)
        bands = np.tile(np.digitize(hz, _EDGES_HZ), 2)[:, None] == [0, 1, 2]
        power = np.zeros((len(starts), 3))
        for k, start in enumerate(starts):
            second = data[rows, start : start + size]
            bins = (second - second[:, :1]) @ waves
            power[k] = (bins.var(axis=0) if len(rows) > 1 else bins[0] ** 2) @ bands
        return cls(starts, size, *(2 * power / (size * (taper**2).sum())).T)

    def within(self, spans: np.ndarray) -> np.ndarray:
        """Mask of the seconds that lie wholly in one of the sample intervals."""
        return intervals.inside(self.starts[:, None] + [0, self.size], spans)


def artifact_db(seconds: Seconds, counted: np.ndarray | None = None) -> float | None:
    """The power of the artifact in some seconds over that of the EEG, in dB; at least -20.

    Below 7 and above 16 Hz, the EEG's power is that of the calm seconds, and whatever the mean
    exceeds it by is artifact. In between nothing is, as alpha comes and goes by itself.
    ``counted`` masks the seconds to judge, if not all.
    """
    counted = np.ones(len(seconds.starts), dtype=bool) if counted is None else counted
    if counted.sum() < _LEAST_SECONDS:
        return None
    slow, fast = (
        factor * np.quantile(power, _CALM)
        for factor, power in zip(_MEAN_OVER_CALM, (seconds.slow, seconds.fast), strict=True)
    )
    alpha = np.median(seconds.alpha)
    fast = min(fast, _MOST_FAST * (slow + alpha))
    if slow + alpha + fast <= 0:
        return None
    excess = max(seconds.slow[counted].mean() - slow, 0)
    excess += max(seconds.fast[counted].mean() - fast, 0)
    return float(10 * np.log10(max(excess / (slow + alpha + fast), 0.01)))


def still_disturbed(seconds: Seconds, repaired: np.ndarray) -> np.ndarray:
    """The sample intervals of the seconds that touch a repair and are still far too large.

    A repair takes the rough part of a movement. The smooth rest might then pass the other marks.
    """
    if len(seconds.starts) < _LEAST_SECONDS:
        return intervals.as_intervals([])
    usual = np.median(seconds.slow + seconds.alpha + seconds.fast)
    untouched = seconds.within(intervals.complement(repaired, seconds.starts[-1] + seconds.size))
    starts = seconds.starts[~untouched & (seconds.slow > _TOO_LARGE * usual)]
    return intervals.merge(starts[:, None] + [0, seconds.size])
