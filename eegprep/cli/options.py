"""The options that several commands share. Nothing heavy is imported here."""

from argparse import ArgumentTypeError
from pathlib import Path
from typing import Any

from eegprep.cli.arguments import OptionGroup, Parser, add_debug
from eegprep.cli.selection import add_selection
from eegprep.cli.shortcuts import add_shortcuts

_PRESET_HELP = (
    'The ready-made settings to start from: "erp", "rest", "fpvs" (frequency '
    'tagging), "ffr" (frequency-following response), "clinical", "sleep" or "hfo" '
    '(intracranial EEG). The default, "auto", takes "hfo" for an intracranial '
    'recording, "erp" if a type of brief event occurs 5 times or more, and otherwise '
    '"rest".'
)


def _positive_integer(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise ArgumentTypeError(f"'{text}' is not a whole number above 0")
    return int(text)


COUNT: dict[str, Any] = {"type": _positive_integer, "metavar": "N"}
"""The keywords of an option that takes a whole number above 0."""


def add_settings(parser: Parser) -> OptionGroup:
    """Add the section of options that give settings, and return it."""
    group = parser.add_section("settings")
    group.add_argument("--preset", metavar="NAME", help=_PRESET_HELP)
    add_file_and_overrides(
        group,
        "Your settings file, such as study.toml. Its values replace the preset's.",
        "Change one setting, as in --set filter.lowpass=30. This wins over the settings file.",
    )
    return group


def add_file_and_overrides(group: OptionGroup | Parser, file_help: str, set_help: str) -> None:
    """Add ``--config-file`` and ``--set``, with these help texts."""
    group.add_argument("--config-file", type=Path, metavar="FILE", help=file_help)
    group.add_argument(
        "--set",
        dest="overrides",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help=f"{set_help} You can repeat this option.",
    )


def add_resources(
    parser: Parser,
    cores: str = (
        "The number of processor cores to use. The default is all that the computer, "
        "container or cluster job has."
    ),
    memory: str = (
        "The memory to plan with, in MB. It limits how many recordings are processed at "
        "once. The default is 90%% of what the computer, container or cluster job has."
    ),
) -> OptionGroup:
    """Add the section about running, with this help on cores and memory, and return it."""
    group = parser.add_section("running")
    group.add_argument("--nprocs", "--n-procs", "--n-cpus", **COUNT, help=cores)
    group.add_argument(
        "--omp-nthreads",
        **COUNT,
        help="The number of cores for each recording. By default, the recordings that are "
        "processed at once share the cores equally.",
    )
    group.add_argument("--mem-mb", **COUNT, help=memory)
    group.add_argument(
        "-v",
        "--verbose",
        action="count",
        default=0,
        help="Print more: each stage of the processing, and each flaw in the input files that "
        "was corrected.",
    )
    add_debug(group)
    return group


def add_processing(parser: Parser, **resources: str) -> OptionGroup:
    """Add what a run and a submission share, and return the section about running."""
    parser.add_argument(
        "bids_dir", type=Path, metavar="BIDS_DIR", help="The folder of your raw dataset, in BIDS."
    )
    parser.add_argument(
        "output_dir",
        type=Path,
        metavar="OUT_DIR",
        help="The folder for the results. It must lie outside BIDS_DIR, or under "
        "BIDS_DIR/derivatives.",
    )
    _add_selection(parser)
    _add_run_settings(parser)
    add_shortcuts(parser)
    group = add_resources(parser, **resources)
    _add_workflow_options(group)
    return group


def _add_selection(parser: Parser) -> None:
    group = add_selection(parser)
    checks = group.add_mutually_exclusive_group()
    checks.add_argument(
        "--skip-bids-validation",
        action="store_true",
        help="Do not check the dataset with the BIDS validator. Only the file names are checked.",
    )
    checks.add_argument(
        "--strict-bids",
        action="store_true",
        help="Stop if the BIDS validator finds an error. By default, its findings are shown "
        "and the processing goes on.",
    )


def _add_run_settings(parser: Parser) -> None:
    group = add_settings(parser)
    group.add_argument(
        "--random-seed",
        type=int,
        metavar="N",
        help="The whole number from which random choices start, as in the ICA and the "
        "permutation tests. It sets random_seed.",
    )
    group.add_argument(
        "--decisions",
        type=Path,
        metavar="FILE_OR_DIR",
        help="Apply the decisions that you saved while reviewing a report. Give one file, or a "
        "folder with the files of all participants. Give it again on every later run.",
    )
    group.add_argument(
        "--concat-runs",
        action="store_true",
        help="Join the runs of each task before cleaning, for one set of bad channels, one ICA "
        "and pooled epochs.",
    )
    group.add_argument(
        "--save-steps",
        action="store_true",
        help="Also save the data as loaded, and after each cleaning step that changes them.",
    )


def _add_workflow_options(group: OptionGroup) -> None:
    group.add_argument(
        "--stage",
        choices=["preprocessing", "analysis", "both"],
        default="both",
        help='The part of the work to do. "preprocessing" stops after cutting the epochs, and '
        '"analysis" starts from the cleaned data that are already in OUT_DIR. The default '
        'is "both".',
    )
    group.add_argument(
        "-w",
        "--work-dir",
        type=Path,
        metavar="DIR",
        help="The folder for intermediate results (the cache), which let a later run repeat "
        "only what has changed. The default is OUT_DIR/work.",
    )
    group.add_argument(
        "--clean-workdir",
        action="store_true",
        help="Start without the cache, and remove each recording's part of it when that "
        "recording succeeds. This saves disk space.",
    )
    group.add_argument(
        "--write-graph",
        action="store_true",
        help="Save a diagram of the processing stages in OUT_DIR/logs.",
    )
    group.add_argument(
        "--figures",
        choices=["svg", "pdf", "png"],
        help="Also save each figure of the reports as a file of this format. The files go into "
        "the participant's or the group's folder \"figures\".",
    )
    group.add_argument(
        "--stop-on-first-crash",
        action="store_true",
        help="Start no further work once a recording has failed. By default, the other "
        "recordings are still processed.",
    )
