"""How much artifact is left in cleaned data, judged by the recording's own calm seconds."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, signal

from eegprep import intervals

_EDGES_HZ = (1.0, 7.0, 16.0, 40.0)
_LEAST_SECONDS = 10
_CALM = 0.25
"""The quantile of the seconds' power that is taken to be free of artifacts."""
_MEAN_OVER_CALM = (1.5, 1.3)
"""In clean EEG, the mean power over that quantile: below 7 Hz, and above 16 Hz."""
_MOST_FAST = 0.4
"""The EEG's power above 16 Hz is at most this share of that below. The rest is steady muscle."""
_TOO_LARGE = 8.0
_BATCH = 64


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
        taper = signal.get_window(("tukey", 0.5), size).astype(np.float32)
        hz = fft.rfftfreq(size, 1 / sfreq).round()
        bands = np.digitize(hz, _EDGES_HZ)[:, None] == [1, 2, 3]
        ramp = np.linspace(-1, 1, size, dtype=np.float32)
        power = np.zeros((len(starts), 3))
        for k in range(0, len(starts), _BATCH):
            windows = np.array([data[rows, s : s + size] for s in starts[k : k + _BATCH]])
            windows -= windows.mean(axis=2, keepdims=True)
            windows = (1e6 * windows).astype(np.float32)
            if len(rows) > 1:
                windows -= windows.mean(axis=1, keepdims=True)
            windows -= (windows @ ramp / (ramp @ ramp))[..., None] * ramp
            power[k : k + _BATCH] = (np.abs(fft.rfft(windows * taper)) ** 2).mean(axis=1) @ bands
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
