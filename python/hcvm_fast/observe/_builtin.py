"""What the built-in observers share, and what a run may ask of them."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .. import _checks, _core
from .._checks import FloatArray
from .._io.warn import warn
from .._model import Model
from .._state import State
from ._errors import estimate
from ._measurement import Measurement

Arrays = dict[str, FloatArray]


@dataclass(frozen=True)
class ObservedRun:
    """The run that an observer is attached to."""

    engine: _core.Engine
    n: int
    dim: int
    threads: int | None


class BuiltIn:
    """An observer of this package. Its class name, in lower case, names it in commands and files.

    ``settings`` are the arguments from which it can be made again.
    """

    # Whether its settings are plain numbers, which a checkpoint can hold.
    _STORABLE: ClassVar[bool] = True

    def __init__(self, **settings: Any) -> None:
        if settings.get("every") is not None:
            settings["every"] = _checks.integer("every", settings["every"], 1)
        self._settings = settings
        self._run: ObservedRun | None = None

    @property
    def every(self) -> int | None:
        """The steps between frames: None until the observer has chosen them."""
        return self._chosen_every() or None

    def add(self, state: State, time: float) -> None:
        """Take one frame. A simulation gives it each step that is a multiple of ``every``.

        Args:
            state: The frame, which may also come from a file.
            time: Its time.

        >>> hcvm.observe.Means().add(hcvm.State.random(100), time=0)
        """
        self._add(_checks.instance("state", state, State), _checks.real("time", time))

    def result(self) -> Measurement:
        """Evaluate the frames so far. More may follow.

        Returns:
            A ``Measurement``. Each of its ``notes`` is also a warning.

        >>> means = hcvm.observe.Means()
        >>> for time in range(100):
        ...     means.add(hcvm.State([[1, 0], [-1, 0]], [[0, 1], [0, -1]]), time)
        >>> means.result()["gyration_radius"]
        1.0
        """
        found = self._measure()
        for note in found.notes:
            warn(str(note), RuntimeWarning)
        return found

    def _chosen_every(self) -> int:
        """Return 0 until it is chosen."""
        raise NotImplementedError

    def _choose_every(self, run: ObservedRun, state: Callable[[], State]) -> None:
        raise NotImplementedError

    def _add(self, state: State, time: float) -> None:
        raise NotImplementedError

    def _measure(self) -> Measurement:
        raise NotImplementedError

    def _saved(self) -> Arrays:
        """Return all that it needs to go on."""
        raise NotImplementedError

    def _restore(self, saved: Mapping[str, FloatArray]) -> None:
        raise NotImplementedError

    def _attach(self, run: ObservedRun | None) -> None:
        """Join a run, or with None leave it."""
        self._run = run

    def _nothing(self, *names: str) -> Measurement:
        note = f"{type(self).__name__} has had no frames: run for at least `every` steps"
        return Measurement(dict.fromkeys(names, math.nan), notes=[note])

    def _kind(self) -> type[BuiltIn]:
        """Return its class, or for a user's subclass the built-in one that it extends."""
        return next(k for k in type(self).__mro__ if k.__module__.startswith(f"{__package__}."))

    def __getstate__(self) -> dict[str, Any]:
        of_a_subclass = {name: value for name, value in vars(self).items() if name[0] != "_"}
        return {"settings": self._settings, "arrays": self._saved(), "more": of_a_subclass}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._kind().__init__(self, **state["settings"])
        self._restore(state["arrays"])
        vars(self).update(state["more"])

    def __repr__(self) -> str:
        settings = ", ".join(f"{name}={value!r}" for name, value in self._settings.items())
        return f"{type(self).__name__}({settings})"


class CoreObserver(BuiltIn):
    """An observer whose sums the core gathers, in ``cpp/src/observers``, under the same name.

    A subclass lists its numbers in ``_NAMES``. For curves and notes it extends ``_evaluate``.
    """

    _NAMES: ClassVar[tuple[str, ...]]
    _TAKES_STATES: ClassVar[bool] = True

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self._accumulator = self._new_accumulator()

    def _new_accumulator(self) -> _core.Observer:
        given = {name: value for name, value in self._settings.items() if value is not None}
        lists = {name: np.asarray(value, float).ravel().tolist() for name, value in given.items()}
        return _core.Observer(self._kind().__name__.lower(), lists)

    def _chosen_every(self) -> int:
        return self._accumulator.every

    def _choose_every(self, run: ObservedRun, state: Callable[[], State]) -> None:
        _core.ObserverHook(run.engine, [self._accumulator])

    def _add(self, state: State, time: float) -> None:
        self._accumulator.add(state, time, (self._run and self._run.threads) or 0)

    def _measure(self) -> Measurement:
        # One copy of the sums, since another thread may be adding to them.
        gathered = self._accumulator.gathered()
        return self._evaluate(gathered) if gathered["blocks"][0] else self._nothing(*self._NAMES)

    def _evaluate(self, gathered: Arrays) -> Measurement:
        """Return the core's numbers with their errors. There is at least one frame."""
        return estimate(block_sums(gathered), self._numbers)

    def _numbers(self, sums: Mapping[str, FloatArray]) -> dict[str, float]:
        numbers = self._accumulator.numbers(dict(sums))
        return {name: numbers[name] for name in self._NAMES}

    def _attach(self, run: ObservedRun | None) -> None:
        self._accumulator.attach(run.engine if run else None)
        super()._attach(run)

    def _saved(self) -> Arrays:
        return self._accumulator.save(self._run.engine if self._run else None)

    def _restore(self, saved: Mapping[str, FloatArray]) -> None:
        self._accumulator.restore(dict(saved))


def block_sums(gathered: Mapping[str, FloatArray], shortest: int = 1) -> Arrays:
    """Return each list of sums with a row for each block of at least ``shortest`` frames.

    The last block also has the frames left over.
    """
    frames, length = map(int, gathered["blocks"])
    stride = -(-shortest // length)
    starts = np.arange(max(1, frames // (stride * length))) * stride
    return {
        name.removeprefix("sums/"): np.add.reduceat(sums, starts)
        for name, sums in gathered.items()
        if name.startswith("sums/")
    }


def heading_memory(model: Model, dim: int) -> float:
    """Return the steps in which the noise alone turns a heading: 1 over the mean of 1 − cos θ."""
    return _core.heading_memory(model, dim)


def attach(observer: BuiltIn, run: ObservedRun | None) -> None:
    """Attach an observer to a run, or with None take it off."""
    if run and observer._run:
        raise ValueError(
            f"this {type(observer).__name__} already observes a simulation: make another"
        )
    observer._attach(run)


def settle_cadence(observer: BuiltIn, run: ObservedRun, state: Callable[[], State]) -> None:
    """Let an observer choose its ``every``, unless it has one."""
    if not observer._chosen_every():
        observer._choose_every(run, state)


def in_core(observer: object) -> _core.Observer | None:
    """Return the part that the core feeds alone. A user's own ``add`` or ``every`` needs Python."""
    if not isinstance(observer, CoreObserver):
        return None
    ours = observer._kind()
    own = "add" in vars(observer) or type(observer).add is not ours.add
    own = own or type(observer).every is not ours.every
    return None if own and observer._TAKES_STATES else observer._accumulator
