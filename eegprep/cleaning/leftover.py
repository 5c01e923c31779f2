"""How much artifact is left in cleaned data, judged by the recording's own calm seconds."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from eegprep import intervals
from eegprep.cleaning.windows import MappedRows, batches, map_lazily

_EDGES_HZ = (7.0, 16.0)
_MIN_SECONDS = 10
_CALM_QUANTILE = 0.25
"""The quantile of the seconds' power that is taken to be free of artifacts."""
_MEAN_OVER_CALM = (1.5, 1.3)
"""In clean EEG, the mean power over that quantile: below 7 Hz, and above 16 Hz."""
_MAX_FAST_SHARE = 0.4
"""The EEG's power above 16 Hz is at most this share of that below. The rest is steady muscle."""
_DISTURBED_POWER_RATIO = 8.0


@dataclass(frozen=True)
class PowerBySecond:
    """The power in µV² of whole seconds, averaged over the channels in their average reference."""

    starts: np.ndarray
    """The first sample of each second."""
    size: int
    """The number of samples in a second."""
    slow: np.ndarray
    """The power at 1 to 7 Hz."""
    alpha: np.ndarray
    """The power at 7 to 16 Hz."""
    fast: np.ndarray
    """The power at 16 to 40 Hz."""

    @classmethod
    def measure(
        cls, data: np.ndarray, rows: list[int], spans: np.ndarray, sfreq: float, threads: int = 1
    ) -> "PowerBySecond":
        """Measure these rows of channels × samples in volts, inside the sample intervals."""
        size = round(sfreq)
        starts = intervals.window_starts(spans, size)
        taper, hz = signal.get_window(("tukey", 0.5), size), np.arange(1, min(40, size // 2))
        # One product takes away each second's trend, tapers it and gives the bins that count.
        phases = 2 * np.pi * np.outer(np.arange(size), hz) / size
        basis = taper[:, None] * np.hstack([np.cos(phases), np.sin(phases)])
        basis = (1e6 * signal.detrend(basis, axis=0)).astype(np.float32)
        band_of_bin = np.tile(np.digitize(hz, _EDGES_HZ), 2)[:, None] == [0, 1, 2]
        channels = MappedRows(data, rows)

        def band_power(batch: slice) -> np.ndarray:
            seconds = channels.windows(starts[batch], size)
            seconds -= seconds[..., :1].copy()
            bins = (seconds.reshape(-1, size) @ basis).reshape(len(seconds), len(rows), -1)
            return (bins.var(axis=1) if len(rows) > 1 else bins[:, 0] ** 2) @ band_of_bin

        parts = map_lazily(band_power, batches(len(starts), len(rows) * size), threads)
        power = np.vstack([np.zeros((0, 3)), *parts])
        return cls(starts, size, *(2 * power / (size * (taper**2).sum())).T)

    def within(self, spans: np.ndarray) -> np.ndarray:
        """Mask the seconds that lie wholly in one of the sample intervals."""
        return intervals.inside(self.starts[:, None] + [0, self.size], spans)


def artifact_db(seconds: PowerBySecond, counted: np.ndarray | None = None) -> float | None:
    """Estimate the power of the artifacts over that of the EEG, in dB.

    The measure is our own::

        10 log10((max(mean(slow) - S, 0) + max(mean(fast) - F, 0)) / (S + A + F))

    The means are over the counted seconds. S, A and F are the EEG's power, from all seconds: S is
    1.5 times the lower quartile of ``slow``, A the median of ``alpha``, and F 1.3 times the lower
    quartile of ``fast`` but at most 0.4 (S + A). Alpha never counts as artifact, as it comes and
    goes by itself.

    Parameters
    ----------
    counted
        Mask of the seconds to judge, if not all.

    Returns
    -------
    decibels
        At least -20. None if under 10 seconds are counted, or the EEG has no power.
    """
    counted = np.ones(len(seconds.starts), dtype=bool) if counted is None else counted
    if counted.sum() < _MIN_SECONDS:
        return None
    slow, fast = (
        factor * np.quantile(power, _CALM_QUANTILE)
        for factor, power in zip(_MEAN_OVER_CALM, (seconds.slow, seconds.fast), strict=True)
    )
    alpha = np.median(seconds.alpha)
    fast = min(fast, _MAX_FAST_SHARE * (slow + alpha))
    if slow + alpha + fast <= 0:
        return None
    excess = max(seconds.slow[counted].mean() - slow, 0)
    excess += max(seconds.fast[counted].mean() - fast, 0)
    return float(10 * np.log10(max(excess / (slow + alpha + fast), 0.01)))


def still_disturbed(seconds: PowerBySecond, repaired: np.ndarray) -> np.ndarray:
    """Return the sample intervals of the seconds that touch a repair and are still too large.

    A repair takes the rough part of a movement. The smooth rest might then pass the other marks.
    ``repaired`` holds the sample intervals of the repairs.
    """
    if len(seconds.starts) < _MIN_SECONDS:
        return intervals.as_intervals([])
    usual = np.median(seconds.slow + seconds.alpha + seconds.fast)
    untouched = seconds.within(intervals.complement(repaired, seconds.starts[-1] + seconds.size))
    starts = seconds.starts[~untouched & (seconds.slow > _DISTURBED_POWER_RATIO * usual)]
    return intervals.merge(starts[:, None] + [0, seconds.size])
