"""Keeping the recordings that are being looked at open, until their files or settings change."""

import json
import threading
from collections.abc import Callable, Hashable, Iterable
from pathlib import Path
from weakref import WeakKeyDictionary

from eegprep.cleaning.blocks import count_trial_events
from eegprep.config.load import variants
from eegprep.config.model import Config
from eegprep.dataset.sidecars import nearest_sidecar, source_files
from eegprep.engine.request import task_and_datatype
from eegprep.engine.viewing.opening import open_derivative, open_loose, open_recording
from eegprep.engine.viewing.overview import Overview
from eegprep.engine.viewing.signal import Signal
from eegprep.readers.bids import read_event_list
from eegprep.readers.events import Event
from eegprep.readers.opened import require_file
from eegprep.readers.vendors.hints import Hints
from eegprep.text import read_text

_MAX_OPEN = 5


class Library:
    """The signals that were used last. Of those that had to be loaded whole, only one is kept."""

    def __init__(self) -> None:
        self._signals: dict[Hashable, Signal] = {}
        self._last_listed: tuple[Hashable, list[Event]] = None, []
        self._last_counted: tuple[Hashable, int] = None, 0
        self._lock = threading.Lock()
        self._overviews = WeakKeyDictionary[Signal, Overview]()

    def recording(self, file: Path, config: Config) -> Signal:
        """Return a BIDS recording, read under settings that need not be settled yet."""
        require_file(file)
        config = variants(config, *task_and_datatype(file.name))[0]
        settings, intracranial = config.input, config.ieeg.enabled
        key = (_stamps(source_files(file)), settings.model_dump_json(), intracranial)
        return self._get(key, lambda: open_recording(file, settings, intracranial))

    def loose(self, path: Path, hints: Hints) -> Signal:
        """Return a file that is in no dataset."""
        if not path.is_dir():
            require_file(path)
        stem = path.name.split(".")[0]
        companions = [each for each in path.parent.iterdir() if each.name.startswith(stem)]
        return self._get((path, _stamps(companions), hints), lambda: open_loose(path, hints))

    def derivative(self, header: Path, run_index: int) -> Signal:
        """Return cleaned data, or those after a step. See `open_derivative`."""
        key = (_stamps([header, header.with_suffix(".eeg")]), run_index)
        return self._get(key, lambda: open_derivative(header, run_index))

    def events(self, file: Path, config: Config) -> list[Event]:
        """Return a BIDS recording's events. It is opened only if no events.tsv lists them."""
        table = nearest_sidecar(file, "events.tsv")
        if table is None or not read_text(table)[0].strip():
            return self.recording(file, config).events
        key = (_stamps(source_files(file)), config.input.model_dump_json())
        last_key, events = self._last_listed
        if key != last_key:
            events = read_event_list(file, config.input)
            self._last_listed = key, events
        return list(events)

    def count_trial_events(self, file: Path, config: Config) -> int:
        """Return the count by which the preset ``auto`` chooses. Many requests in a row need it."""
        key = (_stamps(source_files(file)), json.dumps(config.packed()))
        last_key, count = self._last_counted
        if key != last_key:
            count = count_trial_events(self.events(file, config), config)
            self._last_counted = key, count
        return count

    def overview(self, signal: Signal) -> Overview:
        """Return a signal's overview, which is empty at first and lasts while the signal does."""
        return self._overviews.get(signal) or self._overviews.setdefault(signal, Overview(signal))

    def _get(self, key: Hashable, open_signal: Callable[[], Signal]) -> Signal:
        with self._lock:
            signal = self._signals.pop(key, None) or open_signal()
            others = [
                (other_key, other)
                for other_key, other in self._signals.items()
                if not (signal.is_in_memory and other.is_in_memory)
            ]
            self._signals = dict([*others, (key, signal)][-_MAX_OPEN:])
            return signal


def _stamps(files: Iterable[Path]) -> tuple[tuple[Path, int, int], ...]:
    """Return the path, time of change and size of each file that exists."""
    states = ((file, file.stat()) for file in sorted(files) if file.exists())
    return tuple((file, state.st_mtime_ns, state.st_size) for file, state in states)
