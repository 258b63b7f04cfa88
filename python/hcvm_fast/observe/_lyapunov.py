"""Lyapunov exponents, from tangent vectors that follow every step."""

import math

import numpy as np

from .. import _checks
from .._memory import checked_tangent_count
from .._state import State
from ._builtin import Arrays, CoreObserver, ObservedRun, block_sums
from ._errors import estimate
from ._measurement import Measurement, extended

# The vectors start at random, and the first of this many parts of a run only turns them.
WARM_UP_PARTS = 10


class Lyapunov(CoreObserver):
    """The largest ``lyapunov_exponent``, per step, and the curve ``lyapunov_spectrum``.

    The method is that of ``hcvm_fast.lyapunov``: the first tenth of the steps only turns the
    tangent vectors. It needs a running simulation, and takes no frames from files.

    Args:
        count: The number of exponents in the spectrum.

    >>> model = hcvm.Model(beta=0.02, eta=0.5)
    >>> sim = hcvm.Simulation(model, hcvm.State.random(60, dim=2, seed=1), seed=1)
    >>> sim.observers["chaos"] = hcvm.observe.Lyapunov()
    >>> _ = sim.run(50_000, every=None)
    >>> 0.01 < sim.observers["chaos"].result()["lyapunov_exponent"] < 0.02
    True
    """

    _NAMES = ("lyapunov_exponent",)
    _TAKES_STATES = False

    def __init__(self, count: int = 1) -> None:
        super().__init__(count=_checks.integer("count", count, 1))

    def _add(self, state: State, time: float) -> None:
        raise TypeError(
            "Lyapunov takes no frames, since it follows every step: put it into sim.observers"
        )

    def _attach(self, run: ObservedRun | None) -> None:
        if run:
            checked_tangent_count(self._settings["count"], run.n, run.dim)
        super()._attach(run)

    def _evaluate(self, gathered: Arrays) -> Measurement:
        blocks = block_sums(gathered)
        warm_up = len(blocks["steps"]) // WARM_UP_PARTS
        growth, steps = blocks["growth"][warm_up:], blocks["steps"][warm_up:]
        spectrum = growth.sum(axis=0) / steps.sum()
        found = estimate({"growth": growth[:, spectrum.argmax()], "steps": steps}, self._numbers)
        curve = np.arange(1, len(spectrum) + 1), -np.sort(-spectrum)
        notes = ["the steps collapse every tangent vector"] if spectrum.max() == -math.inf else []
        return extended(found, {"lyapunov_spectrum": curve}, notes)
