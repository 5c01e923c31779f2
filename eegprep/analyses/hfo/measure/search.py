"""Finding the events of a recording, one chunk of it at a time.

The recording is divided into blocks, each with its own thresholds. A chunk is some blocks of some
channels that are read together. A first pass over the chunks settles every threshold, and a second
one detects. An event belongs to the chunk that it starts in, and the chunk's margins hold all of
it. So the size of the chunks changes nothing.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import compress
from typing import NamedTuple

import numpy as np

from eegprep import intervals
from eegprep.analyses.hfo.measure.bands import Bands, analytic_signals
from eegprep.analyses.hfo.measure.bursts import continuously_active
from eegprep.analyses.hfo.measure.classifier_detector import ClassifierDetector
from eegprep.analyses.hfo.measure.detectors import (
    DETECTORS,
    N_STATISTICS,
    BandSignal,
    Thresholds,
    block_thresholds,
)
from eegprep.analyses.hfo.measure.events import (
    DETECTOR_NAMES,
    EVENT,
    REVIEWS,
    combine_detections,
    mark_overlaps,
)
from eegprep.analyses.hfo.measure.shape import cycles_at_half_height
from eegprep.analyses.hfo.measure.spikes import Find, Verdict
from eegprep.cleaning.numerics import parallel_map
from eegprep.config.hfo import VOTERS, HfoSettings
from eegprep.progress import Progress, no_progress

# The filters may still ring this near to bad time or an end.
_GUARD_S = 0.1
_MIN_CYCLES = 2.5
_MAX_VALUES_PER_CHUNK = 2**23


def searchable_spans(bad_spans: np.ndarray, n_samples: int, sfreq: float) -> np.ndarray:
    """Return the spans of samples that are at least 0.1 s from a bad span, a break or an end."""
    guard = round(_GUARD_S * sfreq)
    ends = [[0, 0], [n_samples, n_samples]]
    widened = np.r_[intervals.as_intervals(bad_spans), ends] + [-guard, guard]
    return intervals.complement(widened, n_samples)


class _Trace(NamedTuple):
    """One channel of a chunk, with its margins."""

    channel: int
    blocks: range
    first: int
    """The sample of the recording at which the values start. It is negative in the first chunk."""
    values_uv: np.ndarray


@dataclass(frozen=True)
class Search:
    """The search of one recording for HFOs. `find_events` runs it."""

    read: Callable[[Sequence[int], int, int], np.ndarray]
    """Takes channel indices, a start and a stop sample, and returns channels × samples in µV."""
    n_samples: int
    sfreq: float
    good_spans: Sequence[np.ndarray]
    """The `searchable_spans` of each channel."""
    bands: Bands
    settings: HfoSettings
    classifier: ClassifierDetector | None = None
    chunk_s: float = 60.0

    def find_events(self, threads: int = 1, progress: Progress = no_progress) -> np.ndarray:
        """Find the events of every channel in every band.

        Parameters
        ----------
        threads
            How many channels are searched at once. It does not change the result.
        progress
            Called with how many of the chunks of both passes are done.

        Returns
        -------
        np.ndarray
            Rows of `EVENT` in the order of their starts, including those that are only ringing.
        """
        chunks, n_blocks = list(self._chunks()), len(self._block_edges) - 1
        statistics = np.zeros((len(self.good_spans), len(self.bands), n_blocks, N_STATISTICS))
        noise = np.zeros((len(self.good_spans), n_blocks))
        for k, (channels, blocks) in enumerate(chunks):
            summaries = parallel_map(self._summarise, self._read_chunk(channels, blocks), threads)
            for channel, (by_band, by_block) in zip(channels, summaries, strict=True):
                statistics[channel, :, blocks.start : blocks.stop] = by_band
                noise[channel, blocks.start : blocks.stop] = by_block
            progress(k + 1, 2 * len(chunks))
        thresholds = [[self._thresholds(in_band) for in_band in bands] for bands in statistics]
        active = self._active_channels(statistics[..., -1], noise)

        events, detect = [np.zeros(0, EVENT)], partial(self._detect, thresholds, active)
        for k, (channels, blocks) in enumerate(chunks):
            events += parallel_map(detect, self._read_chunk(channels, blocks), threads)
            progress(len(chunks) + k + 1, 2 * len(chunks))
        return mark_overlaps(np.sort(np.concatenate(events), order=["start", "channel", "band"]))

    def measure_marked(self, channel: int, band: int, start: int, stop: int) -> Verdict:
        """Measure a span of searched samples that a person takes for an oscillation."""
        block = int(np.searchsorted(self._block_edges, start, "right")) - 1
        (trace,) = self._read_chunk(range(channel, channel + 1), range(block, block + 1))
        signal, good = self._band_signals(trace)[band], self._good_samples(trace)
        background_uv2 = float(np.median(signal.envelope[good])) ** 2 / np.log(2)
        return Find(
            values_uv=trace.values_uv,
            good=good,
            analytic=signal.analytic,
            start=start - trace.first,
            stop=stop - trace.first,
            background_uv2=max(background_uv2, 1e-30),
            band=signal.band,
            sfreq=self.sfreq,
            settings=self.settings,
        ).measure()

    def read_mirrored(self, channels: Sequence[int], start: int, stop: int) -> np.ndarray:
        """Read channels × samples in µV, mirrored where they lie beyond the recording's ends."""
        data = self.read(channels, max(start, 0), min(stop, self.n_samples))
        padding = max(-start, 0), max(stop - self.n_samples, 0)
        if any(padding):
            data = np.pad(data, ((0, 0), padding), "reflect", reflect_type="odd")
        return data

    def filtered(self, channel: int, start: int, stop: int) -> dict[str, np.ndarray]:
        """Return a stretch of a channel in each band in µV, as the detectors see it."""
        margin = round(self.sfreq)
        (values,) = self.read_mirrored([channel], start - margin, stop + margin)
        in_bands = analytic_signals(values, self.sfreq, self.bands)
        return {name: analytic.real[margin:-margin] for name, analytic in in_bands.items()}

    @cached_property
    def _block_edges(self) -> np.ndarray:
        """The first sample of each block, and the end of the last."""
        block_s = min(self.settings.mni.baseline, self.settings.statistics)
        return intervals.even_edges(self.n_samples, block_s * self.sfreq)

    @property
    def _max_overhang(self) -> int:
        """The samples by which an event can reach out of its chunk without being too long."""
        return round((self.settings.max_duration + 2 * self.settings.gap + 0.25) * self.sfreq)

    def _chunks(self) -> Iterator[tuple[range, range]]:
        """Yield the channels and the blocks of each chunk."""
        n_channels, n_blocks = len(self.good_spans), len(self._block_edges) - 1
        block_size = int(self._block_edges[1])
        blocks_each = max(round(min(self.chunk_s * self.sfreq, self.n_samples) / block_size), 1)
        channels_each = max(_MAX_VALUES_PER_CHUNK // (blocks_each * block_size), 1)
        for block in range(0, n_blocks, blocks_each):
            for channel in range(0, n_channels, channels_each):
                yield (
                    range(channel, min(channel + channels_each, n_channels)),
                    range(block, min(block + blocks_each, n_blocks)),
                )

    def _read_chunk(self, channels: range, blocks: range) -> list[_Trace]:
        """Read a chunk with its margins, which are mirrored beyond the ends of the recording."""
        margin = self._max_overhang + round(self.sfreq)
        start = int(self._block_edges[blocks.start]) - margin
        stop = int(self._block_edges[blocks.stop]) + margin
        data = self.read_mirrored(channels, start, stop)
        return [_Trace(k, blocks, start, row) for k, row in zip(channels, data, strict=True)]

    def _band_signals(self, trace: _Trace) -> list[BandSignal]:
        return [
            BandSignal(values, trace.first, self.sfreq, self.bands[name], self.settings)
            for name, values in analytic_signals(trace.values_uv, self.sfreq, self.bands).items()
        ]

    def _good_samples(self, trace: _Trace) -> np.ndarray:
        """Return the mask of a trace's samples that are searched."""
        length, spans = len(trace.values_uv), self.good_spans[trace.channel] - trace.first
        return intervals.to_mask(spans[(spans[:, 1] > 0) & (spans[:, 0] < length)], length)

    def _summarise(self, trace: _Trace) -> tuple[list[list[np.ndarray]], list[float]]:
        """Summarise the good time of a trace.

        Returns bands × blocks × `N_STATISTICS`, and each block's power at the top of the spectrum:
        the median square of the second difference, or NaN if it has no good time.
        """
        good, edges = self._good_samples(trace), self._block_edges - trace.first
        statistics = [
            [signal.block_statistics(edges[k], edges[k + 1], good) for k in trace.blocks]
            for signal in self._band_signals(trace)
        ]
        squares = np.diff(trace.values_uv, 2) ** 2
        blocks = (slice(edges[k], edges[k + 1]) for k in trace.blocks)
        in_blocks = (squares[block][good[block]] for block in blocks)
        return statistics, [np.median(x) if len(x) else np.nan for x in in_blocks]

    def _active_channels(self, background: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """Return the mask, channels × bands, of continuous activity.

        ``background`` is channels × bands × blocks, and ``noise`` is channels × blocks.
        """
        background, noise = (
            np.ma.median(np.ma.masked_invalid(by_block), axis=-1).filled(np.nan)
            for by_block in (background, noise)
        )
        ratio = self.settings.continuous.ratio
        return np.column_stack([continuously_active(x, noise, ratio) for x in background.T])

    def _thresholds(self, statistics: np.ndarray) -> Thresholds:
        """Compute the thresholds of each block, from one channel's statistics in one band.

        Neighbouring blocks are pooled into groups of about ``settings.statistics`` good seconds.
        """
        n_good = statistics[:, 0]
        total = max(n_good.sum(), 1)
        n_groups = max(round(total / self.sfreq / self.settings.statistics), 1)
        good_before_middle = np.cumsum(n_good) - n_good / 2
        groups = np.minimum(good_before_middle * n_groups // total, n_groups - 1).astype(int)
        return block_thresholds(statistics, groups, self.settings)

    def _detect(
        self, thresholds: list[list[Thresholds]], active: np.ndarray, trace: _Trace
    ) -> np.ndarray:
        """Return the events that start in a trace. The other arguments are by channel and band."""
        first, signals, good = trace.first, self._band_signals(trace), self._good_samples(trace)
        chosen = set[str](self.settings.detectors)
        if "consensus" in chosen:
            chosen |= set(VOTERS)
        start, stop = self._block_edges[[trace.blocks.start, trace.blocks.stop]] - first
        by_sample = [self._by_sample(in_band, trace) for in_band in thresholds[trace.channel]]
        classified = self._classifier_spans(trace, start, stop, signals, by_sample)
        rows = []
        for band, signal in enumerate(signals):
            detections = {
                name: detect(signal, by_sample[band])
                for name, detect in DETECTORS.items()
                if name in chosen and (name != "continuous" or active[trace.channel, band])
            }
            if self.classifier:
                detections["model"] = classified[band]
            if not detections:
                continue
            bounds = -first, self.n_samples - first
            spans, votes = combine_detections(detections, bounds, self.sfreq, self.settings)
            kept = (spans[:, 0] >= start) & (spans[:, 0] < stop)
            kept &= intervals.inside(spans + first, self.good_spans[trace.channel])
            for span, vote in zip(spans[kept], votes[kept], strict=True):
                background_uv2 = float(by_sample[band]["background"][span[0]])
                rows.append(self._event_row(trace, good, band, signal, span, background_uv2, vote))
        return np.array(rows, EVENT)

    def _by_sample(self, thresholds: Thresholds, trace: _Trace) -> Thresholds:
        """Repeat each block's thresholds for its samples in the trace."""
        length = len(trace.values_uv)
        inner_edges = np.clip(self._block_edges[1:-1] - trace.first, 0, length)
        sizes = np.diff(np.r_[0, inner_edges, length])
        return {key: np.repeat(by_block, sizes) for key, by_block in thresholds.items()}

    def _event_row(
        self,
        trace: _Trace,
        good: np.ndarray,
        band: int,
        signal: BandSignal,
        span: np.ndarray,
        background_uv2: float,
        votes: np.ndarray,
    ) -> tuple:
        """Judge one find, and describe it in the order of the fields of `EVENT`."""
        event = Find(
            values_uv=trace.values_uv,
            good=good,
            analytic=signal.analytic,
            start=int(span[0]),
            stop=int(span[1]),
            background_uv2=background_uv2,
            band=signal.band,
            sfreq=self.sfreq,
            settings=self.settings,
        ).judge()
        place = event.start + trace.first, event.stop + trace.first, trace.channel, band
        classes, together = (event.ringing, event.on_spike), False
        reviews = [False] * len(REVIEWS)
        if list(compress(DETECTOR_NAMES, votes)) == ["hilbert"] and not event.on_spike:
            # One peak of noise passes that detector, and it rings as briefly as a spike does.
            envelope = signal.envelope[event.start : event.stop]
            if cycles_at_half_height(envelope, event.frequency_hz, self.sfreq) < _MIN_CYCLES:
                classes = True, False
        return (
            *place,
            event.frequency_hz,
            event.amplitude_uv,
            *votes,
            *classes,
            together,
            *reviews,
        )

    def _classifier_spans(
        self,
        trace: _Trace,
        start: int,
        stop: int,
        signals: list[BandSignal],
        thresholds: list[Thresholds],
    ) -> list[np.ndarray]:
        """Return the classifier's spans by band. Each goes to the band that stands out most."""
        if not self.classifier:
            return []
        searched = slice(
            max(start - self._max_overhang, -trace.first),
            min(stop + self._max_overhang, self.n_samples - trace.first),
        )
        spans = intervals.merge(self.classifier.detect(trace.values_uv, trace.first, searched))
        heights = [
            signal.envelope / np.maximum(in_band["edge"], 1e-30)
            for signal, in_band in zip(signals, thresholds, strict=True)
        ]
        best_band = np.array([np.argmax([x[a:b].max() for x in heights]) for a, b in spans])
        return [spans[best_band == band] for band in range(len(signals))]
