"""A recording whose samples stay on disk, and are repaired as each stretch is read.

A stretch has the values that it has in `eegprep.readers.bids.read_recording`. What that decides
from all samples is decided here from all samples too, which are read through in blocks.
"""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypeVar

import mne
import numpy as np

from eegprep import intervals
from eegprep.readers import checks
from eegprep.readers.channel import VOLTAGE_TYPES, Channel
from eegprep.readers.opened import OpenedFile, run_reader
from eegprep.readers.recording import Description

_MAX_MIXED_RATE_VALUES = 2**24
BLOCK_VALUES = 2**19
"""The number of channels times samples that a thread reads at once, which stay in the cache."""
_MIXED_RATE_BLOCKS = 8
"""So many blocks are read as one if they have channels to upsample, which need wide margins."""
Result = TypeVar("Result")


def map_blocks(read: Callable[[int], Result], starts: Iterable[int], threads: int) -> list[Result]:
    """Call a function that reads a file for the start of each block, in threads and in order."""
    # Each read sets MNE's log level and puts it back, which threads would do out of turn.
    with mne.use_log_level("error"), ThreadPoolExecutor(threads) as pool:
        return list(pool.map(read, starts))


def is_better_loaded(opened: OpenedFile) -> bool:
    """Whether a file should be loaded whole, though only a part of it is needed.

    Some formats cannot be read in parts. Slower channels come out slightly differently if they are
    upsampled in parts, which is avoided where that takes little memory.
    """
    is_small = len(opened.raw.ch_names) * opened.raw.n_times <= _MAX_MIXED_RATE_VALUES
    return opened.is_parsed_whole or (is_small and bool(opened.upsampled_from_hz))


def scale_voltages(data: np.ndarray, channels: Sequence[Channel], scale: float) -> None:
    """Multiply the electrodes' signals by ``input.scale``, in place."""
    if scale == 1:
        return
    for row, channel in zip(data, channels, strict=True):
        if channel.type in VOLTAGE_TYPES and channel.volts:
            row *= scale


class _BlockSurvey(NamedTuple):
    """What the checks need of one block. Samples count from the start of the file."""

    lowest: np.ndarray
    highest: np.ndarray
    unchanged: np.ndarray
    """The intervals of the steps in which no EEG channel changes."""
    gaps: dict[int, tuple[np.ndarray, np.ndarray, np.ndarray]]
    """For each row with gaps: their intervals, the samples beside them, and the values there."""


class RunSamples:
    """The `Samples` of one data file: scaled, without gaps, and with the added channels."""

    def __init__(
        self, file: Path, opened: OpenedFile, channels: list[Channel], scale: float
    ) -> None:
        """``channels`` are those of the file. Any that are added are appended to that list."""
        self.file, self.opened, self.channels, self.scale = file, opened, channels, scale
        self.n_times, self.n_stored = int(opened.raw.n_times), len(opened.raw.ch_names)
        self._gap_edges: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    @property
    def block_samples(self) -> int:
        """How many samples to read at once: whole records, since a reader decodes no less."""
        record = self.opened.record_samples
        return -(-BLOCK_VALUES // (self.n_stored * record)) * record

    @property
    def is_amended(self) -> bool:
        """Whether the checks have filled gaps or added channels."""
        return bool(self._gap_edges) or len(self.channels) > self.n_stored

    def __getitem__(self, key: tuple[list[int], slice], /) -> np.ndarray:
        """Read a stretch of some rows."""
        rows, (start, stop, _) = key[0], key[1].indices(self.n_times)
        if max(rows) < self.n_stored:
            return self._read_stored(rows, start, stop)
        names, data = [c.name for c in self.channels], np.zeros((len(rows), stop - start))
        if stored := [k for k, row in enumerate(rows) if row < self.n_stored]:
            data[stored] = self._read_stored([rows[k] for k in stored], start, stop)
        # Of the added channels, a restored reference stays zero and the others are differences.
        for k, row in enumerate(rows):
            if row >= self.n_stored and (pair := self.channels[row].derived_from):
                first, second = self[[names.index(name) for name in pair], start:stop]
                data[k] = first - second
        return data

    def _read_stored(self, rows: list[int], start: int, stop: int) -> np.ndarray:
        data = run_reader(self.file, lambda: self.opened.read(rows, start, stop))
        scale_voltages(data, [self.channels[row] for row in rows], self.scale)
        for values, row in zip(data, rows, strict=True):
            if row in self._gap_edges:
                edges, edge_values = self._gap_edges[row]
                checks.fill_gaps(values, edges - start, edge_values)
        return data

    def read_through(self, recording: Description, threads: int = 1) -> np.ndarray:
        """Do what `mark_spans_without_signal` does, and fill the gaps of all that is read later.

        Returns the lowest and the highest value of each channel, as channels × 2.
        """
        eeg_rows = [row for row, channel in enumerate(self.channels) if channel.type == "eeg"]
        gaps, unchanged, extremes = self._survey(eeg_rows, threads)
        if gaps:  # A gap can be filled only once its end is known, and may then be constant.
            _, unchanged, extremes = self._survey(eeg_rows, threads)
        sfreq, events = recording.sfreq, recording.events
        missing, missing_notes = checks.judge_gaps(gaps, recording.channels, sfreq, self.n_times)
        checks.require_change(unchanged, self.n_times)
        constant, constant_notes = checks.mark_unchanged_steps(
            unchanged, self.n_times, len(eeg_rows), sfreq, events
        )
        recording.events = sorted(events + missing + constant, key=lambda event: event.onset)
        recording.notes += missing_notes + constant_notes
        return extremes

    def _survey(
        self, eeg_rows: list[int], threads: int
    ) -> tuple[dict[int, np.ndarray], np.ndarray, np.ndarray]:
        """Find each row's gaps, the steps in which no EEG changes, and each row's extremes."""
        size = self.block_samples * (_MIXED_RATE_BLOCKS if self.opened.upsampled_from_hz else 1)
        # Any two neighbouring samples share a block.
        blocks = map_blocks(
            lambda start: self._survey_block(eeg_rows, start, start + size + 1),
            range(0, self.n_times - 1, size),
            threads,
        )
        gaps = {}
        for row in sorted({row for block in blocks for row in block.gaps}):
            parts = zip(*(block.gaps[row] for block in blocks if row in block.gaps), strict=True)
            spans, edges, edge_values = map(np.concatenate, parts)
            samples, first = np.unique(edges, return_index=True)
            gaps[row], self._gap_edges[row] = intervals.merge(spans), (samples, edge_values[first])
        lowest = np.min([block.lowest for block in blocks], axis=0)
        highest = np.max([block.highest for block in blocks], axis=0)
        unchanged = intervals.merge(np.vstack([block.unchanged for block in blocks]))
        return gaps, unchanged, np.column_stack([lowest, highest])

    def _survey_block(self, eeg_rows: list[int], start: int, stop: int) -> _BlockSurvey:
        block = self[list(range(self.n_stored)), start:stop]
        lowest, highest = block.min(axis=1), block.max(axis=1)
        is_unchanged = np.ones(block.shape[1] - 1, dtype=bool)
        for row in eeg_rows:
            is_unchanged &= block[row, 1:] == block[row, :-1]
            if not is_unchanged.any():
                break
        gaps = {}
        for row in np.flatnonzero(~(np.isfinite(lowest) & np.isfinite(highest))).tolist():
            spans, edges = intervals.runs(~np.isfinite(block[row])), checks.gap_edges(block[row])
            gaps[row] = start + spans, start + edges, block[row, edges]
        return _BlockSurvey(lowest, highest, start + intervals.runs(is_unchanged), gaps)


@dataclass(kw_only=True)
class Unloaded(Description):
    """A description with the `Samples` of its runs, laid end to end."""

    runs: list[RunSamples]

    @property
    def n_times(self) -> int:
        """The number of samples."""
        return sum(run.n_times for run in self.runs)

    @property
    def upsampled(self) -> set[str]:
        """The channels that were recorded at a lower rate, or are made from such a one."""
        slow = {
            channel.name
            for run in self.runs
            for channel in run.channels
            if channel.original_name in run.opened.upsampled_from_hz
        }
        return slow | {c.name for c in self.channels if slow.intersection(c.derived_from)}

    def __getitem__(self, key: tuple[list[int], slice], /) -> np.ndarray:
        """Read a stretch of some rows."""
        start, stop, _ = key[1].indices(self.n_times)
        parts = []
        for run in self.runs:
            if start < run.n_times and stop > 0:
                row_of = {channel.name: row for row, channel in enumerate(run.channels)}
                rows = [row_of[self.channels[row].name] for row in key[0]]
                parts.append(run[rows, max(start, 0) : stop])
            start, stop = start - run.n_times, stop - run.n_times
        return parts[0] if len(parts) == 1 else np.hstack(parts)
