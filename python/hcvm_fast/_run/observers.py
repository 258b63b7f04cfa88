"""The observers of a run."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from .. import _checks, _core
from .._io.warn import warn
from ..observe import _builtin, _kinds
from ..observe._builtin import BuiltIn, ObservedRun
from .signals import SignalGate
from .step_hooks import Snapshot, next_multiple

if TYPE_CHECKING:
    from .._io.observer_chunks import StoredObservers


class Attached:
    """Feeds the observers, so that none misses a frame or gets one twice, whatever interrupts."""

    def __init__(self, run: ObservedRun) -> None:
        self._run = run
        self.by_name: dict[str, Any] = {}
        self._warned: set[str] = set()
        self._gate, self._turn = threading.Lock(), threading.RLock()
        self._holder: int | None = None

    @contextmanager
    def in_step(self) -> Iterator[None]:
        """Keep other threads from changing the engine or the observers meanwhile."""
        if self._holder == threading.get_ident():
            yield
            return
        # Whoever waits holds the gate, so a running thread cannot take two turns in a row.
        with self._gate:
            self._turn.acquire()
        try:
            self._holder = threading.get_ident()
            yield
        finally:
            self._holder = None
            self._turn.release()

    def add(self, name: str, observer: Any) -> None:
        _checks.instance("an observer's name", name, str)
        check_observer(name, observer)
        with self.in_step():
            if self.by_name.get(name) is observer:
                return
            if any(observer is other for other in self.by_name.values()):
                raise ValueError(f"the observer {name!r} is already attached under another name")
            if isinstance(observer, BuiltIn):
                _builtin.attach(observer, self._run)
            if name in self.by_name:
                self.remove(name)
            self.by_name[name] = observer

    def remove(self, name: str) -> None:
        with self.in_step():
            observer = self.by_name.pop(name)
            self._warned.discard(name)
            if isinstance(observer, BuiltIn):
                _builtin.attach(observer, None)

    def prepare(self, snapshot: Snapshot, stop: int) -> tuple[int, list[_core.StepHook]]:
        """Return the next step to visit, at most ``stop``, and the work for the core until then."""
        in_core = []
        for name, observer in self.by_name.items():
            if part := _builtin.in_core(observer):
                in_core.append(part)
                continue
            if isinstance(observer, BuiltIn):
                _builtin.settle_cadence(observer, self._run, snapshot.state)
            stop = min(stop, next_multiple(snapshot.step, _every(name, observer)))
        return stop, [_core.ObserverHook(self._run.engine, in_core)] if in_core else []

    def visit(self, snapshot: Snapshot, signals: SignalGate) -> None:
        """Feed those that are due and written in Python, also after one has raised."""
        in_python = [item for item in self.by_name.items() if not _builtin.in_core(item[1])]
        due = [item for item in in_python if snapshot.step % _every(*item) == 0]
        failure = None
        # Ours come first, since a second Ctrl-C may break into the user's.
        for name, observer in sorted(due, key=lambda item: not isinstance(item[1], BuiltIn)):
            signals.yielding = not _kinds.is_storable(observer)
            try:
                observer.add(snapshot.state(), snapshot.step)
            except BaseException as error:
                error.add_note(f"Raised in the observer {name!r} at step {snapshot.step}.")
                failure = failure or error
        signals.yielding = False
        if failure:
            raise failure

    def stored(self) -> StoredObservers:
        """Return those that a checkpoint can hold, and warn once of each of the others."""
        kept = {name: item for name, item in self.by_name.items() if _kinds.is_storable(item)}
        if lost := [name for name in self.by_name if name not in {*kept, *self._warned}]:
            self._warned.update(lost)
            warn(
                f"a checkpoint cannot hold your own code, so it leaves out the observer "
                f"{', '.join(map(repr, lost))}: keep its result yourself, or pickle the simulation"
            )
        return {name: _kinds.pack(observer) for name, observer in kept.items()}


def check_observer(name: str, observer: Any) -> None:
    if isinstance(observer, type):
        raise TypeError(f"the observer {name!r} must be an object, as in {observer.__name__}()")
    methods = (callable(getattr(observer, method, None)) for method in ("add", "result"))
    if not (all(methods) and hasattr(observer, "every")):
        raise TypeError(
            f"the observer {name!r} must have every, add(state, time) and result(), "
            f"as observe.Means() has, got {observer!r:.60}"
        )
    _every(name, observer)


def _every(name: str, observer: Any) -> int:
    """One that has not chosen its cadence yet sees every step."""
    every = observer.every
    return 1 if every is None else _checks.integer(f"every of the observer {name!r}", every, 1)
