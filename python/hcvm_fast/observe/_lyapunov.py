"""Lyapunov exponents, from tangent vectors that ride the engine."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from .. import _checks, _core
from .._checks import FloatArray
from .._memory import checked_tangent_count
from .._state import State
from ._blocks import Arrays
from ._builtin import BuiltIn, Host
from ._errors import estimate
from ._measurement import Measurement, extended

_EVERY = 20
# The vectors start at random, and the first of this many parts of a run only turns them.
_WARM_UP_PARTS = 10


class Lyapunov(BuiltIn):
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

    def __init__(self, count: int = 1) -> None:
        self._count = _checks.integer("count", count, 1)
        super().__init__(_EVERY, count=self._count)
        self._tangents: _core.Tangents | None = None
        self._counted = 0  # The step up to which the growth is in the blocks.
        self._stored: Arrays = {}  # The vectors of a copy, until it joins the copy of their run.

    def _add(self, state: State, time: float) -> None:
        raise TypeError(
            "Lyapunov takes no frames, since it follows every step: put it into sim.observers"
        )

    def _board(self, host: Host | None) -> None:
        tangents = None
        if host:
            run, step = host.identity, host.engine.step()
            checked_tangent_count(self._count, run.n, run.dim)
            if self._stored and self._stored["steps"][1] == step:
                tangents = _core.Tangents(host.engine, self._count, self._stored["tangents"])
                self._counted = int(self._stored["steps"][0])
            else:
                tangents, self._counted = _core.Tangents(host.engine, self._count), step
        self._host, self._tangents, self._stored = host, tangents, {}

    def _in_core(self) -> Sequence[_core.StepHook]:
        return [self._tangents] if self._tangents else []

    def _ride(self, step: int, state: Callable[[], State]) -> None:
        assert self._tangents is not None
        self._blocks.add("growth", self._tangents.take_growth())
        self._blocks.add("steps", step - self._counted)
        self._blocks.end_frame()
        self._counted = step

    def _measure(self) -> Measurement:
        if not self._blocks.frames:
            return self._nothing("lyapunov_exponent")
        blocks = self._blocks.filled()
        warm_up = len(blocks["steps"]) // _WARM_UP_PARTS
        growth, steps = blocks["growth"][warm_up:], blocks["steps"][warm_up:]
        spectrum = growth.sum(axis=0) / steps.sum()
        found = estimate(
            {"growth": growth[:, spectrum.argmax()], "steps": steps},
            lambda sums: {"lyapunov_exponent": float(sums["growth"] / sums["steps"])},
        )
        curve = np.arange(1, self._count + 1), -np.sort(-spectrum)
        collapsed = ["the steps collapse every tangent vector"] * int(spectrum.max() == -math.inf)
        return extended(found, {"lyapunov_spectrum": curve}, collapsed)

    def _saved(self) -> Arrays:
        if not (self._tangents and self._host):
            return super()._saved() | self._stored
        steps = np.array([self._counted, self._host.engine.step()], np.float64)
        return {**super()._saved(), "steps": steps, "tangents": self._tangents.save()}

    def _restore(self, saved: Mapping[str, FloatArray]) -> None:
        super()._restore(saved)
        self._stored = {name: saved[name] for name in ("steps", "tangents") if name in saved}
