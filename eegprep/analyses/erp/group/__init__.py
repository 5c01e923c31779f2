"""The group level of ERPs: grand averages, reliability, and what can be tested.

``participants.py`` pools a participant's runs. ``averages.py`` computes and writes the grand
averages, and ``pictures.py`` draws them.
"""

from collections.abc import Iterator

from eegprep.analyses.erp.group import reliability
from eegprep.analyses.erp.group.averages import (
    GrandAverages,
    average_participants,
    write_grand_averages,
)
from eegprep.analyses.erp.group.measures import TABLE, WAVES
from eegprep.analyses.erp.group.pictures import draw_grand_averages, featured_sites
from eegprep.dataset.tables import cell_text
from eegprep.group.design import Design
from eegprep.report.blocks import Block, Grid, Text

_MAX_RELIABILITY_ROWS = 24


def grand_averages(design: Design) -> Iterator[Block]:
    """Write and show the grand average of every wave, and the reliability of its measures."""
    if (grand := average_participants(design)) is not None:
        write_grand_averages(design, grand)
        yield from draw_grand_averages(grand)
        yield from _reliability(design, grand)


def _reliability(design: Design, grand: GrandAverages) -> Iterator[Block]:
    if not (rows := list(grand.halves.rows())):
        return
    design.files.table(f"{design.name}_desc-reliability_metrics.tsv", reliability.COLUMNS, rows)
    design.roster.group_methods[design.name].append(
        "The reliability of each ERP measure was the correlation over participants between odd and "
        "even trials, corrected by the Spearman-Brown formula."
    )
    sites = featured_sites(grand)
    shown = [row for row in rows if row["measure"] == "mean_uv" and row["channel"] in sites]
    yield Text(
        "Split-half reliability of the mean amplitude. It matters for correlations and group "
        "differences: under about 0.7, much of the spread between participants is noise."
    )
    headings = {"condition": "Wave", "window": "Window", "channel": "Site", "n": "n"}
    headings |= {"reliability": "Reliability", "ci_low": "95% CI from", "ci_high": "to"}
    cells = [{name: cell_text(value) for name, value in row.items()} for row in shown]
    yield Grid.of(headings, cells, "Reliability" if len(cells) > _MAX_RELIABILITY_ROWS else "")


SECTIONS = {"Grand averages": [grand_averages]}
MEASURES = (TABLE, WAVES)
