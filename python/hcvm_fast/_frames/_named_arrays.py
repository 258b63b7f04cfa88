"""Files that hold arrays by name: ``.npz``, HDF5 and MATLAB's."""

import warnings
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import FloatArray
from .._extras import require_extra
from .._memory import require_memory
from ._arrays import MOVEMENT, as_floats, as_times, read_netcdf
from ._columns import listed
from ._numpy_files import Archive
from ._options import Account, ReadOptions
from ._tracks import Tracks, tracks_of_arrays

_POSITIONS = ("positions", "position", "pos", "trajectories")
_MORE_POSITIONS = ("trajectory", "traj", "tracks", "coordinates", "coords", "xyz", "xy", "x", "r")
_VELOCITIES = ("velocities", "velocity", "vel")
_TIMES = ("times", "time", "t", "timestamps", "frames", "frame", "steps", "step")


def read_npz(path: Path, options: ReadOptions, account: Account) -> Tracks:
    """Arrays of shape (N, d) are one frame. Those of shape (frames, N, d) may come with times."""
    with Archive(path) as archive:
        shapes = archive.shapes
        x, v = _named(shapes, _POSITIONS), _named(shapes, _VELOCITIES)
        if x is None and [len(shape) for shape in shapes.values()] == [3]:
            (x,) = shapes
        if x is None or (v is None and (options.strict or len(shapes[x]) != 3)):
            one_animal = all(len(shapes.get(axis, ())) == 1 for axis in "XY")
            raise ValueError(
                "it must hold the arrays 'positions' and 'velocities', but it has "
                f"{listed(list(shapes)) or 'nothing'}. Several frames need only 'positions'"
                + (". If each file holds one animal, pass their folder" if one_animal else "")
            )
        shape = shapes[x]
        if shapes[v or x] != shape or len(shape) not in (2, 3):
            raise ValueError(
                "it must hold positions and velocities of one shape, (N, d) or (frames, N, d), "
                f"got {shape} and {shapes[v or x]}"
            )
        if shape[-1] not in (2, 3) or not shape[-2]:
            raise ValueError(f"positions must have shape (N, d) with d = 2 or 3, got {shape[-2:]}")
        positions = as_floats(x, archive[x]).reshape(-1, *shape[-2:])
        velocities = as_floats(v, archive[v]).reshape(positions.shape) if v else None
        times = np.arange(len(positions), dtype=np.float64)
        if len(shape) == 3:
            fitting = {name: size for name, size in shapes.items() if size == times.shape}
            if name := "times" if "times" in shapes else _named(fitting, _TIMES):
                times = as_times(name, archive[name], len(times))
            elif others := [n for n in shapes if n in fitting or n.lower() in _TIMES]:
                account.doubts.append(
                    f"the frames are numbered from 0. If {listed(others)} holds their times, save "
                    "it as 'times', with one number per frame"
                )
        labels = archive["ids"] if shapes.get("ids") == shape[-2:-1] else None
    return tracks_of_arrays(positions, velocities, times, labels, options, account)


def read_hdf5(path: Path, options: ReadOptions, account: Account) -> Tracks:
    """Read an HDF5 file. MATLAB's of version 7.3 are such files, and so are NetCDF's of 4."""
    require_extra("tracks", "h5py", purpose="reading an HDF5 or MATLAB file")
    import h5py

    if not h5py.is_hdf5(path):
        return read_netcdf(path, options, account)
    try:
        with h5py.File(path, "r") as file:
            if not {"position", "space"} <= file.keys():
                return read_h5py(file, options, account)
    except (OSError, KeyError, RuntimeError) as error:
        raise ValueError(f"this HDF5 file is truncated, damaged or in use ({error})") from None
    return read_netcdf(path, options, account)


def read_h5py(source: Any, options: ReadOptions, account: Account) -> Tracks:
    """Read an open file, a group or one array."""
    import h5py

    if not source.id.valid:
        raise ValueError("its file is closed: read it inside the with block that opens the file")
    arrays: dict[str, Any] = {}

    def collect(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.shape and item.dtype.kind in "fiu":
            # H5MD keeps the numbers of "position" in "position/value".
            arrays[name.removesuffix("/value")] = _Stored(item)

    if isinstance(source, h5py.Dataset):
        collect(source.name.rpartition("/")[2], source)
    else:
        source.visititems(collect)
        # The arrays of a sweep's results have any shape, so in NetCDF only a name can tell.
        if "_NCProperties" in source.attrs and not _called(arrays, _POSITIONS):
            raise ValueError(f"this NetCDF file has no variable 'position'. {MOVEMENT}")
    return _tracks_among(arrays, options, account)


class _Stored:
    """An array of an HDF5 file, read when it is needed. MATLAB saves its axes in reverse."""

    def __init__(self, dataset: Any) -> None:
        self._dataset = dataset
        self._reversed = "MATLAB_class" in dataset.attrs
        self.shape = dataset.shape[::-1] if self._reversed else dataset.shape

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        require_memory(f"the array {self._dataset.name}", 40 * int(self._dataset.size))
        values = np.asarray(self._dataset[()], dtype)
        return values.T if self._reversed else values


def read_matlab(path: Path, options: ReadOptions, account: Account) -> Tracks:
    """Read a file of MATLAB's versions 5 to 7."""
    require_extra("tracks", "scipy", purpose="reading a MATLAB file")
    from scipy.io import matlab

    require_memory(str(path), 8 * path.stat().st_size)
    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            variables = matlab.loadmat(file, simplify_cells=True)
    except (matlab.MatReadError, OSError, ValueError, TypeError, IndexError, zlib.error) as error:
        raise ValueError(f"this MATLAB file is truncated or damaged ({error})") from None
    return _tracks_among(dict(_numeric_fields(variables, "")), options, account)


def _numeric_fields(struct: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for name, value in struct.items():
        if isinstance(value, dict):
            yield from _numeric_fields(value, f"{prefix}{name}/")
        elif isinstance(value, np.ndarray) and value.dtype.kind in "fiu" and name[:2] != "__":
            yield prefix + name, value


def _tracks_among(arrays: Mapping[str, Any], options: ReadOptions, account: Account) -> Tracks:
    """Find the positions among a file's arrays, and the velocities and times beside them."""
    name, positions = _positions_among(arrays)
    folder = name.rpartition("/")[0]
    near = {n: a for n, a in arrays.items() if n.rpartition("/")[0] in (name, folder, "")}
    lists = {n: a for n, a in near.items() if np.prod(a.shape) == max(a.shape)}
    clocks = [n for word in _TIMES for n in _called(lists, (word,))]
    axes = _axes(positions, [max(lists[n].shape) for n in clocks])
    if axes != (0, 1, 2):
        meanings = ", ".join(("frames", "N", "d")[axes.index(axis)] for axis in range(3))
        account.notes.append(f"the shape {positions.shape} is taken for ({meanings})")
    account.notes.append(f"the positions are the array {name!r}")
    velocities = None
    for other in _called(near, (*_VELOCITIES, "v")):
        if near[other].shape == positions.shape:
            velocities = as_floats(other, np.asarray(near[other]).transpose(axes))
    times = np.arange(positions.shape[axes[0]], dtype=np.float64)
    if fitting := [n for n in clocks if max(lists[n].shape) == len(times)]:
        times = as_times(fitting[0], np.asarray(lists[fitting[0]]).ravel(), len(times))
    ordered = as_floats(name, positions.transpose(axes))
    return tracks_of_arrays(ordered, velocities, times, None, options, account)


def _positions_among(arrays: Mapping[str, Any]) -> tuple[str, NDArray[Any]]:
    cubes = {n: a for n, a in arrays.items() if len(a.shape) == 3 and {2, 3} & set(a.shape)}
    others = [name for name in cubes if name not in _called(cubes, (*_VELOCITIES, "v"))]
    names = _called(cubes, _POSITIONS) or _called(cubes, _MORE_POSITIONS) or others
    if len(names) == 1:
        return names[0], np.asarray(arrays[names[0]])
    components = [name for axis in "xyz" for name in _called(arrays, (axis,))]
    shapes = {arrays[name].shape for name in components}
    spelled = "".join(name[-1] for name in components).lower()
    if not names and spelled in ("xy", "xyz") and [len(shape) for shape in shapes] == [2]:
        return components[0], np.stack([np.asarray(arrays[n]) for n in components], axis=2)
    found = listed([f"{name} {arrays[name].shape}" for name in names or arrays]) or "none"
    if names:
        raise ValueError(
            f"several arrays could be the positions: {found}. Pass one of them to "
            "read_trajectory, as in h5py.File(file)[name] or scipy.io.loadmat(file)[name]"
        )
    raise ValueError(
        f"no array has the shape (frames, N, d) with d = 2 or 3. Its arrays are {found}. {MOVEMENT}"
    )


def _axes(positions: NDArray[Any], clock_lengths: list[int]) -> tuple[int, ...]:
    """Return which axes are the frames, the animals and space."""
    shape = positions.shape
    space = next(axis for axis in (2, 0, 1) if shape[axis] in (2, 3))
    frames, animals = (axis for axis in range(3) if axis != space)
    if (shape[frames] in clock_lengths) != (shape[animals] in clock_lengths):
        swapped = shape[animals] in clock_lengths
    else:
        corner = positions[:300, :300, :300].astype(np.float64)
        swapped = _looks_like_time(corner, animals, frames)
        if space != 2 and not swapped and not _looks_like_time(corner, frames, animals):
            swapped = shape[animals] > shape[frames]
    return (animals, frames, space) if swapped else (frames, animals, space)


def _looks_like_time(positions: FloatArray, axis: int, other: int) -> bool:
    """Positions change less, and more smoothly, from frame to frame than from animal to animal."""
    step, other_step = (_usual_change(positions, along, 1) for along in (axis, other))
    bend, other_bend = (_usual_change(positions, along, 2) for along in (axis, other))
    roughness = (bend / step) / (other_bend / other_step)
    # A fast flock moves further in a frame than its animals are apart.
    longer = positions.shape[axis] > positions.shape[other]
    return (step < other_step / 2 and not roughness >= 1) or (longer and roughness < 0.5)


def _usual_change(positions: FloatArray, axis: int, order: int) -> float:
    with np.errstate(invalid="ignore"):
        changes = np.abs(np.diff(positions, order, axis))
    changes = changes[np.isfinite(changes) & (changes > 0)]
    return float(np.quantile(changes, 0.75)) if changes.size else np.nan


def _called(arrays: Mapping[str, object], words: tuple[str, ...]) -> list[str]:
    """Return the arrays whose own name, without its groups, is among ``words``."""
    return [name for name in arrays if name.rpartition("/")[2].lower() in words]


def _named(arrays: Mapping[str, object], names: tuple[str, ...]) -> str | None:
    return next((found for name in names for found in _called(arrays, (name,))), None)
