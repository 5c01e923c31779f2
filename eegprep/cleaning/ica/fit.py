"""Fitting an ICA to the good EEG channels of a recording."""

from collections.abc import Callable, Mapping

import mne
import numpy as np
from numpy.typing import ArrayLike

from eegprep import intervals
from eegprep.cleaning.ica import solve
from eegprep.cleaning.ica.decomposition import BAND_HZ, Decomposition, fitting_copy
from eegprep.cleaning.ica.evoked import without_evoked
from eegprep.cleaning.ica.iclabel import class_probabilities
from eegprep.cleaning.ica.mixing import mix_in_place
from eegprep.cleaning.layout import MIN_SCALP_CHANNELS, eeg_picks, good_samples, positions
from eegprep.cleaning.numerics import numerical_rank, parallel_map, power_densities
from eegprep.cleaning.result import StepResult
from eegprep.config.ica import IcaSettings
from eegprep.errors import RecordingError
from eegprep.notes import Note
from eegprep.readers.recording import set_band

_MIN_DURATION_S = 10.0
_SAMPLES_PER_WEIGHT = 5
_ROWS_AT_ONCE = 4


def fit_ica(
    raw: mne.io.BaseRaw,
    settings: IcaSettings,
    seed: int = 42,
    threads: int = 1,
    plausible_scale: bool = True,
    events: Mapping[str, ArrayLike] | None = None,
    held: mne.preprocessing.ICA | None = None,
) -> tuple[Decomposition | None, StepResult]:
    """Decompose the good EEG channels into independent components. The recording is not changed.

    Parameters
    ----------
    raw
        Data in volts that are not yet low-passed: ICLabel tells muscle from brain by what lies up
        to 100 Hz.
    seed
        The seed of the Infomax and FastICA solvers. Picard needs none.
    plausible_scale
        False if the unit of the data is in doubt, so that no limit in µV can be applied.
    events
        The onsets in seconds of each event type. The mean response to each stays out of the fit.
    held
        An earlier fit of these data. Its components are described, and no new ones are fitted.

    Returns
    -------
    decomposition
        None if the data do not allow an ICA.
    result
        The details of the fit, or a note that says why there is none.

    Raises
    ------
    RecordingError
        If the data cannot support the band or the number of components that the user chose.
    """
    picks, result = eeg_picks(raw, bipolar=False), StepResult()
    if cause := _too_little_data(raw, picks):
        return None, StepResult(notes=[settings.skip(cause, "ICA", "enabled", "method")])
    events = events if events and settings.spare_evoked else {}
    band_hz = _fit_band(settings, raw.info["sfreq"])
    data, times, sfreq = fitting_copy(raw, picks, threads, band_hz)
    p2p_uv = _p2p_by_second(data, sfreq, threads)
    calm = _calm_samples(p2p_uv, sfreq, settings, plausible_scale, result)
    chosen = intervals.evenly_spaced(calm, round(settings.max_samples * max(1, len(picks) / 64)))
    fitted, chance_share = without_evoked(data, times, sfreq, events, calm, chosen, threads)

    average = fitted.mean(axis=0)
    pca = solve.centre_and_find_axes(fitted, average, threads)
    rank = numerical_rank(pca.variances)
    if rank < 2:
        note = settings.skip(f"The data have rank {rank}", "ICA", "enabled")
        return None, StepResult(notes=[note])
    count = _component_count(pca.variances, rank, len(calm), settings, result)
    whitener = pca.whitener(count)
    with_average = np.einsum("ct,t->c", fitted, average, dtype=float) / len(chosen)
    if held is None:
        white = mix_in_place(whitener, fitted, threads)
        rotation = solve.solve_rotation(white, settings, seed, threads, result)
        del white
        rotation = solve.normalise_and_sort(rotation, whitener)
    else:
        rotation = solve.rotation_of(held, whitener)
        result.details["iterations"] = held.n_iter_
    unmixing = rotation @ whitener
    unmixing -= unmixing.mean(axis=1, keepdims=True)  # So that the reference does not matter.
    patterns = np.linalg.pinv(unmixing)

    # What each source adds to the average of the channels, which the fit did not see.
    in_average = np.linalg.solve(rotation @ rotation.T, unmixing @ with_average)
    del fitted
    sources = mix_in_place(unmixing.astype(np.float32), data, threads)
    del data
    # Without their evoked part, the fitted sources have unit variance.
    unlocked_variance = np.ones(count)
    if band_hz != BAND_HZ:
        # ICLabel, and our limit on the evoked share, hold only in ICLabel's band.
        sources = mix_in_place(
            unmixing.astype(np.float32), fitting_copy(raw, picks, threads)[0], threads
        )
        residual, _ = without_evoked(sources, times, sfreq, events, calm, chosen, threads)
        unlocked_variance = residual.var(axis=1).astype(float)
    locked_share = 1 - unlocked_variance / _variances(sources, chosen, threads)
    evoked = np.maximum(locked_share - chance_share, 0)
    power, excerpt = _component_summaries(sources, sfreq, threads)
    probabilities = _label_sources(patterns, positions(raw.info, picks), sources, sfreq, threads)

    info = mne.pick_info(raw.info, picks)
    set_band(info, *band_hz)
    ica = solve.as_mne_ica(info, settings, pca, rotation)
    ica.n_samples_, ica.n_iter_ = len(chosen), result.details["iterations"]
    result.details |= {
        "rank": rank,
        "components": count,
        "samples": len(chosen),
        "evoked_subtracted": chance_share > 0,
        "fit_band_hz": [info["highpass"], info["lowpass"]],
    }
    decomposition = Decomposition(
        channels=info.ch_names,
        unmixing=1e6 * unmixing,
        patterns=1e-6 * (patterns + in_average),
        variance=(patterns**2).sum(axis=0) / pca.variances.sum(),
        evoked=evoked,
        probabilities=probabilities,
        power=power,
        excerpt=excerpt,
        ica=ica,
    )
    return decomposition, result


def _variances(sources: np.ndarray, samples: np.ndarray, threads: int) -> np.ndarray:
    """Return the variance of each source over the samples with these indices."""
    return _map_rows(lambda rows: rows.take(samples, axis=1).var(axis=1), sources, threads)


def _map_rows(
    measure: Callable[[np.ndarray], np.ndarray], data: np.ndarray, threads: int
) -> np.ndarray:
    """Apply a function to a few rows at a time, and join its results."""
    groups = [data[k : k + _ROWS_AT_ONCE] for k in range(0, len(data), _ROWS_AT_ONCE)]
    return np.concatenate(parallel_map(measure, groups, threads))


def _fit_band(settings: IcaSettings, sfreq: float) -> tuple[float, float | None]:
    """Return the edges in Hz to fit in. The usual low-pass is left out where it has no room."""
    edges = {"highpass": settings.highpass, "lowpass": settings.lowpass}
    for (key, hz), usual_hz in zip(edges.items(), BAND_HZ, strict=True):
        if hz and hz != usual_hz and hz >= 0.49 * sfreq:
            raise RecordingError(
                f"A sampling rate of {sfreq:g} Hz leaves no room for ica.{key} = {hz:g}. Lower "
                "that setting, or remove it."
            )
    return settings.highpass, settings.lowpass


def _too_little_data(raw: mne.io.BaseRaw, picks: list[int]) -> str:
    """Say why these channels are too few or too short for an ICA; empty if they are not."""
    duration_s = len(good_samples(raw)) / raw.info["sfreq"]
    if len(picks) >= MIN_SCALP_CHANNELS and duration_s >= _MIN_DURATION_S:
        return ""
    return (
        f"ICA needs {MIN_SCALP_CHANNELS} good referential EEG channels and {_MIN_DURATION_S:g} s "
        f"of data, but has {len(picks)} and {duration_s:.0f} s"
    )


def _label_sources(
    patterns: np.ndarray, points: np.ndarray, sources: np.ndarray, sfreq: float, threads: int
) -> np.ndarray | None:
    """Return ICLabel's probabilities, or None if too few channels have a position.

    The sources are rescaled in place as in EEGLAB, where each pattern has an RMS of 1.
    """
    has_position = np.isfinite(points[:, 0])
    if has_position.sum() < max(MIN_SCALP_CHANNELS, len(points) / 2):
        return None
    sources *= np.sqrt((patterns**2).mean(axis=0))[:, None].astype(sources.dtype)
    return class_probabilities(
        patterns[has_position], points[has_position], sources, sfreq, threads
    )


def _component_summaries(
    sources: np.ndarray, sfreq: float, threads: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return `Decomposition.power` and `Decomposition.excerpt`, which the report plots."""
    second, step = round(sfreq), max(1, round(sfreq / 64))
    starts = intervals.evenly_spaced(np.arange(0, sources.shape[1] - second + 1, second), 100)

    def mean_spectra(rows: np.ndarray) -> np.ndarray:
        windows = np.lib.stride_tricks.sliding_window_view(rows, second, axis=1)[:, starts]
        return power_densities(windows, sfreq).mean(axis=1)

    power = _map_rows(mean_spectra, sources, threads)
    first = max(0, sources.shape[1] // 2 - 5 * second)
    excerpt = sources[:, first : first + 10 * second : step]
    times = np.arange(excerpt.shape[1]) * step / sfreq
    return power[:, 1 : min(81, int(0.45 * sfreq))], np.vstack([times, excerpt])


def _component_count(
    variances: np.ndarray, rank: int, n_samples: int, settings: IcaSettings, result: StepResult
) -> int:
    """Decide how many components to fit, and warn if the samples are too few for them.

    A share of the variance takes, as in MNE, the fewest principal components that exceed it.
    """
    count = settings.n_components or rank
    if isinstance(count, float):
        shares = np.cumsum(variances) / variances.sum()
        count = min(int(np.sum(shares <= count)) + 1, rank)
        if count < 2:
            cause = f"One component holds {shares[0]:.1%} of the variance, and ICA needs two"
            result.notes.append(settings.adapt("n_components", cause, "two were fitted"))
            count = 2
        result.details["variance_held"] = round(float(shares[count - 1]), 6)
    if count > rank:
        result.notes.append(
            settings.adapt("n_components", f"The data have rank {rank}", "that was used")
        )
        count = rank
    if n_samples < _SAMPLES_PER_WEIGHT * count**2:
        text = (
            f"ICA has under {_SAMPLES_PER_WEIGHT} samples per weight, too few for a stable fit: "
            "small components are unreliable. Join runs with --concat-runs, or lower "
            "ica.n_components."
        )
        result.notes.append(Note("warning", text))
    return count


def _p2p_by_second(data: np.ndarray, sfreq: float, threads: int) -> np.ndarray:
    """Return the peak-to-peak of channels × whole seconds, in the average reference."""
    second = int(sfreq)
    data = data[:, : data.shape[1] // second * second]
    average, starts = data.mean(axis=0), np.arange(0, data.shape[1], second)

    def measure(rows: np.ndarray) -> np.ndarray:
        rows = rows - average
        return np.maximum.reduceat(rows, starts, axis=1) - np.minimum.reduceat(rows, starts, axis=1)

    return _map_rows(measure, data, threads)


def _calm_samples(
    by_channel: np.ndarray,
    sfreq: float,
    settings: IcaSettings,
    plausible_scale: bool,
    result: StepResult,
) -> np.ndarray:
    """Return the indices of the samples in the seconds that have no gross artifact.

    ``by_channel`` is the peak-to-peak in µV of channels × seconds.
    """
    second, limit_uv = int(sfreq), settings.reject_uv
    # Large blinks must stay in, or their component is learnt from the small ones alone. They
    # reach few channels, so a few may go to three times the limit.
    p2p_uv = np.maximum(np.quantile(by_channel, 0.8, axis=0), np.max(by_channel, axis=0) / 3)
    if limit_uv and not plausible_scale:
        action = "ICA left out only seconds ten times the usual size"
        result.notes.append(settings.adapt("reject_uv", "The unit is in doubt", action))
        limit_uv = 10 * float(np.median(p2p_uv))
    elif limit_uv and np.mean(p2p_uv <= limit_uv) < 0.5:
        relaxed_uv = float(np.quantile(p2p_uv, 0.8))
        text = (
            f"Most seconds exceed ica.reject_uv = {limit_uv:g}, so the fit allowed "
            f"{relaxed_uv:.0f} µV."
        )
        if "reject_uv" in settings.model_fields_set:
            remedy = "The limit that you set was not kept. Check the recording, or raise the limit."
            result.notes.append(Note("warning", f"{text} {remedy}"))
        else:
            result.notes.append(Note("adapted", text))
        limit_uv = relaxed_uv
    result.details["reject_uv"] = limit_uv and round(limit_uv, 1)
    return np.flatnonzero(np.repeat(p2p_uv <= (limit_uv or np.inf), second))
