"""The inside of a ``Simulation``, with the loop that every way of advancing it uses."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from .. import _checks, _core
from .._build_info import VERSION
from .._checks import FloatArray
from .._io.identity import Identity, checksum
from .._io.warn import warn
from .._memory import require_memory_for_run
from .._model import Model, checked_box, require_axes
from .._schedule import Schedule, model_at, schedule_for_core
from .._state import State, from_core, in_box
from ..observe._builtin import ObservedRun
from ..observe._kinds import unpack
from .forces import Force, MissingForce, check_force, require_attached, total_force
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


class _Exclusive:
    """Lets one run or one change happen at a time, and refuses a second."""

    def __init__(self) -> None:
        self._lock = threading.Lock()

    def __enter__(self) -> None:
        if not self._lock.acquire(blocking=False):
            raise RuntimeError(
                "this simulation is already running: it can be run or changed only between runs"
            )

    def __exit__(self, *_: object) -> None:
        self._lock.release()


class Run:
    """An engine, and all that acts on it: the model, schedules, forces and observers."""

    def __init__(self, identity: Identity, state: State, step: int, threads: int | None) -> None:
        require_memory_for_run(state.n, state.dim, in_box=state.box is not None)
        require_axes(identity.model, state.dim)
        self.n, self.dim, self.box, self.seed = state.n, state.dim, state.box, identity.seed
        self.threads = threads
        self.engine = _core.Engine(identity.model, state, identity.seed, threads or 0, step)
        self.observers = Attached(ObservedRun(self.engine, state.n, state.dim, threads))
        self.schedules: dict[str, Schedule] = {}
        self.forces: dict[str, Force] = {name: MissingForce(name) for name in identity.forces}
        self._model = identity.model
        self._exclusive = _Exclusive()
        for name, schedule in identity.schedules:
            self.set_schedule(name, schedule)
        self._identity: Identity | None = identity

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
    def model(self) -> Model:
        """That of the next step."""
        return model_at(self._model, self.schedules, self.step)

    @property
    def identity(self) -> Identity:
        """What files say of the run. After a change it reads the state, so that waits until now."""
        if self._identity is None:
            self._identity = Identity(
                model_at(self._model, self.schedules, 0),
                self.seed,
                self.n,
                self.dim,
                checksum(self.state),
                tuple(sorted(self.schedules.items())),
                tuple(sorted(self.forces)),
            )
        return self._identity

    @property
    def state(self) -> State:
        return self.snapshot()[1]

    def snapshot(self) -> tuple[int, State]:
        """Return a step and its state, which agree even while another thread runs."""
        step, positions, velocities, box, images = self.engine.snapshot()
        return step, from_core(positions, velocities, box, images)

    def set_model(self, model: Model) -> None:
        _checks.instance("model", model, Model)
        require_axes(model, self.dim)
        if model.box != self._model.box and checked_box(model.box, self.dim) != self.box:
            raise ValueError(
                f"the box of a simulation stays {self.box}, got {model.box}: "
                "make a new simulation, with another seed"
            )
        with self._exclusive:
            present = self.model
            for name in self.schedules:
                if getattr(model, name) != getattr(present, name):
                    warn(
                        f"the new model's {name} has no effect, since a schedule sets it: "
                        f"first del sim.schedules[{name!r}]"
                    )
            if model != present:
                self._identity = None
                self.engine.set_model(model)
                self._model = model

    def set_state(self, state: State) -> None:
        _checks.instance("state", state, State)
        if (state.n, state.dim) != (self.n, self.dim):
            raise ValueError(
                f"the state must keep the simulation's size, n={self.n} and dim={self.dim}, "
                f"got {state}: another size needs a new simulation"
            )
        state = in_box(state, self.box, "the model's")
        with self._exclusive:
            self._identity = None
            self.engine.set_state(state)

    def set_schedule(self, name: str, schedule: Schedule) -> None:
        in_core = schedule_for_core(name, schedule, self.dim)
        with self._exclusive:
            if schedule != self.schedules.get(name):
                self._identity = None
                self.engine.set_schedule(name, in_core)
                self.schedules[name] = schedule

    def remove_schedule(self, name: str) -> None:
        """Leave the parameter at its present value."""
        with self._exclusive:
            model = self.model
            del self.schedules[name]
            self._model, self._identity = model, None
            self.engine.set_schedule(name, None)

    def set_force(self, name: str, force: Force) -> None:
        check_force(name, force)
        with self._exclusive:
            if name not in self.forces:
                self._identity = None
            self.forces[name] = force

    def remove_force(self, name: str) -> None:
        with self._exclusive:
            del self.forces[name]
            self._identity = None

    def twin(self) -> Run:
        """Return a run that goes on to the same bits, with no observers."""
        twin = Run(self.identity, self.state, self.step, self.threads)
        twin.forces = dict(self.forces)
        return twin

    def save(self, path: Path, **more: object) -> None:
        """Write a checkpoint. ``more`` joins its metadata."""
        from .._io.checkpoint import write_checkpoint

        with self.observers.in_step():
            stored = self.observers.stored()
            write_checkpoint(path, self.identity, self.snapshot, stored, **more)

    @contextmanager
    def reserved(self, steps: int) -> Iterator[int]:
        """Keep other threads from advancing it, and yield the step that lies ``steps`` ahead."""
        require_attached(self.forces)
        with self._exclusive:
            yield self.step + _checks.integer("steps", steps, 0, _checks.MAX_STEP - self.step)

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
            force = partial(total_force, self.forces) if self.forces else None
            signals.yielding = force is not None
            try:
                self.engine.advance(stop - start, SLICE_SECONDS, in_core, force)
            finally:
                signals.yielding = False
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
