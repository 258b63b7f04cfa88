"""The positions and velocities of a swarm at one time."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from . import _checks, _core
from ._checks import FloatArray
from ._display import html_table
from ._memory import require_memory
from ._model import Model, checked_box

Box = tuple[float, ...] | None


class State:
    """The positions and velocities of N particles in 2 or 3 dimensions. Immutable.

    Two states are equal if their positions, velocities and boxes are.

    Args:
        positions: An (N, d) array or nested list of real numbers, kept as a read-only float64 copy.
        velocities: Likewise, of the same shape.
        box: The length L of a periodic box, or one for each axis, into which the positions are
            wrapped: from −L/2 to just below L/2. ``math.inf`` leaves an axis open.

    >>> hcvm.State([[0, 0], [2, 0]], [[1, 0], [1, 0]]).polarization
    1.0
    >>> hcvm.State([[7, 0]], [[1, 0]], box=10).positions.tolist()
    [[-3.0, 0.0]]
    """

    __slots__ = ("__weakref__", "_box", "_images", "_observables", "_positions", "_velocities")

    def __init__(
        self, positions: ArrayLike, velocities: ArrayLike, *, box: ArrayLike | None = None
    ) -> None:
        x = _checks.real_array("positions", positions)
        v = _checks.real_array("velocities", velocities)
        _check_shapes(x.shape, v.shape)
        lengths = checked_box(box, x.shape[1])
        _require_room(*x.shape)
        with np.errstate(over="ignore"):
            copies = np.array(x, np.float64, order="C"), np.array(v, np.float64, order="C")
        _finite(*copies)
        self._keep(*copies, lengths, _core.wrap(copies[0], lengths) if lengths else None)

    def _keep(
        self, positions: FloatArray, velocities: FloatArray, box: Box, images: FloatArray | None
    ) -> None:
        self._positions, self._velocities = positions, velocities
        # Each particle's net crossings of the box, or None where all are 0.
        self._box, self._images = box, images
        self._observables: FloatArray | None = None
        _checks.frozen(positions)
        _checks.frozen(velocities)

    @staticmethod
    def random(
        n: int,
        dim: int = 3,
        *,
        radius: float | None = None,
        speed: float = 1.0,
        outward: bool = False,
        seed: int | None = None,
        box: ArrayLike | None = None,
    ) -> State:
        """Draw particles uniformly in a ball about the origin, or in a periodic box.

        Args:
            n: The number of particles.
            dim: 2 or 3.
            radius: That of the ball. By default it is n^(1/dim), or the box is filled.
            speed: The length of every velocity.
            outward: Whether the headings point away from the origin. Otherwise they are isotropic.
            seed: It fixes the state on every x86 processor, and may also seed a simulation, whose
                noise is independent of it. One is drawn if none is given.
            box: As for ``State``. Its open axes are filled as far as a density of 1 needs.

        Returns:
            The state.

        >>> hcvm.State.random(1000, dim=2, seed=1)
        State(n=1000, dim=2)
        """
        dim = _checks.dimension(dim)
        n = _checks.integer("n", n, 1, 10**100)
        _require_room(n, dim)
        limit = _checks.MAX_COMPONENT / 2
        lengths = checked_box(box, dim)
        positions, velocities = _core.random_state(
            n,
            dim,
            radius=-1.0 if radius is None else _checks.real("radius", radius, 0, limit),
            speed=_checks.real("speed", speed, 0, limit),
            outward=bool(outward),
            seed=_checks.seed(seed),
            box=lengths,
        )
        return from_core(positions, velocities, lengths)

    @property
    def positions(self) -> FloatArray:
        """The (N, d) positions, which lie within the box if there is one."""
        return self._positions

    @property
    def velocities(self) -> FloatArray:
        """The (N, d) velocities."""
        return self._velocities

    @property
    def box(self) -> tuple[float, ...] | None:
        """The length of the periodic box along each axis, or None in open space."""
        return self._box

    @property
    def unwrapped(self) -> FloatArray:
        """The (N, d) positions as if they had never been wrapped into the box."""
        if self._box is None or self._images is None:
            return self._positions
        unwrapped = self._positions + self._images * np.nan_to_num(self._box, posinf=0)
        _checks.frozen(unwrapped)
        return unwrapped

    @property
    def n(self) -> int:
        """The number of particles."""
        return len(self._positions)

    @property
    def dim(self) -> int:
        """The number of dimensions, 2 or 3."""
        return int(self._positions.shape[1])

    @property
    def polarization(self) -> float:
        """|Σ v| / Σ |v|, from 0 to 1, and 0 at rest."""
        return float(self._observe()[0])

    @property
    def center_of_mass(self) -> FloatArray:
        """The mean of the unwrapped positions."""
        return self._observe()[1 : 1 + self.dim].copy()

    @property
    def gyration_radius(self) -> float:
        """The root mean square distance from the centre of mass. It is NaN in a box."""
        return float(self._observe()[-1])

    @property
    def rotation(self) -> float:
        """How far the swarm turns as a whole: |Σ r × v| / Σ |r||v|, with r from its centre of mass.

        It is 1 for a ring that turns in its plane, 0 where the sum below is 0, and NaN in a box.
        """
        if self._box:
            return math.nan
        return _core.overview(self._positions, self._velocities, 0)[2]

    def _observe(self) -> FloatArray:
        if self._observables is None:
            self._observables = _core.observe(self)
        return self._observables

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, State):
            return NotImplemented
        return (
            self._box == other._box
            and np.array_equal(self._positions, other._positions)
            and np.array_equal(self._velocities, other._velocities)
        )

    def __hash__(self) -> int:
        return hash((self.n, *self._positions[0], *self._velocities[0]))

    def __reduce__(self) -> tuple[Callable[..., State], tuple[object, ...]]:
        if self._box:
            return adopt, (self._positions, self._velocities, self._box, self._images)
        return State, (self._positions, self._velocities)

    def __repr__(self) -> str:
        box = f", box={self._box}" if self._box else ""
        return f"State(n={self.n}, dim={self.dim}{box})"

    def _repr_html_(self) -> str:
        rows = [
            ("polarization", f"{self.polarization:.6g}"),
            ("rotation", f"{self.rotation:.6g}"),
            ("gyration_radius", f"{self.gyration_radius:.6g}"),
            ("center_of_mass", ", ".join(f"{x:.6g}" for x in self.center_of_mass)),
        ]
        return html_table(repr(self), rows)


# Pickles of a state in a box name this function.
def adopt(
    positions: FloatArray, velocities: FloatArray, box: Box = None, images: FloatArray | None = None
) -> State:
    """Make a state of C-ordered float64 arrays that nobody else holds, without a copy.

    Positions that come without their ``images`` are wrapped into the ``box``.
    """
    _check_shapes(positions.shape, velocities.shape)
    _finite(positions, velocities)
    if box and images is None:
        positions = np.require(positions, requirements="W")
        images = _core.wrap(positions, box)
    return from_core(positions, velocities, box, images)


def from_core(
    positions: FloatArray, velocities: FloatArray, box: Box = None, images: FloatArray | None = None
) -> State:
    """As ``adopt``, for arrays that the core has filled, which need no check."""
    state = State.__new__(State)
    state._keep(positions, velocities, box, images)
    return state


def random_start(model: Model, n: int, dim: int, seed: int) -> State:
    """Return the start that a command or a sweep gives a model."""
    return State.random(n, dim, speed=model.v0, seed=seed, box=model.box)


def images_of(state: State) -> FloatArray:
    """Return each particle's net crossings of the box, as (N, d) whole numbers."""
    return np.zeros(state.positions.shape) if state._images is None else state._images


def in_box(state: State, box: Box, whose: str) -> State:
    """Wrap a state that has no box into ``box``, and refuse one that has another."""
    if state.box == box:
        return state
    if state.box is None:
        return State(state.positions, state.velocities, box=box)
    raise ValueError(
        f"the state is from another box: its box is {state.box}, and {whose} is {box}. "
        "State(state.positions, state.velocities) leaves its box behind"
    )


def _finite(positions: FloatArray, velocities: FloatArray) -> tuple[FloatArray, FloatArray]:
    return _checks.finite("positions", positions), _checks.finite("velocities", velocities)


def _check_shapes(positions: tuple[int, ...], velocities: tuple[int, ...]) -> None:
    for name, shape in (("positions", positions), ("velocities", velocities)):
        if shape[:1] == (0,):
            raise ValueError(f"{name} is empty: a state needs at least 1 particle, got N = 0")
        if len(shape) != 2 or shape[1] not in (2, 3):
            raise ValueError(f"{name} must have shape (N, d) with dimension 2 or 3, got {shape}")
    if positions != velocities:
        raise ValueError(
            f"positions and velocities must have the same shape, got {positions} and {velocities}"
        )


def _require_room(n: int, dim: int) -> None:
    require_memory(f"a state of n = {n} particles", 16 * n * dim)
    _checks.integer("n", n, 1, _checks.MAX_PARTICLES)
