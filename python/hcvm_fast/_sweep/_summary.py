"""Means over the repeats, and their errors."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import FloatArray
from ._grid import SCANNABLE

if TYPE_CHECKING:
    import xarray


def mean_and_error(
    runs: FloatArray, own_errors: FloatArray | None = None
) -> tuple[FloatArray, FloatArray]:
    """Return the mean and standard error of the finite values in each row.

    A single value has its own error, or else NaN.
    """
    finite = np.isfinite(runs)
    count = finite.sum(axis=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.where(finite, runs, 0).sum(axis=1) / count
        squares = np.where(finite, runs - mean[:, None], 0) ** 2
        error = np.sqrt(squares.sum(axis=1) / (count * (count - 1)))
    if own_errors is not None:
        error = np.where(count == 1, np.where(finite, own_errors, 0).sum(axis=1), error)
    return mean, error


def is_curve(values: xarray.DataArray) -> bool:
    return f"{values.name}_index" in values.dims


def curve_names(result: xarray.Dataset) -> list[str]:
    return [str(name) for name, values in result.data_vars.items() if is_curve(values)]


def number_names(result: xarray.Dataset) -> list[str]:
    """Return the names of the numbers, without those of their errors."""
    others = {*curve_names(result), *(f"{name}_error" for name in result.data_vars)}
    return [str(name) for name in result.data_vars if name not in others]


def summarize(result: xarray.Dataset) -> list[dict[str, Any]]:
    """Return for each point its parameters, and each number with its ``_error``."""
    first = result["run_seed"].isel(repeat=0)
    columns = {
        name: result[name].broadcast_like(first).transpose(*first.dims).values.ravel()
        for name in SCANNABLE
        if name in result.coords
    }
    for name in number_names(result):
        given = (result[key] for key in (name, f"{name}_error") if key in result)
        tables = (runs.values.reshape(first.size, -1) for runs in given)
        columns[name], columns[f"{name}_error"] = mean_and_error(*tables)
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]
