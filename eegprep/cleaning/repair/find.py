"""Choosing the channels to repair, and taking back bad ones that a repair makes sound."""

from collections.abc import Collection

import mne
import numpy as np

from eegprep.cleaning.layout import eeg_picks, positions
from eegprep.cleaning.repair import recovery
from eegprep.cleaning.repair.estimate import Repairs, estimate_repairs, too_short_cause
from eegprep.cleaning.repair.frames import good_frames
from eegprep.cleaning.repair.picked import PickedSamples
from eegprep.cleaning.spline import Spline
from eegprep.config.repair import RepairSettings
from eegprep.errors import listed
from eegprep.notes import Note
from eegprep.readers.recording import Samples, data_view
from eegprep.readers.repairs import repaired_time_shares

MIN_CHANNELS = 16
"""Fewer electrodes cannot tell a smooth scalp pattern from a rough one."""
_MIN_GOOD_CHANNELS = 12


def find_repairs(
    raw: mne.io.BaseRaw,
    settings: RepairSettings,
    suspects: Collection[str] = (),
    threads: int = 1,
    samples: Samples | None = None,
) -> Repairs:
    """Estimate the artifacts that come and go in the good EEG channels. Nothing is changed.

    Parameters
    ----------
    raw
        Data in volts without line noise, in any reference, and best not yet band-passed.
    suspects
        Bad channels that may be taken back, if they fail only for a while.
    samples
        If given, the samples are read from this in parts, and ``raw`` only describes them. That
        nearly halves the memory.

    Returns
    -------
    repairs
        The signal to subtract, the list of artifacts, and the time that cannot be repaired. Its
        details are empty if the repair is off or was skipped.
    """
    if not settings.enabled:
        return Repairs()
    good = good_frames(raw)
    trusted = _with_position(raw, eeg_picks(raw, bipolar=False))
    suspect_picks = _with_position(raw, [raw.ch_names.index(name) for name in suspects])
    count = len(_with_position(raw, eeg_picks(raw, bad=True, bipolar=False)))
    if count < MIN_CHANNELS:
        cause = (
            f"Repair needs {MIN_CHANNELS} referential EEG channels with a position, but has {count}"
        )
        return Repairs.skipped(settings, cause)
    if cause := too_short_cause(good):
        return Repairs.skipped(settings, cause)
    samples = data_view(raw) if samples is None else samples
    recovered = recovery.failing_frames(raw, samples, trusted, suspect_picks, len(good), threads)
    while True:
        picks = sorted([*trusted, *recovered])
        if len(picks) < _MIN_GOOD_CHANNELS:
            cause = f"Repair needs {_MIN_GOOD_CHANNELS} good channels, but has {len(picks)}"
            return Repairs.skipped(settings, cause)
        rows = PickedSamples(samples, picks, raw.n_times)
        result = estimate_repairs(raw, rows, recovered, good, settings, threads)
        if not result.details:
            return result
        still_bad = [k for k in recovered if not _is_repaired(raw, k, rows, trusted, result)]
        if not still_bad:
            result.recovered = [raw.ch_names[k] for k in recovered]
            result.notes += _left_out_notes(raw, picks)
            return result
        # Their faults have entered the repair of the other channels, so it is made again.
        recovered = {k: frames for k, frames in recovered.items() if k not in still_bad}
        del result


def _is_repaired(
    raw: mne.io.BaseRaw, channel: int, rows: PickedSamples, trusted: list[int], result: Repairs
) -> bool:
    """Whether the repairs explain why a channel was flagged, and leave it sound."""
    picks = list(rows.picks)
    name, row = raw.ch_names[channel], picks.index(channel)
    if result.artifact is None or not any(name in repair.channels for repair in result.repairs):
        return False
    shares = repaired_time_shares(result.repairs, (raw.n_times - 1) / raw.info["sfreq"])
    if shares.get(name, 0) > recovery.MAX_REPAIRED_SHARE:
        return False
    spline = Spline(positions(raw.info, picks))
    weights = recovery.probe_weights(spline, row, np.flatnonzero(np.isin(picks, trusted)))[1:]
    weights /= weights[0, row]
    errors = rows.weighted_sums(weights)
    errors -= weights.astype(np.float32) @ result.artifact
    return recovery.is_sound(errors, raw, 1e-6 * result.details["usual_uv"])


def _with_position(raw: mne.io.BaseRaw, picks: list[int]) -> list[int]:
    points = positions(raw.info, picks)
    return [k for k, point in zip(picks, points, strict=True) if np.isfinite(point).all()]


def _left_out_notes(raw: mne.io.BaseRaw, picks: list[int]) -> list[Note]:
    """Name the good EEG channels that were not picked, as bipolar or without a position."""
    names = [raw.ch_names[k] for k in eeg_picks(raw) if k not in picks]
    if not names:
        return []
    return [Note("adapted", f"{listed(names)} had no single position, and so got no repair.")]
