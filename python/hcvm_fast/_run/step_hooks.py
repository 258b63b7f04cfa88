"""What the stepping loop serves, and what it shows them."""

from collections.abc import Sequence

from .. import _core
from .._checks import MAX_STEP
from .._state import State, from_core


class Snapshot:
    """A step at which the loop has stopped. The hooks share one copy of its state."""

    def __init__(self, engine: _core.Engine) -> None:
        self.step = engine.step()
        self._engine = engine
        self._state: State | None = None

    def state(self) -> State:
        if self._state is None:
            self._state = from_core(*self._engine.snapshot()[1:])
        return self._state


class StepHook:
    """A writer, an observer, or anything else that goes along with the steps."""

    def in_core(self) -> Sequence[_core.StepHook]:
        """Return the work that the core does for it during the next stretch of steps."""
        return ()

    def next_stop(self, step: int) -> int:
        """Return the first step after ``step`` that it must visit."""
        return MAX_STEP

    def visit(self, snapshot: Snapshot) -> None:
        """Do what is due. The loop calls this wherever it stops, ten times a second or more."""


class InCore(StepHook):
    """Work that the core does alone."""

    def __init__(self, *parts: _core.StepHook) -> None:
        self._parts = parts

    def in_core(self) -> Sequence[_core.StepHook]:
        return self._parts


def next_multiple(step: int, every: int) -> int:
    return (step // every + 1) * every
