"""Arrays of shape (frames, N, d): bare, in ``.npy`` files, or in the datasets of ``movement``."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._checks import FloatArray
from .._extras import require_extra
from .._memory import require_memory
from ._numpy_files import load_array
from ._options import ALREADY_SECONDS, Account, ReadOptions
from ._poses import tracks_of_keypoints
from ._tracks import Tracks, tracks_of_arrays

MOVEMENT = (
    "Load a tracker's file with movement.io.load_dataset(file, 'DeepLabCut'), or with 'SLEAP', and "
    "pass that dataset to read_trajectory, or save it with to_netcdf"
)


def read_array(array: Any, options: ReadOptions, account: Account) -> Tracks:
    if isinstance(array, np.ma.MaskedArray):
        array = np.ma.filled(array * 1.0, np.nan)
    positions = as_floats("the array", array)
    if positions.ndim != 3 or positions.shape[2] not in (2, 3) or not positions.shape[1]:
        raise ValueError(
            f"positions must have shape (frames, N, d) with d = 2 or 3, got {positions.shape}. "
            "For rows of a table, pass a DataFrame"
        )
    times = np.arange(len(positions), dtype=np.float64)
    return tracks_of_arrays(positions, None, times, None, options, account)


def read_npy(path: Path, options: ReadOptions, account: Account) -> Tracks:
    return read_array(load_array(path), options, account)


def read_dataset(dataset: Any, options: ReadOptions, account: Account) -> Tracks:
    """Read ``position`` over time, space, individual and perhaps keypoint."""
    position = dataset.get("position") if hasattr(dataset, "data_vars") else dataset
    # Earlier releases of movement have these dimensions in the plural.
    plurals = [
        name for name in ("individuals", "keypoints") if name in getattr(position, "dims", ())
    ]
    if position is not None:
        position = position.rename({name: name[:-1] for name in plurals})
    dims = set() if position is None else set(position.dims)
    if not {"time", "space"} <= dims <= {"time", "space", "individual", "keypoint"}:
        raise ValueError(
            "a dataset must have the variable 'position' over time, space, individual and perhaps "
            f"keypoint, got {sorted(dims) or 'no such variable'}. {MOVEMENT}"
        )
    position = position.expand_dims(
        [name for name in ("individual", "keypoint") if name not in dims]
    )
    position = position.transpose("time", "individual", "keypoint", "space")
    if position.sizes["space"] not in (2, 3):
        raise ValueError(f"space must have 2 or 3 entries, got {position.sizes['space']}")
    time = position["time"]
    units = {dataset.attrs.get("time_unit"), time.attrs.get("units")}
    if options.fps and (units & {"seconds", "s"} or time.dtype.kind in "mM"):
        raise ValueError(ALREADY_SECONDS)
    times = as_times("time", time.values, len(time))
    labels = np.array(position["individual"].values)
    return tracks_of_keypoints(as_floats("position", position), times, labels, options, account)


def read_netcdf(path: Path, options: ReadOptions, account: Account) -> Tracks:
    require_extra("sweep", "xarray", purpose="reading a NetCDF file")
    import xarray

    try:
        with xarray.open_dataset(path) as file:
            dataset = file[["position"]].load()
    except (ImportError, KeyError, OSError, ValueError):
        raise ValueError(
            f"this is a NetCDF file, and not a dataset of movement that xarray reads. {MOVEMENT}"
        ) from None
    return read_dataset(dataset, options, account)


def as_floats(name: str, array: Any) -> FloatArray:
    numbers = _checks.real_array(name, array)
    require_memory(name, 32 * numbers.size)
    with np.errstate(over="ignore"):
        return np.array(numbers, np.float64, order="C")


def as_times(name: str, times: NDArray[Any], count: int) -> FloatArray:
    if times.shape != (count,) or times.dtype.kind not in "fiumM":
        raise ValueError(
            f"{name} must be {count} real numbers, one per frame, "
            f"got shape {times.shape} and dtype {times.dtype}"
        )
    if times.dtype.kind in "mM":
        times = (times - times[:1]) / np.timedelta64(1, "s")
    return _checks.finite(name, times.astype(np.float64))
