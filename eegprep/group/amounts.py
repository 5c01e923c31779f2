"""Warnings where measures that depend on the amount of data are compared across unequal amounts."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from eegprep.analysis.connectivity.trials import UNEQUAL_RATIO
from eegprep.config.connectivity import DEBIASED_SQUARES, UNBIASED
from eegprep.dataset.tables import MISSING
from eegprep.errors import listed
from eegprep.group.roster import Member
from eegprep.group.tables import table_lines

_CONNECTIVITY = "desc-connectivity_metrics.tsv", "desc-sourceConnectivity_metrics.tsv"


def connectivity_warnings(design: str, members: Sequence[Member]) -> Iterator[str]:
    """A warning if the recordings' biased measures of a condition rest on unequal seconds."""
    seconds = defaultdict[str, dict[str, float]](dict)
    for member in members:
        for condition, amount in _seconds_behind_biased_measures(member).items():
            seconds[condition][member.outputs.name] = amount
    for condition, own in sorted(seconds.items()):
        least, most = min(own, key=own.__getitem__), max(own, key=own.__getitem__)
        if own[most] > UNEQUAL_RATIO * own[least]:
            continuous = condition == MISSING
            yield (
                f"In {design}, the connectivity{'' if continuous else f' of {condition}'} rests on "
                f"between {own[least]:.3g} s of data ({least}) and {own[most]:.3g} s ({most}). "
                "Most measures are higher with less data. To compare participants, give "
                f"connectivity.{'longest' if continuous else 'trials'} a number that all have, or "
                f"use {' or '.join(DEBIASED_SQUARES)}."
            )
            return


def _seconds_behind_biased_measures(member: Member) -> dict[str, float]:
    """The ``data_s`` of each condition in a recording's tables; release 0.1.0 wrote none."""
    seconds: dict[str, float] = {}
    for ending in set(_CONNECTIVITY).intersection(member.endings):
        header, *rows = (line.split("\t") for line in table_lines(member, ending))
        if "data_s" in header:
            condition, measure, amount = map(header.index, ("condition", "measure", "data_s"))
            seconds |= {r[condition]: float(r[amount]) for r in rows if r[measure] not in UNBIASED}
    return seconds


def tagging_warnings(design: str, seconds: Mapping[str, Sequence[float]]) -> Iterator[str]:
    """A warning if conditions differ in the data that each of their spectra is made from.

    Noise hides part of a response's amplitude, so BCA grows with the seconds that were transformed
    together, even if it is zero for no response. ``seconds`` has those of each recording.
    """
    usual = {condition: float(np.mean(each)) for condition, each in sorted(seconds.items())}
    if usual and max(usual.values()) > UNEQUAL_RATIO * min(usual.values()):
        amounts = listed(f"{condition} on {amount:.3g} s" for condition, amount in usual.items())
        yield (
            f"In {design}, the conditions' spectra rest on unequal data: on average {amounts}. The "
            "same response gives a smaller BCA from less data, so the tests between conditions "
            'may find a false difference. With blocks of one length, fpvs.average = "amplitude" '
            "avoids that."
        )
