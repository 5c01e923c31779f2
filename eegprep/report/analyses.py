"""Sections on epochs and analyses."""

from collections import defaultdict
from collections.abc import Iterator

import mne
import numpy as np

from eegprep.dataset.tables import MISSING
from eegprep.figures.evoked import plot_averages, plot_drops
from eegprep.figures.signals import plot_welch
from eegprep.report.blocks import Block, Grid, Picture, Text
from eegprep.report.results import Results

_MOST_CONDITIONS = 8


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


def averages(results: Results) -> Iterator[Block]:
    """The average of each condition."""
    endings = [e for e in results.endings if e.endswith("_ave.fif") and e != "desc-evoked_ave.fif"]
    sidecars = {ending: results.sidecar(ending.replace(".fif", ".json")) for ending in endings}
    largest = sorted(filter(sidecars.get, endings), key=lambda e: -sidecars[e]["AverageCount"])
    evokeds = {
        sidecars[ending]["Condition"]: mne.read_evokeds(
            results.outputs.path(ending), 0, verbose="error"
        ).pick("eeg", exclude="bads")
        for ending in sorted(largest[:_MOST_CONDITIONS])
    }
    if not evokeds:
        return
    first = next(iter(evokeds.values()))
    data = {name: 1e6 * evoked.data for name, evoked in evokeds.items()}
    yield Picture.of(
        plot_averages(
            first.times, data, {name: e.nave for name, e in evokeds.items()}, first.ch_names
        ),
        "Every EEG channel of each average, with the strongest one in colour. The response should "
        "stand out from the time before the event.",
    )
    if len(endings) > len(evokeds):
        yield Text(
            f"Shown are the {len(evokeds)} conditions with the most epochs, of {len(endings)}."
        )


def spectrum(results: Results) -> Iterator[Block]:
    """The Welch spectrum."""
    if rows := results.rows("desc-welch_psd.tsv", "frequency"):
        table = np.array(
            [[cell.replace(MISSING, "nan") for cell in row.values()] for row in rows], dtype=float
        ).T
        power = table[1:][np.isfinite(table[1:]).all(axis=1)]
        if len(power):
            yield Picture.of(
                plot_welch(table[0], power),
                "The Welch spectrum of each cleaned channel. One far from the rest may "
                "still be bad.",
            )
