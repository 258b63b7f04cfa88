"""The runs of a sweep on a Dask cluster, whose workers may be lost at any time.

Dask keeps a result on its worker, and computes it again if that worker dies. So a run publishes
its outcome before its worker takes another, and its task is released as soon as that arrives.
"""

import math
import pickle
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from itertools import count, groupby
from queue import Empty, SimpleQueue
from typing import Any

from .._run.signals import before_sigterm
from ._checkpoints import Losses
from ._runs import Outcome, PlannedRun, failed
from ._task import Procedure, perform, stop_runs

# The runs that the scheduler holds beyond one for each thread. An adaptive cluster grows by them.
_BACKLOG = 500
# Dask gives a task up when four workers have died with it, even if it only waited on them.
# The last tries of a run are therefore alone, where no other run's crash can be blamed on it.
_SHARED_TRIES, _MOST_TRIES = 2, 4
# The scheduler keeps the last 1000 that were published.
_MOST_PUBLISHED_BYTES = 10**5
_PLUGIN = "hcvm-fast"


@contextmanager
def on_dask(
    client: Any, procedure: Procedure, runs: Sequence[PlannedRun]
) -> Iterator[Iterator[tuple[PlannedRun, Outcome]]]:
    """Start the runs, and on leaving stop those that can be stopped."""
    tasks = _Tasks(client, procedure, runs)
    try:
        tasks.submit()
        yield tasks.outcomes()
    finally:
        with suppress(Exception):  # The scheduler may be gone.
            tasks.close()


class _Tasks:
    def __init__(self, client: Any, procedure: Procedure, runs: Sequence[PlannedRun]) -> None:
        self._client = client
        self._procedure = procedure
        self._waiting = deque(runs)
        self._suspects: deque[PlannedRun] = deque()
        self._losses = Losses(procedure.checkpoints)
        self._numbers = count()
        self._threads, self._counted_at = 0, -math.inf
        self._submitted: dict[int, tuple[PlannedRun, Any]] = {}
        # A task's number, and its pickled outcome, or None when its future is done.
        self._news: SimpleQueue[tuple[int, bytes | None]] = SimpleQueue()
        client.subscribe_topic(_topic(procedure), self._receive)

    def _receive(self, event: tuple[float, Sequence[Any]]) -> None:
        number, packed = event[1]
        self._news.put((number, packed))
        if task := self._submitted.get(number):
            task[1].release()

    def submit(self) -> None:
        """Top the scheduler's backlog up, in batches."""
        if self._waiting and time.monotonic() > self._counted_at + 1:
            self._threads = sum(self._client.nthreads().values())
            self._counted_at = time.monotonic()
        room = _BACKLOG + self._threads - len(self._submitted)
        if self._waiting and room >= min(_BACKLOG // 2, len(self._waiting)):
            runs = [self._waiting.popleft() for _ in range(min(room, len(self._waiting)))]
        elif self._suspects and not self._submitted:
            runs = [self._suspects.popleft()]
        else:
            return
        for _, group in groupby(runs, lambda run: run.work):
            alike = list(group)
            numbers = [next(self._numbers) for _ in alike]
            futures = self._client.map(
                partial(_perform_and_publish, self._procedure),
                numbers,
                alike,
                key=[f"hcvm-sweep-{number}-{self._procedure.token}" for number in numbers],
                priority=-numbers[0],
                pure=False,
            )
            for number, run, future in zip(numbers, alike, futures, strict=True):
                self._submitted[number] = run, future
                future.add_done_callback(partial(self._note_done, number))

    def _note_done(self, number: int, _future: object) -> None:
        self._news.put((number, None))

    def outcomes(self) -> Iterator[tuple[PlannedRun, Outcome]]:
        while self._submitted or self._waiting or self._suspects:
            try:
                number, packed = self._news.get(timeout=1)
            except Empty:
                if self._client.status != "running":
                    break
            else:
                task = self._submitted.pop(number, None)
                if task and (outcome := self._settle(*task, packed)):
                    yield task[0], outcome
            if self._client.status == "running":
                self.submit()
        gone = failed(ConnectionError("the Dask client was closed, or lost its scheduler"))
        for run in (*(run for run, _ in self._submitted.values()), *self._waiting, *self._suspects):
            yield run, gone

    def _settle(self, run: PlannedRun, future: Any, packed: bytes | None) -> Outcome | None:
        """Return the outcome of a task that has ended, or put its run in line again."""
        from distributed import KilledWorker

        try:
            outcome: Outcome = pickle.loads(packed) if packed else future.result()
        except KilledWorker:
            if (tries := self._losses.add(run)) >= _MOST_TRIES:
                return Outcome(
                    failure="KilledWorker: its workers kept dying, also when it ran alone"
                )
            (self._waiting if tries < _SHARED_TRIES else self._suspects).append(run)
            return None
        except Exception as error:
            return failed(error)
        finally:
            future.release()
        if outcome.stopped:
            self._waiting.appendleft(run)
            return None
        return outcome

    def close(self) -> None:
        for _, future in self._submitted.values():
            future.release()
        self._client.unsubscribe_topic(_topic(self._procedure))
        if self._submitted and self._client.status == "running":
            self._client.nthreads()  # A round trip, in which the workers drop the waiting tasks.
            self._client.run(stop_runs, self._procedure.token, on_error="ignore")


def _topic(procedure: Procedure) -> str:
    return f"hcvm-sweep-{procedure.token}"


def _perform_and_publish(procedure: Procedure, number: int, run: PlannedRun) -> Outcome:
    from distributed import get_worker
    from distributed.utils import sync

    worker = get_worker()
    if procedure.checkpoints and _PLUGIN not in worker.plugins:
        sync(worker.loop, _add_saving_plugin, worker)
    outcome = perform(procedure, run)
    # A retiring worker's task is with another by now, and news of the stop would release it.
    if not outcome.stopped and len(packed := pickle.dumps(outcome)) <= _MOST_PUBLISHED_BYTES:
        with suppress(Exception):  # The future then brings the outcome.
            event = {"topic": _topic(procedure), "msg": (number, packed)}
            sync(worker.loop, worker.scheduler.log_event, callback_timeout=30, **event)
    return outcome


async def _add_saving_plugin(worker: Any) -> None:
    """Have the runs save before this worker closes, or acts on SIGTERM.

    The scheduler must not know of the plugin. It would send it to every later worker, and one
    without this package would fail to start.
    """
    from distributed import WorkerPlugin

    class SaveRuns(WorkerPlugin):  # type: ignore[misc]
        def setup(self, worker: object) -> None:
            before_sigterm(stop_runs)

        def teardown(self, worker: object) -> None:
            stop_runs()

    if _PLUGIN not in worker.plugins:
        await worker.plugin_add(SaveRuns(), _PLUGIN)
