"""The linear algebra of the fit: principal axes, the solvers, and MNE's form of the result."""

import warnings
from dataclasses import dataclass
from tempfile import TemporaryDirectory

import mne
import numpy as np

from eegprep.cleaning.ica.mixing import mean_products
from eegprep.cleaning.ica.picard import picard
from eegprep.cleaning.result import StepResult
from eegprep.config.ica import IcaSettings
from eegprep.notes import Note


@dataclass(frozen=True)
class PrincipalAxes:
    """The principal components of average-referenced data in µV, by falling variance."""

    channel_means: np.ndarray
    variances: np.ndarray
    axes: np.ndarray
    """Components × channels."""

    def whitener(self, count: int) -> np.ndarray:
        """Return the matrix from the channels to the first components, at unit variance."""
        return self.axes[:count] / np.sqrt(self.variances[:count, None])


def centre_and_find_axes(data: np.ndarray, average: np.ndarray, threads: int) -> PrincipalAxes:
    """Subtract the channels' ``average`` and each one's mean in place, and find the axes."""
    data -= average
    channel_means = data.mean(axis=1, dtype=float)
    data -= channel_means[:, None].astype(data.dtype)
    # In float32, the subtraction leaves a trace of the average, which must not count for the rank.
    centring = np.eye(len(data)) - 1 / len(data)
    variances, axes = np.linalg.eigh(centring @ mean_products(data, threads) @ centring)
    return PrincipalAxes(channel_means, np.maximum(variances[::-1], 0), axes[:, ::-1].T)


def solve_rotation(
    white: np.ndarray, settings: IcaSettings, seed: int, threads: int, result: StepResult
) -> np.ndarray:
    """Find the square matrix that unmixes whitened data (components × samples).

    The solver's name and convergence are recorded in ``result``.
    """
    if settings.method == "picard":
        rotation, iterations, converged = picard(
            white, settings.tolerance, settings.max_iter, threads
        )
    elif settings.method == "infomax":
        rotation, iterations = mne.preprocessing.infomax(
            white.T.astype(float),
            max_iter=settings.max_iter,
            rng=seed,
            return_n_iter=True,
            verbose="error",
        )
        converged = iterations < settings.max_iter
    else:
        from sklearn.decomposition import FastICA
        from sklearn.exceptions import ConvergenceWarning

        solver = FastICA(whiten=False, max_iter=settings.max_iter, random_state=seed)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # Noted below.
            solver.fit(white.T.astype(float))
        rotation, iterations = solver.components_, solver.n_iter_
        converged = iterations < settings.max_iter
    if not converged:
        text = (
            f"ICA did not converge in {iterations} iterations. Raise ica.max_iter, or check "
            "the components."
        )
        result.notes.append(Note("warning", text))
    result.details |= {
        "method": settings.method,
        "iterations": int(iterations),
        "converged": bool(converged),
    }
    return rotation


def normalise_and_sort(rotation: np.ndarray, whitener: np.ndarray) -> np.ndarray:
    """Give each source unit variance and a pattern that peaks upwards, and sort them by size."""
    rotation = rotation / np.linalg.norm(rotation, axis=1, keepdims=True)
    patterns = np.linalg.pinv(rotation @ whitener)
    signs = np.sign(patterns[np.abs(patterns).argmax(axis=0), np.arange(len(rotation))])
    return (signs[:, None] * rotation)[np.argsort(-(patterns**2).sum(axis=0))]


def rotation_of(ica: mne.preprocessing.ICA, whitener: np.ndarray) -> np.ndarray:
    """Express an earlier fit as a rotation of the data that this whitener gives."""
    axes = ica.pca_components_[: len(whitener)]
    rotation = ica.unmixing_matrix_ @ axes @ np.linalg.pinv(whitener)
    rotation /= np.linalg.norm(rotation, axis=1, keepdims=True)
    return rotation


def as_mne_ica(
    info: mne.Info, settings: IcaSettings, pca: PrincipalAxes, rotation: np.ndarray
) -> mne.preprocessing.ICA:
    """Build an ICA object as if MNE had fitted it."""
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
    ica.pre_whitener_ = np.full((len(pca.channel_means), 1), 1e-6)  # From volts to µV.
    ica.pca_mean_ = pca.channel_means
    ica.pca_components_ = pca.axes
    ica.pca_explained_variance_ = pca.variances
    ica.unmixing_matrix_ = rotation / np.sqrt(pca.variances[:count])
    ica.mixing_matrix_ = np.linalg.inv(ica.unmixing_matrix_)
    ica.reject_ = None
    # Reading is the one public way to have MNE fill in the rest, such as the components' names.
    with TemporaryDirectory(prefix="eegprep-ica-") as folder:
        ica.save(f"{folder}/fitted-ica.fif", verbose="error")
        return mne.preprocessing.read_ica(f"{folder}/fitted-ica.fif", verbose="error")
