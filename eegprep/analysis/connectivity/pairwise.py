"""Measures of each pair on its own, by mne-connectivity, as frequency × target × source."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import fft, signal

from eegprep.analysis.connectivity.mvar import Trials
from eegprep.config.connectivity import SIGNED

SPECTRAL = ("coh", "imcoh", "wpli")
PER_BAND = ("psi", "aec")
Bands = Mapping[str, tuple[float, float]]
_LEAST_BINS = 2
_LEAST_ENVELOPE = 16


def windows(trials: Trials, size: int) -> list[np.ndarray]:
    """The trials cut into windows that do not overlap."""
    return [t[:, k : k + size] for t in trials for k in range(0, t.shape[1] - size + 1, size)]


def resolved(bands: Bands, size: int, sfreq: float) -> Bands:
    """The bands that such windows have more than one frequency inside."""
    hz = fft.rfftfreq(size, 1 / sfreq)
    return {k: b for k, b in bands.items() if ((hz > b[0]) & (hz < b[1])).sum() >= _LEAST_BINS}


def spectral(
    trials: Trials, measures: Sequence[str], size: int, sfreq: float, span: tuple[float, float]
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The frequencies and the measures of Hann windows."""
    from mne_connectivity import spectral_connectivity_epochs

    count = len(trials[0])
    found = spectral_connectivity_epochs(
        np.array(windows(trials, size)),
        method=list(measures),
        indices=np.triu_indices(count, 1),
        sfreq=sfreq,
        mode="fourier",
        fmin=span[0],
        fmax=span[1],
    )
    found = found if isinstance(found, list) else [found]
    pairs = zip(measures, found, strict=True)
    return np.array(found[0].freqs), {m: _square(m, each.get_data(), count) for m, each in pairs}


def psi(trials: Trials, size: int, sfreq: float, bands: Bands) -> np.ndarray:
    """The phase slope index of each band."""
    from mne_connectivity import phase_slope_index

    count, (low, high) = len(trials[0]), zip(*bands.values(), strict=True)
    found = phase_slope_index(
        np.array(windows(trials, size)),
        indices=np.triu_indices(count, 1),
        sfreq=sfreq,
        mode="fourier",
        fmin=low,
        fmax=high,
    )
    return _square("psi", found.get_data(), count)


def aec(trials: Trials, size: int, sfreq: float, bands: Bands) -> np.ndarray:
    """Each band's envelope correlation after pairwise orthogonalisation, averaged over trials."""
    from mne_connectivity import envelope_correlation

    long = [trial for trial in trials if trial.shape[1] >= size]
    spectra = [(fft.rfftfreq(t.shape[1], 1 / sfreq), fft.rfft(t)) for t in long]
    values = []
    for low, high in bands.values():
        # The band alone, moved to 0 Hz: the same shift in all signals changes no envelope.
        cut = (spectrum[:, (hz >= low) & (hz <= high)] for hz, spectrum in spectra)
        tapered = (each * signal.windows.tukey(each.shape[1] + 2, 0.25)[1:-1] for each in cut)
        analytic = [fft.ifft(each, max(2 * each.shape[1], _LEAST_ENVELOPE)) for each in tapered]
        found = envelope_correlation(analytic, absolute=False).get_data("dense")[..., 0]
        values.append(np.average(found, axis=0, weights=[trial.shape[1] for trial in long]))
    return np.array(values) * (1 - np.eye(len(trials[0])))


def _square(measure: str, pairs: np.ndarray, count: int) -> np.ndarray:
    sources, targets = np.triu_indices(count, 1)
    values = np.tile(float(measure == "coh") * np.eye(count), (pairs.shape[1], 1, 1))
    values[:, targets, sources] = pairs.T
    values[:, sources, targets] = -pairs.T if measure in SIGNED else pairs.T
    return values
