"""The inside of a ``Simulation``, with the loop that every way of advancing it uses."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from .. import _checks, _core
from .._build_info import VERSION
from .._checks import FloatArray
from .._io.identity import Identity
from .._io.warn import warn
from .._memory import require_memory_for_run
from .._model import require_axes
from .._state import State, from_core
from ..observe._builtin import Host
from ..observe._kinds import unpack
from .observers import Attached
from .signals import SignalGate
from .step_hooks import InCore, Snapshot, StepHook

if TYPE_CHECKING:
    from .._io.checkpoint import Checkpoint

# The core returns this often, so that Python can see to signals and progress.
SLICE_SECONDS = 0.1

Report = Callable[[int], object]


def unreported(done: int) -> None:
    """Stand in for a progress bar."""


def _never() -> bool:
    return False


class Run:
    """An engine, and what tells it from others."""

    def __init__(self, identity: Identity, state: State, step: int, threads: int | None) -> None:
        require_memory_for_run(state.n, state.dim)
        require_axes(identity.model, state.dim)
        self.identity = identity
        self.threads = threads
        self.engine = _core.Engine(identity.model, state, identity.seed, threads or 0, step)
        self.observers = Attached(Host(self.engine, identity, threads))
        self._running = threading.Lock()

    @staticmethod
    def from_checkpoint(path: Path, saved: Checkpoint, threads: int | None) -> Run:
        from .._io.gsd_format import understood

        if saved.version != VERSION:
            warn(
                f"{path} was saved by hcvm-fast {saved.version}, and this release is {VERSION}: "
                "from here on the bits may differ from those of an unbroken run"
            )
        run = Run(saved.identity, saved.state, saved.step, threads)
        with understood(path):
            for name, packed in saved.observers.items():
                run.observers.add(name, unpack(*packed))
        return run

    @property
    def step(self) -> int:
        return self.engine.step()

    @property
    def state(self) -> State:
        return self.snapshot()[1]

    def snapshot(self) -> tuple[int, State]:
        """Return a step and its state, which agree even while another thread runs."""
        step, positions, velocities, box, images = self.engine.snapshot()
        return step, from_core(positions, velocities, box, images)

    def twin(self) -> Run:
        """Return a run that goes on to the same bits, with no observers."""
        return Run(self.identity, self.state, self.step, self.threads)

    def save(self, path: Path, **more: object) -> None:
        """Write a checkpoint. ``more`` joins its metadata."""
        from .._io.checkpoint import write_checkpoint

        with self.observers.in_step():
            stored = self.observers.stored()
            write_checkpoint(path, self.identity, self.snapshot, stored, **more)

    @contextmanager
    def reserved(self, steps: int) -> Iterator[int]:
        """Keep other threads from advancing it, and yield the step that lies ``steps`` ahead."""
        if not self._running.acquire(blocking=False):
            raise RuntimeError("this simulation is already running in another thread")
        try:
            yield self.step + _checks.integer("steps", steps, 0, _checks.MAX_STEP - self.step)
        finally:
            self._running.release()

    def advance_to(
        self,
        end: int,
        hooks: Sequence[StepHook] = (),
        report: Report = unreported,
        should_stop: Callable[[], bool] = _never,
    ) -> None:
        """Step until ``end`` or ``should_stop()``. Serve the observers, then the hooks in order."""
        signals = SignalGate()
        with signals.installed() if self.observers.by_name else nullcontext():
            while self.step < end and not should_stop():
                report(self._advance_to_next_stop(end, hooks, signals))

    def _advance_to_next_stop(
        self, end: int, hooks: Sequence[StepHook], signals: SignalGate
    ) -> int:
        with signals, self.observers.in_step():
            start = self.step
            stop, in_core = self.observers.prepare(Snapshot(self.engine), end)
            for hook in hooks:
                stop = min(stop, hook.next_stop(start))
                in_core += hook.in_core()
            try:
                self.engine.advance(stop - start, SLICE_SECONDS, in_core)
            finally:
                snapshot = Snapshot(self.engine)
                if snapshot.step > start:
                    self.observers.visit(snapshot, signals)
        for hook in hooks:
            hook.visit(snapshot)
        return snapshot.step - start

    def log_growth(
        self, tangents: _core.Tangents, steps: int, report: Report = unreported
    ) -> FloatArray:
        """Advance by ``steps``, and return the logarithm of each tangent vector's growth."""
        self.advance_to(self.step + int(steps), [InCore(tangents)], report)
        return tangents.take_growth()
