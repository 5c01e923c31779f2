"""Detectors of artifacts that are left after cleaning."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import mne
import numpy as np
from scipy import fft

from eegprep import intervals
from eegprep.cleaning.layout import eeg_picks, good_spans, unbroken_pieces
from eegprep.cleaning.numerics import as_slice, median, median_and_sd, parallel_map
from eegprep.cleaning.result import StepResult
from eegprep.config.marks import Flat, MarkSettings, Muscle, PeakToPeak, Slope
from eegprep.errors import RecordingError
from eegprep.readers.recording import Samples, data_view

DETECTORS = ("p2p", "slope", "muscle", "flat")
_P2P_WINDOWS_S = (0.05, 0.1, 0.2, 0.3)
_MAX_SAMPLES = 10_000  # Enough for a median and a MAD.
_BATCH_WINDOWS = 1024


@dataclass
class Marks(StepResult):
    """The artifacts that the detectors found."""

    by_channel: dict[str, dict[str, np.ndarray]] = field(default_factory=dict)
    """The marked sample intervals, by channel and then by detector."""
    peak_z: dict[str, dict[str, list[float]]] = field(default_factory=dict)
    """The highest z in each of those intervals; NaN for ``flat``, which has none."""
    spans: list[tuple[int, int, str]] = field(default_factory=list)
    """The start, stop and commonest detector of each span that is bad for every channel."""


def mark_artifacts(
    raw: mne.io.BaseRaw,
    settings: MarkSettings,
    threads: int = 1,
    plausible_scale: bool = True,
    samples: Samples | None = None,
) -> Marks:
    """Run the artifact detectors on each good EEG channel. The recording is not changed.

    Parameters
    ----------
    raw
        Data in volts that are not band-passed.
    plausible_scale
        False if the unit of the data is in doubt, which is noted if a limit in µV is set.
    samples
        If given, each channel is read from this in turn, and ``raw`` only describes them.

    Returns
    -------
    marks
        Each channel's marked sample intervals, and the spans in which many channels are marked.

    Raises
    ------
    RecordingError
        If the recording cannot support a band or a limit in µV that the user chose.
    """
    result = Marks()
    sfreq, picks = raw.info["sfreq"], eeg_picks(raw)
    good = intervals.to_mask(good_spans(raw), raw.n_times)
    active = [name for name in DETECTORS if getattr(settings, name).enabled]
    if not settings.enabled or not picks or good.sum() < sfreq:
        return result
    if "muscle" in active and settings.muscle.band == "auto" and sfreq <= 200:
        cause = f"A sampling rate of {sfreq:g} Hz holds too little above 90 Hz"
        result.notes.append(settings.muscle.skip(cause, "the muscle detector", "enabled"))
        active.remove("muscle")
    if settings.p2p.ceiling_uv and not plausible_scale:
        result.notes.append(settings.p2p.adapt("ceiling_uv", "The unit is in doubt", "it is off"))
    _check_band_and_floors(settings, active, sfreq, plausible_scale)
    data, pieces = data_view(raw) if samples is None else samples, unbroken_pieces(raw)
    probe_samples = intervals.evenly_spaced(np.flatnonzero(good), _MAX_SAMPLES)

    def detect(k: int) -> tuple[dict[str, np.ndarray], dict[str, list[float]]]:
        channel, found = _ChannelDetectors(data[[k], :][0], pieces, probe_samples, sfreq), {}
        for name in active:
            rule = getattr(settings, name)
            spans = intervals.runs(getattr(channel, name)(rule) & good)
            sizes = (round(s * sfreq) for s in (rule.min_duration, rule.merge_gap, rule.pad))
            found[name] = intervals.grow_and_merge(spans, raw.n_times, *sizes)
        return found, {name: channel.peak_z(name, spans) for name, spans in found.items()}

    names = [raw.ch_names[k] for k in picks]
    for name, (spans, peak_z) in zip(names, parallel_map(detect, picks, threads), strict=True):
        result.by_channel[name], result.peak_z[name] = spans, peak_z
    result.spans = _widespread_spans(
        result.by_channel, active, raw.n_times, settings.channel_share, sfreq
    )
    seconds = sum(stop - start for start, stop, _ in result.spans) / sfreq
    result.details = {
        "detectors": active,
        "bad_spans": len(result.spans),
        "bad_seconds": round(seconds, 2),
    }
    if "muscle" in active:
        result.details["muscle_band_hz"] = list(_muscle_band_hz(settings.muscle, sfreq))
    return result


def _muscle_band_hz(rule: Muscle, sfreq: float) -> tuple[float, float]:
    return (90.0, max(92.0, min(250.0, 0.45 * sfreq))) if rule.band == "auto" else rule.band


def _check_band_and_floors(
    settings: MarkSettings, active: list[str], sfreq: float, plausible_scale: bool
) -> None:
    """Refuse a muscle band beyond the Nyquist frequency, and a floor in µV of a doubtful unit."""
    if "muscle" in active and (high_hz := _muscle_band_hz(settings.muscle, sfreq)[1]) > sfreq / 2:
        raise RecordingError(
            f"marks.muscle.band reaches {high_hz:g} Hz, but a sampling rate of {sfreq:g} Hz holds "
            f"nothing above {sfreq / 2:g} Hz. Lower the band."
        )
    for name in active:
        if name != "flat" and getattr(settings, name).floor_uv and not plausible_scale:
            raise RecordingError(
                f"The unit is in doubt, so marks.{name}.floor_uv cannot be honoured. Correct the "
                "unit with input.scale, or remove that setting."
            )


def _widespread_spans(
    marks: dict[str, dict[str, np.ndarray]],
    kinds: list[str],
    length: int,
    share: float,
    sfreq: float,
) -> list[tuple[int, int, str]]:
    """Find where over a share of the channels is marked, and name the commonest detector."""
    if not kinds:
        return []

    def count_marked(wanted: list[str]) -> np.ndarray:
        merged = [
            intervals.merge(np.vstack([by_detector[kind] for kind in wanted]))
            for by_detector in marks.values()
        ]
        starts, stops = np.vstack(merged).T
        return np.cumsum(
            np.bincount(starts, minlength=length + 1) - np.bincount(stops, minlength=length + 1)
        )

    is_widespread = count_marked(kinds) > share * len(marks)
    spans = intervals.merge(intervals.runs(is_widespread), round(0.1 * sfreq))
    totals = []
    for kind in kinds:
        counts = count_marked([kind])
        totals.append([counts[start:stop].sum() for start, stop in spans])
    commonest = np.argmax(totals, axis=0)
    return [(int(a), int(b), kinds[k]) for (a, b), k in zip(spans, commonest, strict=True)]


@dataclass(frozen=True)
class _Feature:
    """What a detector judges, with a value every ``hop`` samples, and its median and robust SD."""

    values: np.ndarray
    centre: np.ndarray | float
    sd: np.ndarray
    hop: int = 1

    def limit(self, z: float) -> float:
        return float(self.centre + z * self.sd)

    def peak_z(self, start: int, stop: int) -> float:
        values = self.values[start // self.hop : stop // self.hop + 1]
        if not self.sd or not len(values):
            return np.nan
        return float((values.max() - self.centre) / self.sd)


class _ChannelDetectors:
    """The detectors, as methods named as in `DETECTORS`, applied to one channel in µV.

    Each returns a mask of the samples. A limit is z robust SDs above the feature's median at the
    ``probe_samples``, but at least ``floor`` times the channel's usual peak-to-peak in 300 ms,
    and at least ``floor_uv``.
    """

    def __init__(
        self, row: np.ndarray, pieces: np.ndarray, probe_samples: np.ndarray, sfreq: float
    ) -> None:
        """``row`` is in volts, and is overwritten."""
        row -= row.mean()
        for start, stop in pieces[1:]:  # The jump at a break is no artifact.
            row[start:stop] += row[start - 1] - row[start]
        row *= 1e6
        self.signal = row.astype(np.float32, copy=False)
        self.probe_samples, self.sfreq = probe_samples, sfreq
        self.running_p2p = dict(zip(_P2P_WINDOWS_S, self._running_p2p(_P2P_WINDOWS_S), strict=True))
        self.usual_p2p = median(self.running_p2p[0.3][probe_samples])
        self._features: dict[str, list[_Feature]] = {name: [] for name in DETECTORS}

    def peak_z(self, detector: str, spans: np.ndarray) -> list[float]:
        """The highest z that a detector, which has run, found in each sample interval."""
        features = self._features[detector]
        by_span = ([feature.peak_z(*span) for feature in features] for span in spans.tolist())
        return [float(np.fmax.reduce([np.nan, *scores])) for scores in by_span]

    def p2p(self, rule: PeakToPeak) -> np.ndarray:
        """Mask the middles of the windows of 50 to 300 ms whose peak-to-peak is too large."""
        mask = np.zeros(len(self.signal), dtype=bool)
        usual = np.array([p2p.take(self.probe_samples) for p2p in self.running_p2p.values()])
        for p2p, centre, sd in zip(self.running_p2p.values(), *median_and_sd(usual), strict=True):
            self._features["p2p"].append(feature := _Feature(p2p, centre, sd))
            limit = max(feature.limit(rule.z), self._floor_uv(rule))
            mask |= p2p > min(limit, rule.ceiling_uv or np.inf)
        return mask

    def slope(self, rule: Slope) -> np.ndarray:
        """Mask the windows of 2 samples to 50 ms in which a fitted line is too steep."""
        mask = np.zeros(len(self.signal), dtype=bool)
        # Sums of x and of (t - middle) x over a window follow from those over its halves.
        total, moment, size = self.signal, np.zeros_like(self.signal), 1
        while size == 1 or 2 * size <= 0.05 * self.sfreq:
            step = total[size:] - total[:-size]
            step *= size / 2
            if size > 1:
                step += moment[:-size]
                step += moment[size:]
            moment, total, size = step, total[:-size] + total[size:], 2 * size
            height = self._centred(np.multiply, moment, 12 / (size * (size + 1)))
            centre, sd = median_and_sd(height.take(self.probe_samples))
            height -= centre
            feature = _Feature(np.abs(height, out=height), 0.0, sd)
            self._features["slope"].append(feature)
            is_steep = feature.values > max(feature.limit(rule.z), self._floor_uv(rule))
            if is_steep.any():
                steep = intervals.runs(is_steep) + np.array([-(size // 2), size // 2])
                mask |= intervals.to_mask(steep, len(mask))
        return mask

    def muscle(self, rule: Muscle) -> np.ndarray:
        """Mask the windows of 0.5 s whose RMS in the band of muscle is too large."""
        size = round(0.5 * self.sfreq)
        hop = size // 2
        taper = np.hanning(size).astype(np.float32)
        windows = np.lib.stride_tricks.sliding_window_view(self.signal, size)[::hop]
        frequencies = fft.rfftfreq(size, 1 / self.sfreq)
        low_hz, high_hz = _muscle_band_hz(rule, self.sfreq)
        band = as_slice(np.flatnonzero((frequencies >= low_hz) & (frequencies <= high_hz)))
        averaging, power = np.full(size, 1 / size, np.float32), np.empty(len(windows), np.float32)
        for first in range(0, len(windows), _BATCH_WINDOWS):
            batch = windows[first : first + _BATCH_WINDOWS]
            centred = batch - np.vecdot(batch, averaging)[:, None]
            centred *= taper
            spectra = fft.rfft(centred)[:, band]
            power[first : first + _BATCH_WINDOWS] = np.vecdot(spectra, spectra).real
        rms = np.sqrt(2 * power / (size * (taper**2).sum()))
        usual = rms[np.minimum(self.probe_samples // hop, len(rms) - 1)]
        self._features["muscle"].append(feature := _Feature(rms, *median_and_sd(usual), hop))
        limit = max(feature.limit(rule.z), self._floor_uv(rule))
        starts = hop * np.flatnonzero(rms > limit)
        return intervals.to_mask(np.column_stack([starts, starts + size]), len(self.signal))

    def flat(self, rule: Flat) -> np.ndarray:
        """Mask the stretches of 0.5 s or more with far less than the usual peak-to-peak."""
        p2p = self.running_p2p[0.2]
        half = round(0.1 * self.sfreq)
        is_flat = p2p < rule.ratio * median(p2p[self.probe_samples])
        spans = intervals.runs(is_flat) + np.array([-half, half])
        return intervals.to_mask(spans[np.diff(spans)[:, 0] >= 0.5 * self.sfreq], len(p2p))

    def _floor_uv(self, rule: PeakToPeak | Slope | Muscle) -> float:
        return max(rule.floor * self.usual_p2p, rule.floor_uv or 0.0)

    def _running_p2p(self, lengths_s: tuple[float, ...]) -> Iterator[np.ndarray]:
        """Yield the peak-to-peak for each window length, built up from shorter windows."""
        high, low, size = self.signal, self.signal, 1
        for length_s in lengths_s:
            target = max(2, round(length_s * self.sfreq))
            while size < target:
                growth = min(size, target - size)
                high = np.maximum(high[:-growth], high[growth:])
                low = np.minimum(low[:-growth], low[growth:])
                size += growth
            yield self._centred(np.subtract, high, low)

    def _centred(
        self, operation: np.ufunc, first: np.ndarray, second: np.ndarray | float
    ) -> np.ndarray:
        """Compute a value for each window at its middle, and hold the outermost to both ends."""
        result = np.empty_like(self.signal)
        start = (len(result) - len(first)) // 2
        values = operation(first, second, out=result[start : start + len(first)])
        result[:start], result[start + len(first) :] = values[0], values[-1]
        return result
