"""From files, arrays and other programs' objects to the frames of a swarm."""

from .._lazy import keep_for_pickles
from ._options import Account, ReadOptions
from ._read import Swarm, open_swarms, read, read_start, read_state, read_trajectory
from ._strays import find_strays, stray_limit
from ._times import Clock, find_clock
from ._trajectory import Trajectory, identity_of, position_triples, select

keep_for_pickles(__name__, {"_flat": "._views"})

Grid, find_grid, Request = Clock, find_clock, ReadOptions

__all__ = [
    "Account",
    "Clock",
    "Grid",
    "ReadOptions",
    "Request",
    "Swarm",
    "Trajectory",
    "find_clock",
    "find_grid",
    "find_strays",
    "identity_of",
    "open_swarms",
    "position_triples",
    "read",
    "read_start",
    "read_state",
    "read_trajectory",
    "select",
    "stray_limit",
]
