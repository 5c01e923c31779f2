"""Recordings of responses that follow a stimulus's frequency."""

import mne
import numpy as np

from eegprep.simulate.recording import simulate_recording
from eegprep.simulate.signals import Signals

SOUND_RATE = 48_000
FFR_LAG_S = 0.008
_SOUND_S = 0.25
_ODDBALL_UV = (0.7, 1.0, 0.9, 0.7, 2.5, 0.4, 0.3, 0.15, 0.1, 1.0)


def simulate_fpvs(seed: int, block_s: float = 30.0) -> mne.io.RawArray:
    """Blocks at 6 Hz with an oddball at 1.2 Hz, to which ``faces`` evoke more than ``objects``."""
    names = ["faces", "objects"] * 3
    onsets = 3 + (block_s + 3) * np.arange(len(names))
    raw = simulate_recording(
        seed,
        montage="biosemi64",
        duration_s=onsets[-1] + block_s + 3,
        artifacts=("mains", "drift"),
        evoked=False,
    ).raw
    points = np.array([channel["loc"][:3] for channel in raw.info["chs"]])

    def around(site: str) -> np.ndarray:
        return np.exp(
            -0.5 * ((points - points[raw.ch_names.index(site)]) ** 2).sum(axis=1) / 0.04**2
        )

    times = raw.times[: round(block_s * raw.info["sfreq"])]
    phases = np.random.default_rng(seed).uniform(0, 2 * np.pi, len(_ODDBALL_UV))
    for name, start in zip(names, raw.time_as_index(onsets), strict=True):
        oddball = (around("PO8") + 0.6 * around("PO7")) * (4.0 if name == "faces" else 1.5)
        block = slice(start, start + len(times))
        for order, (size, phase) in enumerate(zip(_ODDBALL_UV, phases, strict=True), 1):
            wave = 1e-6 * size * np.sin(2 * np.pi * 1.2 * order * times + phase)
            raw[:, block] = raw[:, block][0] + np.outer(
                oddball if order % 5 else 3 * around("Oz"), wave
            )
    return raw.set_annotations(mne.Annotations(onsets, block_s, names))


def gliding_pitch(times: np.ndarray) -> np.ndarray:
    """The pitch of `vowel` in Hz, at times from its start."""
    return 95 + 100 * times


def vowel(rate: float) -> tuple[np.ndarray, np.ndarray]:
    """A sound of 250 ms whose pitch rises, with a formant at its fifth harmonic; its envelope."""
    times = np.arange(round(_SOUND_S * rate)) / rate
    phase = 2 * np.pi * times * gliding_pitch(times / 2)
    ramp = np.clip(np.minimum(times, _SOUND_S - times) / 0.01, 0, 1)
    envelope = ramp * (1 + 0.8 * np.cos(phase) + 0.2 * np.cos(2 * phase)) / 2
    return envelope * np.cos(5 * phase), envelope


def simulate_ffr(
    seed: int, counts: tuple[int, int] = (300, 300), noise_uv: float = 4.0, sfreq: float = 16_000.0
) -> mne.io.RawArray:
    """One channel that follows `vowel` and its envelope 8 ms late, in trials of two polarities."""
    rng = np.random.default_rng(seed)
    signs = rng.permutation(np.repeat([1, -1], counts))
    onsets = 1 + 0.85 * np.arange(len(signs))
    piece = round(10 * sfreq)
    count = int((onsets[-1] + 2) * sfreq / piece) + 1
    background = Signals(rng, piece, sfreq)
    data = np.concatenate([background.noise(lambda f: (f + 30) ** -0.5) for _ in range(count)])
    data *= noise_uv
    sound, envelope = vowel(sfreq)
    for start, sign in zip(np.round((onsets + FFR_LAG_S) * sfreq).astype(int), signs, strict=True):
        data[start : start + len(sound)] += 2 * envelope + sign * sound
    data *= 1e-6
    raw = mne.io.RawArray(data[None], mne.create_info(["Cz"], sfreq, "eeg"), verbose="error")
    raw.set_montage("colin27_1020", verbose="error").info["line_freq"] = 50
    return raw.set_annotations(
        mne.Annotations(onsets, _SOUND_S, np.where(signs > 0, "positive", "negative"))
    )
