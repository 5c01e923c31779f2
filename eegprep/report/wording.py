"""Phrases that several parts of the report and its methods text share."""

from collections.abc import Iterable, Iterator
from typing import Any

from eegprep.errors import listed
from eegprep.report.blocks import Text
from eegprep.report.references import cite

Facts = dict[str, Any]
_MOST_NAMED = 60


def not_shown(what: str, everything: Iterable[str], shown: Iterable[str]) -> Iterator[Text]:
    """A sentence that names what a section leaves out, if anything.

    ``what`` starts it, as "Conditions not drawn" does.
    """
    drawn = set(shown)
    if omitted := [name for name in dict.fromkeys(everything) if name not in drawn]:
        yield Text(f"{what}: {listed(omitted, _MOST_NAMED)}. The files have them all.")


def rows_not_shown(total: int, most: int) -> Iterator[Text]:
    """A sentence for a table that is cut short after so many rows, if it is."""
    if total > most:
        yield Text(f"The table has the first {most} of {total} rows. The files have them all.")


def in_words(items: Any) -> str:
    """All items, as "a, b and c"."""
    *first, last = [f"{item:g}" if isinstance(item, float) else item for item in items] or [""]
    return f"{', '.join(first)} and {last}" if first else last


def decomposition_in_words(settings: Facts, over: str = "pages") -> str:
    """The sentence on a matching pursuit."""
    how = {
        "single": "Each channel was",
        "mmp1": "All channels, with one phase for each atom, were",
        "mmp3": "All channels, with a phase of their own, were",
    }[settings["variant"]]
    piece = "epoch" if over == "epochs" else f"page of {settings['page']:g} s"
    return (
        f"{how} decomposed by matching pursuit ({cite('mallat1993')}) into continuously refined "
        f"Gabor atoms and impulses, up to {settings['atoms']} atoms or {settings['energy']:.4g} of "
        f"the energy in each {piece}."
    )


def ranges_in_words(ranges: Facts) -> str:
    """A selection of atoms."""

    def span(low: float | None, high: float | None) -> str:
        if low is None or high is None:
            return "any" if low is high else f"up to {high:g}" if low is None else f"from {low:g}"
        return f"{low:g}–{high:g}"

    units = {"frequency": "Hz", "scale": "s", "amplitude_uv": "µV", "time": "s", "energy": "µV² s"}
    return ", ".join(
        f"{key.removesuffix('_uv')} {span(*edges)} {units.get(key, '')}".strip()
        for key, edges in ranges.items()
        if edges
    )
