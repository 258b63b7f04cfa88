"""What the user asks of a reader, and what the reader tells in return."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from .. import _checks
from .._checks import FloatArray
from .._io.identity import Identity
from .._model import PARAMETERS
from .._state import State
from ._columns import checked_columns, checked_header

MAX_SMOOTH = 1001
ALREADY_SECONDS = (
    "fps turns frame numbers into seconds, but the times are in seconds already, or at least no "
    "frame numbers: leave fps out"
)


class FrameSource(Protocol):
    """The frames that a reader gives. ``ids`` is None where the rows are anonymous."""

    @property
    def times(self) -> FloatArray: ...
    def __len__(self) -> int: ...
    def __getitem__(self, frame: int, /) -> State: ...
    def ids(self, frame: int, /) -> Any: ...


class ReadOptions:
    """The options of ``read_trajectory``, checked.

    A ``strict`` options is for the start of a run, which loses no particle, dimension or velocity.
    """

    def __init__(
        self,
        *,
        columns: Mapping[str, str | None] | None = None,
        time_tolerance: float = 0.0,
        header: str | Sequence[str] | None = None,
        fps: float | None = None,
        smooth: int | None = None,
        box: float | Sequence[float] | None = None,
        within: float | None = None,
        strict: bool = False,
    ) -> None:
        self.columns = checked_columns(columns)
        self.time_tolerance = _checks.real("time_tolerance", time_tolerance, 0)
        self.header = checked_header(header)
        self.fps = None if fps is None else _checks.real("fps", fps, 1e-12, 1e12)
        self.smooth = None if smooth is None else _checks.integer("smooth", smooth, 1, MAX_SMOOTH)
        self.box: float | tuple[float, ...] | None
        self.box = None if box is None else PARAMETERS["box"].checked(box)
        self.within = None if within is None else _checks.real("within", within, 1e-150)
        self.strict = strict
        if self.within is not None and self.box is not None and np.isfinite(self.box).any():
            raise ValueError("within needs a centre, and a periodic box has none: leave one out")

    def in_seconds(self, times: FloatArray) -> FloatArray:
        """Apply ``fps`` to the numbers of the frames."""
        if self.fps is None:
            return times
        if (times % 1).any():
            raise ValueError(ALREADY_SECONDS)
        return times / self.fps


@dataclass
class Account:
    """What a reader found and did.

    Attributes:
        columns: The table's name for each of x, y, ..., time and id.
        notes: What was done to the data, in sentences.
        doubts: What may be wrong with the result.
        lost: The number of rows that are left out for want of a sound position or velocity.
        derived: Whether the velocities come from the positions.
        wrapping: Why the positions seem to be wrapped into a box that was not given.
        flat_axis: The constant axis that is left out.
        identity: That of the run, if this package wrote the file.
    """

    columns: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    lost: int = 0
    derived: bool = False
    wrapping: str | None = None
    flat_axis: int | None = None
    identity: Identity | None = None
