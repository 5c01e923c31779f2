"""Split-half reliability: how well a measure ranks the participants alike in two sets of trials."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import stats

from eegprep.analyses.erp.group.measures import QUANTITIES
from eegprep.analyses.erp.group.participants import Participant
from eegprep.analyses.erp.measure.windows import measure_window, windows_within

MIN_PARTICIPANTS = 5
COLUMNS = {
    "condition": "The wave, as in desc-erp_metrics.tsv.",
    "window": "The name of the window in erp.windows.",
    "channel": "A channel, a region, or a pair of opposite channels.",
    "measure": "The column of desc-erp_metrics.tsv.",
    "n": "The participants who have it in both halves.",
    "r": "Pearson's r over them, between the odd and the even trials.",
    "reliability": "That for all trials, by Spearman and Brown: 2r / (1 + r), and at least 0.",
    "ci_low": "The lower end of its 95% confidence interval, from Fisher's z.",
    "ci_high": "The upper end.",
}


class SplitHalves:
    """The sums over participants from which the correlation between the halves follows."""

    def __init__(self) -> None:
        # By wave, window and site: the sums of 1, x, y, x², y² and xy, for each measure.
        self._sums = defaultdict[tuple[str, str, str], np.ndarray](
            lambda: np.zeros((6, len(QUANTITIES)))
        )

    def add(self, participant: Participant) -> None:
        """Measure both halves of each of a participant's waves."""
        settings = participant.settings
        for wave in (wave for wave in participant.waves if wave.halves):
            known = np.isfinite(wave.halves).all(axis=(0, 2))
            for name, window in windows_within(settings.windows, wave.times).items():
                measured = [
                    measure_window(half[known], wave.times, window, settings)
                    for half in wave.halves
                ]
                x, y = np.array([[half[column] for column in QUANTITIES] for half in measured])
                terms = np.where(
                    np.isfinite(x + y), [np.ones_like(x), x, y, x * x, y * y, x * y], 0
                )
                for k, site in enumerate(np.compress(known, wave.sites).tolist()):
                    self._sums[wave.name, name, site] += terms[..., k]

    def rows(self) -> Iterator[dict[str, Any]]:
        """Yield a row for each measure that varies among enough participants."""
        quantile = stats.norm.isf(0.025)
        for key, sums in self._sums.items():
            for measure, (n, x, y, xx, yy, xy) in zip(QUANTITIES, sums.T.tolist(), strict=True):
                spreads = n * xx - x * x, n * yy - y * y
                if n < MIN_PARTICIPANTS or min(spreads) <= 1e-12 * n * max(xx, yy):
                    continue
                r = float(
                    np.clip((n * xy - x * y) / np.sqrt(np.prod(spreads)), -1 + 1e-12, 1 - 1e-12)
                )
                ends = np.tanh(np.arctanh(r) + np.array([0, -1, 1]) * quantile / np.sqrt(n - 3))
                stepped_up = 2 * np.maximum(ends, 0) / (1 + np.maximum(ends, 0))
                yield dict(
                    zip(COLUMNS, (*key, measure, int(n), r, *stepped_up.tolist()), strict=True)
                )
