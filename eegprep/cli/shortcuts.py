"""The arguments for the shortcuts, which `eegprep.engine.shortcuts` turns into settings."""

from argparse import BooleanOptionalAction
from pathlib import Path
from typing import Any

from eegprep.cli.arguments import Parser
from eegprep.engine.shortcuts import SETTING_OF


def add_shortcuts(parser: Parser) -> None:
    """Add the section of shortcuts to a command."""
    group = parser.add_section("shortcuts for settings")
    names: dict[str, Any] = {"nargs": "+", "action": "extend", "metavar": "NAME"}
    group.add_argument(
        "--ref-channels",
        **names,
        help='The reference after the cleaning: channels such as M1 M2, or one of "average", '
        '"mastoids", "ears", "rest" and "none". It sets reference.final.',
    )
    for flag, unit, meaning in (
        ("high-pass", "HZ", 'The lower edge of the filter in Hz, or "none".'),
        ("low-pass", "HZ", 'The upper edge of the filter in Hz, or "none".'),
        ("tmin", "S", "The start of each epoch, in seconds from its event."),
        ("tmax", "S", "The end of each epoch, in seconds from its event."),
    ):
        setting = SETTING_OF[flag.replace("-", "_")]
        group.add_argument(f"--{flag}", metavar=unit, help=f"{meaning} It sets {setting}.")
    group.add_argument(
        "--baseline",
        nargs="+",
        metavar="S",
        help='The start and end of the baseline in seconds, as in --baseline -0.1 0, or "none" '
        "for no baseline correction. It sets epochs.baseline.",
    )
    rejection = group.add_mutually_exclusive_group()
    rejection.add_argument(
        "--reject-eeg",
        type=float,
        metavar="VOLTS",
        help="Reject epochs whose peak-to-peak amplitude exceeds this limit, in volts: write "
        "75e-6 for 75 microvolts. It sets epochs.reject_p2p_uv.",
    )
    rejection.add_argument(
        "--no-auto-reject",
        action="store_true",
        help="Reject no epoch for its amplitude. Artifact marks can still reject epochs.",
    )
    group.add_argument(
        "--split-by-trial-type",
        action=BooleanOptionalAction,
        help="Save each condition's epochs in a file of their own, or with the second form in "
        "one file. It sets epochs.split.",
    )
    group.add_argument(
        "--trial-types",
        **names,
        help='The event types that get epochs, such as "target" and "standard". It sets '
        "epochs.trial_types.",
    )
    group.add_argument(
        "--difference-pairs",
        nargs="+",
        action="extend",
        metavar="A:B",
        help='The difference waves to compute, such as "target:standard" for target minus '
        "standard. It sets erp.differences.",
    )
    group.add_argument(
        "--picks",
        **names,
        help="The channels to keep in the epochs, after the cleaning and re-referencing. It "
        "sets epochs.channels.",
    )
    group.add_argument(
        "--subjects-dir",
        type=Path,
        metavar="DIR",
        help="The folder with FreeSurfer anatomies, for source analysis on the cortex. It sets "
        "sources.subjects_dir.",
    )
