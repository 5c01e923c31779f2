"""A second opinion on the channels that PREP flags.

PREP's criteria are relative, so on real heads they also flag sound channels: frontal ones for
their blinks, temporal ones for their muscle, and any on a sparse cap for having no close partner.
Replacing those loses brain signal. A suspect is confirmed only if what sets it apart is large
beside the EEG, and is its own instead of shared with the channels around it.
"""

import numpy as np

from eegprep.cleaning.channels import criteria
from eegprep.cleaning.channels.findings import Findings
from eegprep.cleaning.numerics import parallel_map
from eegprep.cleaning.spline import Spline

_NEIGHBOURS = 6
_CONTRAST = 2.5
"""A channel is wrong while its prediction error is this many times that of its neighbours."""
# These are shares of the seconds.
_NEARLY_ALWAYS = 0.6
_MOSTLY = 0.4
_OFTEN = 0.2
_AT_TIMES = 0.05
_SHARED_R = 0.8
"""A channel with a best correlation above this has a signal that others share."""
_CHANCE_R_1_S = 0.6
"""A best correlation under this, in one second, is little more than chance."""
_CHANCE_R_5_S = 0.35
"""A best correlation under this, in five seconds, is little more than chance."""
_MIN_NOISE_RATIO = 0.6
"""The amplitude above 50 Hz that counts as a fault, over that of the typical channel's EEG."""
_GROSS_RATIO = 5.0


def find_unconnected(lowpassed: np.ndarray, sfreq: float, threads: int) -> Findings:
    """Flag channels that share nothing with the others, or are tiny, as they were recorded.

    Re-referencing hides both faults, as it adds the same signal to every channel.
    """
    findings = Findings(len(lowpassed))
    if lowpassed.shape[1] > 10 * sfreq:
        best = criteria.best_correlations(lowpassed, 5 * sfreq, threads, 1.0)
        chance = np.minimum(_CHANCE_R_5_S, 0.5 * np.median(best, axis=1, keepdims=True))
        share = (best < chance).mean(axis=0)
        findings.add("unconnected", share, share > 0.1)
    amplitudes = criteria.robust_amplitudes(criteria.thin_samples(lowpassed), threads)
    ratios = amplitudes / np.median(amplitudes)
    # Channels next to the reference are small too, but by degrees.
    is_faint = (ratios < 1 / _GROSS_RATIO) & (amplitudes < np.quantile(amplitudes, 0.2) / 3)
    findings.add("faint", ratios, is_faint)
    return findings


def confirm_suspects(
    findings: Findings,
    data: np.ndarray,
    lowpassed: np.ndarray,
    correlations: np.ndarray,
    sfreq: float,
    spline: Spline | None,
    threads: int = 1,
) -> Findings:
    """Clear, in place, the flags of the suspects that turn out sound, and return the findings.

    Parameters
    ----------
    data
        Channels × samples in µV, high-passed at 1 Hz.
    lowpassed
        The part of ``data`` below 50 Hz.
    correlations
        Seconds × channels, from `criteria.best_correlations`.
    """
    suspects = findings.flagged()
    if not suspects.any():
        return findings
    count, size = len(correlations), int(sfreq)

    def sd(windows: np.ndarray) -> np.ndarray:
        return np.sqrt(np.vecdot(windows, windows) / size)

    def hf_amplitude_of(k: int) -> float:
        above = (data[k] - lowpassed[k])[None]
        return float(np.median(criteria.map_windows(sd, above, size, count, 1)))

    amplitude = criteria.map_windows(sd, lowpassed, size, count, threads).T
    typical = np.median(amplitude)
    # Gross faults need no comparison with the neighbours.
    bad = (correlations < 0.4).mean(axis=0) > _MOSTLY
    bad |= np.median(amplitude, axis=1) > 2 * _GROSS_RATIO * typical
    bad |= np.median(amplitude, axis=1) < typical / _GROSS_RATIO
    trusted = ~suspects if (~suspects).sum() >= max(4, len(lowpassed) / 3) else ~bad
    if trusted.sum() < 4:
        return findings

    nearness, has_spline = _nearness(lowpassed, trusted, spline)
    neighbours = {k: np.argsort(-nearness[k])[:_NEIGHBOURS] for k in np.flatnonzero(suspects)}
    # Only the suspects and their neighbours are measured.
    needed = np.union1d(list(neighbours), list(neighbours.values()))
    residuals = np.array(
        [
            _residual_weights(k, nearness[k], trusted, spline if has_spline[k] else None)
            for k in needed
        ]
    )
    error, hf_amplitude = np.zeros_like(amplitude), np.zeros(len(data))
    error[needed] = criteria.map_windows(
        lambda windows: sd(residuals @ windows), lowpassed, size, count, threads
    ).T
    hf_amplitude[needed] = parallel_map(hf_amplitude_of, needed, threads)
    for k, near in neighbours.items():
        wrong = (error[k] > typical) & (error[k] > _CONTRAST * np.median(error[near], axis=0))
        alone = wrong & (error[k] > 2 * typical) & (correlations[:, k] < _CHANCE_R_1_S)
        # Blinks too are unlike their prediction at the edge, but they show in other channels.
        often = np.mean(wrong & (correlations[:, k] < _SHARED_R)) > _OFTEN
        # A wrong gain, sign or socket shows even in the calmest seconds.
        calm = amplitude[k] <= np.quantile(amplitude[k], 0.3)
        wrong_when_calm = error[k, calm] > _CONTRAST * np.median(error[near][:, calm], axis=0)
        always = wrong.mean() > _MOSTLY and wrong_when_calm.mean() > _NEARLY_ALWAYS
        bad[k] |= always or often or alone.mean() > _AT_TIMES
        max_noise = max(_MIN_NOISE_RATIO * typical, 2 * np.median(hf_amplitude[near]))
        bad[k] |= hf_amplitude[k] > max_noise
    findings.flags = {name: flags & bad for name, flags in findings.flags.items()}
    return findings


def _nearness(
    lowpassed: np.ndarray, trusted: np.ndarray, spline: Spline | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return how near each channel is to each other one, and which ones a spline can predict.

    For the rest, the channels that a channel correlates with best stand in for its surroundings.
    """
    count = len(lowpassed)
    nearness, has_spline = np.zeros((count, count)), np.zeros(count, dtype=bool)
    if spline is not None:
        is_source = trusted & spline.placed
        has_spline = spline.placed & (is_source.sum() - is_source >= 4)
        nearness = np.nan_to_num(spline.cosines, nan=-1.0)
    if not has_spline.all():
        thinned = lowpassed[:, :: max(1, lowpassed.shape[1] // 20_000)]
        nearness[~has_spline] = np.nan_to_num(np.corrcoef(thinned))[~has_spline]
    np.fill_diagonal(nearness, -np.inf)
    return nearness, has_spline


def _residual_weights(
    k: int, nearness: np.ndarray, trusted: np.ndarray, spline: Spline | None
) -> np.ndarray:
    """Return the weights that give channel ``k`` less its prediction from other trusted ones."""
    is_own = np.arange(len(trusted)) == k
    weights, others = is_own.astype(np.float32), np.flatnonzero(trusted & ~is_own)
    if spline is None:
        weights[others[np.argsort(-nearness[others])[:3]]] -= 1 / 3
    else:
        others = others[spline.placed[others]]
        others = others[np.argsort(-nearness[others])[:32]]
        weights[others] -= spline.matrix(others, np.array([k]))[0]
    return weights
