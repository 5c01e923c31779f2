"""The sections on how well cleaning worked: measures, traces, spectra, channels, components."""

from collections.abc import Iterator

import numpy as np

from eegprep import registry
from eegprep.dataset.tables import MISSING
from eegprep.figures.scalp import plot_sensors
from eegprep.figures.signals import plot_spectra, plot_traces
from eegprep.report.blocks import Block, Grid, Picture, Text
from eegprep.report.results import Results
from eegprep.report.wording import Facts

# The label of each measure, and its columns for before and after cleaning.
_COMPARED = (
    ("Artifacts against the EEG (dB; 0 is as large)", "artifact_before_db", "artifact_after_db"),
    ("Average blink (µV)", "blink_before_uv", "blink_after_uv"),
    ("Mains peak over the background (dB)", "line_noise_before_db", "line_noise_after_db"),
    ("Power at 30–100 Hz, mostly muscle (µV²)", "muscle_before_uv2", "muscle_after_uv2"),
    ("Measurement error of the averages (µV)", "sme_filter_only_uv", "sme_uv"),
)


def quality(results: Results) -> Iterator[Block]:
    """Yield the table of the quality measures before and after cleaning."""
    metrics = results.metrics
    rows = []
    for label, before_key, after_key in _COMPARED:
        if before_key in metrics:
            after = f"{metrics[after_key]:.3g}" if after_key in metrics else MISSING
            rows.append((label, f"{metrics[before_key]:.3g}", after))
    if "alpha_kept" in metrics:
        rows.append(("Occipital alpha power (should stay)", "100%", f"{metrics['alpha_kept']:.0%}"))
    if "time_repaired" in metrics:
        rows.append(("Time repaired", "", f"{metrics['time_repaired']:.0%}"))
    if rows:
        yield Grid(("Measure", "Before", "After"), rows)
        yield Text(_quality_caption(results))


def _quality_caption(results: Results) -> str:
    """Say how to read the quality measures, and which of them no step could have improved."""
    caption = (
        "Mains and muscle are measured without the band-pass, so what lies outside it counts "
        "here though it is gone from the cleaned data."
    )
    not_removed = []
    if not _step_details(results, "line_noise"):
        not_removed.append("the mains")
    if not _step_details(results, "ica"):
        not_removed.append("blinks" if _step_details(results, "repair") else "blinks or muscle")
    if not_removed:
        caption += f" No step removed {' or '.join(not_removed)}, so expect little change there."
    return caption


def signals(results: Results) -> Iterator[Block]:
    """Yield the figures of an excerpt and of the spectra, before and after cleaning."""
    if (views := results.views) is None:
        return
    spans = [
        (onset, onset + duration)
        for onset, duration, row in results.timed_rows("desc-preproc_events.tsv")
        if row["trial_type"].startswith("BAD_")
    ]
    bad = [row["name"] for row in results.bad_channels]
    if _step_details(results, "ica"):
        expected = "Blinks and bursts of muscle should be gone and rhythms unchanged."
    elif _step_details(results, "repair"):
        expected = "No ICA removed artifacts, so expect change only where they were repaired."
    else:
        expected = "No ICA removed artifacts, so expect little change."
    yield Picture.of(
        plot_traces(
            views["time"].values,
            views["trace"].values,
            views["channel"].values.tolist(),
            bad,
            spans,
        ),
        f"The same seconds before and after cleaning. {expected} Bad channels are orange and "
        "starred; bad spans are shaded.",
    )
    if np.isfinite(views["power"].values).all():
        details = _step_details(results, "filter")
        passband = details.get("highpass_hz"), details.get("lowpass_hz")
        expectations = _spectrum_expectations(results, *passband)
        yield Picture.of(
            plot_spectra(views["frequency"].values, views["power"].values, passband),
            " ".join(
                ["Spectra of the good time: the median channel and the 5–95% range.", *expectations]
            ),
        )


def _step_details(results: Results, step: str) -> Facts:
    """Return the details of a step or of its custom replacement; empty if it did nothing."""
    return results.step(step) or results.step(f"custom_{step}")


def _spectrum_expectations(
    results: Results, highpass_hz: float | None, lowpass_hz: float | None
) -> Iterator[str]:
    """Yield what the cleaned spectrum should show, given the pass band and the analyses."""

    def passes(hz: float) -> bool:
        return (highpass_hz or 0.0) <= hz <= (lowpass_hz or np.inf)

    if _step_details(results, "line_noise"):
        yield "The mains peak should be gone."
    else:
        yield "No step removed the mains, so its peaks stay wherever the filter passes them."
    # An analysis knows best which peak matters. Without one, that is the alpha peak.
    for expected_spectrum in registry.hooks("report", "expected_spectrum"):
        if sentence := expected_spectrum(results, passes):
            yield sentence
            return
    if passes(10):
        yield "Any alpha peak near 10 Hz should be kept."


def channels(results: Results) -> Iterator[Block]:
    """Yield a table of the bad channels with their reasons, and a map of where they lie."""
    if not (sidecar := results.cleaned):
        return
    rows = [
        (
            row["name"],
            "interpolated" if row["interpolated"] == "true" else "marked bad",
            _reasons_with_scores(row),
        )
        for row in results.bad_channels
    ]
    rows += [
        (name, "dropped", ", ".join(reasons))
        for name, reasons in sidecar["DroppedChannels"].items()
        if reasons
    ]
    searched = any(step["name"] == "bad_channels" and step["details"] for step in sidecar["Steps"])
    if rows:
        yield Grid(("Channel", "Action", "Reasons (score)"), rows)
    else:
        yield Text("No channel is bad." if searched else "Bad channels were not looked for.")
    if (views := results.views) is not None:
        placed = views.isel(channel=np.isfinite(views["position"].values[:, 0]))
        if placed.sizes["channel"]:
            yield Picture.of(
                plot_sensors(
                    placed["position"].values,
                    placed["channel"].values.tolist(),
                    [row[0] for row in rows],
                ),
                f"Positions from {sidecar['ElectrodePositions']}. Bad channels in a cluster or at "
                "the edge interpolate poorly.",
            )


def _reasons_with_scores(row: dict[str, str]) -> str:
    reasons = row["status_description"].split(", ")
    parts = []
    for reason in reasons:
        score = row.get(f"score_{reason}", MISSING)
        parts.append(reason if score == MISSING else f"{reason} ({score})")
    return ", ".join(parts)


def components(results: Results) -> Iterator[Block]:
    """Yield a sentence on how many independent components were removed."""
    if rows := results.rows("desc-ica_components.tsv", "component"):
        removed = sum(row["removed"] == "true" for row in rows)
        yield Text(
            f"{removed} of {len(rows)} components were removed. Those and the largest are shown."
        )
