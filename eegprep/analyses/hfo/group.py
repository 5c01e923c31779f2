"""The group level of HFOs: a table of rates, with a row for each recording and band."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from eegprep.dataset.tables import MISSING, read_table
from eegprep.group.design import Design
from eegprep.group.measures import Quantity, Table
from eegprep.report.blocks import Block, Grid
from eegprep.report.wording import rows_not_shown

_RATES_FILE = "desc-hfo_metrics.tsv"
_MAX_ROWS = 300
_HEADINGS = ("Recording", "Band", "Channels", "Median a minute", "Highest a minute", "In")


def rate_table(design: Design) -> Iterator[Block]:
    """Show each recording's rates. Contacts differ between participants, so none are averaged."""
    rows = []
    for member in (member for member in design.members if _RATES_FILE in member.endings):
        bands = defaultdict[str, dict[str, float]](dict)
        for row in read_table(member.outputs.path(_RATES_FILE), ["channel"]).rows:
            if row["per_minute"] != MISSING:
                bands[row["trial_type"]][row["channel"]] = float(row["per_minute"])
        for band, rates in bands.items():
            median, highest = np.median(list(rates.values())), max(rates.values())
            channel = max(rates, key=rates.__getitem__) if highest else ""
            rows.append(
                (member.outputs.name, band, len(rates), f"{median:.3g}", f"{highest:.3g}", channel)
            )
    if rows:
        yield Grid(_HEADINGS, rows[:_MAX_ROWS])
        yield from rows_not_shown(len(rows), _MAX_ROWS)


SECTIONS = {"High-frequency oscillations": [rate_table]}
MEASURES = (
    Table(
        name="hfo",
        keys=("channel", "trial_type"),
        quantities={"per_minute": Quantity("HFO rate", "a minute")},
        weight="good_s",
        own_weights={"mean_duration": "count"},
        summed=("together", "ringing"),
        single_run=("median_duration", "median_frequency", "median_amplitude_uv"),
    ),
)
