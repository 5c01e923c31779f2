"""What the user sees while a run goes on, and the plain-text log of the same."""

import re
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


class Console:
    """Plain lines, under which a terminal also shows progress bars."""

    def __init__(self, verbose: int = 0, quiet: bool = False) -> None:
        self._level = -1 if quiet else verbose
        self._log: Path | None = None
        self._unlogged: list[str] = []
        self._progress: Any = None
        self._bars: dict[str, Any] = {}

    def say(self, text: str, level: int = 0) -> None:
        """Log a line, and show it if the user asked for that much detail."""
        text = _CONTROL.sub(" ", text)  # Names from files must not steer the terminal.
        if level <= self._level:
            if self._progress:
                self._progress.console.print(
                    text, markup=False, highlight=False, emoji=False, soft_wrap=True
                )
            else:
                print(text, flush=True)
        self._unlogged.append(f"{time.strftime('%H:%M:%S')} {text}\n")
        if self._log:
            try:
                with self._log.open("a", encoding="utf-8", errors="replace") as file:
                    file.writelines(self._unlogged)
                self._unlogged.clear()
            except OSError as error:
                # The run must go on to tell what else a full disk has cost.
                print(f"Cannot write the log {self._log}: {error.strerror}.", file=sys.stderr)
                self._log = None

    def log_to(self, path: Path) -> None:
        """Keep the log, with all that was said so far, in this file."""
        self._log = path

    @contextmanager
    def bars(self) -> Iterator[None]:
        """Show progress bars meanwhile, if there is a terminal."""
        if self._level < 0 or not sys.stdout.isatty():
            yield
            return
        from rich import progress

        label = progress.TextColumn("{task.description}", markup=False)
        columns = (
            progress.BarColumn(24),
            progress.MofNCompleteColumn(),
            progress.TimeElapsedColumn(),
            label,
        )
        try:
            with progress.Progress(*columns, transient=True) as self._progress:
                yield
        finally:
            self._progress = None

    def bar(self, key: str, text: str, done: int, total: int) -> bool:
        """Add or move a progress bar; return whether bars are shown."""
        if self._progress:
            if key not in self._bars:
                self._bars[key] = self._progress.add_task(text, total=total)
            self._progress.update(self._bars[key], description=text, completed=done, total=total)
        return self._progress is not None

    def end_bar(self, key: str) -> None:
        """Take a bar away."""
        if self._progress and key in self._bars:
            self._progress.remove_task(self._bars.pop(key))
