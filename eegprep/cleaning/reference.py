"""References. Each is a weighted sum of channels that is subtracted from the EEG."""

from collections.abc import Collection
from typing import Literal

import mne
import numpy as np

from eegprep.cleaning.layout import MIN_SCALP_CHANNELS, eeg_picks, positions
from eegprep.cleaning.result import StepResult
from eegprep.config.reference import ReferenceSettings
from eegprep.errors import RecordingError, listed, suggest
from eegprep.notes import Note
from eegprep.readers.positions import fit_sphere

_SITES = {
    "mastoids": (("M1", "M2"), ("TP9", "TP10"), ("LM", "RM"), ("A1", "A2")),
    "ears": (("A1", "A2"), ("LE", "RE"), ("LPA", "RPA")),
}
_MIN_REST_CHANNELS = 16
# How the sidecar describes a reference. The methods text recognises it by these.
AVERAGE_DESCRIPTION = "average"
REST_DESCRIPTION = "REST (infinity), spherical head model"
MEAN_PREFIX = "mean of "


def find_reference(
    raw: mne.io.BaseRaw, settings: ReferenceSettings, which: Literal["initial", "final"]
) -> StepResult:
    """Work out the weights of a reference. The recording is not changed.

    Parameters
    ----------
    which
        The key of the settings that names the reference.

    Returns
    -------
    result
        Its details hold the ``description``, and the ``weights`` by channel name.
        They are empty if no reference is wanted or possible.

    Raises
    ------
    RecordingError
        If a channel of the reference is absent or bad, or the user chose an impossible reference.
    """
    wanted = getattr(settings, which)
    if wanted == "none":
        return StepResult()

    def skipped(cause: str) -> StepResult:
        return StepResult(notes=[settings.skip(cause, f"the {which} reference", which)])

    if not eeg_picks(raw, bad=True, bipolar=False):
        return skipped("The channels are bipolar pairs")
    good, notes = eeg_picks(raw, bipolar=False), []
    if wanted == "average":
        min_channels = 2 if which in settings.model_fields_set else MIN_SCALP_CHANNELS
        if len(good) < min_channels:
            return skipped(f"{len(good)} good EEG channels are too few for an average")
        names, weights = [raw.ch_names[k] for k in good], np.full(len(good), 1 / len(good))
        description = AVERAGE_DESCRIPTION
    elif wanted == "rest":
        has_position = np.isfinite(positions(raw.info, good)[:, 0])
        placed = np.compress(has_position, good).tolist()
        if len(placed) < _MIN_REST_CHANNELS:
            return skipped(
                f"REST needs {_MIN_REST_CHANNELS} good channels with a position, not {len(placed)}"
            )
        names = [raw.ch_names[k] for k in placed]
        weights = rest_weights(sphere_lead_field(mne.pick_info(raw.info, placed))["sol"]["data"])
        description = REST_DESCRIPTION
    else:
        if isinstance(wanted, str):
            names = _require_site_pair(raw, wanted, which)
        else:
            names = list(dict.fromkeys(wanted))
        _check_usable(raw, names, which)
        weights = np.full(len(names), 1 / len(names))
        description = names[0] if len(names) == 1 else MEAN_PREFIX + ", ".join(names)
        if wanted == "mastoids" and names[0] in ("TP9", "A1"):
            notes.append(Note("adapted", f"{' and '.join(names)} stood in for the mastoids."))
    by_name = dict(zip(names, weights.tolist(), strict=True))
    return StepResult({"description": description, "weights": by_name}, notes)


def sphere_lead_field(info: mne.Info) -> mne.Forward:
    """Make the forward model of a 15 mm grid of sources in a sphere fitted to the electrodes."""
    centre, radius = fit_sphere(positions(info, list(range(info["nchan"]))))
    sphere = mne.make_sphere_model(centre, radius, verbose="error")
    grid = mne.setup_volume_source_space(sphere=sphere, pos=15.0, exclude=30.0, verbose="error")
    return mne.make_forward_solution(info, None, grid, sphere, meg=False, verbose="error")


def rest_weights(lead_field: np.ndarray) -> np.ndarray:
    """Return the channels' weights in REST, the reference at infinity (Yao, 2001).

    With G the lead field (n channels × sources) and g its mean over the channels, t = g (G - g)⁺
    estimates the mean potential against infinity from average-referenced data. The weights are 1/n
    - (t - mean(t)).
    """
    mean = lead_field.mean(axis=0)
    true_average = mean @ np.linalg.pinv(lead_field - mean, 1e-6)
    return 1 / len(lead_field) - (true_average - true_average.mean())


def site_pair(channels: Collection[str], wanted: str) -> list[str]:
    """Pick the two channels that are the "mastoids" or the "ears"; none if either is absent."""
    # On a numbered cap, A1 and A2 are the first two electrodes and lie near the vertex.
    present = {name.upper(): name for name in channels}
    for left, right in _SITES.get(wanted, ()):
        if left in present and right in present and not (left == "A1" and "A3" in present):
            return [present[left], present[right]]
    return []


def _require_site_pair(raw: mne.io.BaseRaw, wanted: str, which: str) -> list[str]:
    if pair := site_pair(raw.ch_names, wanted):
        return pair
    raise RecordingError(
        f"reference.{which} = '{wanted}' needs the channels "
        f"{' or '.join('/'.join(site) for site in _SITES[wanted])}. Name the ones that this "
        f'recording has instead, as in reference.{which} = ["EXG1", "EXG2"]. If one of them '
        "was the recording reference, give its name as input.restore_reference."
    )


def _check_usable(raw: mne.io.BaseRaw, names: list[str], which: str) -> None:
    """Raise if a channel of the reference is absent or bad."""
    for name in names:
        if name not in raw.ch_names:
            raise RecordingError(
                f"reference.{which} names '{name}', which is no channel here."
                f"{suggest(name, raw.ch_names)}"
            )
    if bad := [name for name in names if name in raw.info["bads"]]:
        raise RecordingError(
            f"reference.{which} uses {listed(bad)}, which is bad and would spoil every channel. "
            "Choose another reference, or interpolate first."
        )
