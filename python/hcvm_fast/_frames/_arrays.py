"""Arrays of shape (frames, N, d): bare, in NumPy's files, or in the datasets of ``movement``."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._checks import FloatArray
from .._memory import require_memory
from ._columns import listed
from ._numpy_files import Archive, load_array
from ._options import Account, ReadOptions
from ._tracks import Tracks, tracks_of_arrays

_POSITIONS = ("positions", "position", "pos", "trajectories")
_VELOCITIES = ("velocities", "velocity", "vel")
_TIMES = ("times", "time", "t", "timestamps", "frames", "frame", "steps", "step")
_MOVEMENT = (
    "Load a tracker's file with movement.io.load_dataset(file, 'DeepLabCut'), or with 'SLEAP', and "
    "pass that dataset to read_trajectory, or save it with to_netcdf"
)


def read_array(array: Any, options: ReadOptions, account: Account) -> Tracks:
    positions = _floats("the array", np.ma.filled(array * 1.0, np.nan) if _masked(array) else array)
    if positions.ndim != 3 or positions.shape[2] not in (2, 3) or not positions.shape[1]:
        raise ValueError(
            f"positions must have shape (frames, N, d) with d = 2 or 3, got {positions.shape}. "
            "For rows of a table, pass a DataFrame"
        )
    times = np.arange(len(positions), dtype=np.float64)
    return tracks_of_arrays(positions, None, times, None, options, account)


def read_npy(path: Path, options: ReadOptions, account: Account) -> Tracks:
    return read_array(load_array(path), options, account)


def read_npz(path: Path, options: ReadOptions, account: Account) -> Tracks:
    """Arrays of shape (N, d) are one frame. Those of shape (frames, N, d) may come with times."""
    with Archive(path) as archive:
        shapes = archive.shapes
        x, v = _named(shapes, _POSITIONS), _named(shapes, _VELOCITIES)
        if x is None or (v is None and (options.strict or len(shapes[x]) != 3)):
            raise ValueError(
                "it must hold the arrays 'positions' and 'velocities', but it has "
                f"{listed(list(shapes)) or 'nothing'}. Several frames need only 'positions'"
            )
        shape = shapes[x]
        if shapes[v or x] != shape or len(shape) not in (2, 3):
            raise ValueError(
                "it must hold positions and velocities of one shape, (N, d) or (frames, N, d), "
                f"got {shape} and {shapes[v or x]}"
            )
        if shape[-1] not in (2, 3) or not shape[-2]:
            raise ValueError(f"positions must have shape (N, d) with d = 2 or 3, got {shape[-2:]}")
        positions = _floats(x, archive[x]).reshape(-1, *shape[-2:])
        velocities = _floats(v, archive[v]).reshape(positions.shape) if v else None
        times = np.arange(len(positions), dtype=np.float64)
        if len(shape) == 3:
            fitting = {name: size for name, size in shapes.items() if size == times.shape}
            if name := "times" if "times" in shapes else _named(fitting, _TIMES):
                times = _times(name, archive[name], len(times))
            elif others := [n for n in shapes if n in fitting or n.lower() in _TIMES]:
                account.doubts.append(
                    f"the frames are numbered from 0. If {listed(others)} holds their times, save "
                    "it as 'times', with one number per frame"
                )
        labels = archive["ids"] if shapes.get("ids") == shape[-2:-1] else None
    return tracks_of_arrays(positions, velocities, times, labels, options, account)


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
            f"keypoint, got {sorted(dims) or 'no such variable'}. {_MOVEMENT}"
        )
    if "keypoint" in dims:
        if (count := position.sizes["keypoint"]) > 1:
            account.notes.append(
                f"an animal is at the mean of its {count} keypoints, and lost where one is: "
                "to follow one keypoint, select it with .sel"
            )
        position = position.mean("keypoint", skipna=False)
    if "individual" not in dims:
        position = position.expand_dims("individual")
    position = position.transpose("time", "individual", "space")
    if position.sizes["space"] not in (2, 3):
        raise ValueError(f"space must have 2 or 3 entries, got {position.sizes['space']}")
    if options.fps and dataset.attrs.get("time_unit") == "seconds":
        raise ValueError("fps turns frame numbers into seconds, but the times are in seconds")
    times = _times("time", position["time"].values, position.sizes["time"])
    labels = np.array(position["individual"].values)
    return tracks_of_arrays(_floats("position", position), None, times, labels, options, account)


def read_netcdf(path: Path, options: ReadOptions, account: Account) -> Tracks:
    try:
        import xarray

        with xarray.open_dataset(path) as file:
            dataset = file[["position"]].load()
    except (ImportError, KeyError, OSError, ValueError) as error:
        needs = ", which needs the extra hcvm-fast[sweep]" * isinstance(error, ImportError)
        raise ValueError(
            f"this is a NetCDF or HDF5 file, and not a dataset of movement that xarray reads{needs}"
            f". {_MOVEMENT}. From another tracker's, pass the (frames, N, d) array"
        ) from None
    return read_dataset(dataset, options, account)


def _masked(array: Any) -> bool:
    return isinstance(array, np.ma.MaskedArray)


def _named(arrays: Mapping[str, object], names: tuple[str, ...]) -> str | None:
    return next((found for name in names for found in arrays if found.lower() == name), None)


def _floats(name: str, array: Any) -> FloatArray:
    numbers = _checks.real_array(name, array)
    require_memory(name, 32 * numbers.size)
    with np.errstate(over="ignore"):
        return np.array(numbers, np.float64, order="C")


def _times(name: str, times: NDArray[Any], count: int) -> FloatArray:
    if times.shape != (count,) or times.dtype.kind not in "fiumM":
        raise ValueError(
            f"{name} must be {count} real numbers, one per frame, "
            f"got shape {times.shape} and dtype {times.dtype}"
        )
    if times.dtype.kind in "mM":
        times = (times - times[:1]) / np.timedelta64(1, "s")
    return _checks.finite(name, times.astype(np.float64))
