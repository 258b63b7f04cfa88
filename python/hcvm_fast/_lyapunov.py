"""Lyapunov exponents, by Benettin's method on the exact tangent map."""

import math
from dataclasses import dataclass

import numpy as np

from . import _checks, _core
from ._checks import FloatArray, IntArray
from ._memory import checked_tangent_count
from ._progress import progress_bar
from ._simulation import Simulation, run_of
from .observe._lyapunov import WARM_UP_PARTS

_BLOCKS = 20
_HISTORY_PER_DECADE = 40


@dataclass(frozen=True, eq=False, repr=False)
class Lyapunov:
    """The leading Lyapunov exponents of a run, per step, as ``lyapunov`` returns them.

    A step fixes every speed, and more directions vanish when particles share all their neighbours.
    An exponent is −inf if an averaged step shrinks its vector below 10⁻¹² of the longest, where
    only rounding is left. The finite exponents just above those are the least accurate.

    Attributes:
        exponents: Largest first.
        errors: Standard errors from the means of 20 blocks, which are too small if a block is
            shorter than the motion's memory. 0 for −inf, and NaN after a single step.
        history: The running estimate, of shape (rows, count): a row holds the exponents that a
            shorter run gives, and the last row is ``exponents``.
        history_steps: The length of that run, for each row.

    >>> model = hcvm.Model(beta=0.02, eta=0.5)
    >>> sim = hcvm.Simulation(model, hcvm.State.random(100, seed=1), seed=1)
    >>> hcvm.lyapunov(sim, 100, count=2).errors.shape
    (2,)
    """

    exponents: FloatArray
    errors: FloatArray
    history: FloatArray
    history_steps: IntArray

    def __repr__(self) -> str:
        pairs = zip(self.exponents[:4], self.errors[:4], strict=True)
        shown = ", ".join(f"{exponent:.4g} ± {error:.2g}" for exponent, error in pairs)
        more = ", ..." if len(self.exponents) > 4 else ""
        return f"Lyapunov([{shown}{more}], steps={self.history_steps[-1]})"


def lyapunov(sim: Simulation, steps: int, *, count: int = 1, progress: bool = False) -> Lyapunov:
    """Advance a simulation exactly as ``run`` would, and measure its leading Lyapunov exponents.

    The tangent vectors start at random, so the first tenth of the steps only turns them, and the
    rest are averaged. The tangent map holds the neighbour sets and the noise rotations fixed.
    The result does not depend on the threads. Ctrl-C leaves ``sim`` ready to continue.

    Args:
        sim: The simulation, best after its transient.
        steps: How far to advance it, at least 1.
        count: The number of exponents, at most (2d − 1)N, the rank of a step. Each takes about as
            much time and memory as the simulation, and keeping their vectors orthonormal adds
            O(N count²) a step.
        progress: Show a progress bar on standard error.

    Returns:
        A ``Lyapunov``, with the exponents, their errors and the running estimates.

    >>> sim = hcvm.Simulation(hcvm.Model(beta=1), hcvm.State([[1, 0]], [[0, 1]]), seed=1)
    >>> hcvm.lyapunov(sim, 10_000, count=3).exponents[1:].round(2).tolist()  # log(1/8) / 6
    [-0.35, -0.35]
    """
    run = run_of(sim)
    steps = _checks.integer("steps", steps, 1)
    count = checked_tangent_count(count, run.identity.n, run.identity.dim)
    ends = _history_steps(steps)
    starts = ends // WARM_UP_PARTS
    edges = even_marks(int(starts[-1]), steps, _BLOCKS)
    marks = np.unique(np.concatenate([starts, ends, edges]))
    with run.reserved(steps), progress_bar(steps, "step", shown=progress) as report:
        tangents = _core.Tangents(run.engine, count)
        growth = np.array([run.log_growth(tangents, n, report) for n in np.diff(marks)])

    def rates(first: IntArray, last: IntArray) -> FloatArray:
        stretches = zip(marks.searchsorted(first), marks.searchsorted(last), strict=True)
        sums: FloatArray = np.array([growth[a:b].sum(axis=0) for a, b in stretches])
        return sums / (last - first)[:, None]

    history = rates(starts, ends)
    errors = standard_errors(rates(edges[:-1], edges[1:]))
    order = np.argsort(-history[-1], kind="stable")
    return Lyapunov(history[-1, order], errors[order], history[:, order], ends)


def even_marks(start: int, end: int, blocks: int) -> IntArray:
    """Return the edges of ``blocks`` nearly equal stretches, or of fewer where steps run out."""
    return np.unique([start + (end - start) * block // blocks for block in range(blocks + 1)])


def standard_errors(blocks: FloatArray) -> FloatArray:
    """Return the standard error of the mean of each column."""
    if len(blocks) < 2:
        return np.full(blocks.shape[1], np.nan)
    finite = np.where(np.isfinite(blocks).all(axis=0), blocks, 0.0)
    errors: FloatArray = finite.std(axis=0, ddof=1) / math.sqrt(len(blocks))
    return errors


def _history_steps(steps: int) -> IntArray:
    """Return run lengths that fill a logarithmic axis, and a linear one too."""
    powers = np.arange(math.ceil(math.log10(steps) * _HISTORY_PER_DECADE)) / _HISTORY_PER_DECADE
    return np.union1d(np.rint(10**powers).astype(np.int64), even_marks(0, steps, 50)[1:])
