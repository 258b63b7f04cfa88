"""The neighbour sum on its own."""

from numpy.typing import ArrayLike

from . import _checks, _core
from ._checks import FloatArray, IntArray
from ._memory import require_memory_for_run
from ._model import PARAMETERS, checked_box, checked_r0, require_room_in_box
from ._state import State, in_box


def neighbor_sum(
    state: State, r0: float = 1.0, *, box: ArrayLike | None = None, nearest: int | None = None
) -> tuple[FloatArray, IntArray]:
    """Add up the velocities of each particle's neighbours, itself included.

    Args:
        state: The particles.
        r0: The interaction radius R0. A pair exactly ``r0`` apart is not a pair of neighbours.
        box: A periodic box, as for ``Model``. By default it is that of the state.
        nearest: A number k, to take the k nearest others in place of those within ``r0``.

    Returns:
        The (N, d) sums, and the N numbers of neighbours.

    >>> state = hcvm.State([[0, 0], [0.5, 0], [1.5, 0]], [[1, 0]] * 3)
    >>> hcvm.neighbor_sum(state, r0=1)[1].tolist()
    [2, 2, 1]
    >>> hcvm.neighbor_sum(state, r0=1, box=2)[1].tolist()
    [3, 2, 2]
    """
    _checks.instance("state", state, State)
    r0 = checked_r0(r0)
    if nearest is not None:
        nearest = PARAMETERS["nearest"].checked(nearest)
    require_memory_for_run(state.n, state.dim)
    if box is not None:
        state = in_box(state, checked_box(box, state.dim), "the argument")
    if state.box:
        require_room_in_box(state.box, r0, nearest)
    return _core.neighbor_sum(state, r0, nearest or 0)
