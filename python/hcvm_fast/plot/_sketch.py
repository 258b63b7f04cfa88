"""A swarm reduced to what a picture shows of it: dots, arrows and an image of the density."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._checks import FloatArray
from .._state import State
from ._view import Grid, View, is_mill, mill_axis, sample

MOST_ARROWS = 2000
_MOST_SITES = 100
_MOST_POINTS = 30_000
_FLOW_CELLS = 21**2
_SECTORS = 10
# Fewer arrows show by themselves how they turn.
_FEWEST_FOR_SECTORS = 100


@dataclass(frozen=True)
class Arrows:
    """Rows of places, and of the vectors to draw there, in a view's coordinates.

    Those that show a mill in 3D have its ``plane``, as two directions.
    """

    places: FloatArray
    vectors: FloatArray
    plane: FloatArray | None = None


@dataclass(frozen=True)
class ColorScale:
    label: str
    low: float
    high: float
    logarithmic: bool = True


@dataclass(frozen=True)
class Sketch:
    """Its size does not grow with the swarm's, so an animation can keep one for each frame.

    Attributes:
        n: The number of particles.
        shown: How many of them are in view.
        dots: The coordinates of particles, or of sites.
        headings: The dots' directions.
        image: The density in the cells of the view.
        flow: The mean velocity of coarse cells.
        turning: The mean velocity in the sectors of a small mill.
        values: What colours the dots.
        scale: The meaning of the colours.
    """

    n: int
    shown: int
    dots: FloatArray | None = None
    headings: Arrows | None = None
    image: FloatArray | None = None
    flow: Arrows | None = None
    turning: Arrows | None = None
    values: FloatArray | None = None
    scale: ColorScale | None = None

    @property
    def nbytes(self) -> int:
        """About the memory that it takes."""
        arrays = (self.dots, self.image, self.values)
        return 20_000 + 3 * sum(array.nbytes for array in arrays if array is not None)


def sketch(state: State, view: View, dim: int) -> Sketch:
    """Reduce a state for axes of ``dim`` dimensions."""
    if state.n <= MOST_ARROWS:
        return _particles(state, view, dim)
    grid = Grid(state, view, dim, _cell_count(state, dim))
    bare = Sketch(state.n, int(grid.counts.sum()))
    if np.count_nonzero(grid.counts) <= _MOST_SITES:
        # As pixels, a few occupied cells would be lost.
        counts = grid.counts[grid.counts > 0].astype(np.float64)
        dots, velocities = grid.means()
        scale = ColorScale("particles", 1, counts.max(initial=10))
        headings = _headings(dots, velocities, view)
        return replace(bare, dots=dots, headings=headings, values=counts, scale=scale)
    scale = _density_scale(grid, view)
    if dim == 2:
        image = grid.densities.reshape(grid.shape).T
        return replace(bare, image=image, flow=_flow(state, view), scale=scale)
    chosen = sample(state.n, _MOST_POINTS)
    chosen = chosen[grid.cells_of(chosen) < len(grid.counts)]
    dots, values = state.positions[chosen], grid.densities[grid.cells_of(chosen)]
    return replace(bare, dots=dots, values=values, flow=_flow_of_mill(state), scale=scale)


def _particles(state: State, view: View, dim: int) -> Sketch:
    coordinates = view.coordinates(state.positions)
    inside = view.holds(coordinates)
    dots, velocities = coordinates[inside, :dim], view.components(state.velocities)[inside, :dim]
    drawn = Sketch(state.n, len(dots), dots, _headings(dots, velocities, view))
    if len(dots) < _FEWEST_FOR_SECTORS or not is_mill(state):
        return drawn
    if dim == 3:
        plane = View.of([state], "rotation").directions[:2]
    elif state.dim == 2 or not view.names:
        plane = np.eye(2)
    else:
        return drawn
    return replace(drawn, turning=_turning(dots, velocities, plane))


def _turning(dots: FloatArray, velocities: FloatArray, plane: FloatArray) -> Arrows:
    """Return a ring of arrows: the mean velocity of each sector, less that of the whole swarm."""
    middle = dots.mean(axis=0)
    x, y = plane @ (dots - middle).T
    radius = np.quantile(np.hypot(x, y), 0.75)
    sectors = np.round(np.arctan2(y, x) / (2 * np.pi) * _SECTORS).astype(int) % _SECTORS
    filled = np.unique(sectors)
    relative = (velocities - velocities.mean(axis=0)) @ plane.T
    flow = np.array([relative[sectors == sector].mean(axis=0) for sector in filled])
    angles = 2 * np.pi * filled / _SECTORS
    places = radius * np.column_stack([np.cos(angles), np.sin(angles)])
    flow *= 0.55 * radius / (np.linalg.norm(flow, axis=1).max() or 1.0)
    return Arrows(middle + places @ plane, flow @ plane, plane)


def _cell_count(state: State, dim: int) -> float:
    """Choose cells as fine as the particles can fill. In a box they spread over all cells."""
    if dim == 3:
        return float(np.clip(state.n / (1 if state.box is None else 8), 8**3, 100**3))
    if state.box is None:
        return float(np.clip(state.n / 3, 100**2, 500**2))
    return float(np.clip(state.n / 8, 32**2, 500**2))


def _density_scale(grid: Grid, view: View) -> ColorScale:
    label = f"particles per unit {'area' if len(grid.shape) == 2 else 'volume'}"
    one = 1 / float(grid.cell_sides.prod())
    if view.periodic.all():
        # Bands are only a few times denser than the gas, which a logarithmic scale would hide.
        top = max(np.quantile(grid.counts, 0.995), 2.5 * grid.counts.mean(), 2)
        return ColorScale(label, 0, one * float(top), logarithmic=False)
    return ColorScale(label, one, one * max(10, int(grid.counts.max())))


def _headings(dots: FloatArray, velocities: FloatArray, view: View) -> Arrows:
    size = float(np.exp(np.log(view.half_sides[: dots.shape[1]]).mean()))
    length = size * float(np.clip(1.8 / max(len(dots), 1) ** 0.5, 0.04, 0.11))
    speeds = np.linalg.norm(velocities, axis=1)
    moving = speeds > 0
    typical = np.quantile(speeds[moving], 0.9, method="higher") if moving.any() else 1.0
    scaled = velocities[moving] / np.maximum(speeds[moving, None], typical) * length
    return Arrows(dots[moving], scaled)


def _flow(state: State, view: View) -> Arrows:
    """Return the mean velocity of coarse cells. An arrow is longest if all in its cell agree."""
    grid = Grid(state, view, 2, min(_FLOW_CELLS, state.n / 30))
    speed = np.linalg.norm(state.velocities[sample(state.n, _MOST_POINTS)], axis=1).mean()
    counts = grid.counts[grid.counts > 0]
    places, flow = grid.means()
    # The mean of random headings is about 1 / sqrt(count), and is no flow.
    real = np.linalg.norm(flow, axis=1) > speed * np.maximum(2.5 / np.sqrt(counts), 0.1)
    return Arrows(places[real], flow[real] / (speed or 1.0) * 0.85 * grid.cell_sides)


def _flow_of_mill(state: State) -> Arrows | None:
    """Return the flow in the plane of a mill, in the coordinates of space."""
    if mill_axis(state) is None:
        return None
    view = View.of([state], "rotation")
    flow, plane = _flow(state, view), view.directions[:2]
    return Arrows(view.center + flow.places @ plane, flow.vectors @ plane, plane)
