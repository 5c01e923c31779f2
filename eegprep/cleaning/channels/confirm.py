"""A second opinion on the channels that PREP flags.

PREP's criteria are relative, so on real heads they also flag sound channels: frontal ones for
their blinks, temporal ones for their muscle, and any on a sparse cap for having no close partner.
Replacing those loses brain signal. A suspect is confirmed only if what sets it apart is large
beside the EEG, and is its own instead of shared with the channels around it.
"""

import numpy as np

from eegprep.cleaning.channels import criteria
from eegprep.cleaning.channels.findings import Findings
from eegprep.cleaning.spline import Spline

_NEIGHBOURS = 6
_CONTRAST = 2.5
"""How many times its neighbours' error a channel's must be."""
_NEARLY_ALWAYS = 0.6
_MOSTLY = 0.4
_OFTEN = 0.2
_AT_TIMES = 0.05
_SHARED = 0.8
_UNSHARED = 0.6
"""A best correlation under this, in one second, is little more than chance."""
_CHANCE = 0.35
"""The same in five seconds."""
_LEAST_HF = 0.6
_GROSS = 5.0


def unconnected(low: np.ndarray, sfreq: float, threads: int) -> Findings:
    """Channels that share nothing with the others, or are tiny, in the reference that they came in.

    Re-referencing hides both faults, as it adds the same signal to every channel.
    """
    findings = Findings(len(low))
    if low.shape[1] > 10 * sfreq:
        best = criteria.best_correlations(low, 5 * sfreq, threads, 1.0)
        share = (best < np.minimum(_CHANCE, 0.5 * np.median(best, axis=1, keepdims=True))).mean(0)
        findings.add("unconnected", share, share > 0.1)
    sizes = criteria.amplitudes(criteria.thinned(low), threads)
    ratios = sizes / np.median(sizes)
    # Channels next to the reference are small too, but by degrees.
    findings.add("faint", ratios, (ratios < 1 / _GROSS) & (sizes < np.quantile(sizes, 0.2) / 3))
    return findings


def confirmed(
    findings: Findings,
    data: np.ndarray,
    low: np.ndarray,
    correlations: np.ndarray,
    sfreq: float,
    spline: Spline | None,
) -> Findings:
    """Clear the flags of suspects that turn out sound.

    ``low`` is ``data`` below 50 Hz, and ``correlations`` each channel's best in each second.
    """
    suspects = findings.flagged()
    if not suspects.any():
        return findings
    count, size = len(correlations), int(sfreq)

    def per_second(row: np.ndarray) -> np.ndarray:
        return row[: count * size].reshape(count, size).std(axis=1)

    amplitude = np.array([per_second(row) for row in low])
    typical = np.median(amplitude)
    hiss = np.array([np.median(per_second(a - b)) for a, b in zip(data, low, strict=True)])
    bad = (correlations < 0.4).mean(axis=0) > _MOSTLY
    bad |= np.median(amplitude, axis=1) > 2 * _GROSS * typical
    bad |= np.median(amplitude, axis=1) < typical / _GROSS
    trusted = ~suspects if (~suspects).sum() >= max(4, len(low) / 3) else ~bad
    if trusted.sum() < 4:
        return findings

    residuals, nearness = _predictor(low, trusted, spline)
    blocks = (residuals @ low[:, k * size : (k + 1) * size] for k in range(count))
    error = np.column_stack([block.std(axis=1) for block in blocks])
    np.fill_diagonal(nearness, -np.inf)
    for k in np.flatnonzero(suspects):
        near = np.argsort(-nearness[k])[:_NEIGHBOURS]
        wrong = (error[k] > typical) & (error[k] > _CONTRAST * np.median(error[near], axis=0))
        alone = wrong & (error[k] > 2 * typical) & (correlations[:, k] < _UNSHARED)
        # Blinks too are unlike their prediction at the edge, but they show in other channels.
        often = np.mean(wrong & (correlations[:, k] < _SHARED)) > _OFTEN
        # A wrong gain, sign or socket shows even in the calmest seconds.
        calm = amplitude[k] <= np.quantile(amplitude[k], 0.3)
        wrong_when_calm = error[k, calm] > _CONTRAST * np.median(error[near][:, calm], axis=0)
        always = wrong.mean() > _MOSTLY and wrong_when_calm.mean() > _NEARLY_ALWAYS
        bad[k] |= always or often or alone.mean() > _AT_TIMES
        bad[k] |= hiss[k] > max(_LEAST_HF * typical, 2 * np.median(hiss[near]))
    findings.flags = {name: flags & bad for name, flags in findings.flags.items()}
    return findings


def _predictor(
    low: np.ndarray, trusted: np.ndarray, spline: Spline | None
) -> tuple[np.ndarray, np.ndarray]:
    """The matrix that gives each channel less its prediction from the other trusted ones.

    Also returns how near the channels are to each other. Where there are no positions, the
    channels that a channel correlates with best stand in for its surroundings.
    """
    count = len(low)
    nearness = np.nan_to_num(np.corrcoef(low[:, :: max(1, low.shape[1] // 20_000)]))
    residuals = np.eye(count)
    for k in range(count):
        others = np.flatnonzero(trusted & (np.arange(count) != k))
        if spline is not None and spline.placed[k] and spline.placed[others].sum() >= 4:
            nearness[k] = np.nan_to_num(spline.cosines[k], nan=-1.0)
            others = others[spline.placed[others]]
            others = others[np.argsort(-nearness[k, others])[:32]]
            residuals[k, others] -= spline.matrix(others, np.array([k]))[0]
        else:
            residuals[k, others[np.argsort(-nearness[k, others])[:3]]] -= 1 / 3
    return residuals.astype(np.float32), nearness
