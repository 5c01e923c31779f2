"""Matching pursuit in ``eegprep ui``: the book viewer, and the atoms' dipoles on the 3D head."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from pydantic import ValidationError

from eegprep.analyses.pursuit.pages import ChannelPage, highest_mapped_hz, read_page
from eegprep.analyses.sources.viewer import dipole_fields, model_layers
from eegprep.cleaning.interpolated_sites import Interpolated
from eegprep.cleaning.matching_pursuit.atoms import atoms_in_ranges, peak_to_peak
from eegprep.config.pursuit_filter import AtomRanges
from eegprep.dataset.outputs import Outputs
from eegprep.errors import RecordingError, SettingsError
from eegprep.readers.interpolated import read_interpolated
from eegprep.report.head.layers import Dipoles, Layer, MayRead, Remark
from eegprep.report.results import Results
from eegprep.report.viewers import Query, Viewer
from eegprep.stages.book import Book

_BOOK = "desc-pursuit_book"
_DIPOLES = "desc-atomDipoles_metrics"
_TIME_BINS, _FREQUENCY_BINS = 600, 240
_MAX_DIPOLES = 1000


def _has_book(outputs: Outputs) -> bool:
    return outputs.path(f"{_BOOK}.db").is_file()


def _open_book(outputs: Outputs) -> tuple[Book, dict[str, Any]]:
    results = Results(outputs)
    if f"{_BOOK}.db" not in results.endings or not (sidecar := results.sidecar(f"{_BOOK}.json")):
        raise RecordingError(
            f"{outputs.name} has no book of atoms. Turn pursuit.enabled on, and run it."
        )
    return Book(outputs.path(f"{_BOOK}.db")), sidecar


def _describe_book(query: Query) -> dict[str, Any]:
    """Tell the book's channels, and the start and any condition of each page."""
    book, sidecar = _open_book(query.outputs)
    interpolated = Interpolated(read_interpolated(query.outputs), {})
    return {
        "channels": [{"name": name, "label": interpolated.label(name)} for name in book.channels],
        "starts_s": book.offsets.tolist(),
        "conditions": sidecar.get("SegmentConditions"),
    }


def _describe_page(query: Query) -> dict[str, Any]:
    """Give the panels of one ``channel``, by name, on one ``page``, counted from 0.

    Optional arguments are the ``filter``, which has the ranges of ``pursuit.select``; the
    iterations of the page's atoms that were ``clicked``; and the ranges ``view_s`` and ``view_hz``
    to which the map is zoomed.
    """
    book, sidecar = _open_book(query.outputs)
    given = query.arguments
    channel, page = given.get("channel"), given.get("page")
    if channel not in book.channels or type(page) is not int or not 0 <= page < len(book.offsets):
        raise RecordingError(f"The book has no page {page} of {channel}. Open the viewer again.")
    shown = read_page(book, book.channels.index(channel), page, sidecar.get("EpochStart"))
    atoms, ranges = shown.atoms, _parse_filter(given.get("filter", {}))
    passes = atoms_in_ranges(atoms, ranges, book.sfreq, atoms["time"] + shown.shift_s)
    on_page, highest_hz = atoms["page"] == page, highest_mapped_hz(book, sidecar)
    clicked = on_page & np.isin(atoms["iteration"], given.get("clicked", []))
    return {
        "start_s": float(shown.times_s[0]),
        "sfreq": book.sfreq,
        "highest_hz": highest_hz,
        "signal": shown.signal,
        "filtered": shown.sum_of(atoms[passes]),
        "clicked": shown.sum_of(atoms[clicked]),
        "map": _density_map(shown, atoms[passes], given, highest_hz),
        "atoms": _describe_atoms(atoms[on_page], passes[on_page], shown),
    }


def _parse_filter(given: Any) -> AtomRanges:
    try:
        return AtomRanges.model_validate(given)
    except ValidationError as error:
        fault = error.errors()[0]
        which = "".join(f" on {key}" for key in fault["loc"][:1])
        cause = fault["msg"].removeprefix("Value error, ")
        raise SettingsError(f"The filter{which} cannot be used: {cause}.") from error


def _density_map(
    shown: ChannelPage, atoms: np.ndarray, given: Mapping[str, Any], highest_hz: float
) -> dict[str, Any]:
    """Map the atoms in the zoomed view, in µV²/Hz so that the zoom leaves the values as they are.

    ``density`` is frequency × time, and the rest are the outer edges and numbers of its bins.
    """
    n_samples, start_s = len(shown.signal), shown.times_s[0] - 0.5 / shown.sfreq
    first_s, last_s = _view_within(given.get("view_s"), start_s, start_s + n_samples / shown.sfreq)
    low_hz, high_hz = _view_within(given.get("view_hz"), 0, highest_hz, widest=shown.sfreq / 2)
    edges_s = np.linspace(first_s, last_s, _TIME_BINS + 1)
    edges_hz = np.linspace(low_hz, high_hz, _FREQUENCY_BINS + 1)
    energy = shown.energy(atoms, (edges_s - start_s) * shown.sfreq, edges_hz)
    return {
        "density": energy.T / (np.diff(edges_s)[0] * np.diff(edges_hz)[0]),
        "range_s": [first_s, last_s],
        "range_hz": [low_hz, high_hz],
        "n_times": _TIME_BINS,
        "n_frequencies": _FREQUENCY_BINS,
    }


def _view_within(
    view: list[float] | None, low: float, high: float, widest: float | None = None
) -> tuple[float, float]:
    """Clip a view to ``low`` and ``widest``. Without a view in there, give ``low`` and ``high``."""
    if view:
        first, last = max(min(view), low), min(max(view), widest or high)
        if first < last:
            return float(first), float(last)
    return float(low), float(high)


def _describe_atoms(
    atoms: np.ndarray, passes: np.ndarray, shown: ChannelPage
) -> list[dict[str, Any]]:
    """Give each atom's parameters under the names that a filter has for them."""
    return [
        {
            "iteration": int(atom["iteration"]),
            "time": float(atom["time"] + shown.shift_s),
            "frequency": float(atom["frequency"]) if atom["scale"] else None,
            **{name: float(atom[name]) for name in ("scale", "energy", "phase")},
            "amplitude_uv": float(amplitude_uv),
            "passes": bool(passed),
        }
        for atom, amplitude_uv, passed in zip(
            atoms, peak_to_peak(atoms, shown.sfreq), passes, strict=True
        )
    ]


def head_layers(results: Results, may_read: MayRead) -> Iterator[Layer]:
    """Yield the atoms' dipoles, and the head model that they were fitted in."""
    rows, sidecar = results.rows(f"{_DIPOLES}.tsv", "page"), results.sidecar(f"{_DIPOLES}.json")
    if not rows or not sidecar:
        return
    if (views := results.arrays("desc-atomDipoles_views.h5")) is not None:
        yield from model_layers(views, sidecar["Subject"])
    if len(rows) > _MAX_DIPOLES:
        yield Remark(
            f"Of {len(rows)} dipoles of atoms, the {_MAX_DIPOLES} with the best fit are drawn. "
            "pursuit.select chooses fewer atoms."
        )
        rows = sorted(rows, key=lambda row: -float(row["goodness_of_fit"]))[:_MAX_DIPOLES]
    of_page = results.sidecar(f"{_BOOK}.json").get("SegmentConditions")
    yield Dipoles(
        title="Dipoles of atoms",
        caption="One that explains under 80% of its atom's pattern should not be read as a "
        "source. Times are those of the recording.",
        has_polarity=False,
        least_fit=80,
        conditions=[of_page[int(row["page"])] if of_page else "" for row in rows],
        **dipole_fields(rows, sidecar, "frequency", "time"),
    )


VIEWER = Viewer("Book", _has_book, {"book": _describe_book, "page": _describe_page})
