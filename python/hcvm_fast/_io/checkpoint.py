"""A simulation at one step, as a GSD file of one frame."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._checks import MAX_STEP
from .._state import State, images_of
from . import gsd_format
from .atomic import check_replaceable, replacing
from .gsd_frames import GsdFrames
from .gsd_layout import read_header
from .identity import Identity, checksum
from .kinds import file_kind
from .observer_chunks import StoredObservers, describe, read_observers, write_arrays
from .paths import OccupiedError, reading

TakeSnapshot = Callable[[], tuple[int, State]]


@dataclass(frozen=True)
class Checkpoint:
    """``command`` is what ``hcvm resume`` needs besides, and None if the library saved it."""

    identity: Identity
    step: int
    state: State
    command: Any
    observers: StoredObservers
    version: str


def check_destination(path: Path) -> None:
    """Raise unless a checkpoint can be saved as ``path``, without loss of another kind of file."""
    check_replaceable(path)
    if path.exists() and path.stat().st_size:
        with reading(path), path.open("rb") as file:
            header = read_header(file.fileno())
        if not gsd_format.has_role(header, "checkpoint"):
            raise OccupiedError(f"{path} exists and is not a checkpoint, so it is not replaced")


def write_checkpoint(
    path: Path,
    identity: Identity,
    snapshot: TakeSnapshot,
    observers: StoredObservers,
    **more: object,
) -> None:
    """Replace the checkpoint at ``path`` in one go. ``more`` joins its metadata."""
    check_destination(path)
    step, state = snapshot()
    if observers:
        more |= {"format": 3, "observers": describe(observers)}
    with replacing(path) as temporary, gsd_format.create(temporary, "checkpoint") as file:
        gsd_format.write_opening(file, "checkpoint", identity, checksum=checksum(state), **more)
        write_arrays(file, observers)
        if state.box and not np.array_equal(gsd_format.short_images(state), images_of(state)):
            file.write_chunk(gsd_format.LONG_IMAGE, images_of(state))
        gsd_format.write_frame(file, step, state)


def read_checkpoint(path: Path) -> Checkpoint:
    """Read a checkpoint and verify its checksum."""
    if file_kind(path) != "gsd":
        raise ValueError(f"{path} is not a checkpoint: it is not a GSD file")
    frames = GsdFrames(path)
    metadata = frames.metadata
    if metadata is None or metadata.role != "checkpoint":
        found = "a GSD file without a model and a seed" if metadata is None else "a trajectory"
        raise ValueError(f"{path} is not a checkpoint but {found}: read_state reads its frames")
    if len(frames) != 1:
        raise gsd_format.damaged(path, f"a checkpoint has 1 frame, and this has {len(frames)}")
    state, step = frames[0], frames.step(0)
    if checksum(state) != metadata.fields.get("checksum"):
        raise gsd_format.damaged(path, "its state does not match its checksum")
    if step > MAX_STEP:
        raise gsd_format.damaged(path, f"its step is {step}")
    observers = read_observers(path, metadata.fields.get("observers", []))
    command = metadata.fields.get("command")
    return Checkpoint(metadata.identity, step, state, command, observers, metadata.version)
