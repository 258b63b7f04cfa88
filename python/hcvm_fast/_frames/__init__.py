"""From files, arrays and other programs' objects to the frames of a swarm."""

from .._lazy import keep_for_pickles
from ._options import Account, ReadOptions
from ._read import Swarm, open_swarms, read, read_start, read_state, read_trajectory
from ._times import Clock, find_clock
from ._trajectory import Trajectory, frames_at, identity_of, position_triples, select

keep_for_pickles(__name__, {"_flat": "._views"})

__all__ = [
    "Account",
    "Clock",
    "ReadOptions",
    "Swarm",
    "Trajectory",
    "find_clock",
    "frames_at",
    "identity_of",
    "open_swarms",
    "position_triples",
    "read",
    "read_start",
    "read_state",
    "read_trajectory",
    "select",
]
