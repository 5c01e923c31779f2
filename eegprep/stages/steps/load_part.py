"""Loading samples in blocks, and only those that the steps ``trim`` and ``pick`` will keep.

The state still describes the whole recording, with all its channels and events. Those steps then
narrow it as always, and find the samples that they keep in the file.
"""

from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from eegprep.cleaning.pulses import Bridges, plan_bridges
from eegprep.config.pick import PickSettings
from eegprep.config.pulses import PulseSettings
from eegprep.config.trim import TrimSettings
from eegprep.readers.limits import check_memory
from eegprep.readers.recording import Samples
from eegprep.readers.unloaded import Unloaded, map_blocks
from eegprep.stages.state import STREAMS, State
from eegprep.stages.steps.pick import pick_state
from eegprep.stages.steps.trim import trim_state
from eegprep.stages.streams.stream import Recipe, Stream

_UPSAMPLED_BLOCK_VALUES = 2**28
"""MNE reserves room for every channel to read a slower one, but uses only that of the one."""
_MAX_UPSAMPLED_WHOLE = 2**23
"""Up to this many samples, a slower channel is upsampled whole and only then trimmed."""


@dataclass(frozen=True)
class BridgedSamples:
    """The `Samples` of a recording on disk as a state would hold them: bridged, and as float32."""

    source: Unloaded
    bridges: Bridges | None

    @classmethod
    def of(cls, source: Unloaded, pulses: PulseSettings) -> "BridgedSamples":
        """Plan the bridges over any stimulation pulses of a recording."""
        return cls(source, plan_bridges(source, source.n_times, pulses) if pulses.events else None)

    def __getitem__(self, key: tuple[list[int], slice], /) -> np.ndarray:
        """Read a stretch of some rows."""
        return self.as_float64(key).astype(np.float32)

    def as_float64(self, key: tuple[list[int], slice]) -> np.ndarray:
        """Read a stretch of some rows, without rounding it."""
        if self.bridges is None:
            return self.source[key]
        rows, (start, stop, _) = key[0], key[1].indices(self.source.n_times)
        first, last = self.bridges.widened(start, stop)
        data = self.source[rows, first:last]
        self.bridges.apply(data, [self.source.channels[row] for row in rows], first)
        return data[:, start - first : stop - first]


def store_part(
    state: State, samples: BridgedSamples, cuts: dict[str, Any], recipe: Recipe, threads: int
) -> tuple[Samples, tuple[int, int] | None]:
    """Store the samples that the steps will keep, and point the state's streams to them.

    Parameters
    ----------
    state
        The description of the whole recording.
    samples
        Its samples, which are on disk.
    cuts
        The packed settings of ``trim`` and of ``pick``, by the name of the step. It may be empty.
    recipe
        How to read the samples again. It gets the ``part`` as a further argument.

    Returns
    -------
    samples
        All samples: in memory if all were stored, and else on disk.
    kept
        The first sample that is kept and the one after the last, or None if there are no cuts.

    Raises
    ------
    RecordingError
        As the steps would, or if even the part is too large for the memory.
    """
    source = samples.source
    whole = dict.fromkeys(STREAMS, Stream("", (), 0, source.n_times))
    kept = replace(state, channels=deepcopy(state.channels), events=[], dropped=[], streams=whole)
    if "trim" in cuts:
        trim_state(kept, TrimSettings.from_packed(cuts["trim"]))
    if "pick" in cuts:
        pick_state(kept, PickSettings.from_packed(cuts["pick"]))
    start, stop = kept.streams["data"].start, kept.streams["data"].stop
    names = [channel.name for channel in kept.channels]
    check_memory(source.runs[0].file, len(names), stop - start)
    recipe = replace(recipe, arguments=recipe.arguments | {"part": (start, stop)})
    data = read_part(samples, names, start, stop, threads)
    kept.store(data, STREAMS, recipe)
    place = replace(kept.streams["data"], start=-start, stop=source.n_times - start)
    state.streams = dict.fromkeys(STREAMS, place)
    return (samples, (start, stop)) if cuts else (data, None)


def read_part(
    samples: BridgedSamples, names: list[str], start: int, stop: int, threads: int
) -> np.ndarray:
    """Read a stretch of the named channels in blocks, since a reader may decode all channels."""
    source = samples.source
    row_of = {channel.name: row for row, channel in enumerate(source.channels)}
    data, upsampled = np.empty((len(names), stop - start), np.float32), source.upsampled

    def fill(indices: list[int], size: int, threads: int) -> None:
        rows = [row_of[names[k]] for k in indices]

        def fill_block(first: int) -> None:
            last = min(first + size, stop)
            block = samples.as_float64((rows, slice(first, last)))
            data[indices, first - start : last - start] = block

        map_blocks(fill_block, range(start, stop, size), threads)

    if others := [k for k, name in enumerate(names) if name not in upsampled]:
        fill(others, source.runs[0].block_samples, threads)
    # Upsampling has edges, so each slower channel is read on its own, in one piece if it can be.
    size = max(_UPSAMPLED_BLOCK_VALUES // len(row_of), 1)
    for k in (k for k, name in enumerate(names) if name in upsampled):
        is_whole = (start, stop) == (0, source.n_times)
        if is_whole or source.n_times <= min(size, _MAX_UPSAMPLED_WHOLE):
            data[k] = samples[[row_of[names[k]]], :][0, start:stop]
        else:
            fill([k], size, 1)
    return data
