"""The kernel of a FIR band-pass, as MNE designs it by default.

MNE's own function spends nine tenths of its time on measuring the result, which for the long
kernels of low high-passes takes longer than filtering with them.
"""

import math

import numpy as np
from scipy import signal

Transitions = tuple[float | None, float | None]
"""The widths in Hz of the slopes of a high-pass and of a low-pass; None for MNE's default."""
_HAMMING_CYCLES = 3.3
"""A Hamming window must last this many cycles of its transition's width."""


def band_pass_kernel(
    sfreq: float, highpass: float | None, lowpass: float | None, transitions_hz: Transitions
) -> np.ndarray:
    """Design a kernel of odd length that is flat from ``highpass`` to ``lowpass``, in Hz.

    It is the difference of two windowed sincs, each as long as its own slope needs. By default a
    slope is a quarter of its edge's frequency wide, at least 2 Hz, and ends by 0 Hz or Nyquist.
    """
    if highpass and lowpass and highpass >= lowpass:
        raise ValueError(f"There is no band from {highpass:g} to {lowpass:g} Hz.")
    below_hz, above_hz = transitions_hz
    slopes = []  # The sign of each low-pass, and the middle and the width of its slope.
    if lowpass:
        width_hz = min(above_hz or max(lowpass / 4, 2), sfreq / 2 - lowpass)
        slopes.append((1, lowpass + width_hz / 2, width_hz))
    if highpass:
        width_hz = min(below_hz or max(highpass / 4, 2), highpass)
        slopes.append((-1, highpass - width_hz / 2, width_hz))
    longest_s = _HAMMING_CYCLES / min(width_hz for *_, width_hz in slopes)
    kernel = np.zeros(math.ceil(longest_s * sfreq) | 1)
    centre = len(kernel) // 2
    kernel[centre] = 0 if lowpass else 1
    for sign, middle_hz, width_hz in slopes:
        half = round(_HAMMING_CYCLES * sfreq / width_hz) // 2
        low_pass = signal.firwin(2 * half + 1, middle_hz, window="hamming", fs=sfreq)
        kernel[centre - half : centre + half + 1] += sign * low_pass
    return kernel
