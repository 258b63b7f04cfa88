"""What a worker does for one run, and how it is asked to save that run and stop."""

import copy
import hashlib
import pickle
import random
import secrets
import signal
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .. import _core
from .._build_info import VERSION
from .._io.identity import checksum
from .._run.signals import SignalGate
from .._run.step_hooks import StepHook
from .._run.writers import CheckpointTimer
from .._simulation import Simulation, run_of
from .._state import State, random_start
from ._checkpoints import SECONDS_TO_SAVE, CheckpointFolder, RunCheckpoint
from ._functions import Parcel, UserCode, outdated_modules
from ._measuring import TimeMeans, checked_numbers, joined
from ._runs import Outcome, PlannedRun, failed


@dataclass(frozen=True)
class Procedure:
    """What all the runs of a sweep share.

    Attributes:
        keywords: The extra parameters that ``initial`` and ``measure`` take.
        saves_observers: Whether a checkpoint can hold them. If not, only the transient has any.
        coordinates: The names of the dataset's coordinates, which no result may have.
        token: Tells this sweep's runs from those of others in the same process.
    """

    code: Parcel
    keywords: dict[str, list[str]] = field(default_factory=dict)
    checkpoints: CheckpointFolder | None = None
    saves_observers: bool = True
    coordinates: frozenset[str] = frozenset()
    token: str = field(default_factory=lambda: secrets.token_hex(8))
    version: str = VERSION


def perform(procedure: Procedure, run: PlannedRun) -> Outcome:
    """Do one run. An exception comes back as text, since not every one can be pickled."""
    attempt = _Attempt(procedure, run)
    _running.add(attempt)
    try:
        with _one_thread():
            outcome = attempt.complete()
    except _Stopped:
        outcome = Outcome(failure="it was stopped", stopped=True)
    except (Exception, SystemExit) as error:
        outcome = failed(error)
    finally:
        _running.discard(attempt)
    if procedure.code.may_be_outdated and (names := outdated_modules()):
        attempt.warn(
            f"a worker imported {', '.join(names)} before the last edit, and may have run the old "
            "code: restart the workers, as with client.restart()"
        )
    return replace(outcome, drawn_start=attempt.drawn_start, warnings=attempt.warnings)


def stop_runs(token: str | None = None) -> None:
    """Stop this process's runs of the sweep ``token``, or all, and wait until they have saved."""
    attempts = [one for one in _running.copy() if token in (None, one.procedure.token)]
    for attempt in attempts:
        attempt.must_stop = True
    deadline = time.monotonic() + SECONDS_TO_SAVE
    for attempt in attempts:
        attempt.not_stepping.wait(deadline - time.monotonic())


class _Stopped(Exception):
    pass


@contextmanager
def _one_thread() -> Iterator[None]:
    with ExitStack() as stack:
        stack.callback(_core.limit_default_threads, _core.limit_default_threads(1))
        # The limit of NumPy's BLAS holds for a whole process, so it must be this run's alone.
        if threading.current_thread() is threading.main_thread():
            from threadpoolctl import threadpool_limits

            stack.enter_context(threadpool_limits(1))
        yield


class _Attempt:
    """A run, from its start or its checkpoint to its end or a stop."""

    def __init__(self, procedure: Procedure, run: PlannedRun) -> None:
        self.procedure = procedure
        self.must_stop = False
        self.not_stepping = threading.Event()
        self.not_stepping.set()
        self.drawn_start = ""
        self.warnings: list[tuple[type[Warning], str]] = []
        self._run = run
        self._checkpoint = procedure.checkpoints and RunCheckpoint(procedure.checkpoints, run)
        self._signals = SignalGate()
        self._means: TimeMeans | None = None

    def complete(self) -> Outcome:
        procedure, run = self.procedure, self._run
        if procedure.version != VERSION:
            raise RuntimeError(
                f"the worker has hcvm-fast {VERSION}, and the sweep {procedure.version}"
            )
        code = procedure.code.unpack()
        with ExitStack() as stack:
            if self._checkpoint:
                stack.enter_context(self._checkpoint.taken_over(lambda: self.must_stop))
            began = time.monotonic()
            sim = self._resumed(code) or self._begun(code)
            first_step = sim.step
            with self._stepping():
                self._take_steps(sim, code)
        values = self._means.result() if self._means else {}
        if code.measure:
            measured = code.measure(sim, run.steps, **self._keywords("measure"))
            values = checked_numbers(measured, may_be_empty=bool(code.observers))
        observers = {name: sim.observers[name] for name in code.observers}
        found = joined(values, observers, procedure.coordinates)
        return Outcome(found, time.monotonic() - began, sim.step - first_step, tuple(values))

    def _keywords(self, function: str) -> dict[str, Any]:
        names = self.procedure.keywords.get(function, ())
        return {name: self._run.parameters[name] for name in names}

    def _new_means(self, code: UserCode) -> TimeMeans | None:
        return None if code.measure or code.observers else TimeMeans(self._run.parameters["dim"])

    def _resumed(self, code: UserCode) -> Simulation | None:
        if not self._checkpoint:
            return None
        self._means = self._new_means(code)
        try:
            return self._checkpoint.load(self._means)
        except (OSError, ValueError) as error:
            self.warn(f"a run starts again, since its checkpoint is of no use: {error}")
            return None

    def _begun(self, code: UserCode) -> Simulation:
        self._means = self._new_means(code)
        return Simulation(self._run.model, self._start(code), seed=self._run.seed, threads=1)

    def _start(self, code: UserCode) -> State:
        run = self._run
        n, dim = run.parameters["n"], run.parameters["dim"]
        if not code.initial:
            return random_start(run.model, n, dim, run.seed)
        before = _states_of(code.generators)
        start = code.initial(run.model, n, dim, run.seed, **self._keywords("initial"))
        if not isinstance(start, State):
            raise TypeError(f"initial must return a State, got {type(start).__name__}")
        if (start.n, start.dim) != (n, dim):
            raise ValueError(f"initial must return a state with n={n} and dim={dim}, got {start}")
        after = _states_of(code.generators)
        if used := [old for old, new in zip(before, after, strict=True) if old != new]:
            self.drawn_start = "".join(used) + checksum(start)
        return start

    @contextmanager
    def _stepping(self) -> Iterator[None]:
        """Meanwhile ``stop_runs``, SIGTERM and Ctrl-C wait for the run to save."""
        with self._signals.installed([signal.SIGTERM, signal.SIGINT]), self._signals:
            self.not_stepping.clear()
            try:
                yield
            finally:
                self.not_stepping.set()

    def _take_steps(self, sim: Simulation, code: UserCode) -> None:
        """Do the transient, attach the observers, and go on to the end unless ``measure`` will."""
        run, checkpoints = self._run, self.procedure.checkpoints
        seconds = checkpoints.seconds if checkpoints else np.inf
        timer = CheckpointTimer(run_of(sim), seconds, lambda: self._save(sim), is_saved=True)
        if sim.step <= run.transient:
            sim.observers.clear()  # Another measurement's checkpoint may have brought some.
            self._advance(sim, run.transient, timer)
            sim.observers.update(copy.deepcopy(dict(code.observers)))
        if code.measure:
            return
        if not self.procedure.saves_observers:
            self._checkpoint = None
        if self._means:
            self._advance(sim, run.transient + self._means.count, timer)
        self._advance(sim, run.end, timer, [self._means] if self._means else [])
        if checkpoints and checkpoints.keep:
            timer.save()

    def _advance(
        self, sim: Simulation, end: int, timer: CheckpointTimer, hooks: Sequence[StepHook] = ()
    ) -> None:
        def is_interrupted() -> bool:
            return self.must_stop or self._signals.has_waiting

        while sim.step < end:
            run_of(sim).advance_to(end, [*hooks, timer], should_stop=is_interrupted)
            if is_interrupted():
                timer.save()
                self._signals.deliver()  # A handler of the user's may let the run go on.
            if self.must_stop:
                raise _Stopped

    def _save(self, sim: Simulation) -> None:
        if not (self._checkpoint and self.procedure.checkpoints):
            return
        if not self.procedure.checkpoints.folder.is_dir():
            self.warn("a worker cannot see the store, so its runs have no checkpoints")
            return
        try:
            self._checkpoint.save(sim, self._means)
        except OSError as error:  # The run may still finish, and its result is small.
            self.warn(f"a run went on without a checkpoint: {error}")

    def warn(self, message: str) -> None:
        if (UserWarning, message) not in self.warnings and len(self.warnings) < 3:
            self.warnings.append((UserWarning, message))


_running: set[_Attempt] = set()


def _states_of(generators: list[object]) -> list[str]:
    """Fingerprint these generators and the global ones, of which a forked worker has copies."""
    shared = (np.random.get_state(legacy=False), random.getstate())  # noqa: NPY002
    return [hashlib.sha256(pickle.dumps(each)).hexdigest()[:8] for each in (*generators, *shared)]
