"""What the built-in observers share, and what a run may ask of them."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .. import _checks, _core
from .._checks import FloatArray
from .._io.identity import Identity
from .._io.warn import warn
from .._model import Model
from .._state import State
from ._blocks import Arrays, Blocks
from ._measurement import Measurement

_FRAMES_PER_MEMORY = 5


@dataclass(frozen=True)
class Host:
    """The run that an observer rides."""

    engine: _core.Engine
    identity: Identity
    threads: int | None


class BuiltIn:
    """A subclass gives ``_add`` and ``_measure``, and keeps its sums in ``_blocks``.

    Its class name, in lower case, is its name in commands and checkpoints.
    """

    _MOST_BLOCKS: ClassVar[int] = 128
    # Whether its settings are plain numbers, which a checkpoint can hold.
    _STORABLE: ClassVar[bool] = True

    def __init__(self, every: int | None, **settings: Any) -> None:
        self._every = None if every is None else _checks.integer("every", every, 1)
        self._settings = settings
        self._blocks = Blocks(self._MOST_BLOCKS)
        self._dim = 0
        self._host: Host | None = None

    @property
    def every(self) -> int | None:
        """The steps between frames: None until the observer has chosen them."""
        return self._every

    def add(self, state: State, time: float) -> None:
        """Take one frame. A simulation calls this at each step that is a multiple of ``every``.

        Args:
            state: The frame, which may also come from a file.
            time: Its time.

        >>> hcvm.observe.Means().add(hcvm.State.random(100), time=0)
        """
        _checks.instance("state", state, State)
        time = _checks.real("time", time)
        if self._dim not in (0, state.dim):
            raise ValueError(
                f"the frames must have one dimension, but the earlier ones were {self._dim}D "
                f"and this one is {state.dim}D"
            )
        self._add(state, time)
        self._dim = state.dim
        self._every = self._every or cadence(state, None)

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
            warn(note, RuntimeWarning)
        return found

    def _add(self, state: State, time: float) -> None:
        raise NotImplementedError

    def _measure(self) -> Measurement:
        raise NotImplementedError

    def _nothing(self, *names: str) -> Measurement:
        note = f"{type(self).__name__} has had no frames: run for at least `every` steps"
        return Measurement(dict.fromkeys(names, math.nan), notes=[note])

    @property
    def _threads(self) -> int:
        return (self._host and self._host.threads) or 0

    def _board(self, host: Host | None) -> None:
        """Join a run, or with None leave it."""
        self._host = host

    def _in_core(self) -> Sequence[_core.StepHook]:
        return ()

    def _ride(self, step: int, state: Callable[[], State]) -> None:
        self.add(state(), step)

    def _saved(self) -> Arrays:
        """Return all that it has gathered."""
        progress = np.array([self._every or 0, self._dim], np.float64)
        return {"progress": progress, **self._blocks.saved()}

    def _restore(self, saved: Mapping[str, FloatArray]) -> None:
        every, self._dim = map(int, saved["progress"])
        self._every = self._every or every or None
        self._blocks.restore(saved)

    def __getstate__(self) -> dict[str, Any]:
        of_a_subclass = {name: value for name, value in vars(self).items() if name[0] != "_"}
        return {"settings": self._settings, "arrays": self._saved(), "more": of_a_subclass}

    def __setstate__(self, state: dict[str, Any]) -> None:
        kind = next(k for k in type(self).__mro__ if BuiltIn in k.__bases__)
        kind.__init__(self, **state["settings"])  # type: ignore[misc]
        self._restore(state["arrays"])
        vars(self).update(state["more"])

    def __repr__(self) -> str:
        settings = ", ".join(f"{name}={value!r}" for name, value in self._settings.items())
        return f"{type(self).__name__}({settings})"


def cadence(state: State, model: Model | None) -> int:
    """Return a fifth of the steps in which a particle crosses the swarm, or forgets its heading."""
    speed = model.v0 if model else float(np.linalg.norm(state.velocities[:1000], axis=1).mean())
    memory = state.gyration_radius / speed if speed else 1.0
    if model:
        memory = min(memory, heading_memory(model, state.dim))
    return round(min(max(memory / _FRAMES_PER_MEMORY, 1), 100))


def heading_memory(model: Model, dim: int) -> float:
    """Return the steps in which the noise alone turns a heading: 1 over the mean of 1 − cos θ."""
    half = model.eta / 2
    if dim == 3 and model.noise == "cap":
        loss = math.sin(half / 2) ** 2
    else:
        loss = 1 - float(np.sinc(half / math.pi))
    return 1 / loss if loss > 0 else math.inf


def attach(observer: BuiltIn, host: Host | None) -> None:
    """Let an observer ride a run, or with None take it off."""
    if host and observer._host:
        raise ValueError(
            f"this {type(observer).__name__} already observes a simulation: make another"
        )
    if host and observer._dim not in (0, host.identity.dim):
        raise ValueError(
            f"this {type(observer).__name__} has had frames of another dimension, {observer._dim}D"
        )
    observer._board(host)


def begin(observer: BuiltIn, state: Callable[[], State]) -> Sequence[_core.StepHook]:
    """Settle the cadence of an attached observer, and return the work that the core does for it."""
    if observer._every is None and observer._host:
        observer._every = cadence(state(), observer._host.identity.model)
    return observer._in_core()


def feed(observer: BuiltIn, step: int, state: Callable[[], State]) -> None:
    observer._ride(step, state)
