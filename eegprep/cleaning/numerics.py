"""Robust statistics, window spectra and threading for large arrays."""

from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np
from scipy import fft, signal

MAD_TO_SD = 1.4826
IQR_TO_SD = 0.7413
Item = TypeVar("Item")
Result = TypeVar("Result")


def parallel_map(
    work: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> list[Result]:
    """Apply a function to each item, in threads, and return the results in order.

    The items never depend on the number of threads, so neither does any rounding. The work should
    consist of few, large calls: with calls of some microseconds, threads mostly wait for each
    other, and two are slower than one.
    """
    if threads <= 1:
        return [work(item) for item in items]
    waiting, results, errors = deque(enumerate(items)), {}, dict[int, BaseException]()

    def work_through() -> None:
        while not errors:
            try:
                index, item = waiting.popleft()
            except IndexError:
                return
            try:
                results[index] = work(item)
            except BaseException as error:  # noqa: BLE001 - It is raised below.
                errors[index] = error

    # The caller works too. If it waited for each result, it would keep interrupting the others.
    with ThreadPoolExecutor(threads - 1) as pool:
        for _ in range(min(threads, len(waiting)) - 1):
            pool.submit(work_through)
        work_through()
    if errors:
        raise errors[min(errors)]
    return [results[index] for index in range(len(results))]


def as_slice(indices: np.ndarray) -> np.ndarray | slice:
    """Return evenly rising indices as a slice, which copies nothing, and any others as they are."""
    steps = np.diff(indices)
    if not len(steps) or steps[0] < 1 or (steps != steps[0]).any():
        return indices
    return slice(indices[0], indices[-1] + 1, steps[0])


def cut_windows(data: np.ndarray, rows: list[int], starts: np.ndarray, size: int) -> np.ndarray:
    """Copy the windows that begin at these samples, as windows × rows × samples."""
    return np.lib.stride_tricks.sliding_window_view(data, size, axis=1)[rows, starts[:, None]]


def median(values: np.ndarray) -> np.ndarray:
    """Return the median along the last axis, several times as fast as NumPy's `median`.

    NaN counts as the largest value in rows of up to 256 values, and makes any longer row's NaN.
    """
    count = values.shape[-1]
    if count <= 256:
        ordered = np.sort(values)
        return (ordered[..., (count - 1) // 2] + ordered[..., count // 2]) / 2
    # NumPy has fast code for one pivot, but its median asks for two or three.
    split = np.partition(values, count // 2)
    below = split[..., : (count + 1) // 2].max(axis=-1)
    above = split[..., count // 2 :].min(axis=-1)
    return (below + above) / 2


def median_of_rows(data: np.ndarray, rows: np.ndarray, threads: int) -> np.ndarray:
    """Return the median over some rows of channels × samples, at each sample."""
    starts = range(0, data.shape[1], size := 2000)
    return np.concatenate(
        parallel_map(lambda k: median(data[rows, k : k + size].T.copy()), starts, threads)
    )


def median_and_sd(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the `median` and the `robust_sd` along the last axis."""
    centre = median(values)
    return centre, MAD_TO_SD * median(np.abs(values - centre[..., None]))


def robust_sd(values: np.ndarray) -> np.ndarray:
    """Estimate the SD along the last axis as 1.4826 times the median absolute deviation."""
    return median_and_sd(values)[1]


def robust_z(values: np.ndarray) -> np.ndarray:
    """Return (values - median) / `robust_sd`, or zeros if most values are equal."""
    spread = robust_sd(values)
    return (values - median(values)) / spread if spread > 0 else np.zeros(len(values))


def standardised(values: np.ndarray) -> np.ndarray:
    """Scale to zero mean and unit length along the last axis, so dot products are correlations."""
    centred = values - values.mean(axis=-1, keepdims=True)
    return centred / np.maximum(np.linalg.norm(centred, axis=-1, keepdims=True), 1e-30)


def power_densities(windows: np.ndarray, sfreq: float, taper_name: str = "hann") -> np.ndarray:
    """Return the one-sided power density per Hz of each window along the last axis.

    Each window has its mean removed and gets the taper that SciPy knows by this name.
    """
    size = windows.shape[-1]
    taper = signal.get_window(taper_name, size).astype(windows.dtype)
    spectra = fft.rfft((windows - windows.mean(axis=-1, keepdims=True)) * taper)
    power = spectra.real**2 + spectra.imag**2
    power[..., 1 : (size + 1) // 2] *= 2
    return power / (sfreq * (taper**2).sum())


def interpolate_peak(values: np.ndarray, peak: int) -> tuple[float, float]:
    """Return the position and height of the parabola through a peak and its two neighbours."""
    if not 0 < peak < len(values) - 1:
        return float(peak), float(values[peak])
    left, middle, right = values[peak - 1 : peak + 2]
    curvature = left - 2 * middle + right
    shift = 0.5 * (left - right) / curvature if curvature < 0 else 0.0
    return peak + shift, middle - 0.25 * (left - right) * shift


def bin_widths(hz: np.ndarray, low: float, high: float) -> np.ndarray:
    """Return how many Hz of each frequency bin lie between ``low`` and ``high``."""
    half_step = (hz[1] - hz[0]) / 2
    return np.maximum(np.minimum(hz + half_step, high) - np.maximum(hz - half_step, low), 0)


def numerical_rank(variances: np.ndarray) -> int:
    """Count the eigenvalues of a covariance that are more than rounding noise."""
    return int((variances > max(1e-8 * variances.max(), 1e-4 * np.median(variances))).sum())
