"""What every reader makes of its source: a row for each animal and time."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from .._checks import FloatArray, IntArray


@dataclass(frozen=True)
class Rows:
    """A row for each animal and time.

    Attributes:
        ids: Places in ``labels``, or -1 for no track.
        origin: A simulator makes none of a tracker's faults. GPS gives longitudes and latitudes.
        unwrapped: Whether the positions are known to go on beyond a periodic box.
    """

    times: FloatArray
    positions: FloatArray
    velocities: FloatArray | None
    ids: IntArray | None
    labels: NDArray[Any]
    origin: Literal["tracker", "gps", "simulator"] = "tracker"
    unwrapped: bool = False

    def __getitem__(self, chosen: NDArray[Any]) -> Rows:
        if chosen.dtype == bool:
            if chosen.all():
                return self
            chosen = np.flatnonzero(chosen)
        # For rows, take is several times as fast as an index.
        velocities = None if self.velocities is None else self.velocities.take(chosen, axis=0)
        ids = None if self.ids is None else self.ids[chosen]
        times, positions = self.times[chosen], self.positions.take(chosen, axis=0)
        return replace(self, times=times, positions=positions, velocities=velocities, ids=ids)


# What a reader of tables gives: the rows of each arena, by its name. A lone swarm is called "".
Swarms = dict[str, Rows]


def rows_of_arrays(
    positions: FloatArray,
    velocities: FloatArray | None,
    times: FloatArray,
    labels: NDArray[Any] | None,
) -> tuple[Rows, IntArray]:
    """Return the rows of (frames, N, d) arrays, and the frame of each."""
    count, n, dim = positions.shape
    frames = np.arange(count).repeat(n)
    rows = Rows(
        times[frames],
        positions.reshape(-1, dim),
        None if velocities is None else velocities.reshape(-1, dim),
        np.tile(np.arange(n), count),
        np.arange(n) if labels is None else labels,
    )
    return rows, frames
