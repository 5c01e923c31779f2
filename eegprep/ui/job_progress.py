"""The events of a job, summed up as its recordings, their stages and a log."""

from dataclasses import asdict, dataclass, field
from typing import Any

from eegprep.engine import events, import_events
from eegprep.engine.narration import Narrator
from eegprep.engine.options import RunOptions


@dataclass
class Item:
    """A recording that is processed, or a file that is imported."""

    name: str
    state: str = "waiting"
    """Also ``running``, ``done``, ``up to date``, ``skipped``, ``failed`` or ``stopped``."""
    reason: str = ""
    n_stages: int = 0
    stages: dict[str, str] = field(default_factory=dict)
    """The state of each stage that has begun: ``running``, ``done``, ``reused`` or a percentage."""


class JobProgress:
    """Takes each message of a job's process: an event, or the text of the error that ended it."""

    def __init__(self) -> None:
        self._narrator = Narrator()
        self._items: dict[str, Item] = {}
        self._lines: list[str] = []
        self._warnings: list[str] = []
        self._error = ""
        self._phase = "Starting"
        self._imported_name = ""
        self.has_explained_failure = False
        """Whether the messages so far account for an exit code other than 0."""

    def add(self, message: events.Event | str, work: Any) -> None:
        """Take one message about the work with these options."""
        if isinstance(message, str):
            self._error, self.has_explained_failure = message, True
            self._lines.append(message)
        elif isinstance(work, RunOptions):
            shown = ("normal", "progress", "traceback")
            self._lines += [x.text for x in self._narrator.lines(message) if x.kind in shown]
            self._follow_run(message)
            self._follow_recording(message)
        else:
            from eegprep.engine.import_narration import import_lines

            self._lines += import_lines(message, work)
            self._follow_import(message)

    def crash(self, exit_code: int, last_lines: list[str]) -> None:
        """Record that the process has ended without saying why."""
        cause = last_lines[-1] if last_lines else "It may have run out of memory."
        self._error = f"The work ended unexpectedly, with code {exit_code}. {cause}"
        self._lines += [*last_lines, self._error]

    def end(self) -> None:
        """Record that nothing is at work any more."""
        self._phase = ""
        for item in self._items.values():
            if item.state in ("waiting", "running"):
                item.state = "stopped"

    def describe(self, first_line: int) -> dict[str, Any]:
        """Return all this as plain values, with the log from this line on."""
        return {
            "phase": self._phase,
            "items": [asdict(item) for item in self._items.values()],
            "lines": self._lines[first_line:],
            "warnings": list(self._warnings),
            "error": self._error,
        }

    def _follow_run(self, event: events.Event) -> None:
        match event:
            case events.RunStarted():
                is_group = event.level == "group"
                self._phase = "Summarising the group" if is_group else "Checking the dataset"
                self.has_explained_failure = False
            case events.WorkStarted():
                self._phase = "Processing"
            case events.RunWarning():
                self._warnings.append(event.text)
            case events.ReportFailed():
                self._warnings.append(f"No report of sub-{event.participant}: {event.reason}")
            case events.RunFinished():
                self.has_explained_failure = True

    def _follow_recording(self, event: events.Event) -> None:
        name = getattr(event, "recording", None) or getattr(event, "job", "")
        if isinstance(event, events.RecordingQueued | events.RecordingSkipped):
            self._items.setdefault(name, Item(name))
        if (item := self._items.get(name)) is None:
            return
        match event:
            case events.RecordingStarted():
                item.state = "running"
            case events.RecordingPlanned():
                item.n_stages = event.n_stages
            case events.StageStarted():
                item.stages[event.stage] = "running"
            case events.StageProgressed():
                item.stages[event.stage] = f"{event.done / event.total:.0%}"
            case events.StageFinished():
                item.stages[event.stage] = "reused" if event.was_cached else "done"
            case events.RecordingFinished():
                item.state = "up to date" if event.was_up_to_date else "done"
            case events.RecordingFailed():
                item.state, item.reason = "failed", event.reason
            case events.RecordingSkipped():
                item.state, item.reason = "skipped", event.reason

    def _follow_import(self, event: events.Event) -> None:
        match event:
            case import_events.FileNamed():
                self._phase, self._imported_name = "Importing", event.name
                self._items[event.name] = Item(event.name, "running")
            case import_events.FileImported():
                warnings = [note.text for note in event.notes if note.kind == "warning"]
                self._end_import("done", " ".join(warnings))
            case import_events.FileSkipped():
                self._end_import("skipped", event.reason)
            case import_events.FileFailed():
                self._end_import("failed", event.reason)
            case import_events.PathUnreachable():
                self._warnings.append(f"{event.path} cannot be read: {event.cause}.")
            case import_events.ParticipantsNoted():
                self._warnings += [note.text for note in event.notes if note.kind == "warning"]
            case import_events.ImportFinished():
                self.has_explained_failure = True

    def _end_import(self, state: str, reason: str) -> None:
        self._items[self._imported_name] = Item(self._imported_name, state, reason)
