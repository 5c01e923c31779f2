"""The pass band that a source states for a channel."""

from collections.abc import Mapping

import mne

from eegprep.dataset.sidecars import stated_number

Cutoffs = tuple[float | None, float | None]
"""The high-pass and the low-pass in Hz, or None where there is none."""
_HIGHEST_LONE_HIGHPASS = 10.0


def in_header(info: mne.Info) -> Cutoffs:
    """As the data file has them."""
    return _cutoffs([info["highpass"], info["lowpass"]], info["sfreq"])


def in_row(row: Mapping[str, str], sfreq: float) -> Cutoffs | None:
    """As a row of channels.tsv has them, if it does. Datasets fill its columns in either order."""
    values = [stated_number(dict(row), key) for key in ("low_cutoff", "high_cutoff")]
    return _cutoffs([value for value in values if value], sfreq) if any(values) else None


def _cutoffs(values: list[float], sfreq: float) -> Cutoffs:
    low, high = min(values), max(values)
    if low == high:
        low, high = (low, sfreq) if low < _HIGHEST_LONE_HIGHPASS else (0.0, high)
    return float(low) if low > 0 else None, float(high) if high < 0.499 * sfreq else None


def narrowed(first: Cutoffs, second: Cutoffs) -> Cutoffs:
    """What passes both."""
    lows, highs = ([edge for edge in edges if edge] for edges in zip(first, second, strict=True))
    return max(lows, default=None), min(highs, default=None)
