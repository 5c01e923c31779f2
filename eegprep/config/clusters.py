"""Settings of the cluster permutation test."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field

from eegprep.config.analysis import AnalysisSettings, check_epoch_windows
from eegprep.config.section import (
    Count,
    Interval,
    NoneWord,
    Probability,
)


class ClusterSettings(AnalysisSettings, title="clusters"):
    """A cluster permutation test, over channels and time, between two conditions within one
    recording. For tests over participants, see [group]."""

    enabled: bool = False
    """Test each pair of conditions in erp.differences."""
    permutations: Annotated[Count, Field(ge=100)] = 1024
    """How many times the trials are shuffled between the two conditions. More permutations give a
    more exact p, and take longer."""
    threshold_p: Probability = 0.05
    """A time point at a channel can join a cluster if its two-sided t-test has a p below this
    value."""
    alpha: Probability = 0.05
    """The level of significance: a cluster is significant if its p is below this value."""
    step_down: bool = False
    """Leave the significant clusters out of the permutations and test the others again, until no
    further cluster is significant. A strong effect is then less likely to hide a weaker one."""
    window: Annotated[Interval | None, NoneWord] = None
    """The time to test, as [start, end] in seconds from the event. "none" tests from the event to
    the end of the epoch."""

    def check(self, others: Mapping[str, Any]) -> None:
        """Refuse a window outside the epochs."""
        if self.enabled:
            epochs = others["epochs"]
            tmin, tmax, _ = epochs.windows[0]
            window = self.window or (max(tmin, 0), tmax)
            check_epoch_windows({"clusters.window": window}, epochs, in_all=bool(self.window))
