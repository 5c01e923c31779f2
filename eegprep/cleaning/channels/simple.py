"""Methods that need no positions: robust statistics, kurtosis, and checks common to all."""

import numpy as np
from scipy import stats

from eegprep import intervals
from eegprep.cleaning.channels import criteria
from eegprep.cleaning.channels.findings import Findings
from eegprep.cleaning.filters import Fir
from eegprep.cleaning.numerics import as_slice, median, parallel_map, robust_sd, robust_z
from eegprep.config.channels import ChannelSettings, RobustTests
from eegprep.errors import RecordingError

_FLAT_V = 1e-9
_GROSS_RATIO = 10.0


def dead_channels(
    rows: list[np.ndarray],
    keep: np.ndarray,
    sfreq: float,
    threads: int,
    tests: RobustTests | None = None,
) -> Findings:
    """Flag the channels that have NaN, are flat, drop out, or stay constant for seconds.

    ``rows`` are unfiltered channels in volts, of which the samples ``keep`` are tested. The scores
    are the share of NaN, the share of 1 s windows without signal, and the longest constant run in
    seconds. ``tests`` has the limits; a test that is off there is scored, but flags nothing.
    """
    size, tests = int(sfreq), tests or RobustTests()
    flat_v = tests.flat_uv / 1e6 if tests.flat_uv else _FLAT_V

    kept = as_slice(keep)

    def measure(row: np.ndarray) -> tuple[float, float, float]:
        values = row[kept]
        windows = values[: len(values) // size * size].reshape(-1, size)
        is_constant = np.abs(np.diff(values)) < _FLAT_V / 100
        longest_s = np.diff(intervals.runs(is_constant)).max(initial=0) / sfreq
        nan_share = np.count_nonzero(np.isnan(values)) / len(values)
        return nan_share, np.mean(np.ptp(windows, axis=1) < flat_v), longest_s

    nan_share, flat_share, longest_s = np.array(parallel_map(measure, rows, threads)).T
    findings = Findings(len(rows))
    findings.add("nan", nan_share, nan_share > 0)
    is_flat = (flat_share > 0.5) & (tests.flat_uv is not None)
    findings.add("flat", flat_share, is_flat)
    findings.add("dropout", flat_share, (flat_share > 0.01) & (flat_share <= 0.5))
    findings.add("constant", longest_s, (longest_s >= (tests.constant_s or np.inf)) & ~is_flat)
    return findings


def robust_outliers(
    data: np.ndarray, sfreq: float, settings: ChannelSettings, threads: int
) -> Findings:
    """Flag outliers in amplitude and high-frequency noise, and then again without those.

    The scores are robust z-scores across channels, (x - median) / (1.4826 MAD), of each channel's
    robust SD and of its `criteria.noise_ratio`. ``data`` is channels × samples in µV.

    Raises RecordingError if the user set a threshold for noise that the sampling rate cannot hold.
    """
    fir, tests = Fir.band(sfreq, None, 50.0), settings.robust
    deviation_z, noise_z = (
        settings.z if z == "auto" else z for z in (tests.deviation_z, tests.hf_noise_z)
    )
    if len(fir.kernel) == 1:
        noise_z = None
        if isinstance(tests.hf_noise_z, float):
            raise RecordingError(
                f"A sampling rate of {sfreq:g} Hz holds too little above 50 Hz for "
                "channels.robust.hf_noise_z. Remove that setting."
            )
    amplitudes = np.array(parallel_map(robust_sd, data, threads))
    lowpassed = np.empty_like(data) if settings.correlation else None

    def noise_ratio(k: int) -> float:
        out = None if lowpassed is None else lowpassed[k]
        return criteria.noise_ratio(data[k], fir(data[k], out=out))

    ratios = np.array(parallel_map(noise_ratio, range(len(data)), threads))
    findings = Findings(len(data))
    for _ in range(2):
        unflagged = ~findings.flagged()
        if unflagged.sum() < 3:
            break
        if deviation_z:
            z = robust_z(amplitudes[unflagged])
            findings.add("deviation", z, np.abs(z) > deviation_z, unflagged)
        if noise_z:
            z = robust_z(ratios[unflagged])
            findings.add("hf_noise", z, z > noise_z, unflagged)
        if lowpassed is not None:
            best = criteria.best_correlations(lowpassed, sfreq, threads, 1.0, unflagged)
            share = (best < tests.min_correlation).mean(axis=0)
            findings.add("correlation", share, share > tests.uncorrelated_share, unflagged)
    return findings


def kurtosis_outliers(data: np.ndarray, settings: ChannelSettings, threads: int) -> Findings:
    """Flag outliers in the unbiased kurtosis k of the channels (channels × samples).

    The score is z = (k - m) / s, with m and s the mean and SD of the middle 80% of the channels.
    """
    values = np.array(
        parallel_map(lambda row: stats.kurtosis(row.astype(float), bias=False), data, threads)
    )
    values = np.nan_to_num(values)
    middle = stats.trimboth(values, 0.1)
    z = (values - middle.mean()) / max(middle.std(), 1e-30)
    findings = Findings(len(data))
    findings.add("kurtosis", z, np.abs(z) > settings.z)
    return findings


def gross_outliers(data: np.ndarray) -> Findings:
    """Flag channels ten times larger or smaller than the median one. Three are enough."""
    amplitudes = np.array([robust_sd(row) for row in data])
    ratios = amplitudes / max(median(amplitudes), 1e-30)
    findings = Findings(len(data))
    if len(data) >= 3:
        findings.add(
            "amplitude_ratio", ratios, (ratios > _GROSS_RATIO) | (ratios < 1 / _GROSS_RATIO)
        )
    return findings


def bridged_pairs(data: np.ndarray, sfreq: float) -> list[tuple[int, int]]:
    """Find pairs of channels that carry the same signal, as when gel joins their electrodes.

    In most 2 s windows, the variance of their difference is under 2% of that between a typical
    channel and its most similar one.
    """
    size = int(2 * sfreq)
    distances = []
    for start in intervals.evenly_spaced(np.arange(0, data.shape[1] - size + 1, size), 31):
        covariance = np.cov(data[:, start : start + size])
        distances.append(np.add.outer(np.diag(covariance), np.diag(covariance)) - 2 * covariance)
    typical = np.median(distances, axis=0) + np.diag(np.full(len(data), np.inf))
    close = np.triu(typical < 0.02 * np.median(typical.min(axis=1)))
    return [(int(a), int(b)) for a, b in zip(*np.nonzero(close), strict=True)]
