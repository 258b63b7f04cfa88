"""Finds the reader for a source, and runs it."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks
from .._checks import FloatArray
from .._display import counted
from .._io.gsd_frames import GsdFrames
from .._io.kinds import file_kind
from .._io.paths import PathLike, as_path
from .._io.warn import warn
from .._state import State
from ._columns import listed
from ._options import Account, FrameSource, ReadOptions
from ._rows import Rows
from ._times import find_clock
from ._tracks import tracks_of_rows
from ._trajectory import Trajectory
from ._views import boxed, flattened

Columns = Mapping[str, str | None]

# For each kind of file, and each class of another library, a module and its function.
# They are loaded on first use, since pandas alone takes longer than a small run.
_READERS = {
    "folder": ("_collections", "read_folder"),
    "gsd": ("_simulators", "read_gsd"),
    "hdf5": ("_named_arrays", "read_hdf5"),
    "matlab": ("_named_arrays", "read_matlab"),
    "netcdf": ("_named_arrays", "read_hdf5"),
    "npy": ("_arrays", "read_npy"),
    "npz": ("_named_arrays", "read_npz"),
    "ods": ("_collections", "read_workbook"),
    "text": ("_tables", "read_text"),
    "xls": ("_collections", "read_workbook"),
    "xlsx": ("_collections", "read_workbook"),
    "zip": ("_collections", "read_zip"),
    "h5py.Dataset": ("_named_arrays", "read_h5py"),
    "h5py.Group": ("_named_arrays", "read_h5py"),
    "MDAnalysis.AtomGroup": ("_simulators", "read_universe"),
    "MDAnalysis.Universe": ("_simulators", "read_universe"),
    "numpy.ndarray": ("_arrays", "read_array"),
    "pandas.DataFrame": ("_tables", "read_dataframe"),
    "polars.DataFrame": ("_tables", "read_polars"),
    "xarray.DataArray": ("_arrays", "read_dataset"),
    "xarray.Dataset": ("_arrays", "read_dataset"),
}
_READERS_OF_TABLES = ("_collections", "_tables")


@dataclass(frozen=True)
class Reading:
    """A trajectory, what messages call its source, the reader's account, and its gaps in words."""

    trajectory: Trajectory
    name: str
    account: Account
    gaps: str | None

    def warn_of_notes(self) -> None:
        for note in filter(None, [*self.account.notes, self.account.wrapping]):
            warn(f"{self.name}: {note}")


def read_trajectory(
    source: Any = None,
    *,
    columns: Columns | None = None,
    time_tolerance: float = 0.0,
    header: str | Sequence[str] | None = None,
    fps: float | None = None,
    smooth: int | None = None,
    path: PathLike | None = None,
    box: float | Sequence[float] | None = None,
    within: float | None = None,
) -> Trajectory:
    """Open a run or a tracker's output as a sequence of states.

    Lost animals are left out, and missing velocities are derived from the tracks. A warning tells
    of each such step, and of uneven times. A file's content decides how it is read, not its name.
    A GSD file with velocities is read a frame at a time, and all else is held in memory.

    Args:
        source: A file: GSD, a table, a spreadsheet, a LAMMPS dump, ``.npz``, ``.npy``, HDF5,
            MATLAB or ``.braidz``. A folder with a file for each animal. A DataFrame of pandas or
            polars, a (frames, N, d) array of NumPy or h5py, a dataset of ``movement``, or an
            MDAnalysis ``Universe``.
        columns: A table's own names for x, y, z, vx, vy, vz, time, id and arena, as in
            ``{"x": "East"}``. ``None`` leaves a column out, as in ``{"z": None}``. In a wide table,
            ``*`` stands for the animal, as in ``{"x": "m*_head_x", "y": "m*_head_y"}``.
        time_tolerance: A table's rows whose times agree within this form a frame, at the earliest
            of their times. With 0, it is found from the ids, up to just under half of a frame.
        header: The names of the first columns of a table that has no header, as in ``"id,x,y,t"``.
            Only the layouts x y vx vy and x y z vx vy vz need none.
        fps: The frames per second, which turn frame numbers into seconds. Given velocities are not
            converted.
        smooth: Derive velocities from a line fitted over this many frames, in place of central
            differences. That damps the tracker's noise, but also the fastest motion.
        path: Another name for ``source``.
        box: The size of the periodic box that the positions are wrapped into, about any origin:
            one length, or one for each axis, with ``math.inf`` for an open one. The states then
            have that box, and ``unwrapped`` follows each id across its faces. A run of this
            package knows its own box.
        within: Keep only the rows within this distance of the swarm's centre, which is the median
            of all positions.

    Returns:
        A ``Trajectory``.

    >>> model = hcvm.Model(beta=0.02, eta=0.5)
    >>> sim = hcvm.Simulation(model, hcvm.State.random(100, seed=1), seed=1)
    >>> _ = sim.run(100, trajectory="run.gsd", frame_every=50)
    >>> hcvm.read_trajectory("run.gsd").times.tolist()
    [0.0, 50.0, 100.0]
    """
    if (source is None) == (path is None):
        raise TypeError("read_trajectory needs one source: a file, a table or an array")
    options = ReadOptions(
        columns=columns,
        time_tolerance=time_tolerance,
        header=header,
        fps=fps,
        smooth=smooth,
        box=box,
        within=within,
    )
    reading = read(path if source is None else source, options)
    reading.warn_of_notes()
    if reading.gaps:
        warn(reading.gaps)
    return reading.trajectory


def read(source: object, options: ReadOptions) -> Reading:
    """Read the one swarm of ``source``, and warn of doubts. The notes are the caller's to tell."""
    swarms = open_swarms(source, options)
    if len(swarms) > 1:
        raise ValueError(
            f"{swarms[0].source} holds {len(swarms)} separate swarms: "
            f"{listed([swarm.arena for swarm in swarms])}. hcvm analyze gives a row for each. To "
            "read one, pass its own rows, sheet or files, as in table[table['arena'] == 1]. In a "
            "wide table, choose its columns, as in columns={'x': 'X_Arena0_*', 'y': 'Y_Arena0_*'}"
            ". If they are one swarm, pass columns={'arena': None} or --columns arena="
        )
    return swarms[0].read()


@dataclass(frozen=True)
class Swarm:
    """One swarm of a source, of which a table's rows are not yet sorted into frames."""

    content: FrameSource | Rows
    source: str
    arena: str
    options: ReadOptions
    account: Account

    @property
    def name(self) -> str:
        return f"{self.source} ({self.arena})" if self.arena else self.source

    def frames(self) -> FrameSource:
        frames = self.content
        if isinstance(frames, Rows):
            with _naming_errors(self.name):
                frames = tracks_of_rows(frames, self.options, self.account)
        for doubt in dict.fromkeys(self.account.doubts):
            warn(f"{self.name}: {doubt}")
        return frames

    def read(self) -> Reading:
        frames, name, options, account = self.frames(), self.name, self.options, self.account
        times = np.array(frames.times, np.float64)
        if isinstance(frames, GsdFrames):
            times = options.in_seconds(times)
        if account.identity is None:
            frames = flattened(frames, account)
            if options.box is not None:
                with _naming_errors(name):
                    frames = boxed(frames, options.box, account)
        if options.smooth and not account.derived:
            warn(
                f"{name} has velocities, so smooth is not used for them: to derive them, leave "
                "vx's name empty"
            )
        account.notes[:] = dict.fromkeys(account.notes)
        trajectory = Trajectory(frames, range(len(frames)), times, account.identity, options.smooth)
        uneven, explained = _unevenness(trajectory, name, account)
        if uneven and not explained:
            warn(uneven)
        return Reading(trajectory, name, account, uneven if explained else None)


def read_state(path: PathLike, *, frame: int = -1, columns: Columns | None = None) -> State:
    """Read one frame of a file, as the start of a run.

    Unlike ``read_trajectory``, it derives and drops nothing: each particle needs its position and
    its velocity.

    Args:
        path: A GSD file, an ``.npz`` file or a table.
        frame: Its place in the file, by default the last.
        columns: As for ``read_trajectory``.

    Returns:
        The ``State``.

    >>> np.savez("start.npz", positions=[[0, 0], [1, 0]], velocities=[[0, 1], [0, -1]])
    >>> hcvm.read_state("start.npz").polarization
    0.0
    """
    frame = _checks.integer("frame", frame, -_checks.MAX_STEP)
    return read_start(as_path("path", path), frame, ReadOptions(columns=columns, strict=True))


def read_start(path: Path, frame: int, options: ReadOptions) -> State:
    swarm, *others = open_swarms(path, options)
    if others:
        raise ValueError(f"{path} holds several swarms, such as {swarm.arena!r}: save one alone")
    frames, name, account = swarm.frames(), swarm.name, swarm.account
    for note in account.notes:
        warn(f"{name}: {note}")
    count = len(frames)
    if count == 0:
        raise ValueError(f"{path} has no frames")
    if not -count <= frame < count:
        raise ValueError(f"frame must be between {-count} and {count - 1} in {path}, got {frame}")
    if account.columns:
        _warn_if_split(path, frames.times, frame % count)
    with _naming_errors(name, f"frame {frame % count} of " if count > 1 else ""):
        return frames[frame % count]


def open_swarms(source: object, options: ReadOptions) -> list[Swarm]:
    """Return the swarms of ``source``: one, or one for each arena."""
    kind: str | None
    if isinstance(source, str | bytes | os.PathLike):
        source = as_path("source", source)
        kind, name = file_kind(source), str(source)
    else:
        classes = (f"{c.__module__.partition('.')[0]}.{c.__name__}" for c in type(source).__mro__)
        kind = next((found for found in classes if found in _READERS), None)
        name = f"the {str(kind).partition('.')[2].replace('ndarray', 'array')}"
    if kind is None:
        raise TypeError(
            "source must be a file name, a DataFrame of pandas or polars, a (frames, N, d) array, "
            "an xarray dataset or an MDAnalysis Universe, got "
            f"{type(source).__module__.partition('.')[0]}.{type(source).__name__}"
        )
    module, function = _READERS[kind]
    for option, given in (("columns", options.columns), ("header", options.header)):
        if given and module not in _READERS_OF_TABLES:
            raise ValueError(f"{option} names the columns of a table, and {name} is none")
    reader = getattr(import_module(f".{module}", __package__), function)
    account = Account()
    with _naming_errors(name):
        found = reader(source, options, account)
    parts = found if isinstance(found, dict) else {"": found}
    return [Swarm(part, name, arena, options, deepcopy(account)) for arena, part in parts.items()]


@contextmanager
def _naming_errors(name: str, place: str = "") -> Iterator[None]:
    """Put the source's name before a message that lacks it."""
    try:
        yield
    except (ValueError, TypeError) as error:
        if isinstance(error, OSError) or f"{name} " in str(error).replace(":", " "):
            raise
        kind = ValueError if isinstance(error, ValueError) else TypeError
        raise kind(f"{place}{name}: {error}") from None


def _unevenness(frames: Trajectory, name: str, account: Account) -> tuple[str | None, bool]:
    """Say how the frames are unevenly spaced, and whether missing frames explain that."""
    gaps, clock = np.diff(frames.times), find_clock(frames.times)
    # A simulator's steps are exact, but a table's times may be rounded.
    exact = not account.columns and not (frames.times % 1).any()
    if len(gaps) == 0 or (clock and not clock.missing and not (exact and np.ptp(gaps))):
        return None, True
    text = (
        f"the frames of {name} are unevenly spaced, from {gaps.min():.6g} to {gaps.max():.6g} apart"
    )
    if clock and clock.missing:
        text += f", with gaps of {counted(clock.missing, 'frame')} in all"
        # Without ids, two clocks look like one on which many frames are missing.
        if frames.ids(0) is not None or np.mean(np.diff(clock.slots) > 1) < 0.2:
            return text, True
    advice = "; if some of them are one frame, set a time tolerance (--time-tolerance)"
    return text + advice if account.columns else text, False


def _warn_if_split(path: Path, times: FloatArray, frame: int) -> None:
    """Warn where tracks on two clocks make two frames of one, so that a frame lacks particles."""
    gaps = np.diff(times)
    nearest = gaps[max(frame - 1, 0) : frame + 1].min(initial=np.inf)
    if len(gaps) and nearest < 0.45 * np.quantile(gaps, 0.75, method="higher"):
        warn(
            f"the frame at time {times[frame]:.10g} of {path} is only {nearest:.6g} from another: "
            "if they are one, use --time-tolerance, or read_trajectory with time_tolerance"
        )
