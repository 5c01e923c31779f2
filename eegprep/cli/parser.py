"""The arguments of each command. Nothing heavy is imported here."""

import re
from argparse import ArgumentParser, ArgumentTypeError, RawDescriptionHelpFormatter
from pathlib import Path
from typing import Any, NoReturn

from eegprep.cli.shortcuts import add_shortcuts
from eegprep.errors import SettingsError, suggest
from eegprep.version import __version__

_EPILOG = """other commands:
  eegprep demo [DIR]                  simulate a small dataset and process it
  eegprep config [--preset NAME]      print every setting as commented TOML
  eegprep import SOURCE BIDS_DIR      convert loose recordings to BIDS

exit codes: 0 done; 1 some recordings failed; 2 usage or settings; 16 not usable as BIDS;
18 the selection matches nothing; 73 cannot write; 130 interrupted"""
_PRESET_HELP = (
    "erp, rest, fpvs (frequency tagging), ffr, clinical, or auto (the default: erp if an event "
    "type occurs "
    "5 times or more, else rest)"
)


class Parser(ArgumentParser):
    """Takes options in both spellings, and reports a mistake in one paragraph."""

    def __init__(self, **keywords: Any) -> None:
        # An abbreviation that works today would break when an option is added.
        super().__init__(
            allow_abbrev=False, formatter_class=RawDescriptionHelpFormatter, **keywords
        )

        # So that -1e-1 and -0.2,0 are values too, as -0.2 is.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def parse(self, arguments: list[str]) -> dict[str, Any]:
        """The options by name."""
        tidy = []
        for argument in arguments:
            name, equals, value = argument.partition("=")
            tidy.append(
                name.replace("_", "-") + equals + value if name.startswith("--") else argument
            )
        options, unknown = self.parse_known_args(tidy)
        if unknown:
            hint = suggest(unknown[0], self._option_string_actions)
            self.error(f"'{unknown[0]}' is not an option.{hint}")
        return vars(options)

    def error(self, message: str) -> NoReturn:
        """Raise instead of printing the whole usage."""
        message = message if message.endswith(("?", ".")) else f"{message}."
        raise SettingsError(f"{message[0].upper()}{message[1:]} See '{self.prog} --help'.")


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise ArgumentTypeError(f"'{text}' is not a whole number above 0")
    return int(text)


def _add_settings(parser: ArgumentParser) -> Any:
    group = parser.add_argument_group("settings (later wins: preset, file, flags)")
    group.add_argument("--preset", metavar="NAME", help=_PRESET_HELP)
    group.add_argument("--config-file", type=Path, metavar="FILE", help="TOML settings")
    group.add_argument(
        "--set",
        dest="overrides",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="one setting, such as filter.lowpass=30; may be repeated",
    )
    return group


def _add_resources(parser: ArgumentParser) -> Any:
    group = parser.add_argument_group("running")
    number: dict[str, Any] = {"type": _positive, "metavar": "N"}
    group.add_argument(
        "--nprocs", "--n-procs", "--n-cpus", **number, help="cores to use (default: all)"
    )
    group.add_argument(
        "--omp-nthreads", **number, help="cores per recording (default: an equal share)"
    )
    group.add_argument(
        "--mem-mb", **number, help="memory to plan for (default: 90%% of the machine's)"
    )
    group.add_argument(
        "-v", "--verbose", action="count", default=0, help="also show stages and repairs"
    )
    _add_debug(group)
    return group


def _add_debug(group: Any) -> None:
    group.add_argument("--debug", action="store_true", help="show tracebacks")


def participant_parser() -> Parser:
    """``eegprep BIDS_DIR OUT_DIR participant|group``."""
    parser = Parser(
        prog="eegprep",
        usage="eegprep BIDS_DIR OUT_DIR participant|group [options]",
        description="Clean the EEG of a BIDS dataset, and write derivatives and a report.\n"
        "Options can be spelt with - or _.",
        epilog=_EPILOG,
    )
    parser.add_argument("bids_dir", type=Path, metavar="BIDS_DIR", help="root of the raw dataset")
    parser.add_argument("output_dir", type=Path, metavar="OUT_DIR", help="root of the derivatives")
    parser.add_argument(
        "level", choices=["participant", "group"], help="group summarises what participant wrote"
    )
    parser.add_argument("--version", action="version", version=f"eegprep {__version__}")

    group = parser.add_argument_group("selection")
    labels: dict[str, Any] = {"nargs": "+", "action": "extend", "default": [], "metavar": "LABEL"}
    group.add_argument("--participant-label", **labels, help="participants, with or without sub-")
    group.add_argument("--session-label", **labels, help="sessions, with or without ses-")
    group.add_argument("-t", "--task", "--task-id", **labels, help="tasks")
    group.add_argument("--run", **labels, help="runs")
    group.add_argument(
        "--bids-filter-file", type=Path, metavar="FILE", help="JSON of entities to select by"
    )
    checks = group.add_mutually_exclusive_group()
    checks.add_argument(
        "--skip-bids-validation", action="store_true", help="do not run the validator"
    )
    checks.add_argument(
        "--strict-bids", action="store_true", help="stop if the validator finds an error"
    )

    group = _add_settings(parser)
    group.add_argument(
        "--random-seed", type=int, metavar="N", help="seed of RANSAC, ICA and permutations"
    )
    group.add_argument(
        "--decisions",
        type=Path,
        metavar="FILE_OR_DIR",
        help="review decisions saved from the reports",
    )
    group.add_argument("--concat-runs", action="store_true", help="join the runs of each task")
    group.add_argument(
        "--save-steps", action="store_true", help="also write the data after each step"
    )

    add_shortcuts(parser)

    group = _add_resources(parser)
    group.add_argument(
        "--stage",
        choices=["preprocessing", "analysis", "both"],
        default="both",
        help="stop after the epochs, or start from the cleaned data in OUT_DIR (default: both)",
    )
    group.add_argument(
        "-w", "--work-dir", type=Path, metavar="DIR", help="the cache (default: OUT_DIR/work)"
    )
    group.add_argument(
        "--clean-workdir", action="store_true", help="use no cache, and leave none after success"
    )
    group.add_argument(
        "--write-graph", action="store_true", help="write the workflow graph into OUT_DIR/logs"
    )
    group.add_argument(
        "--stop-on-first-crash", action="store_true", help="start nothing new after a failure"
    )
    modes = group.add_mutually_exclusive_group()
    modes.add_argument(
        "--dry-run", action="store_true", help="list what would be done; write nothing"
    )
    modes.add_argument(
        "--reports-only", action="store_true", help="only remake reports from the derivatives"
    )
    return parser


def config_parser() -> Parser:
    """``eegprep config``."""
    parser = Parser(
        prog="eegprep config", description="Print every setting as TOML, valid as --config-file."
    )
    _add_debug(_add_settings(parser))
    return parser


def demo_parser() -> Parser:
    """``eegprep demo``."""
    parser = Parser(prog="eegprep demo", description="Simulate a small dataset and process it.")
    parser.add_argument(
        "folder",
        type=Path,
        nargs="?",
        default=Path("eegprep-demo"),
        metavar="DIR",
        help="default: eegprep-demo",
    )
    parser.add_argument("--preset", metavar="NAME", help=_PRESET_HELP)
    _add_resources(parser)
    return parser


def import_parser() -> Parser:
    """``eegprep import``."""
    parser = Parser(
        prog="eegprep import",
        description="Convert loose recordings to BIDS. Nothing is overwritten, and no name "
        "or date is\n"
        "copied from a file's header.",
    )
    parser.add_argument(
        "source", type=Path, metavar="SOURCE", help="a recording, or a folder of them"
    )
    parser.add_argument(
        "bids_dir", type=Path, metavar="BIDS_DIR", help="the dataset to make or add to"
    )
    parser.add_argument("--task", required=True, metavar="NAME", help="the task label")
    parser.add_argument(
        "--pattern",
        metavar="REGEX",
        help="searched for in each path under SOURCE, with the groups subject and "
        "optionally session, "
        r"task and run, as in 'P(?P<subject>\d+)_(?P<run>\d)' (default: sub-, ses- and run- in the "
        "path, else the letters and digits of the file name as the participant)",
    )
    parser.add_argument(
        "--datatype",
        choices=["auto", "eeg", "ieeg"],
        default="auto",
        help="default: iEEG for Intan and Axona",
    )
    parser.add_argument("--line-freq", type=int, choices=[50, 60], help="the mains frequency in Hz")
    parser.add_argument("--dry-run", action="store_true", help="show the names; write nothing")
    _add_debug(parser)
    return parser
