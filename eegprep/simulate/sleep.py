"""A night's EEG with known spindles and slow waves."""

from dataclasses import dataclass

import mne
import numpy as np

from eegprep.simulate.signals import Signals

_GAINS = {"F3": (0.8, 1.2), "C3": (1.0, 1.0), "O1": (0.5, 0.6)}


@dataclass(frozen=True)
class Night:
    """The recording, and the centre and duration in seconds of what was planted."""

    raw: mne.io.RawArray
    spindles: np.ndarray
    slow_waves: np.ndarray


def simulate_sleep(
    seed: int, duration_s: float = 600.0, sfreq: float = 128.0, noise_uv: float = 12.0
) -> Night:
    """Pink noise with spindles in the first two thirds, and slow waves in the last half.

    Spindles have 30 to 60 µV peak to peak at C3, a Hann envelope and a drifting frequency, so
    none is an atom of the dictionary.
    """
    rng = np.random.default_rng(seed)
    signals = Signals(rng, round(duration_s * sfreq), sfreq)
    waves, planted = np.zeros((2, len(signals.times))), []
    kinds = (
        (signals.onsets(10, 4), (0, 2 / 3), (1.4, 2.6), (11.8, 14.8), (15, 30)),
        (signals.onsets(6, 4), (1 / 2, 1), (2.5, 3.5), (0.8, 1.4), (70, 110)),
    )
    for wave, (onsets, (first, last), *ranges) in zip(waves, kinds, strict=True):
        onsets = onsets[(onsets > first * duration_s) & (onsets < last * duration_s - 4)]
        lengths, rates, heights = (rng.uniform(*span, len(onsets)) for span in ranges)
        for onset, length, hz, height in zip(onsets, lengths, rates, heights, strict=True):
            t = np.arange(size := round(length * sfreq)) / sfreq - length / 2
            carrier = np.cos(2 * np.pi * (hz * t * (1 - 0.01 * t) + rng.random()))
            wave[round(onset * sfreq) :][:size] += height * np.hanning(size) * carrier
        planted.append(np.column_stack([onsets + lengths / 2, lengths / 2]))
    data = [
        np.array(gains) @ waves
        + noise_uv * signals.noise(lambda f: np.maximum(f, 0.3) ** -0.5 / (1 + (f / 30) ** 2))
        for gains in _GAINS.values()
    ]
    info = mne.create_info(list(_GAINS), sfreq, "eeg")
    info["line_freq"] = 50.0
    return Night(mne.io.RawArray(1e-6 * np.array(data), info, verbose="error"), *planted)
