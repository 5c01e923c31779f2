"""Write the pages that come from the code. `make docs` runs this."""

import re
from argparse import Action
from collections.abc import Iterator
from pathlib import Path

from eegprep.cli import parser
from eegprep.cli.arguments import Parser
from eegprep.config.conditions import Condition
from eegprep.config.group import GroupTest
from eegprep.config.render import ListedSection, list_entry, list_sections

_GENERATED = "<!-- `make docs` writes this page. Edit docs/generate.py, or the texts in {}. -->"

_SETTINGS_OPENING = """\
# Settings reference

This page lists every setting of eegprep, with its default and its meaning. Use it to look up a
setting's exact name, its unit or its choices. Every setting has a default, so you give only those
that you want to change.

## Example

Suppose that you want a low-pass filter at 30 Hz, and epochs that end 0.6 s after the event. The
table [`filter`](#filter) has the setting `lowpass`, and the table [`epochs`](#epochs) has `tmax`.
Write each setting under the name of its table, and save the text as `study.toml`:

```toml
preset = "erp"

[filter]
lowpass = 30

[epochs]
tmax = 0.6
```

```
eegprep bids out participant --config-file study.toml
```

`bids` is the folder of your dataset, and `out` is the folder for the results. To try this on
simulated data, run `eegprep demo` once, and write `eegprep-demo/bids` in place of `bids`. The
methods text at the end of the report `out/sub-01.html` then gives the filter and the epochs that
you chose.

[Running eegprep](usage.md#settings) explains how to write a settings file, and how to change a
setting with `--set` instead. `eegprep config` prints these explanations in the terminal, and the
[browser interface](ui.md) shows them under each field.

## Reading the tables

- **Each table is one section of a settings file.** The manual names a setting with its section, so
  `filter.lowpass` is the row `lowpass` of the table `filter`. In a file, the table `marks.muscle`
  has the heading `[marks.muscle]`.
- **The column *Default* gives the value that applies if you set none.** A
  [preset](usage.md#presets) can have another default, which then follows with the preset's name.
  For example, `filter.lowpass` is 100 Hz, but 40 Hz in the preset `erp`.
- **Write your value in the same form as the default.** Text stands in quotation marks, a list in
  square brackets, and values with names of your own in curly brackets. `true` turns something on,
  and `false` turns it off.
- **`"none"` means that no value is set, and `"auto"` that eegprep chooses one.** `[]` is an empty
  list, and `{}` has no entries. The column *Meaning* says what happens in each case.
- **A share is a number from 0 to 1.** For example, 0.25 is 25%.

If a recording cannot support a default, eegprep
[adapts it and tells you](usage.md#defaults-and-values-that-you-set). The [glossary](glossary.md)
explains terms such as bad span, mark and good time.
"""

# By section: what it is about, and where the manual explains it. A section within another needs
# an entry only if the manual explains it elsewhere.
_TOPICS = {
    "": ("The preset and the order of the steps", "cleaning.md#the-steps"),
    "input": ("Reading the recordings", "input.md"),
    "pulses": ("Stimulation pulses", "cleaning.md#stimulation-pulses"),
    "ieeg": ("Intracranial recordings", "hfo.md#preparation"),
    "trim": ("Keeping a stretch of time", "input.md#using-a-part-of-a-large-file"),
    "pick": ("Keeping some channels", "input.md#using-a-part-of-a-large-file"),
    "resample": ("The sampling rate", "cleaning.md#filters-and-references"),
    "reference": ("Re-referencing", "cleaning.md#filters-and-references"),
    "line_noise": ("Line noise", "cleaning.md#filters-and-references"),
    "filter": ("The band-pass filter", "cleaning.md#filters-and-references"),
    "segments": ("Segments of a clinical EEG", "clinical.md#segments"),
    "segments.hyperventilation": ("", "clinical.md#hyperventilation"),
    "segments.photic": ("", "clinical.md#photic-stimulation"),
    "channels": ("Bad channels", "cleaning.md#bad-channels"),
    "channels.robust": ("", "cleaning.md#the-tests-of-robust"),
    "repair": ("Repair of passing artifacts", "repair.md"),
    "ica": ("Independent component analysis (ICA)", "cleaning.md#ica"),
    "pursuit_filter": ("Removing waves of a certain shape", "pursuit.md#using-the-atoms"),
    "marks": ("Artifact marks and bad spans", "cleaning.md#artifact-marks"),
    "gaze": ("Looking away, from video", "gaze.md"),
    "quality": ("The limit for the verdict Check", "cleaning.md#quality-measures"),
    "epochs": ("Epochs, conditions and rejection", "cleaning.md#epochs conditions.md"),
    "[epochs.conditions.NAME]": ("", "conditions.md#rules"),
    "fpvs": ("Frequency tagging", "fpvs.md"),
    "ffr": ("The frequency-following response", "ffr.md"),
    "erp": ("Event-related potentials", "erp.md#averages-and-measures"),
    "clusters": ("The cluster test within one recording", "erp.md#cluster-test"),
    "tfr": ("Time-frequency analysis", "erp.md#time-frequency"),
    "decoding": ("Decoding", "decoding.md"),
    "spectra": ("Spectra and band power", "spectra.md#spectra"),
    "aperiodic": ("The aperiodic (1/f) background", "aperiodic.md"),
    "wavelets": ("Wavelet statistics", "spectra.md#wavelet-amplitude"),
    "sources": ("Sources", "sources.md"),
    "connectivity": ("Connectivity", "connectivity.md"),
    "pursuit": ("Matching pursuit", "pursuit.md#the-decomposition"),
    "pursuit.select": ("", "pursuit.md#using-the-atoms"),
    "profiles": ("Spindles, slow waves and sleep stages", "pursuit.md#profiles"),
    "profiles.spindles": ("", "sleep.md#spindles"),
    "profiles.hypnogram": ("", "sleep.md#the-hypnogram"),
    "lfp": ("Rhythms over time in field potentials", "lfp.md"),
    "hfo": ("High-frequency oscillations", "hfo.md#the-detectors"),
    "hfo.continuous": ("", "hfo.md#continuously-active-channels"),
    "hfo.spikes": ("", "hfo.md#ripples-on-spikes-and-ringing"),
    "hfo.model": ("", "hfo.md#your-own-classifier"),
    "position": ("Maps by an animal's position", "hfo.md#position-maps"),
    "group": ("Tests over participants", "statistics.md"),
    "[group.tests.NAME]": ("", "statistics.md#designs"),
}
# The tables that the user names, by the section that they follow.
_NAMED_TABLES = {
    "epochs": ("[epochs.conditions.NAME]", Condition),
    "group": ("[group.tests.NAME]", GroupTest),
}
_TOP_LEVEL = "These settings belong to no section. Write them at the top of your settings file."
_OWN_NAME = "In the heading, write a name of your own in place of `NAME`."

_COMMANDS_OPENING = """\
# Command reference

This page lists every command of eegprep with all its options. Use it to look up how an option is
spelt and what it does. If you have not run eegprep before, start with [Running eegprep](usage.md).

## Example

This command checks what would be processed for participant 01, with the settings for event-related
potentials:

```
eegprep bids out participant --participant-label 01 --preset erp --dry-run
```

`bids` is the folder of your dataset in the Brain Imaging Data Structure (BIDS), and `out` is the
folder for the results. To try this on simulated data, run `eegprep demo` once, and write
`eegprep-demo/bids` in place of `bids`. The output ends with:

```
sub-01_task-oddball
  sub-01/eeg/sub-01_task-oddball_eeg.vhdr
  256 Hz, 149.996 s, mains 50 Hz, 32 channels, 114 events, reference n/a
  preset erp
  conditions: standard 89, target 25
1 recording would be processed. Nothing was written.
```

Without `--dry-run`, it processes that recording, and writes the report `out/sub-01.html`.

## Reading the tables

- **A word in capitals stands for a value of yours.** Above, `bids` is the `BIDS_DIR`, and `erp` is
  the `NAME` of `--preset NAME`. `DIR` is a folder, `N` a whole number, `S` a time in seconds, and
  `HZ` a frequency.
- **Rows without a dash come first in the command, in the order of the table.** The options, which
  start with a dash, follow in any order. You can leave out any option unless it is marked as
  required.
- **Three dots mean one or more values,** with spaces between them, as in
  `--participant-label 01 02`.
- **Words that are joined by "or" are choices.** Write one of them, as in `--figures pdf`.
- **An option without a value is a switch,** such as `--dry-run`. Adding it turns it on.
- **Names that are separated by commas are spellings of one option.** You can also write `_` between
  an option's words, as in `--participant_label`.

Add `--help` to any command to see these explanations in the terminal. The choices about the
processing itself are in the [settings reference](settings.md).
"""

# By command: an example, and where the manual explains it.
_COMMAND_EXAMPLES = {
    "eegprep": ("eegprep bids out participant\neegprep bids out group", "usage.md"),
    "eegprep ui": ("eegprep ui bids", "ui.md"),
    "eegprep demo": ("eegprep demo rest-demo --preset rest", "tutorial.md"),
    "eegprep config": ("eegprep config --preset erp", "usage.md#starting-from-the-full-list"),
    "eegprep import": ("eegprep import recordings bids --task oddball", "importing.md"),
    "eegprep export": ("eegprep export out sets --to eeglab", "exporting.md"),
    "eegprep submit": ("eegprep submit bids out --preset erp", "clusters.md#slurm"),
    "eegprep fetch": ("eegprep fetch anatomy", "installation.md#downloads-for-some-analyses"),
}
_SHARED_WITH_SUBMIT = (
    "Its folders are those of [`eegprep`](#eegprep). It also takes that command's options, except "
    "`--shard`, `--use-plugin`, `--reports-only` and `--version`."
)

# What a reader would type: a table or a list, a text in quotation marks, an option with any
# setting that it gives, the name of a setting or a file, a word with an underscore, or the values
# true and false (but not "the false discovery rate").
_TYPED = re.compile(
    r"""\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\} | \[(?:[^][]|\[[^][]*\])*\]
    | "[^"]*" | '[^' ]*\\[^']*'
    | --[\w-]+(?:=[\w=-]+ | \ \S+=[\w]+ | (?:\ -?\d+(?:\.\d+)?)+)?
    | (?<![\w.])[A-Za-z][\w/-]*(?:[._][A-Za-z\d][\w/]*)+ | (?<!the\ )\b(?:true|false)\b""",
    re.VERBOSE,
)


def _marked_up(text: str) -> str:
    """Turn a plain description into Markdown, with what a reader would type set as code."""
    return _TYPED.sub(r"`\g<0>`", text)


def _row(*cells: str) -> str:
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


def _see_also(targets: str) -> str:
    """Return a sentence that links to these pages, which are separated by spaces."""
    links = []
    for target in targets.split():
        page = Path(__file__).with_name(target.partition("#")[0])
        title = page.read_text(encoding="utf-8").partition("\n")[0].removeprefix("# ")
        links.append(f"[{title}]({target})")
    return f"See {' and '.join(links)}." if links else ""


def _settings_table(section: ListedSection, remark: str = "") -> Iterator[str]:
    _, targets = _TOPICS.get(section.name) or _TOPICS.get(section.name.split(".")[0], ("", ""))
    sentences = (_marked_up(section.summary), remark, _see_also(targets))
    yield from ("", f"## `{section.name}`" if section.name else "## Top level", "")
    yield from (" ".join(filter(None, sentences)), "")
    yield from (_row("Setting", "Default", "Meaning"), "|---|---|---|")
    for key, description, default, presets_by_value in section.settings:
        defaults = [f"`{default}`" if default else "required"]
        defaults += [f"in {', '.join(each)}: `{value}`" for value, each in presets_by_value.items()]
        yield _row(f"`{key}`", "<br>".join(defaults), _marked_up(description))


def settings() -> str:
    """Return the page that lists every setting."""
    sections = list(list_sections())
    lines = [_SETTINGS_OPENING, "## The sections", "", _row("For", "Section"), "|---|---|"]
    for name in (section.name for section in sections if "." not in section.name):
        link = f"[`{name}`](#{name})" if name else "[Top level](#top-level)"
        lines.append(_row(_TOPICS[name][0] if name in _TOPICS else name, link))
    for section in sections:
        lines += _settings_table(section, "" if section.name else _TOP_LEVEL)
        if section.name in _NAMED_TABLES:
            lines += _settings_table(list_entry(*_NAMED_TABLES[section.name]), _OWN_NAME)
    return "\n".join([*lines, "", _GENERATED.format("eegprep/config")]) + "\n"


def _option_row(action: Action) -> str:
    value = str(action.metavar or "") + " ..." * (action.nargs == "+")
    names = f"{', '.join(action.option_strings)} {value}".strip()
    choices = " or ".join(f"`{choice}`" for choice in action.choices or ())
    written = " ".join(filter(None, (names and f"`{names}`", choices)))
    required = " This option is required." if action.required and action.option_strings else ""
    return _row(written, _marked_up((action.help or "").replace("%%", "%")) + required)


def _option_tables(command: Parser, listed_before: set[str]) -> Iterator[str]:
    """Yield a table for each heading of a command's help, without the rows ``listed_before``."""
    headed = [action for actions in command.sections.values() for action in actions]
    loose = [action for action in command.actions if action not in headed and action.dest != "help"]
    loose.sort(key=lambda action: bool(action.option_strings))
    for title, actions in {"": loose, **command.sections}.items():
        if rows := [row for row in map(_option_row, actions) if row not in listed_before]:
            heading = f"Options: {title}" if title else "What you write"
            yield from ("", _row(heading, "Meaning"), "|---|---|", *rows)


def commands() -> str:
    """Return the page that lists every option of every command."""
    main, lines = parser.participant_parser(), [_COMMANDS_OPENING.rstrip()]
    for command in (main, *(make() for make in parser.COMMANDS.values())):
        example, target = _COMMAND_EXAMPLES[command.prog]
        about = [_marked_up(" ".join((command.description or "").split())), _see_also(target)]
        lines += ["", f"## `{command.prog}`", "", " ".join(about), "", "```", example, "```"]
        listed_before = set()
        if command.prog == "eegprep submit":
            lines += ["", _SHARED_WITH_SUBMIT]
            listed_before = set(map(_option_row, main.actions))
        lines += _option_tables(command, listed_before)
    return "\n".join([*lines, "", _GENERATED.format("eegprep/cli")]) + "\n"


PAGES = {"settings.md": settings, "commands.md": commands}

if __name__ == "__main__":
    for name, render in PAGES.items():
        Path(__file__).with_name(name).write_text(render(), encoding="utf-8")
