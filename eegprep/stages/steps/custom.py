"""The stage that runs a user's function in place of one of eegprep's cleaning steps."""

from hashlib import blake2b
from pathlib import Path
from typing import Any

import mne
import numpy as np

from eegprep.errors import RecordingError
from eegprep.readers.events import make_event
from eegprep.readers.recording import data_view
from eegprep.stages.stage import stage
from eegprep.stages.state import CLEANED, State, StepRecord

REPLACEABLE: dict[str, tuple[str, ...]] = {
    "line_noise": (*CLEANED, "uncleaned"),
    "filter": ("data", "uncleaned"),
    "bad_channels": (),
    "repair": CLEANED,
    "ica": CLEANED,
    "interpolate": CLEANED,
    "marks": (),
}
"""The steps that can be replaced, and the streams that each changes. Some only mark the data."""


@stage("state_file", copies=4)
def custom(state_file: Path, given: dict[str, str]) -> Path:
    """Run a user's function in place of a step.

    ``given`` has the replaced ``step``, the name of the ``function``, and its ``source`` code.
    """
    state, step, name = State.read(state_file), given["step"], given["function"]
    details: dict[str, Any] = {"function": name, "replaces": step}
    results = []
    for group in state.group_equal(REPLACEABLE[step] or ("broadband",)):
        raw = state.open(group[0])
        before = _channel_digests(raw)
        raw = call_function(given, raw)
        changed = [old != new for old, new in zip(before, _channel_digests(raw), strict=True)]
        if REPLACEABLE[step]:
            state.store(data_view(raw), group)
        elif any(changed):
            raise RecordingError(
                f"{name} changed the samples, but in place of {step} it may only mark channels "
                "and time. Let it work on a copy."
            )
        results.append((raw.info, raw.annotations, changed))
        del raw
    info, annotations, changed = results[0]
    _adopt_bad_channels(state, info["bads"], changed, given)
    details["spans_added"] = _adopt_bad_spans(state, annotations)
    if step == "filter":
        details["highpass_hz"] = info["highpass"] or None
        details["lowpass_hz"] = info["lowpass"] if info["lowpass"] < state.sfreq / 2 else None
        kinds = {c.type for c, differs in zip(state.channels, changed, strict=True) if differs}
        details["channel_types"] = sorted(kinds)
    state.steps.append(StepRecord(f"custom_{step}", {"source": given["source"]}, details, []))
    return state.save()


def _channel_digests(raw: mne.io.BaseRaw) -> list[bytes]:
    """A digest of each channel's samples, to see which ones a function changes."""
    return [blake2b(np.ascontiguousarray(row).data).digest() for row in data_view(raw)]


def call_function(given: dict[str, str], raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    """Run a user's function on a Raw, check the result, and return it.

    ``given`` has the name of the ``function`` and its ``source`` code. The function may return a
    Raw, or change the given one in place.
    """
    name, namespace = given["function"], dict[str, Any]()
    shape = (list(raw.ch_names), raw.n_times, raw.info["sfreq"])
    try:
        # The text is the caller's own function, run as Nipype runs that of a Function node.
        exec(f"from __future__ import annotations\n{given['source']}", namespace)
        result = namespace[name](raw)
    except NameError as error:
        raise RecordingError(
            f"In {name}, {error}. The function runs on its own, so put its imports and constants "
            "inside it."
        ) from error
    raw = raw if result is None else result
    if not isinstance(raw, mne.io.BaseRaw):
        raise RecordingError(f"{name} must return a Raw or None, not {type(raw).__name__}.")
    if (raw.ch_names, raw.n_times, raw.info["sfreq"]) != shape:
        raise RecordingError(
            f"{name} changed the channels, the length or the sampling rate. Leave those to the "
            "steps pick, trim and resample."
        )
    if not all(np.isrealobj(row) and np.isfinite(row).all() for row in data_view(raw)):
        raise RecordingError(f"{name} left values that are not finite. Mark such time as BAD_.")
    return raw


def _adopt_bad_channels(
    state: State, bads: list[str], changed: list[bool], given: dict[str, str]
) -> None:
    """Take over the function's list of bad channels.

    A channel that it took off the list counts as interpolated if the function replaces that step
    and has ``changed`` the channel's samples.
    """
    for channel, differs in zip(state.channels, changed, strict=True):
        if channel.name in bads and not channel.bad:
            channel.bad = True
            channel.reasons.append(f"marked by {given['function']}")
        elif channel.bad and channel.name not in bads:
            channel.bad = False
            channel.interpolated = differs and given["step"] == "interpolate"
            if not channel.interpolated:
                channel.reasons = []


def _adopt_bad_spans(state: State, annotations: mne.Annotations) -> int:
    """Take over the bad annotations that the function added, and return their number."""
    added = sorted(_bad_spans(annotations) - _bad_spans(state.header().annotations))
    for onset_s, duration_s, text in added:
        label = text[len("BAD") :].lstrip("_ ") or "custom"
        state.events.append(make_event(onset_s, duration_s, f"BAD_{label}"))
    return len(added)


def _bad_spans(annotations: mne.Annotations) -> set[tuple[float, float, str]]:
    """The onset, duration and text of each annotation that MNE treats as bad."""
    onsets_s, durations_s = annotations.onset.round(6), annotations.duration.round(6)
    return {
        (float(onset_s), float(duration_s), str(text))
        for onset_s, duration_s, text in zip(
            onsets_s, durations_s, annotations.description, strict=True
        )
        if text.upper().startswith("BAD")
    }
