"""Artifacts that come and go, each time with another scalp pattern, so that no ICA holds them."""

import numpy as np
from scipy import signal

from eegprep.simulate.signals import Signals

PASSING = ("bursts", "contact", "movement")


def passing_artifact(kind: str, n_channels: int, signals: Signals) -> np.ndarray:
    """One of `PASSING` as channels × samples in µV.

    ``bursts`` are 3 s of muscle from three sources, every 12 s. Under ``contact``, four electrodes
    each pop and wander for 15 s, or a sixth of a short recording. ``movement`` is 2 s of slow
    swings from two sources, every 15 s.
    """
    duration_s = len(signals.times) / signals.sfreq
    if kind == "bursts":
        pieces = [_burst(n_channels, signals) for _ in range(int(duration_s / 12))]
    elif kind == "contact":
        channels = signals.rng.choice(n_channels, min(4, n_channels), replace=False)
        pieces = [_lost_contact(n_channels, k, min(15, duration_s / 6), signals) for k in channels]
    elif kind == "movement":
        pieces = [_swing(n_channels, signals) for _ in range(int(duration_s / 15))]
    else:
        raise ValueError(f"kind must be one of {PASSING}, not {kind!r}")
    return at_random_times(pieces, (n_channels, len(signals.times)), signals.rng)


def at_random_times(
    pieces: list[np.ndarray], shape: tuple[int, int], rng: np.random.Generator
) -> np.ndarray:
    """Channels × samples of zeros, with each piece added somewhere. Pieces may overlap."""
    total = np.zeros(shape)
    for piece in pieces:
        first = rng.integers(shape[1] - piece.shape[1])
        total[:, first : first + piece.shape[1]] += piece
    return total


def _burst(n_channels: int, signals: Signals) -> np.ndarray:
    brief = Signals(signals.rng, round(3 * signals.sfreq), signals.sfreq)
    courses = [
        brief.noise(lambda f: f**2 / (f**2 + 30**2) / (1 + (f / 150) ** 2)) for _ in range(3)
    ]
    patterns = 4 * signals.rng.standard_t(3, (n_channels, 3))
    return patterns @ np.array(courses) * signal.windows.tukey(len(brief.times), 0.3)


def _lost_contact(n_channels: int, channel: int, length_s: float, signals: Signals) -> np.ndarray:
    rng, sfreq, size = signals.rng, signals.sfreq, round(length_s * signals.sfreq)
    kicks = 47 / np.sqrt(sfreq) * rng.standard_normal(size)
    pops = rng.integers(size, size=round(length_s))
    kicks[pops] += 80 * rng.standard_normal(len(pops))
    piece = np.zeros((n_channels, size))
    piece[channel] = signal.lfilter([1], [1, -np.exp(-1 / (0.4 * sfreq))], kicks)
    return piece * signal.windows.tukey(size, 0.05)


def _swing(n_channels: int, signals: Signals) -> np.ndarray:
    size = round(2 * signals.sfreq)
    longer = Signals(signals.rng, 5 * size, signals.sfreq)
    courses = [longer.noise(lambda f: 1.0 * (f >= 0.5) * (f <= 5.5))[:size] for _ in range(2)]
    return 25 * signals.rng.laplace(size=(n_channels, 2)) @ np.array(courses) * np.hanning(size)
