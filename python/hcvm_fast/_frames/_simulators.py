"""What simulators write: GSD files, and whatever MDAnalysis opens."""

import warnings
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from .._checks import FloatArray
from .._io.gsd_frames import GsdFrames
from .._memory import require_memory
from ._options import Account, FrameSource, ReadOptions
from ._tracks import Tracks, tracks_of_arrays

_IMAGES = ["ix", "iy", "iz"]


def read_gsd(path: Path, options: ReadOptions, account: Account) -> FrameSource:
    frames = GsdFrames(path)
    account.identity = frames.identity
    if options.strict:
        return frames
    if frames.has_velocities or len(frames) < 2:
        frames.require_velocities()
        frames.warn_of_inherited_velocities()
        return frames
    first = frames.positions(0)
    require_memory(f"deriving the velocities of {path}", 12 * len(frames) * first.nbytes)
    positions = np.empty((len(frames), *first.shape))
    for frame in range(len(frames)):
        if (found := frames.positions(frame)).shape != first.shape:
            raise ValueError(f"{path} has no velocities, and its frames differ in size")
        positions[frame] = found
    _doubt_leaps(positions, frames.box(0), account)
    return tracks_of_arrays(positions, None, frames.times, None, options, account)


def read_lammps(path: Path, options: ReadOptions, account: Account) -> Tracks:
    try:
        with warnings.catch_warnings(action="ignore"):
            import MDAnalysis
    except ImportError:
        raise ValueError(
            "this is a LAMMPS dump, which MDAnalysis reads: pip install 'hcvm-fast[tracks]'"
        ) from None
    with path.open(errors="replace") as file:
        names = "".join(islice(file, 8, 9)).split()
    images = _IMAGES if set(_IMAGES) <= set(names) and not {"xu", "xsu"} & set(names) else None
    convention = "unwrapped" if "xu" in names else "scaled_unwrapped" if "xsu" in names else "auto"
    account.notes.append("this LAMMPS dump is read through MDAnalysis")
    try:
        with warnings.catch_warnings(action="ignore"):
            universe = MDAnalysis.Universe(
                str(path),
                format="LAMMPSDUMP",
                lammps_coordinate_convention=convention,
                additional_columns=images,
            )
        with universe.trajectory:
            return read_universe(universe, options, account)
    except (ValueError, IndexError, EOFError, OSError) as error:
        raise ValueError(
            f"this LAMMPS dump cannot be read through MDAnalysis ({error}). It needs the same "
            "atoms in every frame, with the columns id, x, y and z"
        ) from None


def read_universe(universe: Any, options: ReadOptions, account: Account) -> Tracks:
    """Read a ``Universe``, or a selection of its atoms."""
    atoms, trajectory = universe.atoms, universe.universe.trajectory
    shape = (len(trajectory), len(atoms), 3)
    require_memory(f"{shape[0]} frames of {shape[1]} atoms", 96 * int(np.prod(shape)))
    positions, velocities, times = np.empty(shape), np.full(shape, np.nan), np.empty(shape[0])
    box, moving, current = None, False, trajectory.ts.frame
    # It warns of a file without a time step, whose times are then steps.
    with warnings.catch_warnings(action="ignore"):
        for frame, step in enumerate(trajectory):
            positions[frame], times[frame] = atoms.positions, step.time
            if step.has_velocities:
                velocities[frame], moving = atoms.velocities, True
            box = step.triclinic_dimensions
            if box is not None and all(name in step.data for name in _IMAGES):
                images = np.stack([step.data[name][atoms.ix] for name in _IMAGES], axis=1)
                positions[frame] += images @ box
        trajectory[current]
    if box is not None:
        _doubt_leaps(positions, box, account)
    labels = np.array(getattr(atoms, "ids", atoms.ix))
    given = velocities if moving else None
    return tracks_of_arrays(positions, given, times, labels, options, account)


def _doubt_leaps(positions: FloatArray, box: FloatArray, account: Account) -> None:
    """Warn of particles that leave a periodic box and come back through the opposite wall."""
    sides = np.diag(box)[: positions.shape[2]]
    extent = np.ptp(positions, axis=(0, 1))
    walls = (sides > 0) & (extent <= 1.01 * np.abs(box).sum(axis=0)[: len(sides)])
    if (np.abs(np.diff(positions, axis=0)) > 0.5 * sides)[..., walls].any():
        account.doubts.append(
            "some particles leap across the periodic box, so the positions seem to be wrapped and "
            "the statistics are wrong: save unwrapped positions, or the images"
        )
