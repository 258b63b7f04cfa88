"""Worker processes on this machine.

The standard pools do not serve. Forked workers inherit locks that a notebook's threads hold,
spawned ones run the user's script again, and one worker's death fails every task.
"""

import math
import os
import signal
import subprocess
import sys
import threading
import warnings
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, Pipe, wait
from typing import Any

from .. import _core
from .._memory import memory_for_run, memory_limit, require_memory_for_run
from .._run.signals import end_on_sigterm
from ._checkpoints import SECONDS_TO_SAVE, Losses
from ._runs import Outcome, PlannedRun
from ._task import Procedure, perform, stop_runs

_PROGRAM = f"import sys; sys.path[:] = sys.argv[3:]; from {__name__} import serve; serve()"
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# With these, a library that uses OpenMP would pin every worker to the first core.
_PINNING = ("OMP_PROC_BIND", "OMP_PLACES", "GOMP_CPU_AFFINITY", "KMP_AFFINITY")
_INTERPRETER_BYTES = 10**8
_MOST_KILLS = 5


@dataclass(frozen=True)
class LocalWorkers:
    """Stands for ``count`` processes, or for as many as the cores and the memory allow."""

    count: int | None = None
    kept: "_Pool | None" = None

    @contextmanager
    def staying(self) -> Iterator["LocalWorkers"]:
        """Yield workers that wait for further runs, since starting one takes as long as a run."""
        with closing(_Pool(stays=True)) as pool:
            yield LocalWorkers(self.count, pool)

    @contextmanager
    def outcomes(
        self, procedure: Procedure, runs: Sequence[PlannedRun]
    ) -> Iterator[Iterator[tuple[PlannedRun, Outcome]]]:
        """Start the runs. On leaving, end every process, unless they stay and all went well."""
        # Workers inherit this thread's cores, and this call undoes any pinning by OpenMP.
        cores = _core.usable_cores()
        with ExitStack() as stack:
            pool = stack.enter_context(closing(self.kept or _Pool(stays=False)))
            if runs:
                pool.start(procedure, runs, min(len(runs), self.count or _fitting(runs, cores)))
            yield pool.outcomes()
            if self.kept:
                stack.pop_all()


def _fitting(runs: Sequence[PlannedRun], cores: int) -> int:
    n, dim = max(((run.parameters["n"], run.parameters["dim"]) for run in runs), key=math.prod)
    require_memory_for_run(n, dim)
    fitting = memory_limit() // (_INTERPRETER_BYTES + memory_for_run(n, dim))
    return max(1, min(cores, fitting))


@dataclass
class _Worker:
    process: subprocess.Popen[bytes]
    run: PlannedRun | None = None
    has_started: bool = False


class _Pool:
    def __init__(self, *, stays: bool) -> None:
        self._stays = stays
        self._workers: dict[Any, _Worker] = {}
        # Never written to. It closes when this process ends, however it ends.
        self._lifeline = Pipe(duplex=False)

    def start(self, procedure: Procedure, runs: Sequence[PlannedRun], count: int) -> None:
        self._procedure = procedure
        self._waiting = deque(runs)
        self._crashes, self._kills = Losses(procedure.checkpoints), Losses(procedure.checkpoints)
        idle = list(self._workers)[:count]
        for connection in idle:
            self._hand_out(connection)
        for _ in range(count - len(idle)):
            self._add_worker()

    def _add_worker(self) -> None:
        ours, theirs = Pipe()
        descriptors = (theirs.fileno(), self._lifeline[0].fileno())
        # A worker inherits the mask, so Ctrl-C at a terminal is ours alone to act on.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            process = subprocess.Popen(
                [sys.executable, "-c", _PROGRAM, *map(str, descriptors), *map(str, sys.path)],
                stdin=subprocess.DEVNULL,
                pass_fds=descriptors,
                env={k: v for k, v in os.environ.items() if k not in _PINNING} | _ONE_THREAD,
            )
            self._workers[ours] = _Worker(process)
        finally:
            theirs.close()
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        self._hand_out(ours)

    def _hand_out(self, connection: Any) -> None:
        run = self._workers[connection].run = self._waiting.popleft() if self._waiting else None
        if run or not self._stays:
            with suppress(ConnectionError):  # The next read tells of the worker's death.
                connection.send(run and (self._procedure, run))

    def outcomes(self) -> Iterator[tuple[PlannedRun, Outcome]]:
        while busy := {end: worker for end, worker in self._workers.items() if worker.run}:
            connection: Any
            for connection in wait(list(busy), timeout=0.2):
                worker = busy[connection]
                run = worker.run
                assert run is not None
                try:
                    outcome = connection.recv()
                except (EOFError, ConnectionError):
                    outcome = self._replace(connection, run)
                else:
                    worker.has_started = True
                    if outcome is not None:
                        self._hand_out(connection)
                if outcome is not None:
                    yield run, outcome

    def _replace(self, connection: Any, run: PlannedRun) -> Outcome | None:
        """Start a worker in place of a dead one. Its run is tried again, up to a limit."""
        worker = self._workers.pop(connection)
        connection.close()
        status = worker.process.wait()
        if not worker.has_started and status >= 0:
            raise ChildProcessError(f"a worker process could not start (exit status {status})")
        outcome = None
        # A kill comes from outside, and may be no fault of this run.
        killed = -status in (signal.SIGKILL, signal.SIGTERM)
        losses, most = (self._kills, _MOST_KILLS) if killed else (self._crashes, 2)
        if losses.add(run) >= most:
            times = f"{most} times" if killed else "twice"
            cause = f"exit status {status}" if status >= 0 else signal.strsignal(-status)
            hint = ": it may have run out of memory" if status == -signal.SIGKILL else ""
            outcome = Outcome(failure=f"its process ended {times} ({cause}){hint}")
        else:
            self._waiting.append(run)
        if self._waiting:
            self._add_worker()
        return outcome

    def close(self) -> None:
        try:
            busy = [worker.process for worker in self._workers.values() if worker.run]
            for connection, worker in self._workers.items():
                if not worker.run:
                    connection.close()  # That tells an idle worker to end.
            saving = bool(busy and self._procedure.checkpoints)
            for process in busy:
                process.send_signal(signal.SIGTERM if saving else signal.SIGKILL)
            for worker in self._workers.values():
                with suppress(subprocess.TimeoutExpired):
                    worker.process.wait(timeout=SECONDS_TO_SAVE if saving else 2)
        finally:
            for connection in (*self._workers, *self._lifeline):
                connection.close()
            for worker in self._workers.values():
                worker.process.kill()
                worker.process.wait()


def serve() -> None:
    """Be a worker: do the runs that arrive, until None does or the sweep's process ends."""
    connection, lifeline = map(int, sys.argv[1:3])
    del sys.argv[1:]
    os.set_inheritable(connection, False)
    end_on_sigterm()
    threading.Thread(target=_exit_when_closed, args=(lifeline,), daemon=True).start()
    with suppress(EOFError, ConnectionError), Connection(connection) as parent:
        parent.send(None)
        while task := parent.recv():
            with warnings.catch_warnings(record=True) as caught:
                outcome = perform(*task)
            for warning in caught[:10]:
                kind = next(k for k in warning.category.__mro__ if k.__module__ == "builtins")
                outcome.warnings.append((kind, str(warning.message)))
            sys.stdout.flush()
            parent.send(outcome)


def _exit_when_closed(lifeline: int) -> None:
    os.read(lifeline, 1)
    stop_runs()
    os._exit(1)
