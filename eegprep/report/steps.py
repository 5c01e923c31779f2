"""Sections on what each step did."""

from collections.abc import Iterator
from itertools import pairwise

import mne
import numpy as np
from scipy import signal

from eegprep import intervals
from eegprep.cleaning.filters import frequency_response
from eegprep.cleaning.line_noise import notch_gain
from eegprep.config.render import flat
from eegprep.dataset.names import camel_labels
from eegprep.figures.signals import plot_filters, plot_step
from eegprep.report.blocks import Block, Grid, Picture
from eegprep.report.results import Results

_EXCERPT_S = 6.0
_SPECTRUM_S = 60.0


def filters(results: Results) -> Iterator[Block]:
    """The gain of the band-pass and of the notches."""
    band, mains = results.step("filter"), results.step("line_noise")
    gains = {}
    if band:
        gains["Band-pass"] = frequency_response(band)
    if power_gain := notch_gain(mains):
        hz = np.linspace(0, mains["sfreq_hz"] / 2, 2**13, endpoint=False)
        gains["Notch"] = (hz, np.sqrt(power_gain(hz)))
    if gains:
        yield Picture.of(
            plot_filters(gains),
            "The gain of the filters, which shift nothing in time. The frequencies that "
            "you analyse "
            "should lie where it is 1.",
        )


def each_step(results: Results) -> Iterator[Block]:
    """The data before and after each step that ``--save-steps`` kept."""
    saved = []
    for step in results.cleaned.get("Steps", []):
        stem = f"desc-after{camel_labels([step['name']])[step['name']]}"
        rows = results.rows(f"{stem}_channels.tsv", "name")
        if (
            rows
            and (sidecar := results.sidecar(f"{stem}_eeg.json"))
            and f"{stem}_eeg.eeg" in results.endings
        ):
            raw = mne.io.read_raw_brainvision(
                results.outputs.path(f"{stem}_eeg.vhdr"), verbose="error"
            )
            eeg = [
                name for name, row in zip(raw.ch_names, rows, strict=True) if row["type"] == "EEG"
            ]
            saved.append((step["name"], raw, eeg, sidecar["SourceStartTimes"][0]))
    for (_, old, old_eeg, old_start), (name, new, new_eeg, new_start) in pairwise(saved):
        channels = [channel for channel in new_eeg if channel in old_eeg]
        start = min(10.0, max(0.0, new.times[-1] - _EXCERPT_S))
        sides = [(old, start + old_start - new_start), (new, start)]
        length = min(_SPECTRUM_S, new.times[-1] - start)
        data = [
            (1e6 * raw.get_data(channels, tmin=at, tmax=at + length), raw.info["sfreq"])
            for raw, at in sides
        ]
        traces = [rows[:, : round(_EXCERPT_S * rate)] for rows, rate in data]
        shown = intervals.spread(np.arange(len(channels)), 6)
        if np.array_equal(data[0][0], data[1][0]):
            continue  # The step only marked or selected.
        if traces[0].shape == traces[1].shape:
            shown = np.sort(np.argsort(-(traces[0] - traces[1]).std(axis=1))[:6])
        spectra = [
            signal.welch(rows, rate, nperseg=min(round(2 * rate), rows.shape[1]))
            for rows, rate in data
        ]
        yield Picture.of(
            plot_step(
                [
                    (start + np.arange(t.shape[1]) / rate, t[shown])
                    for t, (_, rate) in zip(traces, data, strict=True)
                ],
                np.take(channels, shown).tolist(),
                spectra,
                name,
            ),
            f"The step {name}: the channels that it changed most, and the mean spectrum of the "
            "following minute. It should change only what it is meant to.",
        )


def settings(results: Results) -> Iterator[Block]:
    """What each step did, and every setting."""
    if steps := results.cleaned.get("Steps"):
        done = []
        for step in steps:
            # The fingerprints of the input are of no use to a reader.
            details = {key: value for key, value in step["details"].items() if key != "input"}
            text = "; ".join(f"{key} = {value}" for key, value in flat(details, 20))
            done.append((step["name"], text or "nothing"))
        yield Grid(("Step", "What it did"), done)
    if values := results.sidecar("desc-qc_metrics.json").get("Settings"):
        yield Grid(("Setting", "Value"), list(flat(values)), folded="All settings")
