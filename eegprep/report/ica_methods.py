"""The sentences of the methods text about the ICA, from the details and settings of its steps.

Derivatives of earlier releases lack some of the settings, which then had their defaults.
"""

from eegprep.cleaning.ica.decomposition import BAND_HZ
from eegprep.cleaning.ica.select import AUTO_PROBABILITY, ICLABEL_SELECTORS
from eegprep.report.references import cite
from eegprep.report.wording import Facts, in_words

_SOLVERS = {
    "picard": f"extended Infomax with the Picard algorithm; {cite('ablin2018')}",
    "infomax": "extended Infomax",
    "fastica": "FastICA",
}


def describe_fit(details: Facts, settings: Facts) -> str:
    """Say how the ICA was fitted."""
    low, high = details["fit_band_hz"]
    text = (
        f"ICA ({_SOLVERS[details['method']]}) was fitted to the good channels at "
        f"{low:g}–{high:g} Hz in average reference"
    )
    if details["evoked_subtracted"]:
        text += ", without the mean response to each event type"
    if "variance_held" in details:
        share = f"{100 * settings['n_components']:g}%"
        text += f", with the fewest components that held {share} of the variance"
    if (settings.get("highpass", BAND_HZ[0]), settings.get("lowpass", BAND_HZ[1])) != BAND_HZ:
        text += ". The components were then judged on the data filtered at 1–100 Hz"
    return f"{text}."


def _detector_phrase(kind: str, details: Facts, settings: Facts) -> str:
    """Name one of MNE's detectors, with the channels and the threshold if those were set."""
    if kind == "eye" and settings.get("eog_channels"):
        kind_in_words = f"eye by {'/'.join(details['eog_channels'])}"
    else:
        kind_in_words = kind
    z = {"eye": settings.get("eog_z"), "heart": settings.get("ecg_z")}.get(kind)
    return kind_in_words if z in (None, "auto") else f"{kind_in_words} at z = {z:g}"


def _iclabel_phrase(details: Facts, settings: Facts) -> str:
    """Name ICLabel, the library if that computed it, and the probability that it needed."""
    is_auto = settings["probability"] == "auto"
    text = f"ICLabel ({cite('pion2019')})"
    if "mne_icalabel" in details["selectors"]:
        text += " as implemented in mne-icalabel"
    text += f" at a probability of {AUTO_PROBABILITY if is_auto else settings['probability']:g}"
    if is_auto and details["removal"] == "targeted":
        evidence = "spectrum or the time course" if settings.get("confirm") else "spectrum"
        text += f", or less where the {evidence} bore the artifact out"
    return text


def describe_removal(details: Facts, settings: Facts) -> str:
    """Say how the components were chosen and subtracted."""
    used_iclabel = not ICLABEL_SELECTORS.isdisjoint(details["selectors"])
    selectors = []
    if used_iclabel:
        selectors.append(_iclabel_phrase(details, settings))
    if details["detectors"]:
        detectors = in_words(
            _detector_phrase(kind, details, settings) for kind in details["detectors"]
        )
        selectors.append(f"MNE-Python's detectors ({detectors})")
    if not selectors:
        return "No component was chosen automatically."
    is_targeted = details["removal"] == "targeted"
    how = "only at the times and frequencies of their artifact" if is_targeted else "whole"
    classes = in_words(settings["classes"]).replace("_", " ")
    text = (
        f"Artifact components ({classes}) were chosen by {' and by '.join(selectors)}, and "
        f"subtracted {how}."
    )
    if is_targeted:
        if settings.get("unfiltered"):
            text += " The artifacts were estimated on the data without the band-pass filter."
        if used_iclabel and settings.get("confirm") and settings["probability"] == "auto":
            text += " ICLabel's eye and muscle components needed bursts in their time course."
        if settings.get("blink_remainder") and "eye" in settings["classes"]:
            text += " Any further scalp patterns of the blinks were subtracted around them."
    low, high = details.get("iclabel_band_hz", BAND_HZ)
    if used_iclabel and (low, high) != BAND_HZ:
        text += f" ICLabel was trained on 1–100 Hz, of which the data held {low:g}–{high:g} Hz."
    return text
