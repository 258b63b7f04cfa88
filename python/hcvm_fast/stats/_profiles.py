"""A swarm's density and mean acceleration against the distance from its centre of mass."""

import math
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from .. import _checks
from .._checks import FloatArray
from .._frames import Trajectory, position_triples
from .._io.warn import warn
from .._state import State
from ..observe._errors import estimate
from ..observe._measurement import Measurement, extended

_BINS = 24
_MOST_BLOCKS = 128
# The bins hold this share of the particles of some frames, so that a stray does not widen them.
_SHARE_IN_BINS = 0.995
_SAMPLED_FRAMES = 100
_SAMPLED_PARTICLES = 200_000
# A mean acceleration of fewer is mostly noise.
_FEWEST_IN_BIN = 10
# The volume of a ball of radius 1, in each number of dimensions.
_UNIT_BALL = {1: 2.0, 2: math.pi, 3: 4 * math.pi / 3}


def profiles(frames: Sequence[State]) -> Measurement:
    """Measure the trap that holds a swarm, from the accelerations of its members.

    Let r be an animal's position from the centre of mass, and a the second difference of r over
    three frames, divided by the square of their spacing.

    - ``stiffness`` is −Σ a·r / Σ |r|², per unit of time squared. ``stiffness_x``, ``stiffness_y``
      and in 3D ``stiffness_z`` are the same along each axis.
    - The curve ``acceleration`` is the mean of a·r / |r| against |r|. A harmonic trap gives the
      straight line −stiffness · |r|.
    - The curve ``density`` is the number of particles per volume, against |r|.

    Noise of size σ in each coordinate adds 2σ² / (spacing² ⟨x²⟩) to the stiffness along x.
    ``read_trajectory(..., smooth=K)`` divides that by at least K². Frames that lie far apart give
    too small a stiffness. Along a periodic axis there is no centre, so r leaves it out.

    Args:
        frames: A ``Trajectory`` with ids, or a list of states of one size, one unit of time apart.

    Returns:
        A ``Measurement``, with errors from the scatter in time. Each of its ``notes`` is also a
        warning.

    >>> turn = 0.1 * np.arange(200)[:, None] + [0, np.pi]
    >>> paths = np.stack([np.cos(turn), np.sin(turn)], axis=-1)
    >>> found = hcvm.stats.profiles([hcvm.State(x, 0 * x) for x in paths])
    >>> round(found["stiffness"], 4)
    0.01
    """
    axes = _open_axes(frames)
    edges = np.linspace(0, _reach(frames, axes), _BINS + 1)
    blocks, shells = _sums(frames, axes, edges)
    names = "xyz"[: frames[0].dim]
    found = estimate(blocks, partial(_stiffnesses, names, axes))
    counts, distances, outward = shells
    filled = counts >= min(_FEWEST_IN_BIN, max(counts.max(), 1))
    curves = {
        "density": ((edges[1:] + edges[:-1]) / 2, _densities(frames, axes, edges)),
        "acceleration": (distances[filled] / counts[filled], outward[filled] / counts[filled]),
    }
    flat = [names[axis] for axis in axes if math.isnan(found[f"stiffness_{names[axis]}"])]
    notes = [f"stiffness_{name} is NaN, since the swarm has no width along {name}" for name in flat]
    found = extended(found, curves, notes)
    for note in found.notes:
        warn(str(note), RuntimeWarning)
    return found


def _open_axes(frames: Sequence[State]) -> list[int]:
    """Check the frames, and return the axes that no periodic box wraps."""
    if not isinstance(frames, Sequence) or isinstance(frames, str | bytes):
        raise TypeError(
            f"frames must be a Trajectory or a list of states, got {type(frames).__name__}"
        )
    if len(frames) < 3:
        raise ValueError(f"an acceleration needs at least 3 frames, got {len(frames)}")
    if not isinstance(frames, Trajectory):
        states = (_checks.instance("each frame", state, State) for state in frames)
        if len({(state.dim, state.box) for state in states}) > 1:
            raise ValueError("the frames must have one dimension and one box")
    first = frames[0]
    axes = [axis for axis in range(first.dim) if not first.box or first.box[axis] == math.inf]
    if not axes:
        raise ValueError("a swarm that fills a periodic box has no centre, and so no profiles")
    return axes


def _from_center(positions: FloatArray, axes: list[int]) -> FloatArray:
    """Return a row for each axis."""
    rows: FloatArray = positions.T[axes]
    rows -= rows.mean(axis=1, keepdims=True)
    return rows


def _lengths(rows: FloatArray) -> FloatArray:
    lengths: FloatArray = np.sqrt((rows * rows).sum(axis=0))
    return lengths


def _reach(frames: Sequence[State], axes: list[int]) -> float:
    count = np.clip(_SAMPLED_PARTICLES // frames[0].n, 3, _SAMPLED_FRAMES)
    chosen = np.unique(np.linspace(0, len(frames) - 1, count).astype(int))
    distances = [_lengths(_from_center(frames[int(i)].positions, axes)) for i in chosen]
    return 1.05 * float(np.quantile(np.concatenate(distances), _SHARE_IN_BINS)) or 1.0


def _bins_of(distances: FloatArray, edges: FloatArray) -> np.typing.NDArray[np.intp]:
    """Those beyond the last edge get one more bin."""
    return np.asarray(np.minimum(distances / edges[1], _BINS), np.intp)


def _sums(
    frames: Sequence[State], axes: list[int], edges: FloatArray
) -> tuple[dict[str, FloatArray], FloatArray]:
    """Return Σ a·r and Σ r² by block and axis, and the count, Σ |r| and Σ a·r / |r| by bin."""
    count = min(len(frames), _MOST_BLOCKS)
    products, squares = np.zeros((2, count, len(axes)))
    used = np.zeros(count, bool)
    shells = np.zeros((3, _BINS + 1))
    for triple in position_triples(frames):
        if len(triple.now) < 2:
            continue
        r = _from_center(triple.now, axes)
        change = (triple.after - triple.now) - (triple.now - triple.before)
        along_axes = _from_center(change, axes) * r / triple.spacing**2
        block = triple.index * count // len(frames)
        products[block] += along_axes.sum(axis=1)
        squares[block] += (r * r).sum(axis=1)
        used[block] = True
        distances = _lengths(r)
        bins = _bins_of(distances, edges)
        outward = along_axes.sum(axis=0) / np.where(distances > 0, distances, 1)
        for sums, terms in zip(shells, (None, distances, outward), strict=True):
            sums += np.bincount(bins, terms, _BINS + 1)
    if not used.any():
        raise ValueError(
            "no two animals are seen together in enough consecutive frames for an acceleration"
        )
    return {"products": products[used], "squares": squares[used]}, shells[:, :-1]


def _stiffnesses(names: str, axes: list[int], sums: Mapping[str, FloatArray]) -> dict[str, float]:
    products, squares = sums["products"], sums["squares"]
    by_axis = dict(zip(axes, -products / squares, strict=True))
    along = {f"stiffness_{name}": by_axis.get(axis, math.nan) for axis, name in enumerate(names)}
    return {"stiffness": -products.sum() / squares.sum(), **along}


def _densities(frames: Sequence[State], axes: list[int], edges: FloatArray) -> FloatArray:
    """Count every animal, also those whose tracks are too short for an acceleration."""
    counts = np.zeros(_BINS + 1)
    for state in frames:
        distances = _lengths(_from_center(state.positions, axes))
        counts += np.bincount(_bins_of(distances, edges), minlength=_BINS + 1)
    periodic_sides = math.prod(side for side in frames[0].box or () if side < math.inf)
    volumes = periodic_sides * _UNIT_BALL[len(axes)] * np.diff(edges ** len(axes))
    densities: FloatArray = counts[:-1] / len(frames) / volumes
    return densities
