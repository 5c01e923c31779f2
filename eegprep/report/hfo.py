"""Sections on high-frequency oscillations and on position maps."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from eegprep.analysis.hfo.bands import analytic
from eegprep.analysis.hfo.shape import stockwell
from eegprep.analysis.position.arena import Arena
from eegprep.figures.hfo import Example, plot_examples, plot_rates, plot_spectra
from eegprep.figures.position import Map, plot_maps, plot_overview, plot_patterns
from eegprep.figures.style import short
from eegprep.report.blocks import Block, Grid, Picture, Text
from eegprep.report.results import Results

_MOST_CHANNELS, _MOST_CHUNKS = 2, 8
_RATES = {
    "channel": "Channel",
    "trial_type": "Band",
    "count": "Events",
    "per_minute": "Per minute",
    "together": "With another band",
    "ringing": "Ringing",
    "median_duration": "Duration (s)",
    "median_frequency": "Frequency (Hz)",
    "median_amplitude_uv": "Amplitude (µV)",
}
_SCORES = {"trial_type": "Band", "ours": "Ours", "theirs": "Theirs", "matched": "Matched"}
_SCORES |= {"precision": "Precision", "recall": "Recall", "f1": "F1"}
_ANGLES = {"channel": "Channel", "trial_type": "Band", "mean_angle": "Direction (°)"}
_ANGLES |= {
    "resultant": "Resultant",
    "rayleigh_p": "Rayleigh's p",
    "occupancy_p": "p, given the occupancy",
}


def oscillations(results: Results) -> Iterator[Block]:
    """Rates, examples, and the agreement with a list from elsewhere."""
    rows, facts = (
        results.rows("desc-hfo_metrics.tsv", "channel"),
        results.sidecar("desc-hfo_metrics.json"),
    )
    if not rows or not facts:
        return
    own = {band: [row for row in rows if row["trial_type"] == band] for band in facts["Bands"]}
    counts = (
        f"{np.nansum(results.numbers(own[band], 'count')):.0f} of {band} ({low:g}–{high:g} Hz)"
        for band, (low, high) in facts["Bands"].items()
    )
    fate = "are not counted" if facts["Settings"]["ringing"] == "apart" else "are among them"
    yield Text(
        f"Events: {', '.join(counts)}. {np.nansum(results.numbers(rows, 'ringing')):.0f} finds "
        f"that look like the ringing of a filter {fate}."
    )
    yield Picture.of(
        plot_rates(
            list(dict.fromkeys(row["channel"] for row in rows)),
            {band: results.numbers(each, "per_minute") for band, each in own.items()},
        ),
        "Rates in the good time. A high rate in all channels alike points to muscle or to a noisy "
        "reference. Rates alone do not tell normal events from epileptic ones.",
    )
    if (views := results.arrays("desc-hfo_views.h5")) is not None:
        yield Picture.of(
            plot_spectra(views["frequency"].values, views["density"].values, facts["Bands"]),
            "The spectrum of each channel, with the bands shaded. Lines of the mains, or a floor "
            "of noise within a band, hide its events.",
        )
        kinds = np.where(views["ringing"], "", views["trial_type"]) if "signal" in views else ()
        for kind in dict.fromkeys(kinds):
            shown = [
                _example(views.isel(event=k), facts["Bands"])
                for k in np.flatnonzero(np.equal(kinds, kind))
            ]
            yield Picture.of(
                plot_examples(shown),
                f"Events of {kind}, from small to large. An oscillation is an island in the "
                "S-transform; a column that rises from the bottom is a spike."
                if kind
                else "Finds that were taken for ringing. If they are oscillations to you, set "
                'hfo.ringing = "flag".',
            )
    yield Grid.of(
        _RATES, rows, "Each channel's events; durations and the rest are medians" * (len(rows) > 12)
    )
    if scores := results.rows("desc-hfoAgreement_metrics.tsv", "trial_type"):
        yield Text(
            f"Agreement with {results.sidecar('desc-hfoAgreement_metrics.json').get('Reference')}:"
        )
        yield Grid.of(_SCORES, scores)


def _example(event: xr.Dataset, bands: dict[str, list[float]]) -> Example:
    values, sfreq = event["signal"].values.astype(float), event.attrs["sfreq"]
    low, high = bands[band := event["trial_type"].item()]
    padded = np.pad(values, len(values), "reflect", reflect_type="odd")
    filtered = analytic(padded, sfreq, {band: (low, high)})[band].real[len(values) : -len(values)]
    hz = np.linspace(low / 2, min(1.2 * high, 0.45 * sfreq), 60)
    title = (
        f"{short(event['channel'].item(), 16)} at {event['middle'].item():.2f} s, {short(band, 14)}"
    )
    return Example(
        title,
        event["duration"].item(),
        event["time"].values,
        values,
        filtered,
        hz,
        stockwell(values, hz, sfreq),
    )


def position(results: Results) -> Iterator[Block]:
    """The path, and the maps of the first channels and of those with the most events."""
    maps, views = (results.arrays(f"desc-position_{kind}.h5") for kind in ("maps", "views"))
    if maps is None or views is None or not (facts := results.sidecar("desc-position_maps.json")):
        return
    arena, path = (
        Arena(np.array(facts["Extent"]), facts["Arena"] == "round", tuple(facts["Grid"])),
        views["point"].values,
    )
    channels, peaks = maps["channel"].values.tolist(), maps["overall_dominant_hz"].values
    peak = (
        f" The dominant frequency is {np.nanmedian(peaks):.1f} Hz."
        if np.isfinite(peaks).any()
        else ""
    )
    yield Text(
        f"The arena is {facts['Arena']}, and the animal was tracked for "
        f"{facts['TrackedShare']:.0%} of the time.{peak}"
    )
    spectra = dict(zip(channels[:4], maps["density"].values, strict=False))
    unit = facts["PositionUnits"].replace("n/a", "units")
    yield Picture.of(
        plot_overview(
            arena,
            path,
            views["speed"].values,
            unit,
            maps["occupancy_percent"].values,
            maps["frequency"].values,
            spectra,
        ),
        "The path should fill the arena, with no straight jumps. position.arena and "
        "position.extent correct a wrong shape. A bin with little time has unsteady values.",
    )
    for channel in channels[:_MOST_CHANNELS]:
        own = maps.sel(channel=channel)
        shown = [
            Map(band, own["power_uv2"].sel(band=band).values, "µV²") for band in facts["Bands"]
        ]
        yield Picture.of(
            plot_maps(
                arena, [*shown, Map("Dominant frequency", own["dominant_hz"].values, "Hz")], path
            ),
            f"Band power in {channel}. Each map has its own scale, so read its range. Theta also "
            "follows the speed.",
        )
    if maps.sizes["chunk"] > 1:
        yield from _chunks(arena, maps.isel(channel=0), views)
    if "count" in maps:
        yield from _events(arena, maps, path)
        rows = results.rows("desc-positionAngles_metrics.tsv", "channel")
        yield Grid.of(_ANGLES, rows, "Whether events gather in one direction from the centre")


def _chunks(arena: Arena, own: xr.Dataset, views: xr.Dataset) -> Iterator[Block]:
    power = own["chunk_power_uv2"].isel(band=int(own["power_uv2"].sum("bin").values.argmax()))[
        :_MOST_CHUNKS
    ]
    if np.isfinite(power).any():
        starts, limits = (
            np.r_[own["chunk"].values, np.inf],
            (float(power.min()), float(power.max())),
        )
        shown = [
            Map(
                f"From {start:g} s",
                values,
                "µV²",
                limits,
                views["point"].sel(time=slice(start, stop)).values,
            )
            for start, stop, values in zip(starts, starts[1:], power.values, strict=False)
        ]
        yield Picture.of(
            plot_maps(arena, shown, views["point"].values),
            f"The strongest band, {power['band'].item()}, in {own['channel'].item()} over the "
            "first chunks of time. A pattern of place should return in each.",
        )


def _events(arena: Arena, maps: xr.Dataset, path: np.ndarray) -> Iterator[Block]:
    for kind in maps["trial_type"].values.tolist():
        totals = maps["count"].sel(trial_type=kind).sum("bin")
        own = maps.sel(trial_type=kind).isel(channel=int(totals.values.argmax()))
        if totals.max():
            arrays = (
                own[name].values
                for name in ("spatial_autocorrelation", "lag", "autocorrelogram", "rate_map")
            )
            yield Picture.of(
                plot_patterns(arena, Map(kind, own["rate_hz"].values, "per second"), path, *arrays),
                f"The {totals.max().item():.0f} events of {kind} in {own['channel'].item()}, the "
                "channel with the most, per second spent at each place.",
            )
