"""Estimating the artifact in one band, window by window, with a multichannel Wiener filter.

The window's samples y are whitened by the covariance of the quiet time, so that the usual EEG has
unit variance in every direction. Whatever stands out is described by patterns, each scaled by its
amplitude: the columns of A for artifacts and of B for brain events. The artifact is then

    A Aᵀ (I + A Aᵀ + B Bᵀ)⁻¹ y.

This is the family of ASR (Mullen et al. 2015) and of Somers et al. (2018). Those take all that is
large for an artifact. Here a pattern that is smooth over the scalp goes into B, and stays.

Many windows are worked on at once, as windows × axes × patterns. A window that has fewer patterns
than another is filled up with patterns of zeros, which change nothing.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg

from eegprep import intervals
from eegprep.cleaning.numerics import median
from eegprep.cleaning.repair.bands import Band
from eegprep.cleaning.repair.quiet import gram_matrices, learn_quiet, sum_of_squares
from eegprep.cleaning.windows import map_lazily

_ARTIFACT_ROUGHNESS = 0.38
"""A pattern with more `Spline.roughness` than this is an artifact."""
_CLEARLY_SMOOTH = 0.25
MUSCLE_HZ = 16.0
_MAX_QUIET_WINDOWS = 300
_BATCH_VALUES, _MIN_BATCH_WINDOWS, _MAX_BATCH_WINDOWS = 2**20, 8, 128
_MANY_SOURCES = 4
_GAMMA_HZ = 25.0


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
        self.quiet = learn_quiet(windows, self.degrees_of_freedom)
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
        values_per_window = len(signal) * max(len(signal), len(self.weights))
        at_once = np.clip(
            _BATCH_VALUES // values_per_window, _MIN_BATCH_WINDOWS, _MAX_BATCH_WINDOWS
        )
        batches = np.array_split(np.arange(len(self.starts)), len(self.starts) // at_once + 1)

        def estimate(batch: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            stretch = signal[:, self.starts[batch[0]] : self.starts[batch[-1]] + size]
            known_failing = _any_during(failing, frames[batch])
            has_muscle = _any_during(muscle[None], frames[batch])[:, 0]
            return self._estimate(stretch.view(np.float32), known_failing, has_muscle)

        # The end of a batch's artifact waits, as the next batch still needs the signal there.
        position, waiting = 0, np.zeros((len(signal), size - self.hop), np.complex64)
        estimates = map_lazily(estimate, batches, threads)
        for batch, (artifact, counts) in zip(batches, estimates, strict=True):
            artifact[:, : waiting.shape[1]] += waiting
            finished, waiting = np.split(artifact, [-waiting.shape[1]], axis=1)
            signal[:, position : position + finished.shape[1]] = finished
            position += finished.shape[1]
            for k in np.flatnonzero(counts):
                during = slice(*frames[batch[k]])
                n_sources[during] = np.maximum(n_sources[during], counts[k])
        signal[:, position:] = 0
        signal[:, position : position + waiting.shape[1]] = waiting
        return n_sources

    def _estimate(
        self, stretch: np.ndarray, known_failing: np.ndarray, has_muscle: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the artifact of channels × numbers, and the number of bursts in each window.

        ``known_failing`` masks windows × channels, and ``has_muscle`` the windows.
        """
        white = self._whitened_windows(stretch)
        artifact, counts = np.zeros(stretch.shape, np.float32), np.zeros(len(white), int)
        may_fail = known_failing.any(axis=1) | self._has_loud_channel(stretch)
        chosen = np.flatnonzero(may_fail | (_eigenvalue_bounds(white) > self.eigenvalue_limit))
        if not len(chosen):
            return artifact.view(np.complex64), counts
        white = white[chosen].astype(float)
        electrodes = self._take_out_electrodes(white, may_fail[chosen], known_failing[chosen])
        bursts, events = self._burst_patterns(white, has_muscle[chosen])
        counts[chosen] = bursts.any(axis=1).sum(axis=1)
        artifacts = np.concatenate([electrodes, bursts], axis=2)
        if (found := artifacts.any(axis=(1, 2))).any():
            patterns, filters = self._wiener_filters(artifacts[found], events[found])
            size, starts = len(self.weights), 2 * self.hop * chosen[found]
            sources = filters @ sliding_window_view(stretch, size, axis=1).swapaxes(0, 1)[starts]
            sources *= np.repeat(2 / self.overlap * self.taper, 2)
            parts = patterns @ sources
            by_hop = artifact.reshape(len(artifact), -1, 2 * self.hop).swapaxes(0, 1)
            for k, part in enumerate(np.split(parts, self.overlap, axis=2)):
                by_hop[chosen[found] + k] += part
        return artifact.view(np.complex64), counts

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

    def _wiener_filters(
        self, artifacts: np.ndarray, events: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Take the windows' whitened patterns of artifacts and of brain events.

        Returns the artifact's patterns (windows × channels × sources), and the filters that give
        its sources.
        """
        artifacts = _packed(artifacts)
        # Doubling the brain events errs on the side of keeping them.
        both = np.concatenate([artifacts, 2 * _packed(events)], axis=2)
        filters = np.linalg.solve(both.mT @ both + np.eye(both.shape[2]), both.mT)
        patterns = self.quiet.dewhitener @ artifacts
        # The average reference has spread each artifact over the channels that were spared.
        patterns -= median(patterns.mT)[:, None]
        filters = filters[:, : artifacts.shape[2]] @ self.quiet.whitener
        return patterns.astype(np.float32), filters.astype(np.float32)

    def _take_out_electrodes(
        self, white: np.ndarray, may_fail: np.ndarray, known_failing: np.ndarray
    ) -> np.ndarray:
        """Take the channels that fail alone out of the windows in place, and return their patterns.

        Their patterns need no estimate, so they take nothing from the other channels. Each pass
        takes one channel out of each window that is still searched.
        """
        usual, searched = self.quiet.channel_power, np.flatnonzero(may_fail)
        rest, known, patterns = white[searched], known_failing[searched], [white[..., :0]]
        axes = np.broadcast_to(self.axes, (len(searched), *self.axes.shape))
        along = self.axes.T @ rest
        while len(searched):
            lengths = np.maximum(np.sqrt(sum_of_squares(axes.mT)), 0.2)
            powers, is_known = sum_of_squares(along) / lengths**2, known.any(axis=1)
            k = np.where(is_known, known.argmax(axis=1), np.argmax(powers / usual, axis=1))
            each = np.arange(len(searched))
            length, power = lengths[each, k, None], powers[each, k]
            axis, source = axes[each, :, k] / length, along[each, k] / length
            # What other channels share of the fault, against what chance and a little spread
            # would give. Both are multiplied by the power, which may be zero.
            shared = sum_of_squares((rest @ source[..., None])[..., 0] - power[:, None] * axis)
            allowed = power * (0.15 * power + 2 * len(usual) / self.degrees_of_freedom)
            is_alone = (power >= self.channel_limit * usual[k]) & (shared <= allowed)
            fails = is_known | (is_alone & (len(patterns) <= len(usual) // 4))
            variance = np.where(is_known, 1e3 * (power + usual[k]), power - usual[k])[fails]
            known[each, k] = False
            searched, known, rest, axes, along, axis, source = (
                array[fails] for array in (searched, known, rest, axes, along, axis, source)
            )
            patterns.append(np.zeros((*white.shape[:2], 1)))
            scales = np.sqrt(variance)[:, None] / length[fails]
            patterns[-1][searched, :, 0] = self.axes.T[k[fails]] * scales
            overlaps = axis[:, None] @ axes
            rest -= axis[..., None] * source[:, None]
            axes -= axis[..., None] * overlaps
            # This keeps it equal to axesᵀ rest, at a small part of the cost of that product.
            along -= (2 - sum_of_squares(axis))[:, None, None] * overlaps.mT * source[:, None]
            white[searched] = rest
        return np.concatenate(patterns, axis=2)

    def _burst_patterns(
        self, white: np.ndarray, has_muscle: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the patterns that stand out in the windows: the rough and the smooth ones."""
        # Muscle has many sources, so once it is there its weaker ones count too.
        least = self.quiet.largest_eigenvalue if self.is_fast else self.eigenvalue_limit
        values, patterns = _principal_patterns(white, least)
        counted = (values > least) & (values > self.eigenvalue_limit).any(axis=1, keepdims=True)
        if not counted.any():
            return patterns[..., :0], patterns[..., :0]
        excess = 1 - self.quiet.largest_eigenvalue / np.where(counted, values, np.inf)
        patterns *= (counted * np.sqrt(excess))[:, None]
        smooth = np.zeros_like(patterns)
        if not self.is_fast:
            for k in np.flatnonzero(counted.any(axis=1)):
                parts = self._split_off_smooth(patterns[k][:, counted[k]])
                patterns[k] = 0
                patterns[k, :, : parts[0].shape[1]], smooth[k, :, : parts[1].shape[1]] = parts
        # Of all uncorrelated mixtures of these sources, take those that differ most in roughness.
        scalp = self.quiet.dewhitener @ patterns
        products = scalp.mT @ self.roughness @ scalp
        # The shift keeps the patterns of zeros from mixing with the others.
        is_empty = ~patterns.any(axis=1)
        shift = (1 + np.trace(products, axis1=1, axis2=2))[:, None] * is_empty
        rough_power, rotation = np.linalg.eigh(products - shift[:, None] * np.eye(shift.shape[1]))
        is_real = ~np.sort(is_empty)[:, ::-1]
        rotation *= is_real[:, None]
        patterns, power = patterns @ rotation, sum_of_squares((scalp @ rotation).mT)
        rough = is_real & (rough_power > _ARTIFACT_ROUGHNESS * power)
        if self.is_fast:
            # Some of a muscle's sources are smooth. It shows in having several rough ones, or
            # many at frequencies where the brain has no such bursts.
            many = (self.band.low_hz >= _GAMMA_HZ) & (counted.sum(axis=1) >= _MANY_SOURCES)
            rough |= (has_muscle | many | (rough.sum(axis=1) >= 2))[:, None]
            return patterns * rough[:, None], patterns * ~rough[:, None]
        # A short window mixes brain activity into a pattern, most along the EEG's largest axes.
        per_axis = (power * rough)[:, None] / scalp.shape[1]
        shrinkage = per_axis / (per_axis + self.quiet.variances[:, None] / self.degrees_of_freedom)
        return patterns * shrinkage, np.concatenate([smooth, patterns * ~rough[:, None]], axis=2)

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


def _eigenvalue_bounds(white: np.ndarray) -> np.ndarray:
    """A close upper bound on each window's largest eigenvalue, at a tenth of the cost."""
    gram = gram_matrices(white)
    traces = np.trace(gram, axis1=1, axis2=2) + np.float32(1e-12)
    gram /= traces[:, None, None]
    squared = gram @ gram
    return (
        traces
        * sum_of_squares(np.matmul(squared, squared, out=gram).reshape(len(gram), -1)) ** 0.125
    )


def _principal_patterns(white: np.ndarray, least: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the windows' largest eigenvalues, and their vectors scaled by their roots.

    They are as many as any window has above the least.
    """
    values, vectors = np.linalg.eigh(gram_matrices(white))
    large = (values > least).any(axis=0)
    values, vectors = np.maximum(values[:, large], 0), vectors[..., large]
    if white.shape[1] > white.shape[2]:
        return values, white @ vectors
    return values, vectors * np.sqrt(values)[:, None]


def _packed(patterns: np.ndarray) -> np.ndarray:
    """Put each window's patterns of zeros last, and leave out those that no window needs."""
    is_real = patterns.any(axis=1)
    order = np.argsort(~is_real, kind="stable")[:, : is_real.sum(axis=1).max()]
    return np.take_along_axis(patterns, order[:, None], axis=2)


def _any_during(mask: np.ndarray, frames: np.ndarray) -> np.ndarray:
    """Take rows × frames and intervals of frames. Mask the intervals × rows with a masked frame."""
    first = frames.min()
    totals = np.zeros((frames.max() - first + 1, len(mask)), int)
    np.cumsum(mask[:, first : frames.max()].T, axis=0, out=totals[1:])
    return totals[frames[:, 1] - first] > totals[frames[:, 0] - first]
