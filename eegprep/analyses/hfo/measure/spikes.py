"""Telling an oscillation from the ringing of a filtered spike, and whether it rides on a spike.

Any sharp transient rings in a band-pass filter (Bénar et al., 2010). So the unfiltered signal
around a find is described by `atoms`, the transients among them are subtracted, and what is left
in the band is judged. The method is our own.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, signal

from eegprep.analyses.hfo.measure.atoms import MAX_ATOMS, Fit, Pursuit
from eegprep.analyses.hfo.measure.bands import USABLE_SHARE_OF_SFREQ, analytic_gain
from eegprep.analyses.hfo.measure.bursts import strongest_burst
from eegprep.analyses.hfo.measure.shape import peak_frequency
from eegprep.cleaning.numerics import robust_sd
from eegprep.config.hfo import HFO_BANDS, HfoSettings

_CONTEXT_S, _SPECTRUM_WINDOW_S = 1.0, 0.064
_MARGIN_S, _TAPER_S = 0.1, 0.04
_LOWEST_FITTED_HZ, _HIGHEST_FITTED_HZ = 25.0, 700.0
_MAX_WHITENING = 30
"""How far the background's power may fall below that at the top of the ripple band. Beyond it lies
the slope of a low-pass filter, where whitening would magnify rounding errors."""
_INTACT_SHARE = 0.7
"""A find that keeps this share of its energy without the transients did not come from them."""
_MISFIT_SHARE = 0.01
"""The share of the ringing's power that may be left by the errors of the fit."""
_FREQUENCY_SLACK = 1.05
"""By how much a frequency may miss its band. Some cycles in noise do not give it more exactly."""
_PLAIN_CYCLES = 7
"""An oscillation this long, with no other atom near it, is not worth the time of further fits."""
_SPIKE_SDS_MS = (5, 10, 20)
_MIN_SHARPNESS_PER_MS = 0.015
"""A spike's curvature over its height, for each ms of smoothing. A wave of 200 ms has less."""
_LOWEST_SHARE_OF_HZ, _MIN_LEAK = 0.6, 0.25
_TRAIN_GAP_S = (0.0125, 0.03)
_MIN_TRAIN_OVER_AMPLITUDE = 4
_SPIKE_REACH_S, _RHYTHM_S, _OVER_RHYTHM_SD = 0.05, 0.25, 3


class Verdict(NamedTuple):
    """What a find is. An oscillation is measured without the transients under it."""

    start: int
    stop: int
    frequency_hz: float
    amplitude_uv: float
    ringing: bool
    on_spike: bool


@dataclass(frozen=True)
class Find:
    """A span that a detector has found in one band. `judge` says what it is."""

    values_uv: np.ndarray
    """The unfiltered signal, which reaches at least 1 s beyond the span on both sides."""
    good: np.ndarray
    """Whether each of its samples is in the searched time."""
    analytic: np.ndarray
    """Its analytic signal in the band."""
    start: int
    stop: int
    background_uv2: float
    """The mean squared envelope of the band's background."""
    band: tuple[float, float]
    sfreq: float
    settings: HfoSettings

    def judge(self) -> Verdict:
        """Decide between ringing, an oscillation, and an oscillation on a spike.

        The first description is free to use any atoms. Chosen one at a time, an oscillation can
        stand in for several transients that are close. So if it leaves an oscillation, it must beat
        two descriptions without one: by transients of any shape, and by corners. Both keep the
        oscillations that are well outside the band.
        """
        pursuit = self._pursuit()
        cost, fit = pursuit.fit("any", True, MAX_ATOMS)
        verdict = self._verdict(fit)
        cycles = (verdict.stop - verdict.start) * verdict.frequency_hz / self.sfreq
        is_plain = len(fit.atoms) == 1 and not fit.has_transients and cycles >= _PLAIN_CYCLES
        if verdict.ringing or is_plain or not len(fit.atoms):
            return verdict
        max_atoms = min(3 * len(fit.atoms) + 2, MAX_ATOMS)
        others = fit.oscillations_outside(0.8e-3 * self.band[0], 1.25e-3 * self.band[1])
        fits = [(cost, fit)]
        fits += [pursuit.fit(kind, False, max_atoms, others) for kind in ("any", "corners")]
        if fits[2][0] < fits[1][0]:  # The corners may have a ripple on them.
            fits.append(pursuit.fit("corners", True, max_atoms))
        best = min(fits, key=lambda each: each[0])[1]
        return verdict if best is fit else self._verdict(best)

    def measure(self) -> Verdict:
        """Measure a span that a person takes for an oscillation, whatever `judge` says of it.

        If that finds one too, it is measured without the transients, and otherwise as filtered.
        """
        verdict = self.judge()
        on_spike = verdict.on_spike
        if verdict.ringing:
            hz, amplitude_uv = verdict.frequency_hz, verdict.amplitude_uv
            on_spike = self._spike_height(self.start, self.stop, hz, amplitude_uv) > 0
        return verdict._replace(start=self.start, stop=self.stop, ringing=False, on_spike=on_spike)

    def _verdict(self, fit: Fit) -> Verdict:
        """Judge what is left of the find without the transients of a fit."""
        found, (start, stop) = self.analytic[self.start : self.stop], (self.start, self.stop)
        ringing = self._ringing(fit)
        left, oscillates = found - ringing, True
        if np.vdot(ringing, ringing).real > (1 - _INTACT_SHARE) * np.vdot(found, found).real:
            noise_uv2 = self.background_uv2 + _MISFIT_SHARE * np.abs(ringing) ** 2
            first, last, excess = strongest_burst(
                np.abs(left) ** 2 / noise_uv2, self.band, self.sfreq
            )
            oscillates = excess >= self.settings.burst.excess
            oscillates &= last - first >= self.settings.min_duration * self.sfreq
            left, start, stop = left[first:last], start + first, start + last
        if oscillates:
            hz, amplitude_uv = peak_frequency(left, self.sfreq), float(np.abs(left).max())
            spike_uv = self._spike_height(start, stop, hz, amplitude_uv)
            in_band = self.band[0] / _FREQUENCY_SLACK <= hz <= self.band[1] * _FREQUENCY_SLACK
            is_residue = amplitude_uv < self.settings.spikes.residue * spike_uv
            is_harmonic = spike_uv > 0 and self._is_on_fast_train(start, stop, amplitude_uv)
            if in_band and not (is_residue or is_harmonic):
                return Verdict(start, stop, hz, amplitude_uv, False, spike_uv > 0)
        hz, amplitude_uv = peak_frequency(found, self.sfreq), float(np.abs(found).max())
        return Verdict(self.start, self.stop, hz, amplitude_uv, True, False)

    @cached_property
    def _stretch(self) -> slice:
        """The samples that are described by atoms: the find and a margin."""
        needed = self.stop - self.start + round(2 * _MARGIN_S * self.sfreq)
        size = fft.next_fast_len(needed, real=True)
        first = (self.start + self.stop - size) // 2
        return slice(first, first + size)

    def _pursuit(self) -> Pursuit:
        """Whiten the stretch by the spectrum of the background around it."""
        # The slope is tapered and not the signal, whose offset and slow waves would leak.
        slope = np.diff(self.values_uv[self._stretch.start - 1 : self._stretch.stop].astype(float))
        size = len(slope)
        taper = signal.windows.tukey(size, 2 * _TAPER_S * self.sfreq / size)
        top_hz = min(
            USABLE_SHARE_OF_SFREQ * self.sfreq, max(_HIGHEST_FITTED_HZ, 1.2 * self.band[1])
        )
        hz = fft.rfftfreq(size, 1 / self.sfreq)
        hz = hz[hz < 1.2 * top_hz]
        spectrum = fft.rfft((slope - np.median(slope)) * taper, norm="ortho")[: len(hz)]
        spectrum[1:] /= 1 - np.exp(-2j * np.pi * hz[1:] / self.sfreq)
        lowest_hz = min(self.band[0], HFO_BANDS["ripple"][0])
        high_pass = hz**3 / np.hypot(hz**3, _LOWEST_FITTED_HZ**3)
        whitening = high_pass / (1 + (hz / top_hz) ** 16) / np.sqrt(self._background(hz, top_hz))
        oscillation_khz = 0.95e-3 * lowest_hz, 1e-3 * min(top_hz, max(self.band[1], 520))
        return Pursuit(spectrum * whitening, whitening, hz / 1e3, oscillation_khz)

    def _background(self, hz: np.ndarray, top_hz: float) -> np.ndarray:
        """Return the median power of the good signal around the find, in µV² for each sample."""
        half = round(_SPECTRUM_WINDOW_S * self.sfreq / 2)
        n_side = int(_CONTEXT_S * self.sfreq / half) - 2
        middles = (self.start + self.stop) // 2 + half * np.arange(-n_side, n_side + 1)
        windows = self.values_uv[middles[self.good[middles], None] + np.arange(-half, half + 1)]
        slopes, hann = np.diff(windows.astype(float)), np.hanning(2 * half)
        spectra = fft.rfft((slopes - slopes.mean(axis=1, keepdims=True)) * hann)[:, 1:]
        known_hz = fft.rfftfreq(2 * half, 1 / self.sfreq)[1:]
        power = np.median(np.abs(spectra) ** 2, axis=0) / np.log(2) / (hann @ hann)
        # A signal without noise gets a little, so that it can be whitened.
        floor = 1e-12 * np.abs(self.analytic[self.start : self.stop]).max().item() ** 2 + 1e-30
        log_power = ndimage.gaussian_filter1d(np.log(power + floor), 1, mode="nearest")
        log_power -= 2 * np.log(2 * np.sin(np.pi * known_hz / self.sfreq))
        at_ripples = np.interp(min(HFO_BANDS["ripple"][1], top_hz), known_hz, log_power)
        log_power = np.maximum(log_power, at_ripples - np.log(_MAX_WHITENING))
        return np.exp(np.interp(hz, known_hz, log_power))

    def _ringing(self, fit: Fit) -> np.ndarray:
        """Return the analytic signal in the band of a fit's transients and other bands' atoms."""
        first, size = self._stretch.start, self._stretch.stop - self._stretch.start
        low_khz, high_khz = 0.9e-3 * self.band[0], 1.1e-3 * self.band[1]
        spectrum = fit.spectrum_without(low_khz, high_khz, fft.rfftfreq(size, 1e3 / self.sfreq))
        in_band = spectrum * analytic_gain(self.band, self.sfreq, size)
        return fft.ifft(in_band, size, norm="ortho")[self.start - first : self.stop - first]

    def _is_on_fast_train(self, start: int, stop: int, amplitude_uv: float) -> bool:
        """Whether three or more spikes follow each other within 30 ms under an oscillation.

        The harmonics of such a train are true oscillations, and no fit tells them from a ripple.
        Its spikes are too slow for ripples, and too high to be the oscillation's own waves.
        """
        reach = round(_SPIKE_REACH_S * self.sfreq)
        near = self.values_uv[start - reach : stop + reach]
        height_uv = max(np.ptp(near) / 3, _MIN_TRAIN_OVER_AMPLITUDE * amplitude_uv)
        for signed in (near, -near):
            gaps_s = np.diff(signal.find_peaks(signed, prominence=height_uv)[0]) / self.sfreq
            is_fast = (gaps_s > _TRAIN_GAP_S[0]) & (gaps_s < _TRAIN_GAP_S[1])
            if (is_fast[1:] & is_fast[:-1]).any():
                return True
        return False

    def _spike_height(self, start: int, stop: int, hz: float, amplitude_uv: float) -> float:
        """Return the height in µV, from trough to peak, of a spike within 50 ms. It is 0 without.

        A spike is a peak of the signal's curvature, smoothed to pass about 45, 22 or 11 Hz. It is
        more than the oscillation itself gives there, and for its height it is sharper than a slow
        wave. It stands out of the second on either side, and also out of the quarter second, which
        a spindle does not.
        """
        context, rhythm, reach = (
            round(seconds * self.sfreq) for seconds in (_CONTEXT_S, _RHYTHM_S, _SPIKE_REACH_S)
        )
        around = self.values_uv[start - context : stop + context].astype(float)
        good = self.good[start - context : stop + context]
        near = slice(context - reach, len(around) - context + reach)
        close = slice(context - rhythm, len(around) - context + rhythm)
        height_uv = float(np.ptp(around[near]))
        line = np.linspace(around[0], around[-1], len(around))
        spectrum = fft.rfft(around - line, size := fft.next_fast_len(len(around), real=True))
        for sd_ms in _SPIKE_SDS_MS:
            gain = _curvature_gain(fft.rfftfreq(size, 1 / self.sfreq), sd_ms)
            curvature = fft.irfft(spectrum * gain, size)[: len(around)]
            # A short oscillation has power well below its frequency, and a little everywhere.
            leak = np.maximum(_curvature_gain(_LOWEST_SHARE_OF_HZ * hz, sd_ms), _MIN_LEAK)
            if np.abs(curvature[near]).max() > max(
                leak * amplitude_uv,
                _MIN_SHARPNESS_PER_MS * sd_ms * height_uv,
                self.settings.spikes.sd * robust_sd(curvature[good]),
                _OVER_RHYTHM_SD * robust_sd(curvature[close][good[close]]),
            ):
                return height_uv
        return 0.0


def _curvature_gain(hz: np.ndarray | float, sd_ms: float) -> np.ndarray:
    """Return the gain of the second derivative after Gaussian smoothing, scaled to peak at 1."""
    squared = 2 * (np.pi * 1e-3 * sd_ms * hz) ** 2
    return squared * np.exp(1 - squared)
