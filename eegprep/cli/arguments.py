"""The argument parser that every command uses.

It keeps its own lists of its options, since argparse's are private. The reference in the docs, the
Boutiques descriptor and the command lines of Slurm jobs are made from them.
"""

import re
from argparse import Action, ArgumentParser, RawDescriptionHelpFormatter
from pathlib import Path
from typing import Any, NoReturn

from eegprep.errors import SettingsError, suggest

# argparse takes -0.2 for a value, but -1e-1 and -0.2,0 for options.
_MISTAKEN_FOR_OPTION = re.compile(r"(?!-\d*\.?\d+$)-\.?\d")


class OptionGroup:
    """A group of argparse's that also appends each of its options to the given lists."""

    def __init__(self, parser: "Parser", group: Any, *lists: list[Action]) -> None:
        self._parser, self._group, self._lists = parser, group, lists

    def add_argument(self, *names: str, **keywords: Any) -> None:
        """Add an option, as argparse does."""
        action = self._group.add_argument(*names, **keywords)
        for actions in (self._parser.actions, *self._lists):
            actions.append(action)

    def add_mutually_exclusive_group(self) -> "OptionGroup":
        """Start a part of this group, of which at most one option may be given."""
        members: list[Action] = []
        self._parser.exclusive.append(members)
        group = self._group.add_mutually_exclusive_group()
        return OptionGroup(self._parser, group, members, *self._lists)


class Parser(ArgumentParser):
    """Takes options in both spellings, and reports a mistake in one paragraph."""

    def __init__(self, **keywords: Any) -> None:
        self.actions: list[Action] = []
        """Every argument, in the order in which they were added."""
        self.sections: dict[str, list[Action]] = {}
        """The options under each heading of the help, by that heading."""
        self.exclusive: list[list[Action]] = []
        """Each set of options that exclude one another."""
        # An abbreviation that works today would break when an option is added.
        super().__init__(
            allow_abbrev=False, formatter_class=RawDescriptionHelpFormatter, **keywords
        )

    def add_argument(self, *names: Any, **keywords: Any) -> Action:
        """Add an argument that stands under no heading of ours."""
        self.actions.append(super().add_argument(*names, **keywords))
        return self.actions[-1]

    def add_section(self, title: str) -> OptionGroup:
        """Start a heading of the help."""
        members = self.sections.setdefault(title, [])
        return OptionGroup(self, self.add_argument_group(title), members)

    def parse(self, arguments: list[str]) -> dict[str, Any]:
        """Return the value of each option, by its name.

        Underscores in an option count as hyphens. A negative number that argparse would take for
        an option is masked with a leading space while it is parsed.
        """
        normalised, masked = [], set()
        for argument in arguments:
            name, equals, value = argument.partition("=")
            if name.startswith("--"):
                normalised.append(name.replace("_", "-") + equals + value)
            elif _MISTAKEN_FOR_OPTION.match(argument):
                normalised.append(f" {argument}")
                masked.add(normalised[-1])
            else:
                normalised.append(argument)
        options, unknown = self.parse_known_args(normalised)
        if unknown:
            word = _unmasked(unknown[0], masked)
            hint = suggest(word, [flag for each in self.actions for flag in each.option_strings])
            self.error(f"'{word}' is not an option.{hint}")
        return {name: _unmasked(value, masked) for name, value in vars(options).items()}

    def unparse(self, options: dict[str, Any]) -> list[list[str]]:
        """Reverse `parse`: return the words for each option that is not at its default."""
        lines = []
        for action in self.actions:
            value = options.get(action.dest, action.default)
            if action.option_strings and value != action.default:
                lines += _spell_option(action, value)
        return lines

    def error(self, message: str) -> NoReturn:
        """Raise instead of printing the whole usage."""
        message = message if message.endswith(("?", ".")) else f"{message}."
        raise SettingsError(f"{message[0].upper()}{message[1:]} See '{self.prog} --help'.")


def add_debug(group: OptionGroup | Parser) -> None:
    """Add ``--debug``, which every command has."""
    group.add_argument(
        "--debug",
        action="store_true",
        help="After an error, also print where in the code it arose (the traceback). Add this "
        "for a bug report.",
    )


def _spell_option(action: Action, value: Any) -> list[list[str]]:
    """Return the words that give an option this value, with a list for each time it is given."""
    flag = next(name for name in action.option_strings if name.startswith("--"))
    if action.nargs == 0:
        if value:  # A switch is given once, and a counter such as --verbose so many times.
            return [[flag for _ in range(value)]]
        return [[action.option_strings[-1]]]  # The --no- form of a switch.
    if action.nargs:
        return [[flag, *map(str, value)]]
    texts = map(str, value if isinstance(value, list) else [value])
    return [[f"{flag}={text}"] if text.startswith("-") else [flag, text] for text in texts]


def _unmasked(value: Any, masked: set[str]) -> Any:
    """Return a parsed value without the space that `Parser.parse` put before a negative number."""
    if isinstance(value, list):
        return [_unmasked(item, masked) for item in value]
    if isinstance(value, str | Path) and str(value) in masked:
        return type(value)(str(value)[1:])
    return value
