"""The entry point: choose the command, and turn faults into messages and exit codes."""

import atexit
import gc
import signal
import sys
import traceback
from collections.abc import Sequence
from contextlib import nullcontext
from io import TextIOWrapper
from typing import Any

from eegprep.cli import parser
from eegprep.cli.export import run_export
from eegprep.cli.fetch import run_fetch
from eegprep.engine.scratch import scratch_space
from eegprep.errors import as_expected_error, refuse_native_windows

INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line and return its exit code."""
    if arguments is None:
        atexit.register(gc.freeze)  # Python would take a tenth of a second to free the libraries.
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A µ must not stop a run in ASCII.
    # A scheduler ends a job with SIGTERM. Both signals get the same orderly exit, also where a
    # shell has started us in the background with Ctrl-C ignored.
    earlier_handlers = {
        number: signal.signal(number, signal.default_int_handler)
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        return _dispatch(arguments or ["--help"])
    except KeyboardInterrupt:
        print("Interrupted. Run the same command again to resume.", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:
        return 1  # Whoever was reading our output has gone, so there is no one to tell.
    except Exception as error:  # noqa: BLE001 (reported below)
        if "--debug" in arguments:
            traceback.print_exc()
        return _report_error(error)
    finally:
        for number, handler in earlier_handlers.items():
            signal.signal(number, handler)


def _report_error(error: Exception) -> int:
    """Print an error as one paragraph, and return the exit code for it."""
    expected = as_expected_error(error)
    if expected is not None:
        print(f"eegprep: {expected}", file=sys.stderr)
        return expected.exit_code
    print(
        f"eegprep: Unexpected {type(error).__name__}: {error}. Run with --debug for the traceback.",
        file=sys.stderr,
    )
    return 1


def _dispatch(arguments: list[str]) -> int:
    """Parse a command line and run its command. Each command imports what it needs only then."""
    commands = {
        "config": _print_config,
        "demo": _run_demo,
        "fetch": run_fetch,
        "export": run_export,
        "import": _run_import,
        "submit": _run_submit,
        "ui": _run_ui,
    }
    # The folder of a dataset may be called as a command is; the level then tells them apart.
    # An export's destination stands where the level does, but only an export has --to.
    has_format = any(argument.partition("=")[0] == "--to" for argument in arguments)
    names_level = arguments[2:3] in (["participant"], ["group"]) and not has_format
    if arguments[0] in commands and not names_level:
        command = commands[arguments[0]]
        options = parser.COMMANDS[arguments[0]]().parse(arguments[1:])
    else:
        command, options = _run_level, parser.participant_parser().parse(arguments)
    if command in (_run_level, _run_demo, _run_submit, _run_ui):
        refuse_native_windows()
    written = [options[name] for name in ("work_dir", "output_dir", "folder") if options.get(name)]
    with scratch_space(options.get("bids_dir"), written):
        return command(options)


def _run_level(options: dict[str, Any]) -> int:
    from eegprep import machine
    from eegprep.engine.process import standby_worker

    has_spare_core = machine.cores() > 1 and options.get("nprocs") != 1
    needs_worker = options["level"] == "participant" and not options.get("dry_run")
    with standby_worker() if has_spare_core and needs_worker else nullcontext():
        from eegprep.cli.api import run

        return run(**options).exit_code


def _print_config(options: dict[str, Any]) -> int:
    from eegprep.config import load_config
    from eegprep.config.render import render_toml

    config = load_config(options["preset"], options["config_file"], options["overrides"])
    print(render_toml(config), end="")
    return 0


def _run_demo(options: dict[str, Any]) -> int:
    from eegprep.cli.console import Console
    from eegprep.engine.demo import run_demo

    console = Console(options.pop("verbose"), debug=options.pop("debug"))
    return run_demo(**options, listeners=[console]).exit_code


def _run_import(options: dict[str, Any]) -> int:
    from eegprep.cli.importing import run_import
    from eegprep.engine.importing import ImportOptions

    return run_import(ImportOptions(**options))


def _run_submit(options: dict[str, Any]) -> int:
    from eegprep.cli.submit import run_submit

    return run_submit(options)


def _run_ui(options: dict[str, Any]) -> int:
    from eegprep.cli.ui import run_ui

    return run_ui(
        options["bids_dir"], options["output_dir"], options["port"], options["no_browser"]
    )
