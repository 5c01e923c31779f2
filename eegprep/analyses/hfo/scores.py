"""Lists of scored HFOs, such as STLAR's score files, turned into decisions and written out."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from eegprep import intervals
from eegprep.analyses.hfo.event_lists import Mark, channel_key
from eegprep.analyses.hfo.measure.review import Misfit
from eegprep.analyses.hfo.reviewing import Reviewing
from eegprep.analyses.hfo.stage.agreement import read_reference, source_start_s
from eegprep.config.decisions import EventChoices, NamedEvent
from eegprep.errors import counted
from eegprep.notes import Note

_STLAR_COLUMNS = ("ID#:", "Start Time(ms):", "Stop Time(ms):", "Settings File:")
_BACKGROUND_S = 2.0


def decisions_from_scores(
    reviewing: Reviewing, path: Path, channel: str
) -> tuple[EventChoices, list[str]]:
    """Add the events of a list to the saved decisions.

    The events that count and that a row overlaps are accepted. A row that overlaps none is added.
    One that overlaps an event with a decision changes nothing.

    Parameters
    ----------
    reviewing
        The recording.
    path
        A table as ``hfo.reference`` takes it, with times in the raw recording.
    channel
        The channel of the rows that name none, as those of STLAR never do.

    Returns
    -------
    choices : EventChoices
        The saved decisions with the new ones.
    sentences : list of str
        What became of the rows.
    """
    notes, sidecar = list[Note](), reviewing.cleaned.description.sidecar
    marks = read_reference(path, "auto", reviewing.outputs.name, sidecar, notes)
    our_names = {channel_key(name): name for name in reviewing.names} | {"": channel}
    by_channel = dict(iter(reviewing.events.groupby("channel")))
    accept, add, unused = dict[NamedEvent, None](), dict[NamedEvent, None](), Counter[str]()
    for mark in marks:
        name = our_names.get(channel_key(mark.channel))
        if name is None or mark.band not in ("", *reviewing.bands):
            unused[(Misfit.CHANNEL if name is None else Misfit.BAND).value] += 1
            continue
        events = by_channel.get(name, reviewing.events[:0])
        near = events[(events.onset <= mark.stop) & (events.onset + events.duration > mark.start)]
        near = near[near.trial_type == mark.band] if mark.band else near
        if (near.review != "").any():
            unused["there is a decision already"] += 1
        elif near.counts.any():
            named = near.loc[near.counts, ["channel", "trial_type", "onset", "duration"]]
            accept |= dict.fromkeys(named.itertuples(index=False, name=None))
        elif (duration_s := round(mark.stop - mark.start, 6)) <= 0:
            unused[Misfit.LENGTH.value] += 1
        elif mark.start < 0 or mark.stop * reviewing.sfreq > reviewing.search.n_samples:
            unused[Misfit.TIME.value] += 1
        else:
            band = mark.band or _strongest_band(reviewing, name, mark)
            add[name, band, round(mark.start, 6), duration_s] = None
    for each in reviewing.place(_extended(reviewing, list(accept), list(add))):
        if each.misfit and each.action == "add" and each.event in add:
            unused[each.misfit.value] += 1
            del add[each.event]
    sentences = [
        f"{path.name} has {counted(len(marks), 'event')}: {len(accept)} of ours were accepted, and "
        f"{len(add)} were added. Those that it lacks still count until you reject them.",
        *(f"{count} had no effect, because {reason}." for reason, count in unused.items()),
        *(note.text for note in notes),
    ]
    if any(not mark.channel for mark in marks):
        sentences.append(f"Rows that name no channel were taken for {channel}.")
    return _extended(reviewing, list(accept), list(add)), sentences


def _extended(
    reviewing: Reviewing, accept: Sequence[NamedEvent], add: Sequence[NamedEvent]
) -> EventChoices:
    saved = reviewing.choices
    return EventChoices(
        made_on=reviewing.cleaned.description.sidecar["Clock"],
        accept=(*saved.accept, *accept),
        reject=saved.reject,
        add=(*saved.add, *add),
    )


def _strongest_band(reviewing: Reviewing, channel: str, mark: Mark) -> str:
    """Return the band in which a mark stands out most from the seconds around it."""
    start, stop = round(mark.start * reviewing.sfreq), round(mark.stop * reviewing.sfreq)
    first = max(start - round(_BACKGROUND_S * reviewing.sfreq), 0)
    last = min(stop + round(_BACKGROUND_S * reviewing.sfreq), reviewing.search.n_samples)
    in_bands = reviewing.search.filtered(reviewing.channel_index(channel), first, last)

    def prominence(band: str) -> float:
        power = in_bands[band].astype(float) ** 2
        return power[start - first : stop - first + 1].sum() / max(float(np.median(power)), 1e-30)

    return max(in_bands, key=prominence)


def stlar_scores(reviewing: Reviewing, channel: str) -> str:
    """Return the events of a channel that count, as the text of a score file of STLAR.

    Its times are milliseconds of the raw recording. It has no bands, so events that overlap are
    joined into one.
    """
    shift_s = source_start_s(reviewing.cleaned.description.sidecar)
    events = reviewing.events[(reviewing.events.channel == channel) & reviewing.events.counts]
    spans_s = np.column_stack([events.onset, events.onset + events.duration])
    spans_ms = 1e3 * (
        intervals.merge(np.round(spans_s * reviewing.sfreq)) / reviewing.sfreq - shift_s
    )
    rows = [
        (f"{k}", f"{start:.3f}", f"{stop:.3f}", "N/A")
        for k, (start, stop) in enumerate(spans_ms, 1)
    ]
    return "".join("\t".join(row) + "\n" for row in [_STLAR_COLUMNS, *rows])
