"""The arguments of each command. Nothing heavy is imported here."""

import re
from argparse import ArgumentTypeError
from collections.abc import Callable
from pathlib import Path

from eegprep.cli.arguments import Parser, add_debug
from eegprep.cli.export import export_parser
from eegprep.cli.fetch import fetch_parser
from eegprep.cli.import_options import import_parser
from eegprep.cli.options import COUNT, add_processing, add_resources, add_settings
from eegprep.version import __version__

_EPILOG = """Options can be spelt with - or _.

other commands (add --help to any of them):
  eegprep ui [BIDS_DIR]               set up, run and review a study in the browser
  eegprep demo [DIR]                  simulate a small dataset and process it
  eegprep config [--preset NAME]      print every setting with its explanation
  eegprep import SOURCE BIDS_DIR      convert an amplifier's files to BIDS
  eegprep export OUT_DIR DEST --to X  write the results for EEGLAB and other programs
  eegprep submit BIDS_DIR OUT_DIR     run both levels on a Slurm cluster
  eegprep fetch DIR [--gaze]          download the template brain, or the face models

exit codes: 0 done; 1 some recordings failed; 2 wrong command or settings;
16 not usable as BIDS; 18 the selection matches nothing; 73 cannot write; 130 interrupted"""


def _matching(pattern: str, what: str) -> Callable[[str], str]:
    """Make an argument type that takes only text of this pattern, which is called ``what``."""

    def check(text: str) -> str:
        if not re.fullmatch(pattern, text):
            raise ArgumentTypeError(f"{text!r} is not {what}")
        return text

    return check


def participant_parser() -> Parser:
    """Build the parser of ``eegprep BIDS_DIR OUT_DIR participant|group``."""
    parser = Parser(
        prog="eegprep",
        usage="eegprep BIDS_DIR OUT_DIR participant|group [options]",
        description="Clean and analyse the EEG of a BIDS dataset, and write results and reports.",
        epilog=_EPILOG,
    )
    group = add_processing(parser)
    parser.add_argument(
        "level",
        choices=["participant", "group"],
        help='The level: "participant" cleans and analyses each recording. Afterwards, "group" '
        "combines those results and runs your tests over participants.",
    )
    parser.add_argument(
        "--version",
        action="version",
        version=f"eegprep {__version__}",
        help="Print the version of eegprep.",
    )

    group.add_argument(
        "--shard",
        metavar="I/N",
        help="Process only one of N parts of the participants: every Nth, starting with the "
        "Ith. For example, 1/2 and 2/2 divide a study between two cluster jobs.",
    )
    group.add_argument(
        "--use-plugin",
        metavar="NAME_OR_FILE",
        help="Run each stage as a cluster job of its own, through a Nipype plugin: SLURM, SGE, "
        'PBS or LSF. You can instead name a YAML file with the keys "plugin" and '
        '"plugin_args". On Slurm, the command "eegprep submit" is faster.',
    )
    modes = group.add_mutually_exclusive_group()
    modes.add_argument(
        "--dry-run",
        action="store_true",
        help="Check the settings, and list the selected recordings with their numbers of "
        "trials. Nothing is processed or written.",
    )
    modes.add_argument(
        "--reports-only",
        action="store_true",
        help="Only make the reports again, from the results that are already in OUT_DIR.",
    )
    return parser


def submit_parser() -> Parser:
    """Build the parser of ``eegprep submit``."""
    parser = Parser(
        prog="eegprep submit",
        usage="eegprep submit BIDS_DIR OUT_DIR [options]",
        description="Process a study on a computing cluster that runs Slurm. One job array\n"
        "processes the participants, and a job for the group level follows it.\n"
        "Submitting again redoes only the participants who are unfinished or out of\n"
        "date.",
    )
    group = parser.add_section("Slurm")
    name = _matching(r"[\w.,@+-]+", "a name")
    group.add_argument(
        "--partition",
        type=name,
        metavar="NAME",
        help="The partition (queue) for both jobs. The default is your cluster's.",
    )
    group.add_argument(
        "--account",
        type=name,
        metavar="NAME",
        help="The account to which both jobs are charged. The default is your cluster's.",
    )
    group.add_argument(
        "--time",
        type=_matching(r"([0-9]+-)?[0-9]+(:[0-9]+){0,2}", "minutes or [D-]H:MM:SS"),
        metavar="H:MM:SS",
        help="The time limit of each task of the array, such as 2:00:00 for two hours. By "
        "default, it is estimated from the recordings.",
    )
    group.add_argument(
        "--max-array",
        **COUNT,
        help="The largest number of tasks in the array. With more participants than that, each "
        "task processes several. The default is your cluster's limit.",
    )
    group.add_argument(
        "--max-running",
        **COUNT,
        help="The largest number of tasks that may run at the same time. By default, there is "
        "no limit.",
    )
    group.add_argument(
        "--sbatch-arg",
        dest="sbatch_args",
        action="append",
        default=[],
        type=_matching(r"-.+", "an option of sbatch"),
        metavar="OPTION",
        help="Any other option of Slurm's command sbatch, for both jobs, as in "
        "--sbatch-arg=--qos=long. You can repeat this option.",
    )
    group.add_argument(
        "--image",
        "--apptainer-image",
        type=Path,
        metavar="SIF",
        help="Run both jobs in this Apptainer image, a file that ends in .sif.",
    )
    group.add_argument(
        "--dry-run",
        action="store_true",
        help="Print the job scripts. Nothing is submitted or written.",
    )
    add_processing(
        parser,
        cores="The number of cores for each task of the array. The default is 1.",
        memory="The memory for each task of the array, in MB. By default, it is estimated from "
        "the recordings.",
    )
    return parser


def config_parser() -> Parser:
    """Build the parser of ``eegprep config``."""
    parser = Parser(
        prog="eegprep config",
        description="Print every setting with its value and its explanation. The text is a valid\n"
        "settings file, which you can save, edit and give to --config-file.",
    )
    add_debug(add_settings(parser))
    return parser


def demo_parser() -> Parser:
    """Build the parser of ``eegprep demo``."""
    parser = Parser(
        prog="eegprep demo",
        description="Simulate a small dataset and process it, to try eegprep without data of your\n"
        "own. The preset decides what kind of study is simulated.",
    )
    parser.add_argument(
        "folder",
        type=Path,
        nargs="?",
        default=Path("eegprep-demo"),
        metavar="DIR",
        help="The folder for the simulated dataset and its results. The default is eegprep-demo.",
    )
    parser.add_argument(
        "--preset",
        metavar="NAME",
        help='The kind of study to simulate and process: "erp", "rest", "fpvs", "ffr", '
        '"clinical", "sleep" or "hfo". The default is an oddball task, as for "erp".',
    )
    add_resources(parser)
    return parser


def ui_parser() -> Parser:
    """Build the parser of ``eegprep ui``."""
    parser = Parser(
        prog="eegprep ui",
        description="Set up, preview, run and review a study in the browser. Only this computer\n"
        "can reach the page, and only with the address that is printed.",
    )
    parser.add_argument(
        "bids_dir",
        type=Path,
        nargs="?",
        metavar="BIDS_DIR",
        help="A BIDS dataset to open, or a folder of recordings to import. Without it, you "
        "choose the folder in the page.",
    )
    parser.add_argument(
        "--output-dir",
        type=Path,
        metavar="DIR",
        help="The folder for the results. The default is BIDS_DIR/derivatives/eegprep.",
    )
    parser.add_argument(
        "--port",
        type=_port,
        default=0,
        metavar="N",
        help="The port, which is the number after the colon in the page's address. By default, "
        "any free port is taken.",
    )
    parser.add_argument(
        "--no-browser",
        action="store_true",
        help="Print the page's address, but do not open a browser.",
    )
    add_debug(parser)
    return parser


def _port(text: str) -> int:
    if not text.isdecimal() or int(text) > 65535:
        raise ArgumentTypeError(f"'{text}' is not a port, which is a number up to 65535")
    return int(text)


COMMANDS = {
    "ui": ui_parser,
    "demo": demo_parser,
    "config": config_parser,
    "import": import_parser,
    "export": export_parser,
    "submit": submit_parser,
    "fetch": fetch_parser,
}
