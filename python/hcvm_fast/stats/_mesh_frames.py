"""The frames of ``method="mesh"``, which never holds more than a mesh beside the state."""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property

from .. import _core
from .._checks import FloatArray
from .._io.warn import warn
from .._state import State
from ._frames import Frames
from ._work import Work

METHODS = ("exact", "mesh")

# The exact sums take some nanoseconds a pair, so these take a minute or more.
_MANY_PAIRS = 10**10
_PHASE_PER_CELL = 0.6
# The number of waves grows as the square of k times the swarm's radius.
_LARGEST_PHASE = 400.0


class MeshFrames(Frames):
    """Iterating gives the points that stand in for each frame, at the wavenumber of ``tune``."""

    _latest: tuple[int, _core.Fluctuations]
    _k = math.nan

    def _keep(self, index: int, field: _core.Fluctuations) -> None:
        self._latest = index, field

    def _fields(self) -> Iterator[_core.Fluctuations]:
        for index in self.indices.tolist():
            if self._latest[0] != index:
                del self._latest
                self._keep(index, self._read_again(index))
            yield self._latest[1]

    @cached_property
    def distances(self) -> _core.DistanceSums:
        """The sums over the pairs of all frames."""
        sums = _core.DistanceSums()
        with self._work.stage("mesh", len(self.indices), "frame") as stage:
            for field in self._fields():
                sums.add(field)
                stage.finish(1)
        return sums

    def tune(self, k: float) -> None:
        if not self.box and k * self.radius > _LARGEST_PHASE:
            raise ValueError(
                f"k must be at most {_LARGEST_PHASE / self.radius:.3g} for the mesh of a swarm of "
                f"this size, got {k:g}: use method='exact'"
            )
        self._k = k

    def __iter__(self) -> Iterator[FloatArray]:
        for field in self._fields():
            if self.box:
                # A box has few waves on a shell, so its particles cost no more than a mesh.
                yield field.rows()
                continue
            rows, blur = field.stand_ins(_PHASE_PER_CELL / self._k)
            rows[self.dim :] *= math.exp((blur * self._k) ** 2)
            yield rows


def open_frames(
    states: State | Iterable[State],
    work: Work,
    method: str,
    *,
    min_particles: int | None,
    remove_rotation: bool,
    remove_dilation: bool,
) -> Frames:
    """Check the frames for a method."""
    if not isinstance(method, str) or method not in METHODS:
        raise ValueError(f"method must be 'exact' or 'mesh', got {method!r}")
    return (MeshFrames if method == "mesh" else Frames)(
        states,
        work,
        min_particles=min_particles,
        remove_rotation=remove_rotation,
        remove_dilation=remove_dilation,
    )


def point_to_mesh(frames: Frames) -> None:
    """Warn before a sum over all pairs that will take minutes, where the mesh would not."""
    if frames.pair_count > _MANY_PAIRS and frames.sizes.max() > 5000:
        warn(
            f"the exact sums over {frames.pair_count:.1e} pairs will take minutes or more. "
            "method='mesh', or --method mesh in the command, takes a time in proportion to N"
        )
