"""The group level of HFOs: a table of rates, with a row for each recording and band."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from eegprep.analyses.hfo.measure.events import REVIEWS
from eegprep.dataset.tables import MISSING, read_table
from eegprep.errors import listed
from eegprep.group.design import Design
from eegprep.group.measures import Quantity, Table
from eegprep.report.blocks import Block, Grid, Text
from eegprep.report.wording import rows_not_shown

_RATES_FILE = "desc-hfo_metrics.tsv"
_MAX_ROWS = 300
_HEADINGS = (
    *("Recording", "Band", "Channels", "Median a minute", "Highest a minute", "In"),
    *("Highest on spikes", "In"),
)


def rate_table(design: Design) -> Iterator[Block]:
    """Show each recording's rates. Contacts differ between participants, so none are averaged."""
    rows, reviewed = [], set()
    for member in (member for member in design.members if _RATES_FILE in member.endings):
        bands = defaultdict[str, list[dict[str, str]]](list)
        for row in read_table(member.outputs.path(_RATES_FILE), ["channel"]).rows:
            if row["per_minute"] != MISSING:
                bands[row["trial_type"]].append(row)
                if any(float(row.get(review, 0)) for review in REVIEWS):
                    reviewed.add(member.outputs.name)
        for band, channels in bands.items():
            median = np.median([float(row["per_minute"]) for row in channels])
            highest = *_highest(channels, "per_minute"), *_highest(channels, "on_spike_per_minute")
            rows.append((member.outputs.name, band, len(channels), f"{median:.3g}", *highest))
    if rows:
        yield Grid(_HEADINGS, rows[:_MAX_ROWS])
        yield from rows_not_shown(len(rows), _MAX_ROWS)
    if reviewed:
        yield Text(
            f"A reviewer accepted, rejected or added events in {len(reviewed)} of these "
            f"{len({row[0] for row in rows})} recordings: {listed(sorted(reviewed))}. Their rates "
            "follow those decisions."
        )


def _highest(channels: list[dict[str, str]], column: str) -> tuple[str, str]:
    """Return the highest rate in a column and its channel. An earlier release may lack it."""
    if column not in channels[0]:
        return MISSING, ""
    row = max(channels, key=lambda row: float(row[column]))
    rate = float(row[column])
    return f"{rate:.3g}", row["channel"] if rate else ""


SECTIONS = {"High-frequency oscillations": [rate_table]}
MEASURES = (
    Table(
        name="hfo",
        keys=("channel", "trial_type"),
        quantities={
            "per_minute": Quantity("HFO rate", "a minute"),
            "on_spike_per_minute": Quantity("the rate of HFOs on spikes", "a minute"),
        },
        weight="good_s",
        own_weights={"mean_duration": "count"},
        summed=("together", "ringing", "on_spike", "continuous", *REVIEWS),
        single_run=("median_duration", "median_frequency", "median_amplitude_uv"),
    ),
)
