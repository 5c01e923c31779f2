"""Estimating the artifact in one band, window by window, with a multichannel Wiener filter.

The window's samples y are whitened by the covariance of the quiet time, so that the usual EEG has
unit variance in every direction. Whatever stands out is described by patterns, each scaled by its
amplitude: the columns of A for artifacts and of B for brain events. The artifact is then

    A Aᵀ (I + A Aᵀ + B Bᵀ)⁻¹ y.

This is the family of ASR (Mullen et al. 2015) and of Somers et al. (2018). Those take all that is
large for an artifact. Here a pattern that is smooth over the scalp goes into B, and stays.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg

from eegprep import intervals
from eegprep.cleaning.numerics import median, parallel_map
from eegprep.cleaning.repair.bands import Band

_ARTIFACT_ROUGHNESS = 0.38
"""A pattern with more `Spline.roughness` than this is an artifact."""
_CLEARLY_SMOOTH = 0.25
MUSCLE_HZ = 16.0
_MAX_QUIET_WINDOWS = 300
_BATCH_WINDOWS, _BATCHES_AT_ONCE = 32, 8
# Where earlier cleaning has emptied a direction, any trace of signal in it would stand out.
_RIDGE = 0.01
_MANY_SOURCES = 4
_GAMMA_HZ = 25.0


@dataclass(frozen=True)
class QuietModel:
    """The covariance of a band in the windows without artifacts."""

    variances: np.ndarray
    """Along the principal axes of the average-referenced channels, in µV²."""
    whitener: np.ndarray
    """Axes × channels."""
    dewhitener: np.ndarray
    """Channels × axes, which undoes the whitener."""
    largest_eigenvalue: float
    """The usual largest eigenvalue of a whitened window."""
    channel_power: np.ndarray
    """The usual power of a whitened window along each of `channel_axes`."""

    @property
    def channel_axes(self) -> np.ndarray:
        """For each channel, the unit vector along which a fault of it alone lies once whitened."""
        return self.whitener / np.linalg.norm(self.whitener, axis=0)


class BandFilter:
    """The Wiener filter of one band."""

    def __init__(self, band: Band, roughness: np.ndarray, usable: np.ndarray) -> None:
        """Learn the quiet time from the frames that ``usable`` masks."""
        self.band, self.roughness = band, roughness
        self.is_fast = band.low_hz >= MUSCLE_HZ
        if band.low_hz < 1:
            window_s, self.overlap = 2.5, 4
        elif band.low_hz > _GAMMA_HZ:  # Little EEG is at stake here, and this halves the work.
            window_s, self.overlap = 2.0, 2
        else:
            window_s, self.overlap = 1.0, 2
        self.hop = hop = max(1, round(window_s * band.rate / self.overlap))
        size = self.overlap * hop
        self.taper = (np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 2).astype(np.float32)
        self.weights = np.repeat(self.taper / self.taper.sum(), 2)
        """Of a window's numbers, which are the real and the imaginary part of each sample in turn.

        Scaled by their roots, y yᵀ is the window's covariance.
        """
        self.starts = np.arange(0, band.signal.shape[1] - size + 1, hop)
        first, last = (band.frames_at(self.starts + offset) for offset in (0, size - 1))
        self.frames = np.column_stack([first, last + 1])
        self.degrees_of_freedom = window_s * (band.high_hz - band.low_hz) + 1
        """About how many independent samples a window has."""
        self.channel_limit = 1 + 16 / np.sqrt(self.degrees_of_freedom)
        calm = np.flatnonzero(intervals.inside(self.frames, intervals.runs(usable)))
        max_windows = _MAX_QUIET_WINDOWS // (3 if band.low_hz > _GAMMA_HZ else 1)
        windows = self._centred_windows(intervals.evenly_spaced(calm, max_windows))
        self.quiet = _learn_quiet(windows, self.degrees_of_freedom)
        self.axes = self.quiet.channel_axes
        self._channel_filters = (self.axes.T @ self.quiet.whitener).astype(np.float32)
        self.eigenvalue_limit = (2.0 if self.is_fast else 3.0) * self.quiet.largest_eigenvalue

    @property
    def quiet_roughness(self) -> float:
        """The roughness of the usual EEG in this band."""
        patterns = self.quiet.dewhitener
        return float(np.sum(patterns * (self.roughness @ patterns)) / np.sum(patterns**2))

    def replace_by_artifact(
        self, failing: np.ndarray, muscle: np.ndarray, threads: int
    ) -> np.ndarray:
        """Leave only the artifact in the band's signal.

        ``failing`` masks the channels × frames that are known to hold no EEG, and ``muscle`` the
        frames in which a higher band has shown muscle. Returns for each frame the number of the
        artifact's sources, without those that are single electrodes.
        """
        signal, size = self.band.signal, len(self.taper)
        n_sources = np.zeros(failing.shape[1])
        frames = np.clip(self.frames, 0, len(n_sources))
        fade = np.repeat(2 / self.overlap * self.taper, 2)

        def estimate(batch: np.ndarray) -> tuple[np.ndarray, dict[int, int]]:
            """Return the artifact of consecutive windows, and the sources in those with any."""
            start, stop = self.starts[batch[0]], self.starts[batch[-1]] + size
            stretch = signal[:, start:stop].view(np.float32)
            artifact, counts = np.zeros(stretch.shape, np.float32), {}
            known_failing = np.array([failing[:, a:b].any(axis=1) for a, b in frames[batch]])
            white = self._whitened_windows(stretch)
            may_fail = known_failing.any(axis=1) | self._has_loud_channel(stretch)
            for k in np.flatnonzero(may_fail | (_eigenvalue_bounds(white) > self.eigenvalue_limit)):
                rest = white[k].astype(float)
                electrodes = rest[:, :0]
                if may_fail[k]:
                    electrodes, rest = self._electrode_patterns(
                        rest, np.flatnonzero(known_failing[k])
                    )
                has_muscle = bool(muscle[slice(*frames[batch[k]])].any())
                bursts, events = self._burst_patterns(rest, has_muscle)
                if not (electrodes.size or bursts.size):
                    continue
                patterns, filters = self._wiener_filter(np.hstack([electrodes, bursts]), events)
                counts[batch[k]] = bursts.shape[1]
                window = slice(2 * k * self.hop, 2 * (k * self.hop + size))
                artifact[:, window] += patterns @ (filters @ stretch[:, window] * fade)
            return artifact.view(np.complex64), counts

        n_batches = len(self.starts) // _BATCH_WINDOWS + 1
        batches = np.array_split(np.arange(len(self.starts)), n_batches)
        # The end of a batch's artifact waits, as the next batch still needs the signal there.
        position, waiting = 0, np.zeros((len(signal), size - self.hop), np.complex64)
        for first in range(0, n_batches, _BATCHES_AT_ONCE):
            chosen = batches[first : first + _BATCHES_AT_ONCE]
            for artifact, counts in parallel_map(estimate, chosen, threads):
                artifact[:, : waiting.shape[1]] += waiting
                finished, waiting = np.split(artifact, [-waiting.shape[1]], axis=1)
                signal[:, position : position + finished.shape[1]] = finished
                position += finished.shape[1]
                for window, count in counts.items():
                    during = slice(*frames[window])
                    n_sources[during] = np.maximum(n_sources[during], count)
        signal[:, position:] = 0
        signal[:, position : position + waiting.shape[1]] = waiting
        return n_sources

    def _centred_windows(self, indices: np.ndarray) -> np.ndarray:
        """Cut channels × windows × numbers in the average reference, scaled by the `weights`."""
        numbers = self.band.signal.view(np.float32)
        windows = np.stack(
            [numbers[:, 2 * start :][:, : len(self.weights)] for start in self.starts[indices]], 1
        )
        windows -= windows.mean(axis=0)
        windows *= np.sqrt(self.weights)
        return windows

    def _whitened_windows(self, stretch: np.ndarray) -> np.ndarray:
        """Cut channels × numbers into whitened windows × axes × numbers, scaled by `weights`."""
        white = self.quiet.whitener.astype(np.float32) @ stretch
        windows = sliding_window_view(white, len(self.weights), axis=1)[:, :: 2 * self.hop]
        return np.multiply(windows.transpose(1, 0, 2), np.sqrt(self.weights), order="C")

    def _has_loud_channel(self, stretch: np.ndarray) -> np.ndarray:
        """Mask the windows of channels × numbers in which a channel's own axis stands out."""
        along = self._channel_filters @ stretch
        by_hop = np.square(along, out=along).reshape(len(along), -1, 2 * self.hop)
        # A window's power is the sum over its hops, each with its own part of the weights.
        parts = by_hop @ self.weights.reshape(self.overlap, -1).T
        count = parts.shape[1] - self.overlap + 1
        power = np.sum([parts[:, k : k + count, k] for k in range(self.overlap)], axis=0)
        return (power > self.channel_limit * self.quiet.channel_power[:, None]).any(axis=0)

    def _wiener_filter(
        self, artifacts: np.ndarray, events: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Take a window's whitened patterns of artifacts and of brain events.

        Returns the artifact's patterns (channels × sources) and the filters that give its sources.
        """
        # Doubling the brain events errs on the side of keeping them.
        both = np.hstack([artifacts, 2 * events])
        filters = np.linalg.solve(both.T @ both + np.eye(both.shape[1]), both.T)
        patterns = self.quiet.dewhitener @ artifacts
        # The average reference has spread each artifact over the channels that were spared.
        patterns -= median(patterns.T)
        filters = filters[: artifacts.shape[1]] @ self.quiet.whitener
        return patterns.astype(np.float32), filters.astype(np.float32)

    def _electrode_patterns(
        self, white: np.ndarray, known_failing: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the patterns of the channels that fail alone, and the window without them.

        Their patterns need no estimate, so they take nothing from the other channels.
        """
        usual, axes, patterns = self.quiet.channel_power, self.axes, []
        along = axes.T @ white
        for count in range(max(len(known_failing), len(usual) // 4)):
            lengths = np.maximum(np.sqrt(_power(axes.T)), 0.2)
            power = _power(along) / lengths**2
            is_known = count < len(known_failing)
            k = known_failing[count] if is_known else np.argmax(power / usual)
            axis, source = axes[:, k] / lengths[k], along[k] / lengths[k]
            if not is_known:
                if power[k] < self.channel_limit * usual[k]:
                    break
                # What other channels share of the fault, against what chance and a little
                # spread would give.
                shared = np.sum((white @ source / power[k] - axis) ** 2) * power[k]
                if shared > 0.15 * power[k] + 2 * len(usual) / self.degrees_of_freedom:
                    break
            variance = 1e3 * (power[k] + usual[k]) if is_known else power[k] - usual[k]
            patterns.append(self.axes[:, k] * np.sqrt(variance) / lengths[k])
            overlaps = axis @ axes
            white = white - np.outer(axis, source)
            axes = axes - np.outer(axis, overlaps)
            # This keeps it equal to axesᵀ white, at a small part of the cost of that product.
            along -= np.outer((2 - axis @ axis) * overlaps, source)
        return np.reshape(patterns, (-1, len(white))).T, white

    def _burst_patterns(self, white: np.ndarray, has_muscle: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return the patterns that stand out in a window: the rough and the smooth ones."""
        # Muscle has many sources, so once it is there its weaker ones count too.
        least = self.quiet.largest_eigenvalue if self.is_fast else self.eigenvalue_limit
        values, patterns = _principal_patterns(white, least)
        if values.max(initial=0) <= self.eigenvalue_limit:
            return patterns[:, :0], patterns[:, :0]
        patterns *= np.sqrt(1 - self.quiet.largest_eigenvalue / values)
        smooth = patterns[:, :0]
        if not self.is_fast:
            patterns, smooth = self._split_off_smooth(patterns)
        # Of all uncorrelated mixtures of these sources, take those that differ most in roughness.
        scalp = self.quiet.dewhitener @ patterns
        rough_power, rotation = np.linalg.eigh(scalp.T @ self.roughness @ scalp)
        patterns, power = patterns @ rotation, np.sum((scalp @ rotation) ** 2, axis=0)
        rough = rough_power > _ARTIFACT_ROUGHNESS * power
        if self.is_fast:
            # Some of a muscle's sources are smooth. It shows in having several rough ones, or
            # many at frequencies where the brain has no such bursts.
            many = self.band.low_hz >= _GAMMA_HZ and len(rough) >= _MANY_SOURCES
            rough |= has_muscle or many or rough.sum() >= 2
            return patterns[:, rough], patterns[:, ~rough]
        # A short window mixes brain activity into a pattern, most along the EEG's largest axes.
        per_axis = power[rough] / len(scalp)
        shrinkage = per_axis / (per_axis + self.quiet.variances[:, None] / self.degrees_of_freedom)
        return patterns[:, rough] * shrinkage, np.hstack([smooth, patterns[:, ~rough]])

    def _split_off_smooth(self, patterns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Split the span of some patterns into a rest and a clearly smooth part.

        A blink or a slow wave during a movement is correlated with it by chance, and would partly
        go with it. So the rest is made orthogonal to them on the scalp instead of in time.
        """
        scalp = self.quiet.dewhitener @ patterns
        roughness, mixtures = linalg.eigh(scalp.T @ self.roughness @ scalp, scalp.T @ scalp)
        is_smooth = roughness < _CLEARLY_SMOOTH
        if not is_smooth.any():
            return patterns, patterns[:, :0]
        unmixing = np.linalg.inv(mixtures)
        rest, smooth = (
            patterns @ mixtures[:, part] @ np.linalg.cholesky(unmixing[part] @ unmixing[part].T)
            for part in (~is_smooth, is_smooth)
        )
        return rest, smooth


def _learn_quiet(windows: np.ndarray, degrees_of_freedom: float) -> QuietModel:
    """Model the quiet time: start from the calmer half of the windows, and add all like them.

    ``windows`` is channels × windows × numbers.
    """
    power = _power(windows)
    level = (power / np.maximum(np.median(power, axis=1, keepdims=True), 1e-12)).max(axis=0)
    for _ in range(3):
        calm = level <= np.median(level)
        whitener = _principal_axes(windows.compress(calm, axis=1))[1]
        level = _power(_mixed(whitener, windows)).sum(axis=0)
    calm = level <= 1.5 * np.median(level[calm]) * (1 + 2 / np.sqrt(degrees_of_freedom))
    windows = windows.compress(calm, axis=1)
    variances, whitener, dewhitener = _principal_axes(windows)
    white = _mixed(whitener, windows)
    along = _power(_mixed((whitener / np.linalg.norm(whitener, axis=0)).T, white)).mean(axis=1)
    examples = intervals.evenly_spaced(white.transpose(1, 0, 2), 80)
    largest_eigenvalue = float(np.median(np.linalg.eigvalsh(_gram(examples))[:, -1]))
    return QuietModel(
        variances, whitener, dewhitener, max(largest_eigenvalue, 1.0), np.maximum(along, 0.5)
    )


def _principal_axes(windows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the variances, whitener and dewhitener of `QuietModel` from its windows."""
    count = len(windows)
    joined = windows.reshape(count, -1)
    covariance = (joined @ joined.T).astype(float) / windows.shape[1]
    # The shift sorts the average of the channels first, however many other axes are empty.
    variances, axes = np.linalg.eigh(covariance - (np.trace(covariance) + 1) / count)
    variances, axes = variances[1:], axes[:, 1:]
    variances = variances + _RIDGE * variances.mean() + 1e-12
    return variances, (axes / np.sqrt(variances)).T, axes * np.sqrt(variances)


def _mixed(weights: np.ndarray, windows: np.ndarray) -> np.ndarray:
    """Apply weights (sums × channels) to channels × windows × numbers."""
    sums = weights.astype(np.float32) @ windows.reshape(len(windows), -1)
    return sums.reshape(len(weights), *windows.shape[1:])


def _power(windows: np.ndarray) -> np.ndarray:
    """Return the sum of squares along the last axis."""
    return np.einsum("...t,...t->...", windows, windows)


def _gram(white: np.ndarray) -> np.ndarray:
    """For each window, the smaller of the two matrices that have its covariance's eigenvalues."""
    if white.shape[1] > white.shape[2]:
        white = white.transpose(0, 2, 1)
    return white @ white.transpose(0, 2, 1)


def _eigenvalue_bounds(white: np.ndarray) -> np.ndarray:
    """A close upper bound on each window's largest eigenvalue, at a tenth of the cost."""
    gram = _gram(white)
    traces = np.trace(gram, axis1=1, axis2=2) + np.float32(1e-12)
    gram /= traces[:, None, None]
    squared = gram @ gram
    return traces * _power(np.matmul(squared, squared, out=gram).reshape(len(gram), -1)) ** 0.125


def _principal_patterns(white: np.ndarray, least: float) -> tuple[np.ndarray, np.ndarray]:
    """Return a window's eigenvalues above the least, and their vectors scaled by their roots."""
    values, vectors = np.linalg.eigh(_gram(white[None])[0])
    values, vectors = values[values > least], vectors[:, values > least]
    return values, white @ vectors if white.shape[0] > white.shape[1] else vectors * np.sqrt(values)
