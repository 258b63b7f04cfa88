"""Frames seen in another way: without a constant axis, or in a periodic box."""

from typing import Any

import numpy as np

from .._checks import FloatArray
from .._state import State
from ._options import Account, FrameSource


class _View:
    def __init__(self, frames: FrameSource) -> None:
        self._frames = frames

    @property
    def times(self) -> FloatArray:
        return self._frames.times

    def __len__(self) -> int:
        return len(self._frames)

    def ids(self, frame: int) -> Any:
        return self._frames.ids(frame)


class Flat(_View):
    """Frames without one of their axes."""

    def __init__(self, frames: FrameSource, axis: int) -> None:
        super().__init__(frames)
        self._axes = [kept for kept in range(3) if kept != axis]

    def __getitem__(self, frame: int) -> State:
        state = self._frames[frame]
        return State(state.positions[:, self._axes], state.velocities[:, self._axes])


class Boxed(_View):
    """Frames of unwrapped positions, as states in a box."""

    def __init__(self, frames: FrameSource, box: float | tuple[float, ...]) -> None:
        super().__init__(frames)
        self._box = box

    def __getitem__(self, frame: int) -> State:
        state = self._frames[frame]
        return State(state.positions, state.velocities, box=self._box)


def boxed(frames: FrameSource, box: float | tuple[float, ...], account: Account) -> FrameSource:
    if isinstance(box, tuple) and len(box) == 3 and account.flat_axis is not None:
        box = box[: account.flat_axis] + box[account.flat_axis + 1 :]
    if isinstance(box, tuple) and len(frames) and len(box) != (dim := frames[0].dim):
        raise ValueError(f"box has {len(box)} lengths, but the positions have {dim} axes")
    return Boxed(frames, box) if np.isfinite(box).any() else frames


def flattened(frames: FrameSource, account: Account) -> FrameSource:
    """Leave out the axis along which nothing varies or moves, if there is one."""
    constant, rows = np.ones(3, bool), 0
    for frame in range(len(frames)):
        try:
            state = frames[frame]
        except ValueError:
            return frames  # A faulty frame raises when it is asked for.
        if state.dim != 3:
            return frames
        if frame == 0:
            origin = state.positions[0]
        constant &= ((state.positions == origin) & (state.velocities == 0)).all(axis=0)
        rows += state.n
        if not constant.any():
            return frames
    if rows < 3:
        return frames
    axis = account.flat_axis = int(np.flatnonzero(constant)[-1])
    account.notes.append(f"{'xyz'[axis]} is constant throughout, so the swarm is taken in 2D")
    return Flat(frames, axis)
