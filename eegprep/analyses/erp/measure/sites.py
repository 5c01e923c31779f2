"""The sites at which waves are measured: channels, regions, and pairs of opposite channels."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from eegprep.cleaning.conditions import find_regions
from eegprep.errors import listed
from eegprep.notes import Note
from eegprep.readers.names import electrode_name

Part = Literal["plain", "left", "right", "left less right"]
_PARTS: tuple[Part, ...] = ("left", "right", "left less right")
_MIRROR_TOLERANCE = 0.35
"""How far an electrode may lie from another's mirror image, in distances between neighbours."""


@dataclass(frozen=True)
class Sites:
    """The signals that are averaged, each a weighted sum of the good EEG channels."""

    channels: Sequence[str]
    regions: Mapping[str, Sequence[int]]
    """The channels of each region, as indices."""
    pairs: Sequence[tuple[int, int]] = field(default_factory=tuple)
    """Each left channel with its opposite on the right, as indices."""

    @property
    def names(self) -> list[str]:
        """The channels, and then the regions."""
        return [*self.channels, *self.regions]

    @cached_property
    def lateral(self) -> dict[str, list[tuple[int, int]]]:
        """The pairs at each lateral site: a pair such as ``PO7/PO8``, or those of a region."""
        single = {f"{self.channels[a]}/{self.channels[b]}": [(a, b)] for a, b in self.pairs}
        of_regions = {
            name: [pair for pair in self.pairs if set(pair) & set(members)]
            for name, members in self.regions.items()
        }
        return single | {name: pairs for name, pairs in of_regions.items() if pairs}

    @cached_property
    def members(self) -> dict[str, list[str]]:
        """The names of the channels behind each region and each pair."""
        indices = {name: sum(pairs, ()) for name, pairs in self.lateral.items()} | dict(
            self.regions
        )
        return {name: [self.channels[k] for k in each] for name, each in indices.items()}

    @cached_property
    def weights(self) -> np.ndarray:
        """Signals × channels. `rows` finds a part of the signals."""
        unit = np.eye(len(self.channels))
        regions = [unit[list(members)].mean(axis=0) for members in self.regions.values()]
        sides = [unit[np.array(pairs)].mean(axis=0) for pairs in self.lateral.values()]
        left, right = np.reshape(sides, (-1, 2, len(unit))).swapaxes(0, 1)
        return np.vstack([unit, *regions, left, right, left - right])

    def signals(self, channels: np.ndarray) -> np.ndarray:
        """Mix channels × times into signals × times. One that needs a NaN channel is NaN."""
        mixtures = self.weights[len(channels) :]
        needs_missing = np.abs(mixtures) @ np.isnan(channels) > 0
        mixed = np.where(needs_missing, np.nan, mixtures @ np.nan_to_num(channels))
        return np.vstack([channels, mixed])

    def rows(self, part: Part) -> slice:
        """The signals of the channels and regions, or of one side of the lateral sites."""
        if part == "plain":
            return slice(len(self.names))
        start = len(self.names) + _PARTS.index(part) * len(self.lateral)
        return slice(start, start + len(self.lateral))


def find_opposites(
    channels: Sequence[str], points: np.ndarray, given: Sequence[tuple[str, str]], notes: list[Note]
) -> list[tuple[int, int]]:
    """Pair each channel on the left with its opposite.

    The ``given`` pairs of names win. Without any, 10-05 names decide, as in PO7 and PO8; if those
    give no pair, the ``points`` (channels × 3, with x to the right) do.
    """
    if given:
        found = [
            find_regions({"": [left]}, channels, True, []).get("", [])
            + find_regions({"": [right]}, channels, True, []).get("", [])
            for left, right in given
        ]
        if absent := ["/".join(pair) for pair, k in zip(given, found, strict=True) if len(k) < 2]:
            notes.append(Note("warning", f"{listed(absent)} lacks a channel, so it is left out."))
        return [(both[0], both[1]) for both in found if len(both) == 2]
    return _opposites_by_name(channels) or _opposites_by_position(points)


def _opposites_by_name(channels: Sequence[str]) -> list[tuple[int, int]]:
    index = {electrode_name(name): k for k, name in enumerate(channels)}
    # A1 to A32 are the wires of a cap, of which only A1 and A2 look like electrodes.
    if len(index.keys() - {None}) < len(channels) / 2:
        return []
    pairs = []
    for name, left in index.items():
        parts = re.fullmatch(r"(\D+)(\d*[13579])(h?)", name or "")
        if parts and (opposite := f"{parts[1]}{int(parts[2]) + 1}{parts[3]}") in index:
            pairs.append((left, index[opposite]))
    return pairs


def _opposites_by_position(points: np.ndarray) -> list[tuple[int, int]]:
    placed = np.flatnonzero(np.isfinite(points[:, 0]))
    if len(placed) < 2:
        return []
    known = points[placed]
    distances = np.linalg.norm(known[:, None] - known, axis=-1)
    spacing = np.median(np.sort(distances, axis=1)[:, 1])
    to_mirror = np.linalg.norm((known * [-1, 1, 1])[:, None] - known, axis=-1)
    opposite = to_mirror.argmin(axis=1)
    return [
        (int(placed[left]), int(placed[right]))
        for left, right in enumerate(opposite)
        if known[left, 0] < 0 < known[right, 0]
        and opposite[right] == left
        and to_mirror[left, right] < _MIRROR_TOLERANCE * spacing
    ]
