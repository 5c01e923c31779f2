"""Replacing bad channels."""

import mne
import numpy as np

from eegprep.cleaning.layout import MIN_SCALP_CHANNELS, eeg_picks, positions
from eegprep.cleaning.result import StepResult
from eegprep.cleaning.spline import Spline
from eegprep.config.channels import ChannelSettings
from eegprep.errors import listed


def find_interpolation(raw: mne.io.BaseRaw, settings: ChannelSettings) -> StepResult:
    """Work out the spherical splines (Perrin et al., 1989) that replace bad EEG channels.

    A channel without a position is not replaced, and none is if fewer than 8 good channels have a
    position. The recording is not changed.

    Returns
    -------
    result
        Its details name the ``interpolated`` channels, and give for each the ``weights`` of all
        channels. They are empty if there are none.
    """
    picks = eeg_picks(raw, bad=True)
    names = np.array([raw.ch_names[k] for k in picks])
    bad = np.isin(names, raw.info["bads"])
    points = positions(raw.info, picks)
    placed = np.isfinite(points).all(axis=1)
    sources, targets = np.flatnonzero(placed & ~bad), np.flatnonzero(placed & bad)
    result = StepResult()
    if bad.any() and len(sources) < MIN_SCALP_CHANNELS:
        cause = f"Only {len(sources)} good channels have a position"
        step = f"the interpolation of {listed(names[bad])}"
        return StepResult(notes=[settings.skip(cause, step, "action")])
    if (bad & ~placed).any():
        cause = f"No position is known for {listed(names[bad & ~placed])}"
        result.notes.append(settings.adapt("action", cause, "they stay marked as bad"))
    if len(targets):
        weights = np.zeros((len(targets), len(raw.ch_names)))
        weights[:, np.take(picks, sources)] = Spline(points).matrix(sources, targets)
        replaced = names[targets].tolist()
        result.details = {"method": "spherical spline", "interpolated": replaced}
        result.details["weights"] = dict(zip(replaced, weights.tolist(), strict=True))
    return result
