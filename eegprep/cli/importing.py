"""``eegprep import``: its events as text, and its exit code."""

from eegprep.cli.console import Console
from eegprep.engine.events import Event
from eegprep.engine.import_narration import import_lines
from eegprep.engine.importing import ImportOptions, import_recordings


def run_import(options: ImportOptions) -> int:
    """Import recordings, and return the exit code: 1 if any failed or none was imported."""
    console = Console()

    def show(event: Event) -> None:
        for line in import_lines(event, options):
            console.say(line)

    return import_recordings(options, [show]).exit_code
