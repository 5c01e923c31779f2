"""What the criteria of a method have to say about a set of channels."""

from dataclasses import dataclass, field

import numpy as np


@dataclass
class Findings:
    """For each criterion, a score and a flag per channel."""

    size: int
    scores: dict[str, np.ndarray] = field(default_factory=dict)
    flags: dict[str, np.ndarray] = field(default_factory=dict)

    def add(
        self, name: str, scores: np.ndarray, flags: np.ndarray, among: np.ndarray | None = None
    ) -> None:
        """Record a criterion; ``among`` masks the channels that it was applied to."""
        among = np.ones(self.size, dtype=bool) if among is None else among
        self.scores.setdefault(name, np.full(self.size, np.nan))[among] = scores
        self.flags.setdefault(name, np.zeros(self.size, dtype=bool))[among] = flags

    def include(self, other: "Findings", among: np.ndarray) -> None:
        """Take over what was found about some of the channels."""
        for name, scores in other.scores.items():
            self.add(name, scores, other.flags[name], among)

    def flagged(self, *names: str) -> np.ndarray:
        """Mask of the channels flagged by these criteria, or by any."""
        masks = [mask for name, mask in self.flags.items() if name in names or not names]
        return np.any([np.zeros(self.size, dtype=bool), *masks], axis=0)
