"""What simulators write: GSD files, and whatever MDAnalysis opens."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._checks import FloatArray
from .._io import gsd_format
from .._io.gsd_frames import GsdFrames
from .._io.identity import Identity
from .._memory import require_memory
from .._model import checked_box
from ._options import Account, FrameSource, ReadOptions
from ._periodic import check_against_file, doubt_leaps, lengths_for
from ._rows import Rows, rows_of_arrays
from ._tracks import Tracks, tracks_of_frames

_IMAGES = ["ix", "iy", "iz"]
_ENDINGS = {"unscaled": "", "scaled": "s", "unwrapped": "u", "scaled_unwrapped": "su"}


def read_gsd(path: Path, options: ReadOptions, account: Account) -> FrameSource:
    saved = GsdFrames(path)
    account.identity = saved.identity
    if options.strict or not len(saved):
        return saved
    moving = saved.has_velocities or len(saved) < 2
    if moving:
        saved.require_velocities()
        saved.warn_of_inherited_velocities()
    if saved.identity is not None:
        _check_own_run(saved.identity, options)
    elif options.box is not None:
        lengths = lengths_for(options.box, saved.positions(0))
        for frame in range(len(saved)):
            check_against_file(lengths, saved.box(frame))
    unwrapped = options.box is None or saved.identity is not None or _has_images(path)
    if moving and unwrapped and options.within is None:
        return saved
    require_memory(
        f"following the particles of {path}", 16 * len(saved) * saved.positions(0).nbytes
    )
    states = [saved[frame] for frame in range(len(saved))] if moving else []
    blocks = [state.positions for state in states] or list(map(saved.positions, range(len(saved))))
    sizes = [len(block) for block in blocks]
    if not moving and len(set(sizes)) > 1:
        raise ValueError(f"{path} has no velocities, and its frames differ in size")
    frames = np.arange(len(saved)).repeat(sizes)
    ids = np.concatenate([np.arange(size) for size in sizes])
    positions = np.concatenate(blocks)
    velocities = np.concatenate([state.velocities for state in states]) if moving else None
    if options.box is None and saved.identity is None:
        doubt_leaps(positions, frames, ids, saved.box(0), account)
    times = options.in_seconds(saved.times)
    labels = np.arange(max(sizes))
    rows = Rows(times[frames], positions, velocities, ids, labels, "simulator", unwrapped)
    return tracks_of_frames(rows, frames, times, options, account)


def _check_own_run(identity: Identity, options: ReadOptions) -> None:
    if identity.box and options.within is not None:
        raise ValueError("within needs a centre, and a periodic box has none")
    if options.box is not None and checked_box(options.box, identity.dim) != identity.box:
        has = f"the box {identity.box}" if identity.box else "no box"
        raise ValueError(f"this run has {has}, and knows that itself: leave the option box out")


def _has_images(path: Path) -> bool:
    """Images in the first frame alone say nothing of later crossings."""
    with gsd_format.open_to_read(path) as file:
        return any(file.chunk_exists(frame, gsd_format.IMAGE) for frame in range(1, file.nframes))


def read_universe(universe: Any, options: ReadOptions, account: Account) -> Tracks:
    """Read a ``Universe``, or a selection of its atoms."""
    atoms, trajectory = universe.atoms, universe.universe.trajectory
    if getattr(trajectory, "format", None) == "LAMMPSDUMP":
        if not trajectory.transformations and Path(str(trajectory.filename)).is_file():
            return _read_dump_again(atoms, trajectory, options, account)
        account.doubts.append(
            "MDAnalysis moves each frame of a LAMMPS dump by the corner of its box, which is "
            "wrong if the box changes: pass the file itself"
        )
    shape = (len(trajectory), len(atoms), 3)
    require_memory(f"{shape[0]} frames of {shape[1]} atoms", 96 * int(np.prod(shape)))
    positions, velocities, times = np.empty(shape), np.full(shape, np.nan), np.empty(shape[0])
    boxes: list[FloatArray] = []
    moving, unwrapped, current, count = False, False, trajectory.ts.frame, 0
    cause = "MDAnalysis stops there"
    # It warns of a file without a time step, whose times are then steps.
    with warnings.catch_warnings(action="ignore"):
        try:
            for step in trajectory:
                positions[count], times[count] = atoms.positions, step.time
                if step.has_velocities:
                    velocities[count], moving = atoms.velocities, True
                if (edges := step.triclinic_dimensions) is not None:
                    boxes.append(np.array(edges, np.float64))
                    if unwrapped := all(name in step.data for name in _IMAGES):
                        images = np.stack([step.data[name][atoms.ix] for name in _IMAGES], axis=1)
                        positions[count] += images @ edges
                count += 1
        except (ValueError, IndexError, EOFError, OSError) as error:
            cause = f"MDAnalysis says: {error}"
        if count < shape[0]:
            raise ValueError(f"frame {count} of {shape[0]} is truncated or damaged. {cause}")
        trajectory[current]
    times = options.in_seconds(times)
    labels = np.array(getattr(atoms, "ids", atoms.ix))
    rows, frames = rows_of_arrays(positions, velocities if moving else None, times, labels)
    if options.box is not None:
        lengths = lengths_for(options.box, rows.positions)
        for edges in boxes:
            check_against_file(lengths, edges)
    elif boxes and rows.ids is not None:
        doubt_leaps(rows.positions, frames, rows.ids, boxes[-1], account)
    rows = replace(rows, origin="simulator", unwrapped=unwrapped)
    return tracks_of_frames(rows, frames, times, options, account)


def _read_dump_again(atoms: Any, reader: Any, options: ReadOptions, account: Account) -> Tracks:
    """MDAnalysis moves each frame by its box's corner, and drops velocities in 2D."""
    from ._lammps import DumpFrame, dump_frames, tracks_of_dump
    from ._text_tables import open_text

    endings = (_ENDINGS[reader.lammps_coordinate_convention],)
    # The reader has no public record of unwrap_images.
    use_images = vars(reader).get("_unwrap", False) or set(_IMAGES) <= reader.ts.data.keys()
    dump: list[DumpFrame] = []
    with open_text(Path(reader.filename)) as text:
        for saved in dump_frames(text, account, endings, use_images=use_images):
            if len(saved.positions) != reader.n_atoms:
                raise ValueError(
                    f"frame {len(dump)} has another number of atoms: pass the file itself"
                )
            ids, velocities = (
                None if values is None else values[atoms.ix]
                for values in (saved.ids, saved.velocities)
            )
            positions = saved.positions[atoms.ix]
            dump.append(replace(saved, ids=ids, positions=positions, velocities=velocities))
    with warnings.catch_warnings(action="ignore"):
        times = np.array([saved.step for saved in dump], np.float64) * reader.ts.dt
    return tracks_of_dump(dump, times, options, account)
