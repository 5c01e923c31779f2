"""Write the pages that come from the code. `make docs` runs this."""

import re
from collections.abc import Iterator
from pathlib import Path

from eegprep.cli import parser
from eegprep.cli.arguments import Parser
from eegprep.config.render import render_reference

_NOTE = "Generated from the parsers by `make docs`. Options can be spelt with `-` or `_`."


def _rows(command: Parser) -> Iterator[str]:
    headed = [action for section in command.sections for action in section]
    loose = [action for action in command.actions if action not in headed]
    loose.sort(key=lambda action: bool(action.option_strings))
    for action in (*loose, *headed):
        if action.dest != "help":
            value = action.metavar or ",".join(map(str, action.choices or ()))
            value += " ..." * (action.nargs == "+")
            names = f"{', '.join(action.option_strings)} {value}".strip()
            text = re.sub(r"[<|*\\]", r"\\\g<0>", (action.help or "").replace("%%", "%"))
            yield f"| `{names}` | {text} |"


def commands() -> str:
    """Every option of every command."""
    main, lines = parser.participant_parser(), ["# Command reference", "", _NOTE]
    for command in (main, *(make() for make in parser.COMMANDS.values())):
        rows, about = (
            list(_rows(command)),
            " ".join((command.description or "").split("Options can")[0].split()),
        )
        if command.prog.endswith("submit"):
            rows = [row for row in rows if row not in set(_rows(main))]
            about += " It also takes the options above for selection and settings."
        lines += [
            "",
            f"## `{command.prog}`",
            "",
            about,
            "",
            "| Argument | Meaning |",
            "|---|---|",
            *rows,
        ]
    return "\n".join(lines) + "\n"


PAGES = {"settings.md": render_reference, "commands.md": commands}

if __name__ == "__main__":
    for name, render in PAGES.items():
        Path(__file__).with_name(name).write_text(render(), encoding="utf-8")
