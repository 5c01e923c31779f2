"""The arguments of ``eegprep import``. Nothing heavy is imported here."""

from pathlib import Path

from eegprep.cli.arguments import OptionGroup, Parser, add_debug
from eegprep.cli.options import add_file_and_overrides


def import_parser() -> Parser:
    """Build the parser of ``eegprep import``."""
    parser = Parser(
        prog="eegprep import",
        description="Convert the files that your amplifier's software wrote into a BIDS dataset.\n"
        "Nothing is overwritten, and no name or date is copied from a file's header.",
    )
    parser.add_argument(
        "source", type=Path, metavar="SOURCE", help="One recording, or a folder of recordings."
    )
    parser.add_argument(
        "bids_dir",
        type=Path,
        metavar="BIDS_DIR",
        help="The folder of the BIDS dataset to make or add to.",
    )
    _add_study(parser.add_section("the study"))
    _add_reading(parser.add_section("reading the files"))
    _add_hints(parser.add_section("what a file does not say"))
    parser.add_argument(
        "--dry-run",
        action="store_true",
        help="Show the name that each recording would get. Nothing is written.",
    )
    add_debug(parser)
    return parser


def _add_study(group: OptionGroup | Parser) -> None:
    group.add_argument(
        "--task",
        action="append",
        default=[],
        metavar="[KEY=]NAME",
        help="The name of the task, in letters and digits. For several tasks, repeat the "
        "option with KEY=NAME, where KEY is the part of a file's name that tells its "
        "task: --task _1=rest --task _2=sums. If --pattern has a group named task, KEY is "
        "the text that this group finds.",
    )
    group.add_argument(
        "--pattern",
        metavar="REGEX",
        help="A regular expression that finds the participant in each path under SOURCE, as in "
        "'P(?P<subject>\\d+)_(?P<run>\\d)' for P07_2.edf. It needs a group named "
        "subject, and may have session, task, acquisition and run. By default, sub-, ses- "
        "and run- in the path are used, or else the letters and digits of the file's "
        "name become the participant's label.",
    )
    group.add_argument(
        "--participants",
        type=Path,
        metavar="FILE",
        help="A CSV, TSV or Excel table with a row for each participant, such as their age and "
        "group. Its columns go into the dataset's participants.tsv.",
    )
    group.add_argument(
        "--group-column",
        metavar="NAME",
        help="The column of that table that holds each participant's group. It is copied into "
        "a column named group.",
    )
    group.add_argument(
        "--group",
        action="append",
        default=[],
        metavar="VALUE=NAME",
        help="A name for one value of the group column, as in --group 0=control. You can "
        "repeat this option.",
    )


def _add_reading(group: OptionGroup | Parser) -> None:
    group.add_argument(
        "--datatype",
        choices=["auto", "eeg", "ieeg"],
        default="auto",
        help='Import the recordings as scalp EEG ("eeg") or as intracranial EEG ("ieeg"). The '
        'default, "auto", takes "ieeg" for Intan and Axona files, and for files whose '
        "channels have intracranial types.",
    )
    group.add_argument(
        "--line-freq",
        type=int,
        choices=[50, 60],
        help="The frequency of the mains where you recorded, in Hz.",
    )
    group.add_argument(
        "--video",
        action="store_true",
        help="Also copy each recording's video, so that eegprep can mark when the participant "
        "looked away. The videos show faces.",
    )
    add_file_and_overrides(
        group,
        "Your settings file, such as study.toml. Only its section [input] is used.",
        "Change one setting, as in --set input.trigger_channels=DC1. The import uses "
        "input.types, input.rename, input.scale, input.trigger_channels, "
        "input.trigger_mask and input.conditions.",
    )


def _add_hints(group: OptionGroup | Parser) -> None:
    group.add_argument(
        "--sfreq",
        type=float,
        metavar="HZ",
        help="The sampling rate in Hz, for files that do not state it, or state it wrongly. "
        "With both --sfreq and --unit, plain tables of numbers in CSV, text and MATLAB "
        "files count as recordings.",
    )
    group.add_argument(
        "--unit",
        metavar="UNIT",
        help="The unit of the EEG, for files that do not state it: V, mV, uV or nV.",
    )
    group.add_argument(
        "--channel-names",
        action="append",
        metavar="A,B,...",
        help="The channels' names in their order, as in Fz,Cz,Pz. Give one for each column of "
        "a plain table, or for each electrode of an OpenBCI, XDF or NWB file.",
    )
    group.add_argument(
        "--stream",
        metavar="NAME",
        help="Which signal to read from a file that holds several: the name of an XDF stream, "
        "an NWB series or a MATLAB variable.",
    )
