"""The traces that a run leaves."""

import numpy as np

from .. import _core
from .._checks import FloatArray
from .._run.run import Report, Run, unreported
from .._run.step_hooks import InCore
from .._state import State


def fingerprints(run: Run, steps: int, report: Report = unreported) -> FloatArray:
    """Advance, and return a few fixed random projections of the state after each step.

    Two rows differ by no more than the components of their states do.
    """
    trace = _core.Fingerprints()
    run.advance_to(run.step + steps, [InCore(trace)], report)
    return trace.array()


def distance(a: State, b: State) -> float:
    """Return the largest difference between the components of two states."""
    return float(
        max(np.abs(a.positions - b.positions).max(), np.abs(a.velocities - b.velocities).max())
    )
