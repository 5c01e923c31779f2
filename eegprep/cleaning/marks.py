"""Detectors of artifacts that are left after cleaning."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import mne
import numpy as np
from scipy import fft

from eegprep import intervals
from eegprep.cleaning.layout import eeg_picks, good_spans, segments
from eegprep.cleaning.numerics import each, median, robust_sd
from eegprep.cleaning.result import StepResult
from eegprep.config.marks import Flat, MarkSettings, Muscle, PeakToPeak, Slope
from eegprep.readers.recording import samples

DETECTORS = ("p2p", "slope", "muscle", "flat")
_MOST_VALUES = 10_000  # Enough for a median and a MAD.


@dataclass
class Marks(StepResult):
    """Sample intervals by channel and detector, and those that are bad for every channel."""

    by_channel: dict[str, dict[str, np.ndarray]] = field(default_factory=dict)
    spans: list[tuple[int, int, str]] = field(default_factory=list)


def mark_artifacts(
    raw: mne.io.BaseRaw, settings: MarkSettings, threads: int = 1, plausible_scale: bool = True
) -> Marks:
    """Run the detectors on each good EEG channel. Give data that are not band-passed."""
    result = Marks()
    sfreq, picks = raw.info["sfreq"], eeg_picks(raw)
    good = intervals.to_mask(good_spans(raw), raw.n_times)
    active = [name for name in DETECTORS if getattr(settings, name).enabled]
    if not settings.enabled or not picks or good.sum() < sfreq:
        return result
    if "muscle" in active and sfreq <= 200:
        cause = f"A sampling rate of {sfreq:g} Hz holds too little above 90 Hz"
        result.notes.append(settings.muscle.skip(cause, "the muscle detector", "enabled"))
        active.remove("muscle")
    if settings.p2p.ceiling_uv and not plausible_scale:
        result.notes.append(settings.p2p.adapt("ceiling_uv", "The unit is in doubt", "it is off"))
    data, pieces = samples(raw), segments(raw)
    typical = intervals.spread(np.flatnonzero(good), _MOST_VALUES)

    def detect(k: int) -> dict[str, np.ndarray]:
        channel, found = _Channel(data[k], pieces, typical, sfreq), {}
        for name in active:
            rule = getattr(settings, name)
            spans = intervals.runs(getattr(channel, name)(rule) & good)
            sizes = (round(s * sfreq) for s in (rule.min_duration, rule.merge_gap, rule.pad))
            found[name] = intervals.condition(spans, raw.n_times, *sizes)
        return found

    names = [raw.ch_names[k] for k in picks]
    result.by_channel = dict(zip(names, each(detect, picks, threads), strict=True))
    result.spans = _widespread(
        result.by_channel, active, raw.n_times, settings.channel_share, sfreq
    )
    seconds = sum(stop - start for start, stop, _ in result.spans) / sfreq
    result.details = {
        "detectors": active,
        "bad_spans": len(result.spans),
        "bad_seconds": round(seconds, 2),
    }
    return result


def _widespread(
    marks: dict[str, dict[str, np.ndarray]],
    kinds: list[str],
    length: int,
    share: float,
    sfreq: float,
) -> list[tuple[int, int, str]]:
    """Where more than a share of the channels is marked, named after the commonest detector."""
    if not kinds:
        return []

    def count(wanted: list[str]) -> np.ndarray:
        merged = [
            intervals.merge(np.vstack([of[kind] for kind in wanted])) for of in marks.values()
        ]
        starts, stops = np.vstack(merged).T
        return np.cumsum(
            np.bincount(starts, minlength=length + 1) - np.bincount(stops, minlength=length + 1)
        )

    spans = intervals.merge(intervals.runs(count(kinds) > share * len(marks)), round(0.1 * sfreq))
    totals = [[counts[a:b].sum() for a, b in spans] for counts in (count([kind]) for kind in kinds)]
    commonest = np.argmax(totals, axis=0)
    return [(int(a), int(b), kinds[k]) for (a, b), k in zip(spans, commonest, strict=True)]


class _Channel:
    """One channel in µV. Each detector gives a mask that is true at the middle of its windows."""

    def __init__(
        self, row: np.ndarray, pieces: np.ndarray, typical: np.ndarray, sfreq: float
    ) -> None:
        row = row - row.mean()
        for start, stop in pieces[1:]:  # The jump at a break is no artifact.
            row[start:stop] += row[start - 1] - row[start]
        self.signal = (1e6 * row).astype(np.float32)
        self.typical, self.sfreq = typical, sfreq
        self.swings = dict(
            zip((0.05, 0.1, 0.2, 0.3), self._swings((0.05, 0.1, 0.2, 0.3)), strict=True)
        )
        self.usual_swing = median(self.swings[0.3][typical])

    def p2p(self, rule: PeakToPeak) -> np.ndarray:
        mask = np.zeros(len(self.signal), dtype=bool)
        for swing in self.swings.values():
            limit = max(self._limit(swing[self.typical], rule.z), rule.floor * self.usual_swing)
            mask |= swing > min(limit, rule.ceiling_uv or np.inf)
        return mask

    def slope(self, rule: Slope) -> np.ndarray:
        mask = np.zeros(len(self.signal), dtype=bool)
        # Sums of x and of (t - middle) x over a window follow from those over its halves.
        total, moment, size = self.signal, np.zeros_like(self.signal), 1
        while size == 1 or 2 * size <= 0.05 * self.sfreq:
            moment = moment[:-size] + moment[size:] + size / 2 * (total[size:] - total[:-size])
            total, size = total[:-size] + total[size:], 2 * size
            height = self._centred(moment * (12 / (size * (size + 1))))
            usual = height[self.typical]
            limit = max(rule.z * robust_sd(usual), rule.floor * self.usual_swing)
            steep = intervals.runs(np.abs(height - median(usual)) > limit)
            mask |= intervals.to_mask(steep + np.array([-(size // 2), size // 2]), len(mask))
        return mask

    def muscle(self, rule: Muscle) -> np.ndarray:
        size = round(0.5 * self.sfreq)
        hop = size // 2
        taper = np.hanning(size).astype(np.float32)
        windows = np.lib.stride_tricks.sliding_window_view(self.signal, size)[::hop]
        frequencies = fft.rfftfreq(size, 1 / self.sfreq)
        band = (frequencies >= 90) & (frequencies <= max(92, min(250, 0.45 * self.sfreq)))
        spectra = fft.rfft((windows - windows.mean(axis=1, keepdims=True)) * taper)[:, band]
        rms = np.sqrt(2 * (np.abs(spectra) ** 2).sum(axis=1) / (size * (taper**2).sum()))
        usual = rms[np.minimum(self.typical // hop, len(rms) - 1)]
        starts = hop * np.flatnonzero(
            rms > max(self._limit(usual, rule.z), rule.floor * self.usual_swing)
        )
        return intervals.to_mask(np.column_stack([starts, starts + size]), len(self.signal))

    def flat(self, rule: Flat) -> np.ndarray:
        swing = self.swings[0.2]
        half = round(0.1 * self.sfreq)
        spans = intervals.runs(swing < rule.ratio * median(swing[self.typical])) + np.array(
            [-half, half]
        )
        return intervals.to_mask(spans[np.diff(spans)[:, 0] >= 0.5 * self.sfreq], len(swing))

    def _swings(self, lengths_s: tuple[float, ...]) -> Iterator[np.ndarray]:
        """Running peak-to-peak; each window's extremes come from two shorter windows."""
        high, low, size = self.signal, self.signal, 1
        for length_s in lengths_s:
            while (more := min(size, max(2, round(length_s * self.sfreq)) - size)) > 0:
                high, low = (
                    np.maximum(high[:-more], high[more:]),
                    np.minimum(low[:-more], low[more:]),
                )
                size += more
            yield self._centred(high - low)

    def _centred(self, values: np.ndarray) -> np.ndarray:
        lack = len(self.signal) - len(values)
        return np.pad(values, (lack // 2, lack - lack // 2), "edge")

    @staticmethod
    def _limit(usual: np.ndarray, z: float) -> float:
        return float(median(usual) + z * robust_sd(usual))
