"""Which part of space a picture of a swarm shows, from which side, and what lies in its cells."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from .._checks import FloatArray, IntArray
from .._state import State

_BLOCK = 2**18
_SAMPLE = 100_000
# A particle is left out if it is this many times farther from the middle than 99% of them.
_OUTLIER_FACTOR = 5
_MARGIN = 1.1
_LEAST_ROTATION = 0.15
# The axes across, up and toward the eye, for each line of sight.
_AXES_ALONG = {"x": (1, 2, 0), "y": (0, 2, 1), "z": (0, 1, 2)}


@lru_cache(maxsize=4)
def sample(n: int, size: int) -> IntArray:
    """Return the indices of at most ``size`` of ``n`` particles, the same ones each time."""
    if n <= size:
        return np.arange(n)
    return np.sort(np.random.default_rng(0).choice(n, size, replace=False))


def _blocks(n: int) -> Iterator[slice]:
    """Cut the particles into blocks, so that no temporary array grows with their number."""
    return (slice(first, first + _BLOCK) for first in range(0, n, _BLOCK))


def is_mill(state: State) -> bool:
    """Say whether a swarm turns as a whole, and more than random headings would by chance."""
    by_chance = min(2.5 / math.sqrt(state.n), 0.9)
    return state.rotation >= max(_LEAST_ROTATION, by_chance)


def mill_axis(state: State) -> FloatArray | None:
    """Return the unit vector about which a 3D swarm turns, or None if it does not clearly turn."""
    if state.dim == 2 or not is_mill(state):
        return None
    middle, moments = state.center_of_mass, np.zeros((3, 3))
    for block in _blocks(state.n):
        offsets = np.ascontiguousarray(state.positions[block].T) - middle[:, None]
        moments += np.einsum("in,jn->ij", offsets, np.ascontiguousarray(state.velocities[block].T))
    momentum = (moments - moments.T)[(1, 2, 0), (2, 0, 1)]
    momentum /= np.abs(momentum).max()
    axis: FloatArray = momentum / np.linalg.norm(momentum)
    return axis


def checked_along(along: object, dim: int) -> None:
    allowed = (None, "z") if dim == 2 else (None, *_AXES_ALONG, "rotation")
    if not isinstance(along, str | None) or along not in allowed:
        choices = ", ".join(map(repr, allowed))
        raise ValueError(f"along must be one of {choices} for a {dim}D swarm, got {along!r}")


def best_side(state: State) -> str:
    """Return the line of sight that shows most: along a mill's axis, or across a box's flow."""
    if state.dim == 2:
        return "z"
    if state.box is None:
        return "z" if mill_axis(state) is None else "rotation"
    return "zyx"[int(np.abs(state.velocities.sum(axis=0))[::-1].argmin())]


def _without_outliers(state: State) -> Iterator[FloatArray]:
    """Yield blocks of (dim, particles) positions. Far outliers would shrink the rest to a dot."""
    some = state.positions[sample(state.n, _SAMPLE)]
    middle = np.median(some, axis=0)
    bulk = np.quantile(np.abs(some - middle).max(axis=1), 0.99, method="lower")
    reach = _OUTLIER_FACTOR * bulk or np.inf
    for block in _blocks(state.n):
        axes = np.ascontiguousarray(state.positions[block].T)
        near = (np.abs(axes - middle[:, None]) <= reach).all(axis=0)
        if near.any():
            yield axes if near.all() else axes[:, near]


def _corners(states: Sequence[State]) -> tuple[FloatArray, FloatArray]:
    blocks = (axes for state in states for axes in _without_outliers(state))
    ends = np.array([(axes.min(axis=1), axes.max(axis=1)) for axes in blocks])
    return ends[:, 0].min(axis=0), ends[:, 1].max(axis=0)


def _with_margin(half_side: float, center: FloatArray) -> float:
    distance = float(np.abs(center).max())
    if half_side <= max(1e-9 * distance, 1e-100):  # One site, up to rounding.
        half_side = max(1.0, 1e-6 * distance)
    return _MARGIN * half_side


@dataclass(frozen=True)
class View:
    """A rectangle or cuboid in space. Its axes run across, up and toward the eye.

    Attributes:
        center: Its middle, in space.
        half_sides: Half its length along each of its axes.
        directions: A row for each of its axes: their directions in space.
        names: The axes of space that they are, or "" if they follow a mill.
        periodic: Whether a periodic box sets each side.
    """

    center: FloatArray
    half_sides: FloatArray
    directions: FloatArray
    names: str
    periodic: NDArray[np.bool_]

    @staticmethod
    def of(states: Sequence[State], along: str = "z", width: float | None = None) -> View:
        """Frame all of ``states``: by their box, and elsewhere by a square or cube."""
        last = states[-1]
        lengths = np.array(last.box or (math.inf,) * last.dim)
        periodic = np.isfinite(lengths)
        center, half_side = np.zeros(last.dim), 0.0
        if not periodic.all():
            low, high = _corners(states)
            center = np.where(periodic, 0.0, (low + high) / 2)
            half_side = _with_margin(float((high - low)[~periodic].max()) / 2, center)
        follows_mill = along == "rotation" and last.box is None
        if follows_mill and width is None:
            blocks = (axes - center[:, None] for s in states for axes in _without_outliers(s))
            radius = max(float(np.linalg.norm(block, axis=0).max()) for block in blocks)
            half_side = _with_margin(radius / 1.05, center)
        half_sides = np.where(periodic, lengths / 2, width / 2 if width else half_side)
        order = list(_AXES_ALONG.get(along, _AXES_ALONG["z"])[: last.dim])
        names = "" if follows_mill else "".join("xyz"[axis] for axis in order)
        view = View(center, half_sides[order], np.eye(last.dim)[order], names, periodic[order])
        return view.facing(states[0])

    def facing(self, state: State) -> View:
        """If this view follows a mill, turn it by the least angle to look down that mill's axis."""
        axis = None if self.names else mill_axis(state)
        if axis is None:
            return self
        across, up, toward = self.directions
        if toward @ axis < 0:
            across, toward = -across, -toward
        across = across - (across @ axis) / (1 + toward @ axis) * (toward + axis)
        across /= np.linalg.norm(across)
        up = np.cross(axis, across)
        return replace(self, directions=np.array([across, up, axis]))

    @property
    def _middle(self) -> FloatArray:
        """The centre in the view's own coordinates, which are those of space where they can be."""
        return self.directions @ self.center if self.names else np.zeros(len(self.center))

    @property
    def low(self) -> FloatArray:
        return self._middle - self.half_sides

    @property
    def high(self) -> FloatArray:
        return self._middle + self.half_sides

    def components(self, vectors: FloatArray) -> FloatArray:
        """Return rows of vectors along the view's axes."""
        if self.names:
            return vectors[:, ["xyz".index(name) for name in self.names]]
        # A matrix product would wake the threads of BLAS, which takes far longer.
        rows: FloatArray = np.einsum("ij,jn->in", self.directions, np.ascontiguousarray(vectors.T))
        return rows.T

    def coordinates(self, positions: FloatArray) -> FloatArray:
        """Return rows of positions as the picture's axes count them."""
        return self.components(positions if self.names else positions - self.center)

    def holds(self, coordinates: FloatArray) -> NDArray[np.bool_]:
        inside = np.ones(len(coordinates), np.bool_)
        for along, low, high in zip(coordinates.T, self.low, self.high, strict=True):
            inside &= (along >= low) & (along <= high)
        return inside


class Grid:
    """The particles in each cell of a view, projected on its first ``dim`` axes."""

    def __init__(self, state: State, view: View, dim: int, cells: float) -> None:
        """Make about ``cells`` cells, as nearly square as the view allows."""
        self._state, self._view = state, view
        sides = 2 * view.half_sides[:dim]
        relative = sides / np.exp(np.log(sides).mean())
        along = np.clip(np.round(cells ** (1 / dim) * relative), 1, 4 * cells ** (1 / dim))
        self.shape = tuple(int(count) for count in along)
        self.cell_sides: FloatArray = sides / along
        self._size = math.prod(self.shape)
        self._cells = np.empty(state.n, np.int32)
        self.counts = np.zeros(self._size, np.int64)
        for block in _blocks(state.n):
            self._cells[block] = self._cell_of(view.coordinates(state.positions[block]))
            self.counts += np.bincount(self._cells[block], minlength=self._size + 1)[:-1]

    def _cell_of(self, coordinates: FloatArray) -> IntArray:
        """Return each particle's cell, or one past the last for a particle outside the view."""
        inside = self._view.holds(coordinates)
        cells = np.zeros(len(coordinates), np.int64)
        for axis, count in enumerate(self.shape):
            along = (coordinates[:, axis] - self._view.low[axis]) / self.cell_sides[axis]
            cells = cells * count + np.clip(along, 0, count - 1).astype(np.int64)
        return np.where(inside, cells, self._size)

    @property
    def densities(self) -> FloatArray:
        """The particles per unit of area or volume."""
        densities: FloatArray = self.counts / self.cell_sides.prod()
        return densities

    def cells_of(self, particles: IntArray) -> IntArray:
        return self._cells[particles].astype(np.int64)

    def means(self) -> tuple[FloatArray, FloatArray]:
        """Return the mean coordinates and velocity of each occupied cell, in the cells' order."""
        state, view, dim = self._state, self._view, len(self.shape)
        sums = np.zeros((2, state.dim, self._size + 1))
        for block in _blocks(state.n):
            for totals, vectors in zip(sums, (state.positions, state.velocities), strict=True):
                for total, values in zip(totals, vectors[block].T, strict=True):
                    total += np.bincount(self._cells[block], values, len(total))
        occupied = np.flatnonzero(self.counts)
        positions, velocities = (sums[..., occupied] / self.counts[occupied]).swapaxes(1, 2)
        return view.coordinates(positions)[:, :dim], view.components(velocities)[:, :dim]
