"""Dense step matrices and their products."""

import numpy as np

from .. import _core
from .._checks import FloatArray
from .._memory import require_memory
from .._model import Model, require_axes
from .._state import State
from ..exact._motion import Rotation, Table, direction
from ..exact._orbit import Orbit, motion_of, path, require_noiseless


def jacobian(model: Model, state: State) -> FloatArray:
    """Differentiate one step without noise.

    Args:
        model: The parameters, with no noise, ``box``, ``nearest`` or ``center``.
        state: The particles. It is refused if a force vanishes or a pair is exactly r0 apart,
            where there is no derivative.

    Returns:
        A dense matrix of side 2dN ≤ 12 000. Its rows and columns list all positions, particle by
        particle, then all velocities.

    >>> hcvm.jacobian(hcvm.Model(beta=3), hcvm.State([[0, 0]], [[1, 0]]))[1].tolist()
    [0.0, -2.0, 0.0, 1.0]
    """
    require_noiseless("jacobian", model, state)
    require_matrices("the Jacobian", state.n, state.dim, copies=1)
    require_axes(model, state.dim)
    x, v = state.positions[None], state.velocities[None]
    step = _core.Steps(x, v, np.ones(state.n, np.int64), model, 0.0)
    matrix: FloatArray = step.matrices()[0]
    return matrix


def require_matrices(what: str, sites: int, dim: int, *, copies: int) -> None:
    rows = 2 * dim * sites
    if rows > _core.MAX_MATRIX_ROWS:
        raise ValueError(
            f"{what} would have 2 × {dim} × {sites} = {rows} rows, "
            f"above the size limit of {_core.MAX_MATRIX_ROWS}"
        )
    require_memory(what, 8 * rows * rows * copies)


def core_steps(orbit: Orbit, dim: int) -> _core.Steps:
    """Hand the core one period of an orbit, or the first step of circles."""
    model, motion = orbit.model, motion_of(orbit)
    steps, error = (motion.period, motion.error) if isinstance(motion, Table) else (1, 0.0)
    x, v = path(orbit, 0, steps, dim)
    require_axes(model, dim)
    return _core.Steps(x, v, orbit.counts, model, error)


def turned(matrices: FloatArray, turns: FloatArray) -> FloatArray:
    """Rotate the rows of (..., 2dG, m) matrices about z, each site by its (..., G) turns."""
    rows = matrices.reshape(*matrices.shape[:-2], 2, turns.shape[-1], -1, matrices.shape[-1]).copy()
    rotation = direction(turns)[..., None, :, None]
    x, y = rows[..., 0, :].copy(), rows[..., 1, :].copy()
    rows[..., 0, :] = rotation.real * x - rotation.imag * y
    rows[..., 1, :] = rotation.imag * x + rotation.real * y
    return rows.reshape(matrices.shape)


def turning_matrix(orbit: Orbit, rotation: Rotation, dim: int) -> FloatArray:
    """Return the constant step matrix of circles, each site in its own turning frame."""
    return turned(core_steps(orbit, dim).matrices()[0], -rotation.turns(1))


def monodromy(orbit: Orbit, dim: int, steps: int) -> FloatArray:
    motion = motion_of(orbit)
    if isinstance(motion, Table):
        return np.linalg.matrix_power(core_steps(orbit, dim).product(), steps // motion.period)
    matrix = turning_matrix(orbit, motion, dim)
    # Only each site's own block is not zero.
    rows = np.arange(len(matrix)).reshape(2, -1, dim).swapaxes(0, 1).reshape(-1, 2 * dim)
    blocks = rows[:, :, None], rows[:, None, :]
    matrix[blocks] = np.linalg.matrix_power(matrix[blocks], steps)
    return matrix
