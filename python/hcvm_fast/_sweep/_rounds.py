"""Runs in rounds on one store, for a study that chooses each round from the last one's results."""

import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from .. import _checks
from .._extras import require_extra
from .._io.paths import PathLike, as_path
from ._batch import Batch, Reports
from ._executors import launcher_for
from ._functions import Parcel, UserCode
from ._grid import make_grid
from ._measuring import are_built_in, checked_observers, describe
from ._runs import Outcome, PlannedRun, digest, run_keys
from ._store import Store, SweepSettings, open_store
from ._task import Procedure
from ._workers import LocalWorkers


class Rounds:
    """Every result is stored, and has the bits of a run that was asked for from the start.

    A run goes on from the checkpoint of an earlier one at its point if it only has more steps, or
    if its transient covers the whole of that run.
    """

    def __init__(self, store: Store, executor: object, observers: Mapping[str, Any]) -> None:
        self._store, self._executor = store, executor
        self._observers = checked_observers(observers)
        if not are_built_in(self._observers):
            raise TypeError("runs in rounds take built-in observers only")
        self._measurement = describe(self._observers)
        self._done: list[PlannedRun] = []

    @property
    def seed(self) -> int:
        return self._store.settings.seed

    def plan(self, parameters: Mapping[str, Any], transient: int, steps: int) -> PlannedRun:
        """Return a run from a random start. Its seed depends on the parameters alone."""
        (point,) = make_grid({}, [parameters], 1).points()
        transient = _checks.integer("transient", transient)
        steps = _checks.integer("steps", steps, 1)
        (key,) = run_keys(self.seed, point, range(1))
        variant = digest(self._measurement, transient, steps)
        return PlannedRun(point, 0, key, transient, steps, variant)

    def run(
        self, runs: Sequence[PlannedRun], on_result: Callable[[PlannedRun, Outcome], object]
    ) -> list[Outcome]:
        """Return an outcome for each run. If one fails, raise once the others are stored."""
        batch, reports = Batch(list(runs), self._store), Reports()
        for run, outcome in batch.finished():
            on_result(run, outcome)
        with self._store.checkpoints(self._measurement, keep=True) as checkpoints:
            procedure = Procedure(Parcel(UserCode(None, None, self._observers)), {}, checkpoints)
            with batch.started(launcher_for(self._executor, procedure), procedure) as finishing:
                for run, outcome in finishing:
                    reports.note(run, outcome)
                    if not outcome.failure:
                        on_result(run, outcome)
        for run, outcome in zip(runs, batch.outcomes(), strict=True):
            if outcome.failure:
                raise RuntimeError(f"the run with {run} failed: {outcome.failure}")
        self._done += runs
        return batch.outcomes()

    def discard_checkpoints(self) -> None:
        """Delete what the finished runs left, but not what a longer run has added since."""
        from .._io.checkpoint import read_checkpoint

        with self._store.checkpoints(self._measurement, keep=True) as checkpoints:
            by_length = sorted(self._done, key=lambda run: run.end)
            longest = {checkpoints.path(run): run for run in by_length}
            for path, run in longest.items():
                with suppress(OSError, ValueError):
                    if read_checkpoint(path).step <= run.end:
                        checkpoints.discard(run)


@contextmanager
def open_rounds(
    observers: Mapping[str, Any],
    *,
    seed: int | None,
    store: PathLike | None,
    executor: object,
    tag: str,
) -> Iterator[Rounds]:
    """Lock ``store``, or make a temporary one. One that holds another ``tag`` is refused.

    If the block ends without an error, the store keeps the results and no checkpoints.
    """
    require_extra("sweep")
    settings = SweepSettings(
        _checks.seed(seed), 0, 0, "default", "rounds", tag, observe="per round"
    )
    with ExitStack() as stack:
        if store is None:
            store = stack.enter_context(
                tempfile.TemporaryDirectory(prefix="hcvm-", ignore_cleanup_errors=True)
            )
        opening = open_store(as_path("store", store), settings, {}, own_seed=seed is not None)
        opened = stack.enter_context(opening)
        if executor is None or isinstance(executor, LocalWorkers):
            executor = stack.enter_context((executor or LocalWorkers()).staying())
        rounds = Rounds(opened, executor, observers)
        yield rounds
        rounds.discard_checkpoints()
