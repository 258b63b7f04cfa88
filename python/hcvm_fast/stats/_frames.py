"""The frames that a statistic uses: checked once, and read as often as it needs them."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .. import _checks, _core
from .._checks import FloatArray, IntArray
from .._frames import Clock, find_clock
from .._io.warn import warn
from .._state import State
from ..observe._doubts import doubt_of_strays
from ._work import Work

FEWEST_PARTICLES = 5

# Frames beyond this many bytes are read again for each pass, so that a file may exceed the memory.
_KEPT_BYTES = 2**27
_PARTICLES_PER_BATCH = 2**16


class Frames:
    """The fluctuation fields of the states that have enough particles, and fluctuations.

    Iterating gives each frame's 2d rows: the positions about the centre of mass, and then φ.
    Strays are left out.

    Attributes:
        count: The number of states, used or not.
        indices: Those that are used.
        sizes: Their numbers of particles without strays. ``all_sizes`` has those of all states,
            with strays.
        box: The states' periodic box, or None.
        radius: The largest distance of one of their particles from its centre of mass.
        too_small: How many states have too few particles.
        uniform: The other states that are not used: they have no fluctuations.
        times: The ``times`` of the states, if they have any.
    """

    def __init__(
        self,
        states: State | Iterable[State],
        work: Work,
        *,
        min_particles: int | None,
        remove_rotation: bool,
        remove_dilation: bool,
    ) -> None:
        fewest = 2 if min_particles is None else _checks.integer("min_particles", min_particles, 2)
        self._states = _indexable(states)
        self._removed = {"rotation": bool(remove_rotation), "dilation": bool(remove_dilation)}
        self._work = work
        self.count = len(self._states)
        self.times: object = getattr(states, "times", None)
        self._stray_limit = math.inf
        survey = _core.StraySurvey()
        sizes, kept, reach = self._read_all(fewest, survey)
        self._stray_limit = survey.limit()
        if self._stray_limit < math.inf:
            sizes, kept, reach = self._read_all(fewest, None)
        if min_particles is None:
            fewest = max(fewest, min(FEWEST_PARTICLES, sizes.max()))
        large = sizes >= fewest
        self.indices = np.flatnonzero(large & ~np.isnan(reach))
        self.uniform = np.flatnonzero(large & np.isnan(reach))
        self.too_small = int(np.count_nonzero(~large))
        if not large.any():
            raise ValueError(
                f"a frame needs at least {fewest} particles (min_particles), "
                f"and the largest has {sizes.max()}"
            )
        if not len(self.indices):
            raise ValueError(f"the swarm has {self.no_fluctuations}")
        self.all_sizes = sizes
        self.sizes: IntArray = kept[self.indices]
        self.radius = float(reach[self.indices].max())

    def _read_all(
        self, fewest: int, survey: _core.StraySurvey | None
    ) -> tuple[IntArray, IntArray, FloatArray]:
        """Return each state's size, its size without strays, and its radius or NaN if unused."""
        sizes, kept = np.zeros((2, self.count), np.int64)
        reach = np.full(self.count, np.nan)
        self._kept: dict[int, FloatArray] = {}
        self._room = _KEPT_BYTES
        with self._work.stage("reading", self.count, "frame") as stage:
            for index in range(self.count):
                state = self._checked_state(index)
                sizes[index] = state.n
                if state.n >= fewest and (field := self._fluctuations(state)).exist:
                    kept[index], reach[index] = field.size, field.largest_radius
                    self._keep(index, field)
                    if survey:
                        survey.add(state)
                stage.finish(1)
        return sizes, kept, reach

    def _checked_state(self, index: int) -> State:
        state = _checks.instance(f"states[{index}]", self._states[index], State)
        if index == 0:
            self.dim, self.box = state.dim, state.box
        if state.dim != self.dim:
            raise ValueError(
                f"the states must have one dimension, but states[0] is {self.dim}D "
                f"and states[{index}] is {state.dim}D"
            )
        if state.box != self.box:
            raise ValueError(
                f"the states must have one box, but that of states[0] is {self.box} "
                f"and that of states[{index}] is {state.box}"
            )
        return state

    def _fluctuations(self, state: State) -> _core.Fluctuations:
        rotation, dilation = self._removed.values()
        return _core.Fluctuations(state, rotation, dilation, self._stray_limit, self._work.threads)

    def _read_again(self, index: int) -> _core.Fluctuations:
        field = self._fluctuations(self._states[index])
        if not field.exist:
            raise RuntimeError(f"states[{index}] changed while it was being analysed")
        return field

    def _keep(self, index: int, field: _core.Fluctuations) -> None:
        """Keep a frame's rows while there is room."""
        size = 16 * self.dim * field.size
        if size <= self._room or self.count == 1:
            self._kept[index] = field.rows()
            self._room -= size

    @property
    def no_fluctuations(self) -> str:
        """What is wrong with a uniform frame, in words."""
        removed = " and ".join(name for name, chosen in self._removed.items() if chosen)
        proviso = f", once its {removed} is taken off" if removed else ""
        return f"no velocity fluctuations: all particles have the same velocity{proviso}"

    @property
    def pair_count(self) -> int:
        """The number of pairs i < j in all frames."""
        return sum(n * (n - 1) // 2 for n in self.sizes.tolist())

    @cached_property
    def grid(self) -> Clock | None:
        """The even clock of all states, used or not, if they have one."""
        return find_clock(np.arange(self.count) if self.times is None else np.asarray(self.times))

    @property
    def slots(self) -> IntArray:
        """Where the frames lie on that clock, from 0."""
        assert self.grid is not None
        slots: IntArray = self.grid.slots[self.indices] - self.grid.slots[self.indices[0]]
        return slots

    def require_extent(self) -> None:
        """Raise if there is no distance to measure."""
        if self.radius < _core.SMALLEST_RADIUS:
            raise ValueError("all particles are at one point, so the swarm has no length scale")

    def warn_of_left_out(self) -> None:
        """Say so if frames without fluctuations, or strays, are left out."""
        if len(self.uniform):
            warn(
                f"skipped {len(self.uniform)} of {self.count} frames, the first being frame "
                f"{self.uniform[0]}, for {self.no_fluctuations}",
                RuntimeWarning,
            )
        positions = int(self.all_sizes[self.indices].sum())
        if doubt := doubt_of_strays(positions - int(self.sizes.sum()), positions):
            warn(doubt, RuntimeWarning)

    def __iter__(self) -> Iterator[FloatArray]:
        for index in self.indices.tolist():
            yield self._kept[index] if index in self._kept else self._read_again(index).rows()

    def batches(self, *, per_particle: bool = False) -> Iterator[tuple[FloatArray, IntArray, int]]:
        """Yield frames side by side, where each particle's frame ends, and the number of pairs.

        With ``per_particle``, every product φ_i·φ_j is divided by the size of its frame.
        """
        fields: list[FloatArray] = []
        particles = 0
        for number, field in enumerate(self, start=1):
            fields.append(field)
            particles += field.shape[1]
            if particles >= _PARTICLES_PER_BATCH or number == len(self.indices):
                sizes = self.sizes[number - len(fields) : number]
                rows = np.concatenate(fields, axis=1)
                if per_particle:
                    rows[self.dim :] /= np.repeat(np.sqrt(sizes), sizes)
                yield rows, np.repeat(sizes.cumsum(), sizes), int((sizes * (sizes - 1) // 2).sum())
                fields, particles = [], 0


def _indexable(states: object) -> Any:
    if isinstance(states, State):
        return [states]
    if isinstance(states, str | bytes) or not isinstance(states, Iterable):
        raise TypeError(
            "states must be a State, a sequence of them, or what read_trajectory returns, "
            f"got {type(states).__name__}"
        )
    lazy = isinstance(states, Sequence) or hasattr(states, "times")
    frames: Any = states if lazy else list(states)
    if len(frames) == 0:
        raise ValueError("states is empty: at least one frame is needed")
    return frames
