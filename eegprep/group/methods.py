"""One methods text for recordings that were not all treated alike."""

import re
from collections import Counter
from collections.abc import Iterator
from difflib import SequenceMatcher

from eegprep.errors import counted

_MOST_CHANGES = 10
Change = tuple[str, str]
"""Sentences of the usual text, and those that stand in their place. Either may be empty."""


def procedures(texts: Counter[str]) -> Iterator[str]:
    """The commonest text, and then how the others depart from it.

    ``texts`` counts the recordings that have each. A step that some lacked is always named.
    """
    (usual, _), *others = texts.most_common()
    yield usual
    changes = Counter[Change]()
    for text, count in others:
        changes.update(dict.fromkeys(_changes(usual, text), count))
    lacked = [(change, count) for change, count in changes.most_common() if not change[1]]
    altered = [(change, count) for change, count in changes.most_common() if change[1]]
    for (old, new), count in lacked + altered[:_MOST_CHANGES]:
        some = f"In {count} of the {texts.total()} recordings"
        if not new:
            yield f"{some}, this does not hold: “{old}”"
        elif not old:
            yield f"{some}, this holds too: “{new}”"
        else:
            yield f"{some}, “{new}” holds instead of “{old}”"
    if rest := altered[_MOST_CHANGES:]:
        further = counted(len(rest), "further difference")
        yield f"The participants' own methods texts have {further}."


def _changes(usual: str, text: str) -> Iterator[Change]:
    old, new = (re.split(r"(?<=\.) (?=[A-Z])", each) for each in (usual, text))
    for kind, a, b, c, d in SequenceMatcher(None, old, new, autojunk=False).get_opcodes():
        if kind != "equal":
            yield from _paired(old[a:b], new[c:d])


def _paired(old: list[str], new: list[str]) -> Iterator[Change]:
    """Pair sentences that begin alike: they are about one step, with other values."""
    unpaired = list(new)
    for sentence in old:
        other = next((s for s in unpaired if s.split()[:3] == sentence.split()[:3]), "")
        if other:
            unpaired.remove(other)
        yield sentence, other
    yield from (("", sentence) for sentence in unpaired)
