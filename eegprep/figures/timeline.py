"""What became of a recording's time."""

from collections.abc import Mapping, Sequence

from matplotlib.figure import Figure

from eegprep.figures.style import AFTER, BEFORE, SERIES, styled

_ROWS = {
    "good": "Good segments",
    "start": "Start",
    "flat": "Flat",
    "bad": "Breaks, bad spans",
    "hyperventilation": "Hyperventilation",
    "photic": "Photic",
}
Spans = Mapping[str, Sequence[tuple[float, float]]]


@styled
def plot_timeline(extent: Sequence[float], exported: Spans, excluded: Spans) -> Figure:
    """Onsets and durations in seconds, in a row for each kind."""
    kinds = [kind for kind in _ROWS if kind == "good" or excluded.get(kind)]
    height = 1.0 + 0.32 * len(kinds)
    figure = Figure((11, height))
    axes = figure.add_axes((0.12, 0.5 / height, 0.865, 1 - 0.85 / height))
    for row, kind in enumerate(kinds):
        layers = (
            (excluded, BEFORE, 0.7, "Excluded from good segments"),
            (
                exported,
                AFTER if kind == "good" else SERIES[4],
                0.7 if kind == "good" else 0.4,
                "Cleaned and analysed" if kind == "good" else "Exported only",
            ),
        )
        for spans, colour, size, label in layers:
            if minutes := [(a / 60, max(b, extent[1] / 500) / 60) for a, b in spans.get(kind, ())]:
                axes.broken_barh(
                    minutes,
                    (row - size / 2, size),
                    facecolor=colour,
                    edgecolor="white",
                    lw=0.5,
                    label=label,
                )
    axes.set_yticks(range(len(kinds)), [_ROWS[kind] for kind in kinds])
    axes.set(xlim=(extent[0] / 60, extent[1] / 60), ylim=(len(kinds) - 0.5, -0.5))
    axes.set_xlabel("Time in the source recording (min)")
    if keys := dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True)):
        axes.legend(keys.values(), keys, loc="lower left", bbox_to_anchor=(0, 0.98), ncols=3)
    return figure
