"""Options that stand for settings, most under the names that users of ffrprep know."""

from argparse import BooleanOptionalAction
from pathlib import Path
from typing import Any

from eegprep.cli.arguments import Parser
from eegprep.errors import SettingsError

_PLAIN = {
    "high_pass": "filter.highpass",
    "low_pass": "filter.lowpass",
    "tmin": "epochs.tmin",
    "tmax": "epochs.tmax",
    "split_by_trial_type": "epochs.split",
    "trial_types": "epochs.trial_types",
    "difference_pairs": "erp.differences",
}
SHORTCUTS = (
    *_PLAIN,
    "ref_channels",
    "baseline",
    "reject_eeg",
    "no_auto_reject",
    "picks",
    "subjects_dir",
)


def add_shortcuts(parser: Parser) -> None:
    """Add the options."""
    group = parser.add_section("shortcuts for settings")
    names: dict[str, Any] = {"nargs": "+", "action": "extend", "metavar": "NAME"}
    group.add_argument("--ref-channels", **names, help="reference.final: channels, or average")
    for flag, unit in (("high-pass", "HZ"), ("low-pass", "HZ"), ("tmin", "S"), ("tmax", "S")):
        group.add_argument(f"--{flag}", metavar=unit, help=_PLAIN[flag.replace("-", "_")])
    group.add_argument(
        "--baseline", nargs="+", metavar="S", help="epochs.baseline: START END, or none"
    )
    rejection = group.add_mutually_exclusive_group()
    rejection.add_argument(
        "--reject-eeg", type=float, metavar="VOLTS", help="epochs.reject_p2p_uv, but in volts"
    )
    rejection.add_argument(
        "--no-auto-reject", action="store_true", help="drop no epoch for its amplitude"
    )
    group.add_argument("--split-by-trial-type", action=BooleanOptionalAction, help="epochs.split")
    group.add_argument("--trial-types", **names, help="epochs.trial_types")
    group.add_argument(
        "--difference-pairs", nargs="+", action="extend", metavar="A:B", help="erp.differences"
    )
    group.add_argument("--picks", **names, help="epochs.channels")
    group.add_argument(
        "--subjects-dir", type=Path, metavar="DIR", help="sources.subjects_dir: FreeSurfer anatomy"
    )


def as_settings(options: dict[str, Any]) -> dict[str, Any]:
    """The settings that these options stand for."""
    if unknown := sorted(set(options) - set(SHORTCUTS)):
        raise TypeError(f"run() got an unexpected keyword argument '{unknown[0]}'")
    given = {name: value for name, value in options.items() if value is not None}
    settings = {key: given[name] for name, key in _PLAIN.items() if name in given}
    if "ref_channels" in given:
        words = _words(given["ref_channels"])
        settings["reference.final"] = words[0] if len(words) == 1 else words
    if "subjects_dir" in given:
        settings["sources.subjects_dir"] = str(Path(given["subjects_dir"]).expanduser().resolve())
    if "picks" in given:
        settings["epochs.channels"] = _words(given["picks"])
    if "baseline" in given:
        words = _words(given["baseline"])
        settings["epochs.baseline"] = words[0] if len(words) == 1 else words
    if (volts := given.get("reject_eeg")) is not None:
        if volts >= 0.1:
            raise SettingsError(f"--reject-eeg is in volts. For {volts:g} µV, write {volts:g}e-6.")
        settings["epochs.reject_p2p_uv"] = round(1e6 * volts, 9) or "none"
    if given.get("no_auto_reject"):
        settings |= {"epochs.reject_p2p_uv": "none", "epochs.reject_abs_uv": "none"}
    return settings


def _words(given: Any) -> list[str]:
    items = [given] if isinstance(given, str) else given
    return [word.strip() for item in items for word in str(item).split(",") if word.strip()]
