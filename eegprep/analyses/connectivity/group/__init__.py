"""The group level of connectivity: its means, and a warning about unequal amounts of data."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from eegprep.analyses.connectivity.group.means import connectivity_measures, mean_connectivity
from eegprep.cleaning.trials import UNEQUAL_RATIO
from eegprep.config.connectivity import DEBIASED_SQUARES, UNBIASED
from eegprep.dataset.tables import MISSING
from eegprep.group.design import Design
from eegprep.group.roster import Member
from eegprep.group.tables import table_lines
from eegprep.report.blocks import Block

_BAND_TABLES = "desc-connectivity_metrics.tsv", "desc-sourceConnectivity_metrics.tsv"


def connectivity_warnings(design: str, members: Sequence[Member]) -> Iterator[str]:
    """Yield a warning for the first condition whose recordings have unequal seconds of data."""
    by_condition = defaultdict[str, dict[str, float]](dict)
    for member in members:
        for condition, data_s in _seconds_behind_biased_measures(member).items():
            by_condition[condition][member.outputs.name] = data_s
    for condition, seconds in sorted(by_condition.items()):
        shortest = min(seconds, key=seconds.__getitem__)
        longest = max(seconds, key=seconds.__getitem__)
        if seconds[longest] > UNEQUAL_RATIO * seconds[shortest]:
            continuous = condition == MISSING
            of_condition = "" if continuous else f" of {condition}"
            setting = "longest" if continuous else "trials"
            yield (
                f"In {design}, the connectivity{of_condition} rests on between "
                f"{seconds[shortest]:.3g} s of data ({shortest}) and {seconds[longest]:.3g} s "
                f"({longest}). Most measures are higher with less data. To compare participants, "
                f"give connectivity.{setting} a number that all have, or "
                f"use {' or '.join(DEBIASED_SQUARES)}."
            )
            return


def _seconds_behind_biased_measures(member: Member) -> dict[str, float]:
    """Read each condition's ``data_s`` from a recording's tables. Release 0.1.0 wrote none."""
    seconds: dict[str, float] = {}
    for ending in set(_BAND_TABLES).intersection(member.endings):
        header, *rows = (line.split("\t") for line in table_lines(member, ending))
        if "data_s" in header:
            condition, measure, amount = map(header.index, ("condition", "measure", "data_s"))
            seconds |= {r[condition]: float(r[amount]) for r in rows if r[measure] not in UNBIASED}
    return seconds


def warn_of_unequal_data(design: Design) -> list[Block]:
    """Add to the group's warnings if amounts of data differ. There are no blocks to show."""
    design.roster.warnings += connectivity_warnings(design.name, design.members)
    return []


SECTIONS = {"Connectivity": [warn_of_unequal_data, mean_connectivity]}
MEASURES = (*connectivity_measures(of_regions=False), *connectivity_measures(of_regions=True))
