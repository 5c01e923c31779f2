"""Joining the results of all cells into labelled xarray datasets."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from eegprep.analyses.connectivity.measure import mvar
from eegprep.analyses.connectivity.measure.cells import Cell


def _stack_cells(
    arrays: dict[int, np.ndarray], cells: Sequence[Cell], dims: tuple[str, ...]
) -> xr.DataArray:
    """Stack arrays, given by the index of their cell, as condition × time × ``dims``.

    A cell without an array is NaN. The condition or time axis is dropped if the cells have none.
    """
    conditions = list(dict.fromkeys(cells[k].condition for k in arrays))
    times = sorted({cell.time_s for cell in cells}, key=lambda time_s: time_s or 0)
    first = next(iter(arrays.values()))
    filled = np.full((len(conditions), len(times), *first.shape), np.nan, first.dtype)
    time_index = {time: k for k, time in enumerate(times)}
    for k, values in arrays.items():
        filled[conditions.index(cells[k].condition), time_index[cells[k].time_s]] = values
    stack = xr.DataArray(filled, dims=("condition", "time", *dims))
    for name, labels in (("condition", conditions), ("time", times)):
        stack = stack.squeeze(name) if labels == [None] else stack.assign_coords({name: labels})
    return stack.assign_attrs(units="1")


def measure_dataset(
    by_cell: dict[int, dict[str, np.ndarray]],
    cells: Sequence[Cell],
    names: list[str],
    hz: np.ndarray,
    bands: list[str],
) -> xr.Dataset:
    """Join one measure's arrays. They come as target × source, and leave as source × target."""
    variables = {
        key: _stack_cells(
            {k: arrays[key].swapaxes(1, 2).astype(np.float32) for k, arrays in by_cell.items()},
            cells,
            ("band" if key.startswith("band") else "frequency", "source", "target"),
        )
        for key in next(iter(by_cell.values()))
    }
    return xr.Dataset(variables, {"frequency": hz, "band": bands, "source": names, "target": names})


def model_dataset(
    models: dict[int, mvar.Model],
    aic_curves: dict[int, np.ndarray],
    cells: Sequence[Cell],
    names: list[str],
) -> xr.Dataset:
    """Join the cells' MVAR coefficients, residual covariances and, if there are any, AIC curves."""
    coefficients = {k: model.coefficients.swapaxes(1, 2) for k, model in models.items()}
    noise = _stack_cells({k: m.noise for k, m in models.items()}, cells, ("source", "target"))
    dataset = xr.Dataset(
        {
            "coefficient": _stack_cells(coefficients, cells, ("lag", "source", "target")),
            "noise": noise.assign_attrs(units="signal^2"),
        },
        {"source": names, "target": names},
    )
    if aic_curves:
        longest = max(map(len, aic_curves.values()))
        padded = {
            k: np.r_[aic_curves[k], [np.nan] * (longest - len(aic_curves[k]))] for k in models
        }
        dataset["aic"] = _stack_cells(padded, cells, ("order",))
    from_one = [name for name in ("lag", "order") if name in dataset.sizes]
    return dataset.assign_coords({name: np.arange(dataset.sizes[name]) + 1 for name in from_one})
