"""One recording's averages, as the stage holds them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from eegprep.analyses.erp.measure.averages import Average, trial_image
from eegprep.analyses.erp.measure.sites import Sites
from eegprep.analyses.erp.measure.waves import Wave
from eegprep.cleaning.interpolated_sites import Interpolated
from eegprep.stages.selection import Epoched


@dataclass(frozen=True)
class Averaged:
    """The averages of a recording's conditions, from which its waves are made."""

    averages: Mapping[str, Average]
    epoched: Epoched
    sites: Sites
    interpolated: Interpolated

    def mean(self, wave: Wave) -> np.ndarray:
        """The wave at each of its sites (sites × times), in µV."""
        return wave.mean({name: self.averages[name].mean for name in wave.weights}, self.sites)

    def times(self, wave: Wave) -> np.ndarray:
        """The wave's times in seconds."""
        return self.averages[next(iter(wave.weights))].evoked.times

    def images(self, conditions: Collection[str], site: int) -> dict[str, np.ndarray]:
        """Read the trials of these conditions at one site, each as rows × times in µV."""
        return {
            name: trial_image(epochs, self.sites.weights[site])
            for name, epochs in self.epoched.conditions(preload=False)
            if name in conditions
        }

    def n_trials(self, wave: Wave) -> int:
        """The trials behind the wave. One that is in several of its conditions counts once."""
        return len(np.unique(np.concatenate([self.averages[name].trials for name in wave.weights])))
