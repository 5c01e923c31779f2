"""``eegprep export``: its arguments, its lines of text and its exit code."""

from pathlib import Path
from typing import Any

from eegprep.cli.arguments import Parser, add_debug
from eegprep.cli.selection import add_selection
from eegprep.errors import SelectionError, counted

_FORMAT_HELP = (
    'The format. For the cleaned data, choose "fif" (MNE-Python), "eeglab", "edf", '
    '"tint" or "svarog". For results, there are "connectivis" (dipoles and '
    'connectivity), "brainage" (spectra for eegfhabrainage) and "fpvs-toolbox" '
    "(frequency tagging, as Excel workbooks)."
)


def export_parser() -> Parser:
    """Build the parser of ``eegprep export``."""
    parser = Parser(
        prog="eegprep export",
        usage="eegprep export OUT_DIR DEST --to FORMAT [options]",
        description="Write the cleaned data or the results in the format of another program.\n"
        "OUT_DIR is only read. In DEST, a file is replaced only if an earlier export\n"
        "wrote it and nobody has changed it since.",
    )
    parser.add_argument(
        "derivatives_dir", type=Path, metavar="OUT_DIR", help="The folder with eegprep's results."
    )
    parser.add_argument(
        "folder",
        type=Path,
        metavar="DEST",
        help="The folder for the exported files. It must lie outside OUT_DIR.",
    )
    parser.add_argument("--to", required=True, metavar="FORMAT", help=_FORMAT_HELP)
    parser.add_argument(
        "--overwrite",
        action="store_true",
        help="Also replace files in DEST that you have changed, or that came from elsewhere, "
        "if the export needs their names.",
    )
    add_debug(parser)
    add_selection(parser)
    return parser


def run_export(arguments: dict[str, Any]) -> int:
    """Export the selected recordings, and return the exit code: 1 if any of them failed."""
    from eegprep.cli.console import Console
    from eegprep.engine.exporting import ExportOptions, export_recordings

    options, say = ExportOptions(**arguments), Console().say
    counts = dict.fromkeys(("exported", "skipped", "failed"), 0)
    for outcome in export_recordings(options):
        counts[outcome.status] += 1
        if outcome.status == "exported":
            say(f"{outcome.recording}: {counted(len(outcome.files), 'file')}")
        else:
            say(f"{outcome.recording}: {outcome.status}. {outcome.reason}")
        for note in outcome.notes:
            say(f"  {'warning: ' if note.kind == 'warning' else ''}{note.text}")
    if not counts["exported"] and not counts["failed"]:
        raise SelectionError(f"No selected recording has what --to {options.to} needs.")
    others = "".join(f", {counts[key]} {key}" for key in ("skipped", "failed") if counts[key])
    say(f"{counted(counts['exported'], 'recording')} exported to {options.folder}{others}.")
    return 1 if counts["failed"] else 0
