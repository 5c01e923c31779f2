"""The stage for artifact marks."""

from pathlib import Path
from typing import Any

from eegprep.cleaning.marks import mark_artifacts
from eegprep.config.marks import MarkSettings
from eegprep.notes import Note
from eegprep.readers.events import Event, marked, within
from eegprep.readers.spans import applies, read_spans
from eegprep.stages.stage import stage
from eegprep.stages.state import State


def _spans_file(settings: MarkSettings, **_: Any) -> list[Path]:
    return [settings.file] if settings.file else []


@stage("state_file", copies=3, watch=_spans_file)
def marks(state_file: Path, settings: MarkSettings, threads: int) -> Path:
    """Add the user's bad spans, and mark the artifacts that are left."""
    state, notes = State.read(state_file), list[Note]()
    length_s = state.n_times / state.sfreq
    users = user_spans(state, settings.file, notes) if settings.file else []
    state.events = within(state.events + state.carried(users), length_s, state.sfreq)
    found = mark_artifacts(state.open("wide"), settings, threads, state.plausible_scale)
    state.events += [
        marked(start / state.sfreq, (stop - start) / state.sfreq, f"BAD_{kind}")
        for start, stop, kind in found.spans
    ]
    state.channel_marks = [
        Event(
            start / state.sfreq, (stop - start) / state.sfreq, {"channel": name, "trial_type": kind}
        )
        for name, kinds in found.by_channel.items()
        for kind, spans in kinds.items()
        for start, stop in spans.tolist()
    ]
    found.notes += notes
    if settings.file:
        found.details["spans_from_file"] = len(users)
    return state.finish("marks", settings, found)


def user_spans(state: State, path: Path, notes: list[Note]) -> list[Event]:
    """The spans that apply to this recording, moved from each source's clock to ours."""
    spans, chosen, late = read_spans(path), [], 0
    ends = [*state.source_starts[1:], state.source_starts[0] + state.details("load")["duration_s"]]
    for source, start, end in zip(state.sources, state.source_starts, ends, strict=True):
        for wanted, event in spans:
            if applies(wanted, Path(source).name):
                inside = within([event], end - start, state.sfreq)
                chosen += [each.moved(start) for each in inside]
                late += not inside
    if late:
        notes.append(
            Note(
                "warning",
                f"{late} spans of {path.name} lie outside the recording. Are they in seconds?",
            )
        )
    return chosen
