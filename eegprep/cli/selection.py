"""The options that select recordings, which runs and exports share."""

from pathlib import Path
from typing import Any

from eegprep.cli.arguments import OptionGroup, Parser


def add_selection(parser: Parser) -> OptionGroup:
    """Add the section of options that select recordings, and return it."""
    group = parser.add_section("selection")
    labels: dict[str, Any] = {"nargs": "+", "action": "extend", "default": [], "metavar": "LABEL"}
    group.add_argument(
        "--participant-label",
        **labels,
        help="Take only these participants, with or without sub-, as in --participant-label 01 "
        "02. The default is all participants.",
    )
    group.add_argument(
        "--session-label", **labels, help="Take only these sessions, with or without ses-."
    )
    group.add_argument(
        "-t", "--task", "--task-id", **labels, help='Take only these tasks, such as "oddball".'
    )
    group.add_argument("--run", **labels, help="Take only these runs, as in --run 1 2.")
    group.add_argument(
        "--bids-filter-file",
        type=Path,
        metavar="FILE",
        help="A JSON file that selects recordings by any part of their names, such as the "
        "acquisition.",
    )
    return group
