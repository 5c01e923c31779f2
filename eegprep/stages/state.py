"""A recording between two cleaning steps: a JSON file that says how to get its samples.

The samples exist in four versions, called streams. They are one until a step separates them.

``data``       what becomes the cleaned recording
``broadband``  ``data`` without the band-pass, for the steps that need high frequencies
``uncleaned``  ``data`` without repair, ICA, interpolation and final reference, for comparison
``recorded``   the samples as loaded, apart from trimming and resampling
"""

import shutil
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import mne
import numpy as np
from numpy.typing import DTypeLike
from pydantic import TypeAdapter

from eegprep import intervals
from eegprep.cleaning.result import StepResult
from eegprep.config.section import Section
from eegprep.dataset.outputs import digest
from eegprep.errors import RecordingError
from eegprep.notes import Note
from eegprep.readers.channel import Channel
from eegprep.readers.events import Event
from eegprep.readers.recording import Description, set_band
from eegprep.readers.repairs import Repair
from eegprep.stages.scratch import scratch_file
from eegprep.stages.spans import place_in_segments
from eegprep.stages.streams import recipes
from eegprep.stages.streams.stream import TEMPORARY_ENDING, Recipe, Stream

STREAMS = ("data", "broadband", "uncleaned", "recorded")
CLEANED = ("data", "broadband")
"""The streams from which artifacts are removed."""


@dataclass
class StepRecord:
    """A step's settings, the values that it really used or found, and its notes."""

    name: str
    settings: dict[str, Any]
    details: dict[str, Any]
    notes: list[Note]


@dataclass(kw_only=True)
class State(Description):
    """A recording's description, the places of its samples, and the steps that it has had.

    A cleaning stage calls `read`, changes the state, and returns what `finish` or `save` returns.
    """

    name: str
    """The BIDS entities that the names of its derivatives start with."""
    root: str
    """The folder of the raw dataset."""
    sources: list[str]
    """The paths of the raw data files, relative to ``root``."""
    source_starts: list[float]
    """The time in seconds at which each raw data file starts. Trimming can make it negative."""
    pieces: list[tuple[float, float]] = field(default_factory=list)
    """If only segments were kept, their starts and ends on the clock of ``source_starts``."""
    streams: dict[str, Stream] = field(default_factory=dict)
    steps: list[StepRecord] = field(default_factory=list)
    dropped: list[Channel] = field(default_factory=list)
    reference: dict[str, float] = field(default_factory=dict)
    """The weight of each channel in the latest reference."""
    channel_marks: list[Event] = field(default_factory=list)
    """Artifacts in single channels. Bad spans of all channels are among ``events``."""
    repairs: list[Repair] = field(default_factory=list)
    found_bad: dict[str, bool] = field(default_factory=dict)
    """For channels that were decided on in review, whether they were bad before."""
    fitted_with: dict[str, str] = field(default_factory=dict)
    """The review's decisions about channels, as they were when the ICA was fitted."""
    files: dict[str, str] = field(default_factory=dict)
    """The paths of other results of the steps, by a name such as ``ica`` or ``repair``."""

    @staticmethod
    def read(path: Path) -> "State":
        """Load the state that a step saved."""
        return _ADAPTER.validate_json(path.read_bytes())

    def finish(self, step: str, settings: Section, result: StepResult, *keys: str) -> Path:
        """Record a step as `record` does, save the state, and return the path of its file."""
        self.record(step, settings, result, *keys)
        return self.save()

    def record(self, step: str, settings: Section, result: StepResult, *keys: str) -> None:
        """Add a step to the history, with these keys of its settings; by default with all."""
        values = settings.model_dump(mode="json", include=set(keys) or None)
        self.steps.append(StepRecord(step, values, result.details, result.notes))

    def add_idle_steps(
        self, order: Sequence[str] = (), idle: Sequence[dict[str, Any]] = ()
    ) -> None:
        """Enter the records of steps that had nothing to do, at their places in this ``order``."""
        places = {"load": -1, "pulses": -1} | {name: k for k, name in enumerate(order)}

        def place(record: StepRecord) -> int:
            return places.get(record.name.removeprefix("custom_").removesuffix("_fit"), len(order))

        if idle:
            self.steps = sorted([*self.steps, *(StepRecord(**each) for each in idle)], key=place)

    def save(self, path: Path | None = None) -> Path:
        """Write the state, by default into the stage's folder, and return its path."""
        path = path or scratch_file("state.json")
        path.write_bytes(_ADAPTER.dump_json(self, fallback=lambda value: value.tolist()))
        return path

    def details(self, step: str) -> dict[str, Any]:
        """What a step did; empty if it did nothing or has not run."""
        return next((record.details for record in self.steps if record.name == step), {})

    @property
    def step_notes(self) -> list[Note]:
        """The notes of all steps so far, in their order."""
        return [note for step in self.steps for note in step.notes]

    @property
    def eeg_channels(self) -> list[Channel]:
        """The EEG channels, bad ones included."""
        return [channel for channel in self.channels if channel.type == "eeg"]

    @property
    def intact_eeg_channels(self) -> list[Channel]:
        """The EEG channels that are neither bad nor interpolated."""
        return [c for c in self.eeg_channels if not (c.bad or c.interpolated)]

    def passband(self, channel_type: str) -> tuple[float | None, float | None]:
        """The high-pass and low-pass in Hz that a type of channel has had here; None for none."""
        details = self.details("filter") or self.details("custom_filter")
        if channel_type not in details.get("channel_types", ()):
            return None, None
        return details["highpass_hz"], details["lowpass_hz"]

    def place_in_kept_segments(self, events: list[Event]) -> list[Event]:
        """Move events from the whole recording's clock to that of the kept segments, if any."""
        if not self.pieces:
            return events
        segments_s = [(start_s, stop_s - start_s) for start_s, stop_s in self.pieces]
        return place_in_segments(events, segments_s, self.sfreq)

    def repaired_spans(self, *kinds: str) -> np.ndarray:
        """The sample intervals of the repairs that were not undone: of these kinds, or of all."""
        spans_s = [
            (repair.onset, repair.onset + repair.duration)
            for repair in self.repairs
            if not repair.undone and (repair.kind in kinds or not kinds)
        ]
        return intervals.merge(np.round(np.multiply(spans_s, self.sfreq)))

    @property
    def clock(self) -> str:
        """A digest of how times here relate to those of the raw data files.

        Review decisions carry it, so that their times are refused once they would mean others.
        """
        return digest(
            [
                self.sources,
                np.round(self.source_starts, 2).tolist(),
                np.round(self.pieces, 2).tolist(),
            ]
        )

    @property
    def n_times(self) -> int:
        """The number of samples."""
        return self.streams["data"].stop - self.streams["data"].start

    def memory_map(
        self, stream: str, names: Sequence[str] | None = None
    ) -> tuple[np.ndarray, list[int]]:
        """Give a stream's samples for reading only, without loading a file.

        Returns the array, and the row in it of each named channel; by default of every channel.
        """
        place = self.streams[stream]
        names = [channel.name for channel in self.channels] if names is None else names
        array = place.mapped(names)[:, place.start : place.stop]
        return np.asarray(array), [place.channels.index(name) for name in names]

    def header(self) -> mne.io.BaseRaw:
        """A Raw of zeros that takes no memory, for what needs only channels and times."""
        return self.blank_raw(self.n_times)

    def samples(self, stream: str = "data") -> np.ndarray:
        """Load a stream as channels × samples of float32, which the caller may change."""
        return self.streams[stream].read([channel.name for channel in self.channels])

    def open(self, stream: str = "data", dtype: DTypeLike = np.float64) -> mne.io.BaseRaw:
        """Load a stream as a Raw, with the bad spans as its annotations.

        With float32 it takes half the memory, but is not for MNE's methods that change samples.
        """
        make = self.make_float32_raw if dtype == np.float32 else self.make_raw
        raw = make(self.samples(stream).astype(dtype, copy=False))
        if stream in ("data", "uncleaned"):
            set_band(raw.info, *self.passband("eeg"))
        return raw

    def store(self, data: np.ndarray, streams: Sequence[str], recipe: Recipe | None = None) -> None:
        """Keep channels × samples for later stages, and point these streams to them.

        They stay in the work folder, unless there is a ``recipe`` that makes them from nothing.
        """
        path = scratch_file(streams[0] + (TEMPORARY_ENDING if recipe else ".npy"))
        names = tuple(channel.name for channel in self.channels)
        stream = Stream(str(path), names, 0, data.shape[1], recipe)
        stream.keep(data)
        self.streams |= dict.fromkeys(streams, stream)

    def group_equal(self, streams: Sequence[str]) -> list[list[str]]:
        """Group these streams by the samples that they share."""
        groups: dict[tuple[str, int, int], list[str]] = {}
        for name in streams:
            stream = self.streams[name]
            groups.setdefault((stream.file, stream.start, stream.stop), []).append(name)
        return list(groups.values())

    def change(self, streams: Sequence[str], recipe: Recipe, n_times: int | None = None) -> None:
        """Apply a recipe to some streams. No sample is computed until it is needed.

        ``n_times`` is the new number of samples, if the recipe changes it.
        """
        names, n_times = tuple(channel.name for channel in self.channels), n_times or self.n_times
        for group in self.group_equal(streams):
            path = scratch_file(f"{group[0]}-{recipe.name}{TEMPORARY_ENDING}")
            changed = Stream(str(path), names, 0, n_times, recipe, self.streams[group[0]])
            self.streams |= dict.fromkeys(group, changed)

    @property
    def band_pass_of_broadband(self) -> Recipe | None:
        """The recipe of the stream ``data``, if that is just ``broadband`` filtered."""
        data = self.streams["data"]
        is_filtered = data.recipe and data.recipe.name == recipes.band_passed.__name__
        return data.recipe if is_filtered and data.source == self.streams["broadband"] else None

    def clean(self, recipe_for: Callable[[str], Recipe], before_band_pass: bool = True) -> None:
        """Apply a step that may be exchanged with the band-pass to the cleaned streams.

        ``recipe_for`` gives the recipe for the stream of a name. Where ``data`` is just
        ``broadband`` filtered, only that is cleaned, and is then filtered anew. That is half the
        work, and the result is the same whether the band-pass comes before the step or after it.
        Without ``before_band_pass``, each stream is cleaned as it is.
        """
        if before_band_pass and (band_pass := self.band_pass_of_broadband):
            self.change(["broadband"], recipe_for("broadband"))
            self.streams["data"] = self.streams["broadband"]
            self.change(["data"], band_pass)
        else:
            for group in self.group_equal(CLEANED):
                self.change(group, recipe_for(group[0]))

    def crop(self, start: int, stop: int) -> None:
        """Keep the samples from ``start`` up to ``stop`` in every stream. No file changes."""
        self.streams = {
            name: replace(place, start=place.start + start, stop=place.start + stop)
            for name, place in self.streams.items()
        }

    def restore_reference(self, channel: Channel) -> None:
        """Add the recording reference to every stream, as the zeros that it is against itself."""
        self.channels.append(channel)
        self.change(STREAMS, Recipe.of(recipes.with_row_of_zeros))
        self.reference_channel, self.absent_reference = channel.name, None

    def drop(self, names: Collection[str]) -> None:
        """Leave channels out of all later steps. Their rows stay in the files."""
        self.dropped += [channel for channel in self.channels if channel.name in names]
        self.channels = [channel for channel in self.channels if channel.name not in names]
        if not self.eeg_channels:
            raise RecordingError("The settings drop every EEG channel. Keep at least one.")


_ADAPTER = TypeAdapter(State)


def make_self_contained(state_file: Path) -> None:
    """Bring every file that a state points to into its folder, so that earlier folders can go."""
    state, folder = State.read(state_file), state_file.parent
    for stream in state.streams.values():
        stream.write()  # Its recipe will be of no use without those folders.
    new_paths, band_pass = {}, state.band_pass_of_broadband
    in_use = {*(stream.file for stream in state.streams.values()), *state.files.values()}
    for number, file in enumerate(sorted(in_use)):
        original = Path(file)
        # Two files may share a name. The number goes in front, since the ending tells MNE the kind.
        name = original.name.rpartition("+")[2].replace(TEMPORARY_ENDING, ".npy")
        target = folder / f"{number}+{name}"
        new_paths[file] = str(target)
        if original.parent.samefile(folder):
            original.rename(target)
            continue
        try:
            target.hardlink_to(original)
        except OSError:  # Some file systems have no hard links.
            shutil.copyfile(original, target)
    state.streams = {
        name: replace(stream, file=new_paths[stream.file], recipe=None, source=None)
        for name, stream in state.streams.items()
    }
    if band_pass:  # `State.clean` must still recognise it.
        data, broadband = state.streams["data"], state.streams["broadband"]
        state.streams["data"] = replace(data, recipe=band_pass, source=broadband)
    state.files = {kind: new_paths[file] for kind, file in state.files.items()}
    state.save(state_file)
