"""One recording's averages, as the stage holds them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from eegprep.analyses.erp.measure.averages import Average
from eegprep.analyses.erp.measure.sites import Sites
from eegprep.analyses.erp.measure.waves import Wave
from eegprep.cleaning.interpolated_sites import Interpolated


@dataclass(frozen=True)
class Averaged:
    """The averages of a recording's conditions, from which its waves are made."""

    averages: Mapping[str, Average]
    sites: Sites
    interpolated: Interpolated

    def mean(self, wave: Wave) -> np.ndarray:
        """The wave at each of its sites (sites × times), in µV."""
        return wave.mean({name: self.averages[name].mean for name in wave.weights}, self.sites)

    def times(self, wave: Wave) -> np.ndarray:
        """The wave's times in seconds."""
        return self.averages[next(iter(wave.weights))].evoked.times

    def n_trials(self, wave: Wave) -> int:
        """The trials behind the wave. One that is in several of its conditions counts once."""
        return len(np.unique(np.concatenate([self.averages[name].trials for name in wave.weights])))
