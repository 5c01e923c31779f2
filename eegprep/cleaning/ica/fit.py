"""Fitting the decomposition."""

import warnings
from dataclasses import dataclass

import mne
import numpy as np

from eegprep import intervals
from eegprep.cleaning.filters import Fir, filtered_copy, set_band
from eegprep.cleaning.ica.iclabel import class_probabilities
from eegprep.cleaning.ica.picard import picard
from eegprep.cleaning.layout import MIN_SCALP_CHANNELS, eeg_picks, good_samples, positions
from eegprep.cleaning.result import StepResult
from eegprep.config.cleaning import IcaSettings
from eegprep.notes import Note

BAND_HZ = (1.0, 100.0)
_EXCERPT_S = 1200.0
_MIN_DURATION_S = 10.0
_SAMPLES_PER_WEIGHT = 5


@dataclass
class Decomposition:
    """Components of some channels, in order of their variance."""

    channels: list[str]
    unmixing: np.ndarray
    """Components × channels, from volts to sources of unit variance, whatever the reference."""
    patterns: np.ndarray
    """Channels × components, in volts and in the reference of the recording."""
    variance: np.ndarray
    """Each component's share of the variance of the fitted data."""
    probabilities: np.ndarray | None
    """ICLabel's, if the channels have positions."""
    ica: mne.preprocessing.ICA
    """The same decomposition for MNE, to be used on average-referenced data."""


def fitting_copy(raw: mne.io.BaseRaw, picks: list[int], threads: int) -> tuple[np.ndarray, float]:
    """Good samples in µV from 1 to 100 Hz, at the lowest rate that holds the band, and that rate."""
    sfreq = raw.info["sfreq"]
    step = max(1, int(sfreq / 250))
    keep = good_samples(raw, _EXCERPT_S)[::step]
    return filtered_copy(raw, picks, Fir.band(sfreq, *BAND_HZ), keep, threads), sfreq / step


def numerical_rank(variances: np.ndarray) -> int:
    """How many eigenvalues of a covariance are more than rounding noise."""
    return int((variances > max(1e-8 * variances.max(), 1e-4 * np.median(variances))).sum())


def fit_ica(
    raw: mne.io.BaseRaw,
    settings: IcaSettings,
    seed: int = 42,
    threads: int = 1,
    plausible_scale: bool = True,
) -> tuple[Decomposition | None, StepResult]:
    """Decompose the good EEG channels, or give None and the reason. Nothing is changed.

    Give data that are not yet low-passed: muscle is told from brain by what lies up to 100 Hz.
    """
    picks = eeg_picks(raw, bipolar=False)
    seconds = len(good_samples(raw)) / raw.info["sfreq"]
    least = MIN_SCALP_CHANNELS
    if len(picks) < least or seconds < _MIN_DURATION_S:
        cause = (
            f"ICA needs {least} good referential EEG channels and {_MIN_DURATION_S:g} s of data, "
            f"and has {len(picks)} and {seconds:.0f} s"
        )
        return None, StepResult(notes=[settings.skip(cause, "it", "enabled", "method")])

    result = StepResult()
    data, sfreq = fitting_copy(raw, picks, threads)
    common = data.mean(axis=0)
    data -= common
    limit = settings.reject_uv
    if limit and not plausible_scale:
        result.notes.append(
            settings.adapt("reject_uv", "The unit is in doubt", "ICA ignores ica.reject_uv")
        )
        limit = None
    calm = _calm_samples(data, sfreq, limit, result)
    chosen = intervals.spread(calm, round(settings.max_samples * max(1, len(picks) / 64)))
    fitted = data[:, chosen].astype(float)
    mean = fitted.mean(axis=1)
    fitted -= mean[:, None]
    variances, axes = np.linalg.eigh(fitted @ fitted.T / len(chosen))
    variances, axes = np.maximum(variances[::-1], 0), axes[:, ::-1].T
    count = rank = numerical_rank(variances)
    if rank < 2:
        return None, StepResult(
            notes=[settings.skip(f"The data have rank {rank}", "ICA", "enabled")]
        )
    if settings.n_components and settings.n_components > rank:
        result.notes.append(
            settings.adapt("n_components", f"The data have rank {rank}", "that was used")
        )
    elif settings.n_components:
        count = settings.n_components
    if len(calm) < _SAMPLES_PER_WEIGHT * count**2:
        text = (
            f"ICA has {len(calm)} samples for {count} components, fewer than the "
            f"{_SAMPLES_PER_WEIGHT * count**2} that a stable fit needs; small components are unreliable."
        )
        result.notes.append(Note("warning", text))

    whitener = axes[:count] / np.sqrt(variances[:count, None])
    rotation, iterations, converged = _solve(whitener @ fitted, settings, seed, threads)
    if not converged:
        text = f"ICA did not converge in {iterations} iterations. Raise ica.max_iter, or check the components."
        result.notes.append(Note("warning", text))
    rotation /= np.linalg.norm(rotation, axis=1, keepdims=True)
    patterns = np.linalg.pinv(rotation @ whitener)
    power = (patterns**2).sum(axis=0)
    order = np.argsort(-power)
    signs = np.sign(patterns[np.abs(patterns).argmax(axis=0), np.arange(count)])
    rotation, patterns = (signs[:, None] * rotation)[order], (patterns * signs)[:, order]
    unmixing = rotation @ whitener

    points = positions(raw.info, picks)
    placed = np.isfinite(points[:, 0])
    probabilities = None
    if placed.sum() >= max(MIN_SCALP_CHANNELS, len(picks) / 2):
        sizes = np.sqrt((patterns**2).mean(axis=0))
        sources = (sizes[:, None] * unmixing).astype(np.float32) @ data
        probabilities = class_probabilities(
            patterns[placed], points[placed], sources, sfreq, threads
        )

    # What each source adds to the average of the channels, which the fit did not see.
    shared = np.linalg.solve(
        rotation @ rotation.T, unmixing @ (fitted @ common[chosen]) / len(chosen)
    )
    info = mne.pick_info(raw.info, picks)
    set_band(info, *BAND_HZ)
    ica = _for_mne(info, settings, mean, axes, variances, rotation)
    ica.n_samples_, ica.n_iter_ = len(chosen), iterations
    result.details |= {
        "method": settings.method,
        "rank": rank,
        "components": count,
        "samples": len(chosen),
        "iterations": iterations,
        "converged": converged,
        "fit_band_hz": [info["highpass"], info["lowpass"]],
    }
    variance = power[order] / variances.sum()
    found = Decomposition(
        info.ch_names, 1e6 * unmixing, 1e-6 * (patterns + shared), variance, probabilities, ica
    )
    return found, result


def _calm_samples(
    data: np.ndarray, sfreq: float, limit: float | None, result: StepResult
) -> np.ndarray:
    """Indices of the seconds without gross artifacts."""
    size = int(sfreq)
    count = data.shape[1] // size
    swings = np.max(
        [np.ptp(row[: count * size].reshape(count, size), axis=1) for row in data], axis=0
    )
    if limit is None:
        limit = 10 * float(np.median(swings))
    elif np.mean(swings <= limit) < 0.5:
        relaxed = float(np.quantile(swings, 0.8))
        text = (
            f"Most seconds exceed ica.reject_uv = {limit:g}, so the fit allowed {relaxed:.0f} µV."
        )
        result.notes.append(Note("adapted", text))
        limit = relaxed
    result.details["reject_uv"] = round(limit, 1)
    return np.flatnonzero(np.repeat(swings <= limit, size))


def _solve(
    white: np.ndarray, settings: IcaSettings, seed: int, threads: int
) -> tuple[np.ndarray, int, bool]:
    if settings.method == "picard":
        return picard(white, settings.tolerance, settings.max_iter, threads)
    if settings.method == "infomax":
        rotation, iterations = mne.preprocessing.infomax(
            white.T, max_iter=settings.max_iter, rng=seed, return_n_iter=True, verbose="error"
        )
        return rotation, int(iterations), iterations < settings.max_iter

    from sklearn.decomposition import FastICA
    from sklearn.exceptions import ConvergenceWarning

    solver = FastICA(
        whiten=False, max_iter=settings.max_iter, tol=settings.tolerance, random_state=seed
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # The caller makes a note of it.
        solver.fit(white.T)
    return solver.components_, int(solver.n_iter_), solver.n_iter_ < settings.max_iter


def _for_mne(
    info: mne.Info,
    settings: IcaSettings,
    mean: np.ndarray,
    axes: np.ndarray,
    variances: np.ndarray,
    rotation: np.ndarray,
) -> mne.preprocessing.ICA:
    """An ICA object as if MNE had fitted it, from the principal axes of the data in µV."""
    count = len(rotation)
    params = {"picard": {"ortho": False, "extended": True}, "infomax": {"extended": True}}
    ica = mne.preprocessing.ICA(
        max(count, 2),
        method=settings.method,
        fit_params=params.get(settings.method),
        max_iter=settings.max_iter,
        verbose="error",
    )
    ica.info, ica.ch_names, ica.current_fit = info, info.ch_names, "raw"
    ica.n_components = ica.n_components_ = count
    ica.pre_whitener_ = np.full((len(mean), 1), 1e-6)
    ica.pca_mean_, ica.pca_components_, ica.pca_explained_variance_ = mean, axes, variances
    ica.unmixing_matrix_ = rotation / np.sqrt(variances[:count])
    ica.mixing_matrix_ = np.linalg.inv(ica.unmixing_matrix_)
    ica.reject_ = None
    ica._update_ica_names()
    return ica
