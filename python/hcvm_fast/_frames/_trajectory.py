"""A sequence of states with their times and ids."""

from __future__ import annotations

import math
import operator
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._checks import FloatArray, IntArray
from .._io.identity import Identity
from .._memory import require_memory
from .._model import Model
from .._state import State
from ._options import FrameSource
from ._times import find_clock

if TYPE_CHECKING:
    import pandas as pd


class Trajectory(Sequence[State]):
    """A sequence of states, as ``read_trajectory`` returns it. A slice is a trajectory too.

    Its frames may differ in size.

    >>> model = hcvm.Model(beta=0.02, eta=0.5)
    >>> sim = hcvm.Simulation(model, hcvm.State.random(100, seed=1), seed=1)
    >>> _ = sim.run(100, trajectory="sliced.gsd", frame_every=10)
    >>> late = hcvm.read_trajectory("sliced.gsd")[5:]
    >>> late, late.model == model, late[-1] == sim.state
    (Trajectory(6 frames, times 50 to 100), True, True)
    """

    # Pickles of earlier releases lack it.
    _smooth: int | None = None

    def __init__(
        self,
        frames: FrameSource,
        numbers: range | IntArray,
        times: FloatArray,
        identity: Identity | None,
        smooth: int | None = None,
    ) -> None:
        self._frames = frames
        self._numbers = numbers
        self._times = times
        self._identity = identity
        self._smooth = smooth
        _checks.frozen(times)

    @property
    def times(self) -> FloatArray:
        """The time of each frame: its step in a GSD file, and its number if the file has none."""
        return self._times

    @property
    def model(self) -> Model | None:
        """The model of the run, or None if this package did not write the file."""
        return None if self._identity is None else self._identity.model

    @property
    def seed(self) -> int | None:
        """The seed of the run, or None if this package did not write the file."""
        return None if self._identity is None else self._identity.seed

    def ids(self, index: int) -> NDArray[Any] | None:
        """Say which particles a frame holds.

        Args:
            index: The frame's place in this trajectory.

        Returns:
            The id of each particle, or None for a table without ids.

        >>> np.savez("pair.npz", positions=np.eye(2), velocities=np.eye(2), ids=[7, 9])
        >>> hcvm.read_trajectory("pair.npz").ids(0).tolist()
        [7, 9]
        """
        ids: NDArray[Any] | None = self._frames.ids(self._number(index))
        return ids

    def to_dataframe(self) -> pd.DataFrame:
        """Hand the frames to pandas, as a long table that ``read_trajectory`` reads again.

        Returns:
            A row for each particle in each frame, with the columns time, id, x, y, vx and vy, and
            in 3D also z and vz. Without ids, that column is empty. In a periodic box the positions
            are wrapped.

        >>> np.savez("two.npz", positions=np.eye(2), velocities=-np.eye(2), ids=[7, 9])
        >>> table = hcvm.read_trajectory("two.npz").to_dataframe()
        >>> list(table.columns), table.id.tolist()
        (['time', 'id', 'x', 'y', 'vx', 'vy'], [7, 9])
        """
        import pandas as pd

        if not len(self):
            return pd.DataFrame(columns=["time", "id"])
        blocks, ids, rows = [], [], 0
        for index, state in enumerate(self):
            rows += state.n
            if index % 64 == 0:
                expected = rows * len(self) // (index + 1)
                require_memory(f"a table of about {expected} rows", 160 * expected)
            blocks.append(np.hstack([state.positions, state.velocities]))
            labels = self.ids(index)
            ids.append(np.full(state.n, None) if labels is None else labels)
        axes = "xyz"[: state.dim]
        names = [*axes, *(f"v{axis}" for axis in axes)]
        table = pd.DataFrame(np.concatenate(blocks), columns=names, copy=False)
        table.insert(0, "time", self._times.repeat([len(block) for block in blocks]))
        table.insert(1, "id", np.concatenate(ids))
        return table

    def __len__(self) -> int:
        return len(self._numbers)

    @overload
    def __getitem__(self, index: int) -> State: ...
    @overload
    def __getitem__(self, index: slice) -> Trajectory: ...
    def __getitem__(self, index: int | slice) -> State | Trajectory:
        if isinstance(index, slice):
            numbers, times = self._numbers[index], self._times[index]
            return Trajectory(self._frames, numbers, times, self._identity, self._smooth)
        return self._frames[self._number(index)]

    def _number(self, index: int) -> int:
        if not -len(self) <= operator.index(index) < len(self):
            raise IndexError(f"there is no frame {index} in a trajectory of {len(self)}")
        return int(self._numbers[index])

    def __iter__(self) -> Iterator[State]:
        return (self._frames[int(number)] for number in self._numbers)

    def __repr__(self) -> str:
        span = f", times {self._times[0]:.10g} to {self._times[-1]:.10g}" if len(self) else ""
        return f"Trajectory({len(self)} frames{span})"


def identity_of(frames: Trajectory) -> Identity | None:
    """Return what the file says of its run, if this package wrote it."""
    return frames._identity


def select(
    frames: Trajectory, start: float = -math.inf, stop: float = math.inf, stride: int = 1
) -> Trajectory:
    """Take the frames from time ``start`` to ``stop``, allowing for rounding in either.

    The stride counts missing frames too, so that what it takes stays evenly spaced.
    """
    times, clock = frames.times, find_clock(frames.times)
    slack = 0.0
    if len(times) > 1 and (times % 1).any():
        slack = max(0.02 * abs(float(np.median(np.diff(times)))), clock.rounding if clock else 0)
    chosen = np.flatnonzero((times >= start - slack) & (times <= stop + slack))
    if len(chosen):
        slots = clock.slots[chosen] if clock else np.arange(len(chosen))
        chosen = chosen[(slots - slots[0]) % stride == 0]
    return frames_at(frames, chosen)


def frames_at(frames: Trajectory, chosen: IntArray) -> Trajectory:
    numbers = np.asarray(frames._numbers, np.int64)[chosen]
    return Trajectory(
        frames._frames, numbers, frames.times[chosen], frames._identity, frames._smooth
    )


@dataclass(frozen=True)
class Triple:
    """The (n, d) unwrapped positions of the same animals in three frames, ``spacing`` apart.

    ``index`` is the place of the middle frame.
    """

    index: int
    before: FloatArray
    now: FloatArray
    after: FloatArray
    spacing: float


def position_triples(frames: Sequence[State]) -> Iterator[Triple]:
    """Follow the animals through each three consecutive frames, in one pass.

    With a trajectory's ``smooth``, each position is the mean over that many frames, which is the
    middle of the line that gives the velocity. In a plain sequence, a particle keeps its row.
    """
    tracked = frames if isinstance(frames, Trajectory) else None
    clock = find_clock(np.arange(len(frames)) if tracked is None else tracked.times)
    if clock is None:
        raise ValueError("the frames are unevenly spaced, so they give no accelerations")
    weights = _window_weights((tracked and tracked._smooth) or 1)
    window: deque[tuple[NDArray[Any], FloatArray]] = deque(maxlen=len(weights) + 2)
    codes: dict[object, int] = {}
    for index, state in enumerate(frames):
        ids = np.arange(state.n) if tracked is None else tracked.ids(index)
        if ids is None:
            raise ValueError("the rows have no ids, so no animal can be followed through time")
        if tracked is None and window and len(window[-1][0]) != state.n:
            raise ValueError("the states differ in size, so no particle can be followed by its row")
        positions = state.unwrapped
        if ids.dtype == object:
            named = np.array([label is not None for label in ids], bool)
            ids = np.array([codes.setdefault(label, len(codes)) for label in ids[named]], np.int64)
            positions = positions[named]
        if index and clock.slots[index] > clock.slots[index - 1] + 1:
            window.clear()
        window.append((ids, positions))
        if len(window) == window.maxlen and (paths := _common_paths(window)).size:
            if len(weights) > 1:
                paths = np.stack(
                    [np.tensordot(weights, paths[at : at + len(weights)], 1) for at in range(3)]
                )
            before, now, after = paths
            yield Triple(index - len(window) // 2, before, now, after, clock.spacing)


def _window_weights(smooth: int) -> FloatArray:
    """An even window stays centred by taking half of one more frame at each end."""
    weights = np.ones(smooth // 2 * 2 + 1)
    if smooth % 2 == 0:
        weights[[0, -1]] = 0.5
    return weights / smooth


def _common_paths(window: Sequence[tuple[NDArray[Any], FloatArray]]) -> FloatArray:
    """Return the (frames, n, d) positions of the animals that are in every frame."""
    first = window[0][0]
    if all(len(ids) == len(first) and (ids == first).all() for ids, _ in window):
        return np.stack([positions for _, positions in window])
    # An id that is in every frame stands that many times in a row, frame by frame.
    ids = np.concatenate([ids for ids, _ in window])
    order = np.argsort(ids, kind="stable")
    ordered, span = ids[order], len(window) - 1
    starts = np.flatnonzero(ordered[span:] == ordered[: max(len(ids) - span, 0)])
    rows = order[starts + np.arange(len(window))[:, None]]
    paths: FloatArray = np.concatenate([positions for _, positions in window]).take(rows, axis=0)
    return paths
