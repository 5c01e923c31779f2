"""The command ``eegprep fetch``. Nothing heavy is imported until it runs."""

from pathlib import Path
from typing import Any

from eegprep.cli.arguments import Parser, add_debug
from eegprep.errors import SettingsError


def fetch_parser() -> Parser:
    """Build the parser of ``eegprep fetch``."""
    parser = Parser(
        prog="eegprep fetch",
        description="Download FreeSurfer's template brain, fsaverage, for source analysis on the\n"
        "cortex. With --gaze, download the face models for marking when a participant\n"
        "looks away.",
    )
    parser.add_argument(
        "folder",
        type=Path,
        metavar="DIR",
        help="The folder to download into. Afterwards, give it to --subjects-dir, or for the "
        "face models to the setting gaze.models.",
    )
    parser.add_argument(
        "--gaze",
        action="store_true",
        help="Download the face models of MediaPipe instead of the template brain. This uses pip.",
    )
    parser.add_argument(
        "--wheel",
        type=Path,
        metavar="FILE",
        help="With --gaze, take the models from this file instead of the internet. It must be "
        "the package file (.whl) of mediapipe 0.10.21.",
    )
    add_debug(parser)
    return parser


def run_fetch(options: dict[str, Any]) -> int:
    """Fetch what is not there yet, say how to use it, and return the exit code."""
    from eegprep.engine.options import absolute

    if options["gaze"]:
        _fetch_models(absolute(options["folder"]), options["wheel"])
    elif options["wheel"]:
        raise SettingsError("--wheel is for the face models, so give --gaze too.")
    else:
        _fetch_template(absolute(options["folder"]))
    return 0


def _fetch_models(folder: Path, wheel: Path | None) -> None:
    from eegprep.engine.fetch_gaze import fetch_gaze_models, has_gaze_models

    if has_gaze_models(folder):
        print(f"{folder} holds the face models already.")
        return
    print(f"Fetching the face models into {folder}.", flush=True)
    fetch_gaze_models(folder, wheel)
    print(f"Use them with --set gaze.models={folder}. They are Google's, under Apache-2.0.")


def _fetch_template(subjects_dir: Path) -> None:
    from eegprep.cli.console import Console
    from eegprep.engine.fetch import fetch_fsaverage

    if fetch_fsaverage(subjects_dir, Console()):
        print(f"Use it with --subjects-dir {subjects_dir}. It is under the FreeSurfer licence.")
    else:
        print(f"{subjects_dir / 'fsaverage'} exists already, and was left as it is.")
