"""A recording's published HFOs, as its saved decisions would leave them after the next run."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from eegprep.analyses.hfo.measure.events import EVENT, is_counted
from eegprep.analyses.hfo.measure.review import (
    REVIEW_OF_ACTION,
    Placed,
    place_decisions,
    with_verdicts,
)
from eegprep.analyses.hfo.stage.detection import (
    EVENTS_FILE,
    RINGING_FILE,
    connect_search,
    searchable_channels,
)
from eegprep.analyses.hfo.stage.review import is_on_other_clock
from eegprep.config.decisions import EventChoices, NamedEvent
from eegprep.config.hfo import HfoSettings
from eegprep.dataset.outputs import Outputs
from eegprep.dataset.tables import MISSING
from eegprep.errors import RecordingError, listed
from eegprep.report.results import Results
from eegprep.stages.selection import CleanedData

_MEASURES = ("frequency", "amplitude_uv", "on_spike", "detectors")
_TEXT_COLUMNS = dict.fromkeys(("channel", "trial_type", "detectors", "review"), str)


class Reviewing:
    """The signals and events of one processed recording. Samples are read when they are asked for.

    Parameters
    ----------
    outputs
        The recording's derivatives.
    decisions
        Its saved review decisions, which a run may not have applied yet.

    Attributes
    ----------
    good_spans
        The searched spans of samples, by the name of each searched channel.
    search
        Reads and filters those channels as the detection did.
    choices
        The saved decisions about events.

    Raises
    ------
    RecordingError
        If there are no events, or only those of an earlier cleaning.
    """

    def __init__(self, outputs: Outputs, decisions: Mapping[str, Any]) -> None:
        self.outputs, self._results = outputs, Results(outputs)
        if not (sidecar := self._results.sidecar("desc-hfo_events.json")):
            why = " ".join(self._results.failure) or "Run it with hfo.enabled = true."
            raise RecordingError(f"{outputs.name} has no table of HFOs. {why}")
        header = outputs.path(f"{outputs.cleaned_ending}.vhdr")
        self.cleaned = CleanedData(header, None, self._results.settings.get("steps", ()))
        # A run that was stopped leaves old events beside new signals. Earlier releases did not
        # record which signals they searched.
        fingerprint = self.cleaned.fingerprint
        if self._results.records["hfo"].get("CleanedData", fingerprint) != fingerprint:
            raise RecordingError(
                f"{outputs.name} has been cleaned anew, and the search for its HFOs has not "
                "finished. Run it again, or wait for the run to end."
            )
        self.good_spans = searchable_channels(self.cleaned)
        self.names, self.sfreq = list(self.good_spans), self.cleaned.description.sfreq
        self.bands = {name: (low, high) for name, (low, high) in sidecar["Bands"].items()}
        self.settings = HfoSettings.model_validate(sidecar["Settings"])
        self.search = connect_search(self.cleaned, self.good_spans, self.bands, self.settings)
        self.choices = EventChoices(**decisions.get("events", {}))
        self.is_on_other_clock = is_on_other_clock(self.choices, self.cleaned.description)

    def channel_index(self, name: str) -> int:
        """Return the place of a channel among those that were searched."""
        if name not in self.good_spans:
            raise RecordingError(f"{name} was not searched. The channels are {listed(self.names)}.")
        return self.names.index(name)

    @cached_property
    def _published(self) -> pd.DataFrame:
        """The rows of both tables of events. Those of an earlier release lack some columns."""
        tables = [
            pd.read_csv(self.outputs.path(ending), sep="\t", dtype=_TEXT_COLUMNS, na_filter=False)
            for ending in (EVENTS_FILE, RINGING_FILE)
            if ending in self._results.endings
        ]
        table = pd.concat([each for each in tables if len(each)] or tables, ignore_index=True)
        absent = {"review": MISSING, "on_spike": False}
        return table.assign(**{key: cell for key, cell in absent.items() if key not in table})

    @cached_property
    def _found(self) -> pd.DataFrame:
        """The published rows that the detectors found, in the order of `finds`."""
        return self._published[self._published["review"] != "added"].reset_index(drop=True)

    @cached_property
    def finds(self) -> np.ndarray:
        """The place and the ringing of each find as rows of `EVENT`, without any decision."""
        table, finds = self._found, np.zeros(len(self._found), EVENT)
        onsets_s, durations_s = table["onset"].to_numpy(float), table["duration"].to_numpy(float)
        finds["start"] = np.round(onsets_s * self.sfreq)
        finds["stop"] = np.round((onsets_s + durations_s) * self.sfreq)
        finds["channel"] = pd.Index(self.names).get_indexer(table["channel"])
        finds["band"] = pd.Index(list(self.bands)).get_indexer(table["trial_type"])
        finds["ringing"] = table["ringing"].to_numpy(bool)
        return finds

    def place(self, choices: EventChoices) -> list[Placed]:
        """Say what each of these decisions means, exactly as a run would."""
        bands = list(self.bands)
        return place_decisions(
            choices, self.finds, self.good_spans, bands, self.sfreq, self.settings
        )

    @cached_property
    def placed(self) -> list[Placed]:
        """The saved decisions. None are placed if they were made on another time axis."""
        return [] if self.is_on_other_clock else self.place(self.choices)

    @cached_property
    def events(self) -> pd.DataFrame:
        """Every find and added event, in the order of their onsets.

        Beside the columns of the published tables, ``review`` is the saved decision, ``applied``
        the one that the published numbers follow, ``named`` the event as the saved decision names
        it, and ``counts`` whether it would go into the rates. An added event that has been taken
        back is still here until the next run, with an empty ``review``.
        """
        found = self._found.rename(columns={"review": "applied"})
        reviews = [""] * len(found)
        named: list[NamedEvent | None] = [None] * len(found)
        added = {
            self._place_of(row): row | {"applied": "added", "review": "", "counts": False}
            for row in self._published[self._published["review"] == "added"].to_dict("records")
        }
        for each in self.placed:
            if each.find is not None:
                reviews[each.find], named[each.find] = REVIEW_OF_ACTION[each.action], each.event
            elif each.misfit is None:
                row = dict(
                    zip(("channel", "trial_type", "onset", "duration"), each.event, strict=True)
                )
                new = row | dict.fromkeys(_MEASURES) | {"ringing": False, "applied": ""}
                place = (*each.event[:2], *each.span)
                added[place] = added.get(place, new) | {
                    "review": "added",
                    "named": each.event,
                    "counts": True,
                }
        counts = is_counted(with_verdicts(self.finds, self.placed), self.settings)
        found = found.assign(review=reviews, named=pd.Series(named, dtype=object), counts=counts)
        found["applied"] = found["applied"].replace(MISSING, "")
        if added:
            both = [found.astype(object), pd.DataFrame(added.values(), dtype=object)]
            found = pd.concat(both, ignore_index=True)
        found = found.astype({"onset": float, "duration": float, "counts": bool, "ringing": bool})
        return found.sort_values(["onset", "trial_type"], kind="stable", ignore_index=True)

    def _place_of(self, row: Mapping[Any, Any]) -> tuple[str, str, int, int]:
        """Return the channel, band, start and stop of a row of a table of events."""
        start, stop = row["onset"] * self.sfreq, (row["onset"] + row["duration"]) * self.sfreq
        return row["channel"], row["trial_type"], round(start), round(stop)
