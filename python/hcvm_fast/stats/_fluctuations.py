"""The dimensionless velocity fluctuations of one state."""

import numpy as np

from .. import _core
from .._checks import FloatArray
from .._state import State, images_of

# Below this share of the largest velocity, a fluctuation may be nothing but rounding.
_ROUNDING = 1e-12


def core_view(state: State) -> _core.StateView:
    """Return a state as the core takes it."""
    images = images_of(state) if state.box else None
    return _core.StateView(state.positions, state.velocities, state.box, images)


def fluctuation_field(state: State, *, rotation: bool, dilation: bool) -> FloatArray | None:
    """Return 2d rows, the positions about the centre of mass and then φ; None if there is no φ.

    The particles are sorted by their distance from the centre, the outermost first.
    """
    x = _about_mean(state.positions)
    v = _about_mean(state.velocities)
    v /= np.abs(state.velocities).max() or 1.0
    if (rotation or dilation) and x.any():
        shape = x / np.abs(x).max()
        # The two fields are orthogonal, so that each can be fitted alone.
        if rotation:
            v -= _best_rotation(shape, v)
        if dilation:
            v -= shape * ((shape * v).sum() / (shape * shape).sum())
    size = np.sqrt((v * v).sum() / state.n)
    if size <= _ROUNDING:
        return None
    return np.concatenate([x, v / size]).take(np.argsort(-radii(x), kind="stable"), axis=1)


def radii(positions: FloatArray) -> FloatArray:
    """Return the length of each column."""
    lengths: FloatArray = np.sqrt((positions * positions).sum(axis=0))
    return lengths


def _about_mean(vectors: FloatArray) -> FloatArray:
    # Taking off the first row beforehand keeps the digits of a swarm far from the origin.
    rows: FloatArray = np.subtract(vectors.T, vectors[0][:, None], order="C")
    rows -= rows.mean(axis=1, keepdims=True)
    return rows


def _best_rotation(x: FloatArray, v: FloatArray) -> FloatArray:
    """Return the velocities of the rigid rotation that is closest to ``v``."""
    # In the principal axes the best spin is explicit, also for a swarm on a line or a plane.
    # einsum, unlike a threaded BLAS, always sums in the same order.
    _, axes = np.linalg.eigh(np.einsum("an,bn->ab", x, x))
    x, v = np.einsum("ab,an->bn", axes, x), np.einsum("ab,an->bn", axes, v)
    moments = (x * x).sum(axis=1)
    inertia = moments[:, None] + moments
    momentum = np.einsum("an,bn->ab", v, x)
    spin = (momentum - momentum.T) / np.where(inertia > 1e-24 * moments.sum(), inertia, np.inf)
    fitted: FloatArray = np.einsum("ab,bn->an", axes @ spin, x)
    return fitted
