"""Sections on the epochs and the spectrum."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from eegprep.dataset.tables import MISSING
from eegprep.figures.evoked import plot_drops
from eegprep.figures.signals import plot_welch
from eegprep.report.blocks import Block, Grid, Picture
from eegprep.report.results import Results


def epochs(results: Results) -> Iterator[Block]:
    """Counts per condition, and when and why epochs were dropped."""
    if not (sidecar := results.sidecar("desc-epochs_droplog.json")):
        return
    rows = [
        (
            name,
            n["Total"],
            n["Kept"],
            ", ".join(f"{why} ({k})" for why, k in n["Dropped"].items()) or "none",
        )
        for name, n in sidecar["Conditions"].items()
    ]
    yield Grid(("Condition", "Epochs", "Kept", "Dropped"), rows)
    trials = results.rows("desc-epochs_droplog.tsv", "onset")
    dropped = [trial for trial in trials if trial["kept"] == "false"]
    if dropped:
        onsets: dict[str, list[float]] = defaultdict(list, kept=[])
        for trial in trials:
            onsets[trial["reason"].replace(MISSING, "kept")].append(float(trial["onset"]))
        yield Picture.of(
            plot_drops(onsets, "kept"),
            "Epochs by their fate. Drops that pile up late suggest a tiring participant or a "
            "drying electrode.",
        )
        table = [
            (f"{float(t['onset']):.3f}", t["condition"], t["reason"], t["channels"])
            for t in dropped
        ]
        yield Grid(("Onset (s)", "Condition", "Reason", "Channels"), table, folded="Dropped epochs")


def spectrum(results: Results) -> Iterator[Block]:
    """The Welch spectrum."""
    if rows := results.rows("desc-welch_psd.tsv", "frequency"):
        table = np.array([results.numbers(rows, column) for column in rows[0]])
        power = table[1:][np.isfinite(table[1:]).all(axis=1)]
        if len(power):
            yield Picture.of(
                plot_welch(table[0], power),
                "The Welch spectrum of each cleaned channel. One far from the rest may "
                "still be bad.",
            )
