"""A sweep's result as an xarray Dataset, and as a NetCDF file."""

from __future__ import annotations

import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import FloatArray
from .._extras import require_extra
from .._io.atomic import replacing
from .._io.paths import PathLike, as_path, reading
from .._memory import require_memory
from .._model import Value
from ..observe._measurement import Measurement
from ._grid import ParameterGrid
from ._runs import Outcome, PlannedRun, label
from ._store import SweepSettings, check_format

if TYPE_CHECKING:
    import xarray


def make_dataset(
    grid: ParameterGrid,
    settings: SweepSettings,
    runs: Sequence[PlannedRun],
    outcomes: Sequence[Outcome],
) -> xarray.Dataset:
    """Arrange outcomes in the order of ``grid.sizes``. What a run did not return is NaN."""
    import xarray

    def on_grid(values: list[Any], kind: type) -> tuple[tuple[str, ...], Any]:
        return tuple(grid.sizes), np.array(values, kind).reshape(tuple(grid.sizes.values()))

    coordinates: dict[str, Any] = {}
    if grid.tied:
        coordinates["point"] = np.arange(grid.sizes["point"])
    for name, values in grid.scanned.items():
        coordinates |= _coordinates(name, (name,), values)
    coordinates["repeat"] = np.arange(grid.repeats)
    for name, values in grid.tied.items():
        coordinates |= _coordinates(name, ("point",), values)
    for name, value in grid.constants.items():
        coordinates |= _coordinates(name, (), [value])
    coordinates["run_seed"] = on_grid([run.seed for run in runs], np.int64)
    if any(outcome.failure for outcome in outcomes):
        coordinates["failure"] = on_grid([outcome.failure for outcome in outcomes], object)
    found = [outcome.found for outcome in outcomes]
    if any(one.notes for one in found):
        coordinates["notes"] = on_grid(["\n".join(one.notes) for one in found], object)
    numbers = [
        {**outcome.found, **{f"{name}_error": error for name, error in outcome.errors.items()}}
        for outcome in outcomes
    ]
    variables = {
        name: on_grid([row.get(name, np.nan) for row in numbers], np.float64)
        for name in dict.fromkeys(name for row in numbers for name in row)
    }
    for name in dict.fromkeys(name for one in found for name in one.curves):
        dimensions = (*grid.sizes, f"{name}_index")
        x, y = padded_curves(name, found).reshape(2, *grid.sizes.values(), -1)
        coordinates[f"{name}_x"], variables[name] = (dimensions, x), (dimensions, y)
    about = {name: value for name, value in settings.described().items() if value is not None}
    return xarray.Dataset(variables, coordinates, about)


def padded_curves(name: str, found: Sequence[Measurement]) -> FloatArray:
    """Return the x and the y of a curve in every run, filled up with NaN to the longest."""
    curves = [one.curves.get(name, ((), ())) for one in found]
    longest = max(1, *(len(x) for x, _ in curves))
    require_memory(f"the curve {name} of all runs", 16 * longest * len(curves))
    table = np.full((2, len(curves), longest), np.nan)
    for row, curve in enumerate(curves):
        table[:, row, : len(curve[0])] = curve
    return table


def _coordinates(name: str, along: tuple[str, ...], values: list[Value]) -> dict[str, Any]:
    """NetCDF has neither tuples nor None, so a parameter with those has labels such as "1,1,2".

    Each axis then also has its numbers.
    """
    columns: dict[str, Any] = {name: values}
    if any(value is None or isinstance(value, tuple) for value in values):
        columns[name] = [label(value) for value in values]
    axes = max(len(value) if isinstance(value, tuple) else 0 for value in values)
    rows = [(*x, None)[:axes] if isinstance(x, tuple) else (x,) * axes for x in values]
    for axis, column in zip("xyz", zip(*rows, strict=True), strict=False):
        columns[f"{name}_{axis}"] = np.array(column, np.float64)
    return {key: (along, column if along else column[0]) for key, column in columns.items()}


def write_sweep(dataset: xarray.Dataset, path: Path) -> None:
    write_netcdf({"": dataset}, path)


def write_netcdf(groups: Mapping[str, xarray.Dataset], path: Path) -> None:
    """Write a file with a dataset in each group. The root is ""."""
    import h5netcdf
    from xarray.backends import H5NetCDFStore

    # Built in memory, because HDF5 does not survive a full disk. And without a lock, which
    # xarray would ask of the Dask scheduler, if there is or was one.
    content = io.BytesIO()
    with h5netcdf.File(content, "w", decode_vlen_strings=True) as file:
        for name, dataset in groups.items():
            group = file.create_group(name) if name else file
            dataset.dump_to_store(H5NetCDFStore(group, mode="w", lock=False))
    with replacing(path) as temporary:
        temporary.write_bytes(content.getvalue())


def read_sweep(path: PathLike) -> xarray.Dataset:
    """Load the NetCDF file of a sweep, and close it."""
    require_extra("sweep")
    import xarray

    path = as_path("path", path)
    with reading(path), path.open("rb") as file:
        if file.read(4) != b"\x89HDF":
            raise ValueError(f"{path} is not a sweep of hcvm-fast, which is a NetCDF-4 file")
        file.seek(0)
        try:
            opened = xarray.open_dataset(file, engine="h5netcdf", phony_dims="sort")
        except (OSError, ValueError, KeyError, RuntimeError) as error:
            raise _damaged(path, error) from None
        with opened:
            # A user's own selection or sum may have lost the attributes.
            if "format" in opened.attrs or "repeat" not in opened.coords:
                check_format(path, opened.attrs)
            try:
                return opened.load()
            except (OSError, ValueError, KeyError, RuntimeError) as error:
                raise _damaged(path, error) from None


def _damaged(path: Path, error: Exception) -> ValueError:
    return ValueError(f"{path} is truncated or damaged: {' '.join(str(error).split())}")
