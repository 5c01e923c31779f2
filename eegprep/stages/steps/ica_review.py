"""Applying a review's choices of components, to the decomposition that the reviewer saw."""

from collections.abc import Mapping

import mne
import numpy as np

from eegprep.cleaning.ica.comparison import fitted_on_same_data
from eegprep.cleaning.ica.decomposition import BAND_HZ, Component, Decomposition
from eegprep.cleaning.ica.fit import fit_ica
from eegprep.config.decisions import ComponentChoices
from eegprep.config.ica import IcaSettings
from eegprep.dataset.outputs import Outputs, digest, read_stamped
from eegprep.notes import Note
from eegprep.stages.state import State

RESTORED_NOTE = Note(
    "adapted",
    "The ICA came out differently from the one that was reviewed, on nearly the same "
    "data, so the reviewed one was taken from the earlier derivatives.",
)


def decomposition_digest(decomposition: Decomposition) -> str:
    """Return the digest by which a review names the decomposition that it was made on."""
    return digest([decomposition.channels, np.round(1e6 * decomposition.patterns, 2).tolist()])


def restore_reviewed(
    state: State,
    present: Decomposition,
    made_on: str,
    outputs: Outputs,
    onsets: Mapping[str, list[float]],
    threads: int,
) -> Decomposition | None:
    """Take the decomposition with the digest ``made_on`` from the derivatives.

    Its components keep their numbers, and are labelled anew. Returns None unless the derivatives
    hold it, and it was fitted with the present settings on nearly the same data.
    """
    sidecar, file = map(outputs.path, ("desc-ica_components.json", "desc-preproc_ica.fif"))
    if not (sidecar.is_file() and file.is_file()):
        return None
    published = read_stamped(sidecar)
    if published["Decomposition"] != made_on:
        return None
    earlier = next(step["settings"] for step in published["Steps"] if step["name"] == "ica_fit")
    settings = next(step.settings for step in state.steps if step.name == "ica_fit")
    reviewed = mne.preprocessing.read_ica(file)
    # The earlier release may have had fewer settings, so only those that it recorded are compared.
    # One that recorded no band fitted in the usual one.
    earlier = {"highpass": BAND_HZ[0], "lowpass": BAND_HZ[1]} | earlier
    same_settings = earlier.items() <= settings.items()
    if not same_settings or not fitted_on_same_data(reviewed, present.ica):
        return None
    return fit_ica(
        state.open("broadband", np.float32),
        IcaSettings(**settings),
        threads=threads,
        plausible_scale=state.plausible_scale,
        events=onsets,
        held=reviewed,
    )[0]


def apply_choices(components: list[Component], choices: ComponentChoices) -> None:
    """Overrule the automatic decisions, in place, where the review keeps or removes a component."""
    for k in choices.keep:
        components[k].removed_as, components[k].reason = None, "kept in review"
    for k in choices.remove:
        components[k].removed_as, components[k].reason = "other", "removed whole in review"
