"""Finds the reader for a source, and runs it."""

import os
from collections.abc import Mapping, Sequence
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
from ._options import Account, FrameSource, ReadOptions
from ._times import find_clock
from ._trajectory import Trajectory
from ._views import flattened

Columns = Mapping[str, str | None]

# For each kind of file, and each library whose objects are taken, a module and its function.
# They are loaded on first use, since pandas alone takes longer than a small run.
_READERS = {
    "gsd": ("_simulators", "read_gsd"),
    "lammps": ("_simulators", "read_lammps"),
    "netcdf": ("_arrays", "read_netcdf"),
    "npy": ("_arrays", "read_npy"),
    "npz": ("_arrays", "read_npz"),
    "table": ("_tables", "read_text"),
    "DataFrame": ("_tables", "read_dataframe"),
    "ndarray": ("_arrays", "read_array"),
    "Dataset": ("_arrays", "read_dataset"),
    "DataArray": ("_arrays", "read_dataset"),
    "Universe": ("_simulators", "read_universe"),
    "AtomGroup": ("_simulators", "read_universe"),
}


@dataclass(frozen=True)
class Reading:
    """A trajectory, what messages call its source, the reader's account, and its gaps in words."""

    trajectory: Trajectory
    name: str
    account: Account
    gaps: str | None

    def warn_of_notes(self) -> None:
        for note in self.account.notes:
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
) -> Trajectory:
    """Open a run or a tracker's output as a sequence of states.

    Lost animals are left out, and missing velocities are derived from the tracks. A warning tells
    of each such step, and of uneven times. A file's content decides how it is read, not its name.
    A GSD file with velocities is read a frame at a time, and all else is held in memory.

    Args:
        source: A GSD file, a table, a LAMMPS dump, or an ``.npz`` or ``.npy`` file. Or a DataFrame,
            a (frames, N, d) array, a dataset of ``movement``, or an MDAnalysis ``Universe``.
        columns: A table's own names for x, y, z, vx, vy, vz, time and id, as in ``{"x": "East"}``.
            ``None`` leaves a column out, as in ``{"z": None}``. In a wide table, ``*`` stands for
            the animal, as in ``{"x": "m*_head_x", "y": "m*_head_y"}``.
        time_tolerance: A table's rows whose times agree within this form a frame, at the earliest
            of their times. With 0, it is found from the ids, up to just under half of a frame.
        header: The names of the first columns of a table that has no header, as in ``"id,x,y,t"``.
            Only the layouts x y vx vy and x y z vx vy vz need none.
        fps: The frames per second, which turn frame numbers into seconds. Given velocities are not
            converted.
        smooth: Derive velocities from a line fitted over this many frames, in place of central
            differences. That damps the tracker's noise, but also the fastest motion.
        path: Another name for ``source``.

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
        columns=columns, time_tolerance=time_tolerance, header=header, fps=fps, smooth=smooth
    )
    reading = read(path if source is None else source, options)
    reading.warn_of_notes()
    if reading.gaps:
        warn(reading.gaps)
    return reading.trajectory


def read(source: object, options: ReadOptions) -> Reading:
    """Read ``source``, and warn of the doubts. The notes are the caller's to tell."""
    frames, name, account = _open(source, options)
    times = np.array(frames.times, np.float64)
    if isinstance(frames, GsdFrames):
        times /= options.fps or 1
    if account.identity is None:
        frames = flattened(frames, account)
    if options.smooth and not account.derived:
        warn(f"{name} has velocities, so smooth is not used: to derive them, leave vx's name empty")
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
    frames, name, account = _open(path, options)
    for note in account.notes:
        warn(f"{name}: {note}")
    count = len(frames)
    if count == 0:
        raise ValueError(f"{path} has no frames")
    if not -count <= frame < count:
        raise ValueError(f"frame must be between {-count} and {count - 1} in {path}, got {frame}")
    if account.columns:
        _warn_if_split(path, frames.times, frame % count)
    try:
        return frames[frame % count]
    except ValueError as error:
        raise _named(error, name, f"frame {frame % count} of " * (count > 1)) from None


def _open(source: object, options: ReadOptions) -> tuple[FrameSource, str, Account]:
    kind: str | None
    if isinstance(source, str | bytes | os.PathLike):
        source = as_path("source", source)
        kind, name = file_kind(source), str(source)
    else:
        kind = next((t.__name__ for t in type(source).__mro__ if t.__name__ in _READERS), None)
        name = f"the {'array' if kind == 'ndarray' else kind}"
    if kind is None:
        raise TypeError(
            "source must be a file name, a pandas DataFrame, a (frames, N, d) array, an xarray "
            f"dataset or an MDAnalysis Universe, got {type(source).__name__}"
        )
    for option, given in (("columns", options.columns), ("header", options.header)):
        if given and kind not in ("table", "DataFrame"):
            raise ValueError(f"{option} names the columns of a table, and {name} is none")
    module, function = _READERS[kind]
    account = Account()
    try:
        frames = getattr(import_module(f".{module}", __package__), function)(
            source, options, account
        )
    except (ValueError, TypeError) as error:
        raise _named(error, name) from None
    for doubt in account.doubts:
        warn(f"{name}: {doubt}")
    return frames, name, account


def _named(error: Exception, name: str, place: str = "") -> Exception:
    """Put the source's name before a message that lacks it."""
    if type(error) not in (ValueError, TypeError) or f"{name} " in str(error).replace(":", " "):
        return error
    return type(error)(f"{place}{name}: {error}")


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
    return text + advice * bool(account.columns), False


def _warn_if_split(path: Path, times: FloatArray, frame: int) -> None:
    """Warn where tracks on two clocks make two frames of one, so that a frame lacks particles."""
    gaps = np.diff(times)
    nearest = gaps[max(frame - 1, 0) : frame + 1].min(initial=np.inf)
    if len(gaps) and nearest < 0.45 * np.quantile(gaps, 0.75, method="higher"):
        warn(
            f"the frame at time {times[frame]:.10g} of {path} is only {nearest:.6g} from another: "
            "if they are one, use --time-tolerance, or read_trajectory with time_tolerance"
        )
