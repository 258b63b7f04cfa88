"""Any function of the state, against time."""

import numbers
from array import array
from collections.abc import Callable, Mapping

import numpy as np

from .. import _core
from .._checks import FloatArray
from .._state import State
from ._builtin import Arrays, BuiltIn, ObservedRun
from ._errors import estimate
from ._measurement import Measurement, extended

_BLOCKS = 128


class Series(BuiltIn):
    """The time means of your own function of the state, and a curve for each against time.

    Its curves grow with the run. A checkpoint cannot hold it, since it holds your code.

    Args:
        function: Takes a ``State``, and returns a dict of numbers, or one number, which is
            named ``"value"``.
        every: The steps between frames, or None to choose them from the swarm.

    >>> height = hcvm.observe.Series(lambda state: {"top": state.positions[:, 1].max()}, every=10)
    >>> for time in range(100):
    ...     height.add(hcvm.State([[0, time % 2]], [[1, 0]]), time)
    >>> height.result()["top"]
    0.5
    """

    _STORABLE = False

    def __init__(
        self, function: Callable[[State], float | Mapping[str, float]], every: int | None
    ) -> None:
        if not callable(function):
            raise TypeError(f"function must be a function of a State, got {function!r}")
        super().__init__(function=function, every=every)
        self._every: int = self._settings["every"] or 0
        self._dim = 0
        self._function = function
        self._names: list[str] = []
        self._rows = array("d")  # The time and then the numbers, frame after frame.

    def _chosen_every(self) -> int:
        return self._every

    def _choose_every(self, run: ObservedRun, state: Callable[[], State]) -> None:
        self._every = _core.default_every(state(), run.engine)

    def _attach(self, run: ObservedRun | None) -> None:
        if run:
            self._require_dimension(run.dim)
        super()._attach(run)

    def _require_dimension(self, dim: int) -> None:
        if self._dim not in (0, dim):
            raise ValueError(
                f"the frames must have one dimension, but the earlier ones were {self._dim}D "
                f"and this swarm has another dimension, {dim}D"
            )

    def _add(self, state: State, time: float) -> None:
        self._require_dimension(state.dim)
        values = _as_numbers(self._function(state))
        if self._names and values.keys() != set(self._names):
            raise ValueError(
                f"the function must always return the same names, but it gave {self._names} "
                f"and now {list(values)}"
            )
        self._names = self._names or list(values)
        self._rows.extend([time, *(values[name] for name in self._names)])
        self._dim = state.dim
        self._every = self._every or _core.default_every(state, None)

    def _table(self) -> FloatArray:
        return np.array(self._rows).reshape(-1, 1 + len(self._names))

    def _measure(self) -> Measurement:
        if not self._rows:
            return self._nothing()
        table = self._table()
        times, values = table[:, 0], table[:, 1:]
        count = min(len(times), _BLOCKS)
        starts = np.arange(count) * len(times) // count
        with np.errstate(invalid="ignore"):
            sums = np.add.reduceat(np.column_stack([np.ones(len(times)), values]), starts)
        found = estimate(
            {"sums": sums},
            lambda total: dict(zip(self._names, total["sums"][1:] / total["sums"][0], strict=True)),
        )
        curves = {name: (times, column) for name, column in zip(self._names, values.T, strict=True)}
        lost = [name for name, value in found.items() if not np.isfinite(value)]
        return extended(found, curves, [f"some values of {name} are not finite" for name in lost])

    def _saved(self) -> Arrays:
        times, *columns = self._table().T
        named = {f"curve/{name}": column for name, column in zip(self._names, columns, strict=True)}
        progress = np.array([self._every, self._dim], np.float64)
        return {"progress": progress, "times": times, **named}

    def _restore(self, saved: Mapping[str, FloatArray]) -> None:
        self._every, self._dim = map(int, saved["progress"])
        keys = [key for key in saved if key.startswith("curve/")]
        self._names = [key.removeprefix("curve/") for key in keys]
        self._rows = array("d", np.column_stack([saved[key] for key in ("times", *keys)]).tobytes())


def _as_numbers(returned: object) -> dict[str, float]:
    named = returned if isinstance(returned, Mapping) and returned else {"value": returned}
    values = {}
    for name, value in named.items():
        if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
            value = value.item()
        if not isinstance(name, str) or not isinstance(value, numbers.Real):
            raise TypeError(
                f"the function must return a number, or a dict from names to numbers, "
                f"got {returned!r:.60}"
            )
        values[name] = float(value)
    return values
