"""What connectivity adds to the 3D head: the strongest links of each measure and band."""

from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
import xarray as xr

from eegprep.analyses.connectivity.figures import strongest_links
from eegprep.analyses.connectivity.file_names import desc_entity
from eegprep.analyses.connectivity.report import MAX_Q, caveat
from eegprep.config.connectivity import MEASURE_NAMES, SIGNED, UNDIRECTED, measure_label
from eegprep.errors import listed
from eegprep.report.head.layers import Layer, Link, MayRead, Network, Networks, Remark
from eegprep.report.head.plain import electrode_positions
from eegprep.report.results import Results

_MAX_LINKS = 60


def head_layers(results: Results, may_read: MayRead) -> Iterator[Layer]:
    """Yield the networks between channels, and those between regions."""
    if sidecar := results.sidecar(f"{desc_entity('connectivity', False)}_metrics.json"):
        yield from _layers(results, sidecar, electrode_positions(results), of_regions=False)
    if sidecar := results.sidecar(f"{desc_entity('connectivity', True)}_metrics.json"):
        yield from _layers(results, sidecar, sidecar["Positions"], of_regions=True)


def _layers(
    results: Results, sidecar: dict[str, Any], placed: Collection[str], of_regions: bool
) -> Iterator[Layer]:
    networks, caption = list[Network](), caveat(of_regions)
    for measure in dict.fromkeys(sidecar["Settings"]["measures"]):
        arrays = results.arrays(
            f"{desc_entity(measure_label(measure), of_regions)}_connectivity.h5"
        )
        if arrays is None:
            continue
        names = arrays["source"].values.tolist()
        if lacking := [name for name in names if name not in placed]:
            yield Remark(
                f"The links of {listed(lacking, 6)} are not drawn, for want of a position."
            )
        drawn = [name for name in names if name in placed]
        if len(drawn) > 1:
            networks += _networks(measure, arrays.sel(source=drawn, target=drawn))
    if not networks:
        return
    if sidecar["Settings"]["window"]:
        caption += " The values are means over the sliding windows."
    if of_regions:
        subject = results.sidecar("desc-electrodeFit_metrics.json").get("Subject", "unknown")
        yield Networks("Links between regions", caption, networks, subject, sidecar["Positions"])
    else:
        yield Networks("Links between channels", caption, networks)


def _networks(measure: str, arrays: xr.Dataset) -> Iterator[Network]:
    """Yield a measure's network in each condition and band. Sliding windows are averaged."""
    if "time" in arrays.dims:
        arrays = arrays[["band_value"]].mean("time")
    title = MEASURE_NAMES[measure][0].upper() + MEASURE_NAMES[measure][1:]
    title += " (from the one that leads)" if measure in SIGNED else ""
    is_directed = measure not in UNDIRECTED
    conditions = arrays["condition"].values.tolist() if "condition" in arrays.dims else [None]
    for condition in conditions:
        part = arrays if condition is None else arrays.sel(condition=condition)
        for band in arrays["band"].values.tolist():
            links = _links(part.sel(band=band), is_directed)
            yield Network(title, condition or "", band, is_directed, "band_q" in part, links)


def _links(band: xr.Dataset, is_directed: bool) -> list[Link]:
    """List the strongest links of all, and the strongest of those that are significant."""
    names, values = band["source"].values.tolist(), band["band_value"].values
    q = band["band_q"].values if "band_q" in band else np.full(values.shape, np.nan)
    pairs = {
        *strongest_links(values, True, is_directed, _MAX_LINKS),
        *strongest_links(values, q <= MAX_Q, is_directed, _MAX_LINKS),
    }
    return [
        Link(names[i], names[j], float(values[i, j]), None if np.isnan(q[i, j]) else float(q[i, j]))
        for i, j in sorted(pairs, key=lambda pair: (-values[pair], pair))
    ]
