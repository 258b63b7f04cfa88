"""Every signal handler that the package installs.

Python runs handlers on the main thread alone, so on other threads nothing here has any effect.
A signal that the process ignores, as it does SIGHUP under nohup, stays ignored unless noted.
"""

import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import FrameType
from typing import Any

_Handler = Callable[[int, FrameType | None], object]

# The signals whose handlers in a user's program may well raise an exception.
_MAY_RAISE = (
    *(signal.SIGINT, signal.SIGTERM, signal.SIGHUP),
    *(signal.SIGALRM, signal.SIGUSR1, signal.SIGUSR2),
)


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _is_heeded(number: int) -> bool:
    """Say whether a signal has an effect that Python can bring about again."""
    return signal.getsignal(number) not in (signal.SIG_IGN, None)


@contextmanager
def _handled(numbers: Iterable[int], handler: _Handler) -> Iterator[None]:
    """Give these signals to ``handler`` for a while. A handler that is set meanwhile stays."""
    earlier = {}
    try:
        for number in numbers if _in_main_thread() else ():
            earlier[number] = signal.getsignal(number)
            signal.signal(number, handler)
        yield
    finally:
        for number, restored in earlier.items():
            if signal.getsignal(number) == handler:
                signal.signal(number, restored or signal.SIG_DFL)


def _pass_on(number: int, frame: FrameType | None, handler: Any) -> None:
    """Do what a signal would have done with ``handler``, which may be the system's default."""
    if callable(handler):
        handler(number, frame)
    else:
        signal.signal(number, handler)
        signal.raise_signal(number)


class SignalGate:
    """Within ``with gate``, the signals for which it is installed wait.

    Attributes:
        yielding: Whether a second signal passes at once, as it must where the user's code may hang.
    """

    def __init__(self) -> None:
        self.yielding = False
        self._closed = False
        self._handlers: dict[int, Any] = {}
        self._waiting: list[tuple[int, FrameType | None]] = []

    @contextmanager
    def installed(self, numbers: Iterable[int] | None = None) -> Iterator[None]:
        """Stand before these signals, by default all whose handlers might raise an exception."""
        if numbers is None:
            numbers = [number for number in _MAY_RAISE if callable(signal.getsignal(number))]
        self._handlers = {
            number: signal.getsignal(number) for number in filter(_is_heeded, numbers)
        }
        with _handled(self._handlers, self._receive):
            yield

    @property
    def has_waiting(self) -> bool:
        return bool(self._waiting)

    def deliver(self) -> None:
        """Let the signals that wait take effect."""
        waiting, self._waiting = self._waiting, []
        for number, frame in waiting:
            _pass_on(number, frame, self._handlers[number])

    def _receive(self, number: int, frame: FrameType | None) -> None:
        self._waiting.append((number, frame))
        if not self._closed or (self.yielding and len(self._waiting) > 1):
            self.deliver()

    def __enter__(self) -> None:
        self._closed = True

    def __exit__(self, *_: object) -> None:
        self._closed = False
        self.deliver()


@dataclass
class StopRequest:
    """The first signal that came, if any."""

    cause: signal.Signals | None = None

    def has_come(self) -> bool:
        return self.cause is not None


@contextmanager
def stop_requests() -> Iterator[StopRequest]:
    """Only note Ctrl-C, SIGTERM and the loss of the terminal, so that none cuts a save short."""
    request = StopRequest()

    def note(number: int, _frame: object) -> None:
        request.cause = request.cause or signal.Signals(number)

    # A shell starts a background job with SIGINT ignored, and `kill -INT` should still save it.
    numbers = [signal.SIGINT, signal.SIGTERM, *filter(_is_heeded, [signal.SIGHUP])]
    with _handled(numbers, note):
        yield request


class Terminated(KeyboardInterrupt):
    """A batch scheduler's request to stop, which is met like Ctrl-C."""


@contextmanager
def sigterm_as_interrupt() -> Iterator[None]:
    """Raise ``Terminated`` at the first SIGTERM, also if the process ignored that signal."""
    has_come = False

    def interrupt(_number: int, _frame: object) -> None:
        nonlocal has_come
        # Slurm sends it twice under srun, and the second must not cut the runs' saves short.
        if not has_come:
            has_come = True
            raise Terminated

    with _handled([signal.SIGTERM], interrupt):
        yield


def before_sigterm(action: Callable[[], object]) -> None:
    """From now on, let SIGTERM take effect only after ``action``."""
    earlier = signal.getsignal(signal.SIGTERM)

    def act_first(number: int, frame: FrameType | None) -> None:
        action()
        _pass_on(number, frame, earlier)

    if _in_main_thread() and _is_heeded(signal.SIGTERM):
        signal.signal(signal.SIGTERM, act_first)


def end_on_sigterm() -> None:
    """Give SIGTERM its usual effect in a new process, whose parent may have ignored it."""
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
