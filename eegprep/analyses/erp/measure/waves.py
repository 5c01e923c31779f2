"""Waves: the conditions' averages, and the weighted sums of them that the settings ask for."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from eegprep.analyses.erp.measure.averages import Average
from eegprep.analyses.erp.measure.sites import Part, Sites
from eegprep.cleaning.conditions import find_pairs
from eegprep.config.erp import ErpSettings
from eegprep.errors import listed
from eegprep.notes import Note

Kind = Literal["condition", "combined", "difference", "contrast", "lateral", "hemisphere"]
COMBINED = "all"


@dataclass(frozen=True)
class Wave:
    """How a wave is made: as the sum of the conditions' averages, each times its weight."""

    name: str
    kind: Kind
    weights: Mapping[str, float]
    parts: Mapping[str, Part] = field(default_factory=dict)
    """For a wave at pairs of channels, which of their signals each condition gives."""

    def site_names(self, sites: Sites) -> list[str]:
        """The name of each row of the wave."""
        return list(sites.lateral) if self.parts else sites.names

    def terms(self, sites: Sites) -> Iterator[tuple[str, float, slice]]:
        """Yield each condition with its weight, and its rows among the signals of the sites."""
        for condition, weight in self.weights.items():
            yield condition, weight, sites.rows(self.parts.get(condition, "plain"))

    def mean(self, means: Mapping[str, np.ndarray], sites: Sites) -> np.ndarray:
        """Sum the conditions' ``means`` (signals × times) into sites × times."""
        return np.sum([w * means[name][rows] for name, w, rows in self.terms(sites)], axis=0)

    def sem(self, averages: Mapping[str, Average], sites: Sites) -> np.ndarray:
        """The standard error at each time, ``√Σ(wᵢ eᵢ)²``, if no trial is in two conditions."""
        squares = [(w * averages[name].sem[rows]) ** 2 for name, w, rows in self.terms(sites)]
        return np.sqrt(np.sum(squares, axis=0))

    def sme(self, averages: Mapping[str, Average], sites: Sites, window: str) -> np.ndarray:
        """The standardized measurement error of each site's mean amplitude in a window.

        Trial i of condition c, with the mean amplitude a, adds ``w (a − ā) / √(n (n − 1))`` to that
        trial's share. The error is the root of the sum of the squared shares. For one condition
        this is SD / √n (Luck et al., 2021). A trial that is in two conditions has one share, so
        that its noise cancels in their difference.
        """
        trials = np.unique(np.concatenate([averages[name].trials for name in self.weights]))
        shares = np.zeros((len(self.site_names(sites)), len(trials)))
        for name, weight, rows in self.terms(sites):
            amplitudes = averages[name].amplitudes[window][rows]
            if (n := amplitudes.shape[1]) < 2:
                return np.full(len(shares), np.nan)
            deviations = amplitudes - amplitudes.mean(axis=1, keepdims=True)
            columns = np.searchsorted(trials, averages[name].trials)
            shares[:, columns] += weight * deviations / np.sqrt(n * (n - 1))
        return np.linalg.norm(shares, axis=1)


def list_waves(
    counts: Mapping[str, int],
    epoch_windows: Mapping[str, Hashable],
    responses: Collection[str],
    sites: Sites,
    settings: ErpSettings,
    notes: list[Note],
) -> list[Wave]:
    """List the conditions, their combined average, differences, contrasts and lateral waves.

    Parameters
    ----------
    counts
        The trials of each condition. One with fewer than ``erp.min_trials`` is left out.
    epoch_windows
        For each condition, a value that is the same for those of one window and baseline.
    responses
        The conditions whose time zero is a response.
    notes
        Gets a warning for each wave that is asked for, and cannot be made.
    """
    if few := [f"{name} ({n})" for name, n in counts.items() if n < settings.min_trials]:
        text = f"{listed(few)} has under {settings.min_trials} trials (erp.min_trials), so it has"
        notes.append(Note("warning", f"{text} no average here."))
    usable = {name: n for name, n in counts.items() if n >= settings.min_trials}
    if not usable:
        return []
    waves = [Wave(name, "condition", {name: 1.0}) for name in usable]
    waves += _combined(usable, epoch_windows, responses, settings)
    # A condition with too few trials still counts here, so that all recordings get the same pair.
    for a, b in find_pairs(settings.differences, counts, notes, responses):
        is_possible = {a, b} <= usable.keys() and epoch_windows[a] == epoch_windows[b]
        if settings.differences or is_possible:
            waves.append(Wave(f"{a} - {b}", "difference", {a: 1.0, b: -1.0}))
    waves += [Wave(name, "contrast", weights) for name, weights in settings.contrasts.items()]
    for name, sides in settings.lateral.items():
        waves += _lateral_waves(name, sides.left, sides.right, usable)

    possible, faults = [], defaultdict(list)
    for wave in waves:
        if absent := [name for name in wave.weights if name not in usable]:
            fault = f"there is no average of {listed(absent)}, only of {listed(usable)}"
        elif len({epoch_windows[name] for name in wave.weights}) > 1:
            fault = "the epochs of its conditions differ in their times or baseline"
        elif wave.parts and not sites.pairs:
            fault = "no channel has an opposite. Name them in erp.pairs"
        elif wave.kind in ("contrast", "lateral", "hemisphere") and wave.name in counts:
            fault = "a condition has that name"
        else:
            possible.append(wave)
            continue
        faults[fault].append(wave.name)
    notes += [Note("warning", f"{names[0]} was left out: {why}.") for why, names in faults.items()]
    return possible


def _combined(
    counts: Mapping[str, int],
    epoch_windows: Mapping[str, Hashable],
    responses: Collection[str],
    settings: ErpSettings,
) -> list[Wave]:
    """The mean of the conditions that share the window of the first stimulus by name, if any do.

    The choice does not depend on the trials, so that it is the same in every recording.
    """
    window = epoch_windows[min(epoch_windows, key=lambda name: (name in responses, name))]
    sizes = {name: n for name, n in counts.items() if epoch_windows[name] == window}
    if settings.combine == "conditions":
        sizes = dict.fromkeys(sizes, 1)
    label = f"{COMBINED} conditions" if COMBINED in epoch_windows else COMBINED
    weights = {name: n / sum(sizes.values()) for name, n in sizes.items()}
    return [Wave(label, "combined", weights)] if weights else []


def _lateral_waves(
    name: str, left: Collection[str], right: Collection[str], counts: Mapping[str, int]
) -> list[Wave]:
    """Contralateral less ipsilateral, and each of the two.

    Both sides weigh the same, whatever their trials, so that a lasting asymmetry of the head
    cancels. Within a side, each trial does.
    """
    halves: dict[str, float] = {}
    for side in (left, right):
        total = sum(counts.get(condition, 1) for condition in side)
        halves |= {condition: 0.5 * counts.get(condition, 1) / total for condition in side}
    signed = {each: -half if each in left else half for each, half in halves.items()}
    opposite: dict[str, Part] = {each: "right" if each in left else "left" for each in halves}
    same: dict[str, Part] = {each: "left" if each in left else "right" for each in halves}
    return [
        Wave(name, "lateral", signed, dict.fromkeys(halves, "left less right")),
        Wave(f"{name} contralateral", "hemisphere", halves, opposite),
        Wave(f"{name} ipsilateral", "hemisphere", halves, same),
    ]
