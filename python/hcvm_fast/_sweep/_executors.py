"""One face for this machine's workers, a standard executor and a Dask client."""

import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from queue import SimpleQueue

from ._dask import on_dask
from ._runs import Outcome, PlannedRun, failed
from ._task import Procedure, perform, stop_runs
from ._workers import LocalWorkers

Outcomes = Iterator[tuple[PlannedRun, Outcome]]
# Entering starts the runs, and leaving stops those that can be stopped.
Launcher = Callable[[Procedure, Sequence[PlannedRun]], AbstractContextManager[Outcomes]]


def launcher_for(executor: object, procedure: Procedure) -> Launcher:
    """Check that ``executor`` is one, and that ``procedure`` can reach its workers."""
    distributed = sys.modules.get("distributed")
    if executor is None:
        executor = LocalWorkers()
    if isinstance(executor, LocalWorkers):
        procedure.code.pack()
        return executor.outcomes
    if distributed and isinstance(executor, distributed.Client):
        if executor.asynchronous or executor.status != "running":
            raise ValueError("executor must be a Dask Client that is open, and not asynchronous")
        procedure.code.pack()
        return partial(on_dask, executor)
    if not isinstance(executor, futures.Executor):
        raise TypeError(
            f"executor must be a concurrent.futures.Executor or a Dask Client, got {executor!r}"
        )
    if isinstance(executor, futures.ProcessPoolExecutor):
        procedure.code.pack()
    return partial(_on_executor, executor)


def _outcome(future: futures.Future[Outcome]) -> Outcome:
    try:
        return future.result()
    except Exception as error:  # The run was cancelled, or its workers died.
        return failed(error)


@contextmanager
def _on_executor(
    executor: futures.Executor, procedure: Procedure, runs: Sequence[PlannedRun]
) -> Iterator[Outcomes]:
    submitted = {}
    try:
        for run in runs:
            try:
                future = executor.submit(perform, procedure, run)
            except futures.BrokenExecutor as error:
                future = futures.Future()
                future.set_exception(error)
            submitted[future] = run
        yield ((submitted[future], _outcome(future)) for future in _as_done(list(submitted)))
    finally:
        for future in submitted:
            future.cancel()
        stop_runs(procedure.token)  # Those on threads of this process.


def _as_done(submitted: list[futures.Future[Outcome]]) -> Iterator[futures.Future[Outcome]]:
    """Like ``as_completed``, which would wait for ever for what a shutdown has cancelled."""
    done: SimpleQueue[futures.Future[Outcome]] = SimpleQueue()
    for future in submitted:
        future.add_done_callback(done.put)
    return (done.get() for _ in submitted)
