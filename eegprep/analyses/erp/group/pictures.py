"""Draw the grand averages for the group's report."""

from collections.abc import Iterator, Mapping

import numpy as np

from eegprep.analyses.erp.figures import plot_butterflies, plot_comparison
from eegprep.analyses.erp.group.averages import COMBINED, GrandAverages, Wave
from eegprep.analyses.erp.measure.averages import largest_deflections
from eegprep.cleaning.interpolated_sites import Interpolated
from eegprep.errors import listed
from eegprep.figures.style import short_labels
from eegprep.group.averages import RunningMean
from eegprep.group.interpolated import InterpolatedSites
from eegprep.report.blocks import Block, Picture
from eegprep.report.wording import not_shown

_MAX_SHOWN_OF_A_KIND = 4
_MIN_CHANNELS_FOR_MAPS = 8


def draw_grand_averages(grand: GrandAverages) -> Iterator[Block]:
    """Draw the waves at the strongest channel, and each condition at all common channels."""
    conditions = _most_common(grand.waves, "condition")
    if not conditions:
        return
    waves = conditions + _most_common(grand.waves, "difference")
    overall = grand.waves.get(COMBINED) or next(iter(grand.waves.values()))
    n_participants = overall.count.min(axis=1)
    channels = [
        name
        for name, k in overall.channels.items()
        if n_participants[k] >= n_participants.max() / 2
    ]
    times_ms = 1e3 * overall.axis

    def aligned(wave: Wave, statistic: str) -> np.ndarray:
        """A wave's mean, sem or count at the shown channels, on the overall average's times."""
        average = grand.waves[wave]
        values, absent = getattr(average, statistic), np.full(len(average.axis), np.nan)
        rows = (values[average.channels[c]] if c in average.channels else absent for c in channels)
        return np.array([np.interp(overall.axis, average.axis, row) for row in rows])

    site, caveat = _strongest_channel(overall, channels, grand.interpolated)
    # The figure knows a difference by its count of 0.
    counts = [
        int(np.nan_to_num(aligned(wave, "count")[site]).max()) if wave in conditions else 0
        for wave in waves
    ]
    names = [wave.name for wave in waves]
    if any(counts):
        means_uv = np.array([aligned(wave, "mean")[site] for wave in waves])
        sems_uv = np.array([aligned(wave, "sem")[site] for wave in waves])
        yield Picture.of(
            plot_comparison(times_ms, means_uv, sems_uv, names, counts, channels[site]),
            "Grand averages at the strongest channel, with 95% confidence bands over participants."
            + caveat,
        )

    # With a single channel, the figure above has shown all there is of the conditions.
    shown = [COMBINED] if len(channels) <= 1 and COMBINED in grand.waves else conditions
    averages_uv = np.nan_to_num([aligned(wave, "mean") for wave in shown])
    titles = short_labels(wave.name for wave in shown)
    yield Picture.of(
        plot_butterflies(times_ms, averages_uv, titles, _positions(grand.points, channels)),
        "Every channel that at least half of the participants have.",
    )
    published = (wave.name for wave in sorted(grand.waves) if wave != COMBINED)
    yield from not_shown("Grand averages not drawn", published, names)


def _most_common(waves: Mapping[Wave, RunningMean], kind: str) -> list[Wave]:
    """The few waves of a kind that have the most participants, in alphabetical order."""
    of_kind = sorted(wave for wave in waves if wave.kind == kind)
    by_count = sorted(of_kind, key=lambda wave: -waves[wave].count.max())
    return sorted(by_count[:_MAX_SHOWN_OF_A_KIND])


def _strongest_channel(
    overall: RunningMean, channels: list[str], interpolated: InterpolatedSites
) -> tuple[int, str]:
    """Choose the strongest of the channels that were measured in most participants.

    Returns its index in ``channels``, and sentences on interpolation to end the caption with.
    """
    rows = [overall.channels[name] for name in channels]
    sfreq = 1 / (overall.axis[1] - overall.axis[0])
    sizes = largest_deflections(np.nan_to_num(overall.mean[rows]), sfreq)
    # In a large group, nearly every channel was interpolated in someone.
    mostly_interpolated = frozenset(
        name
        for name, count in zip(channels, overall.count.min(axis=1)[rows], strict=True)
        if len(interpolated.participants(name)) >= count / 2
    )
    site, _ = Interpolated(mostly_interpolated, {}).strongest(channels, sizes)
    caveat, strongest = "", channels[int(sizes.argmax())]
    if affected := interpolated.participants(channels[site]):
        caveat += f" {channels[site]} was interpolated in {listed(affected)}."
    if strongest != channels[site]:
        affected = interpolated.participants(strongest)
        caveat += f" {strongest} is stronger, but was interpolated in {listed(affected)}."
    return site, caveat


def _positions(points: Mapping[str, np.ndarray], channels: list[str]) -> np.ndarray | None:
    """The channels' positions, with NaN for unknown ones. It is None if too few are known."""
    positions = np.array([points[c] if points[c].any() else [np.nan] * 3 for c in channels])
    return positions if np.isfinite(positions[:, 0]).sum() >= _MIN_CHANNELS_FOR_MAPS else None
