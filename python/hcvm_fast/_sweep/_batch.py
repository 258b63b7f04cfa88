"""Doing the runs that a store lacks, storing each as it finishes, and telling of any trouble."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ._executors import Launcher, Outcomes
from ._runs import Outcome, PlannedRun
from ._store import Store
from ._task import Procedure

_MOST_WARNINGS = 10


class Batch:
    """Some runs, and their outcomes so far. A run that is listed twice is done once."""

    def __init__(self, runs: list[PlannedRun], store: Store | None) -> None:
        self.runs = runs
        self._store = store
        distinct = {run.name: run for run in runs}
        stored = ((name, store.get(run)) for name, run in distinct.items()) if store else ()
        self._outcomes = {name: outcome for name, outcome in stored if outcome}
        self._unsaved: PlannedRun | None = None
        # The longest first, so that no core is left alone with one at the end.
        missing = (run for name, run in distinct.items() if name not in self._outcomes)
        self.missing = sorted(missing, key=lambda run: -run.work)

    @contextmanager
    def started(self, launch: Launcher, procedure: Procedure) -> Iterator[Outcomes]:
        """Start the missing runs, and yield an iterator over them as they are stored."""
        with launch(procedure, self.missing) as finishing:
            try:
                yield ((run, self._keep(procedure, run, outcome)) for run, outcome in finishing)
            finally:
                if run := self._unsaved:  # Ctrl-C fell within its writing.
                    with suppress(OSError):
                        self._keep(procedure, run, self._outcomes[run.name])

    def _keep(self, procedure: Procedure, run: PlannedRun, outcome: Outcome) -> Outcome:
        self._outcomes[run.name] = outcome
        if self._store and not outcome.failure:
            self._unsaved = run
            self._store.put(run, outcome)
            self._unsaved = None
            if procedure.checkpoints and not procedure.checkpoints.keep:
                procedure.checkpoints.discard(run)
        return outcome

    def finished(self) -> list[tuple[PlannedRun, Outcome]]:
        """Return the runs that have their numbers."""
        unsaved = self._unsaved and self._unsaved.name
        known = ((run, self._outcomes.get(run.name)) for run in self.runs if run.name != unsaved)
        return [(run, outcome) for run, outcome in known if outcome and not outcome.failure]

    def outcomes(self) -> list[Outcome]:
        return [self._outcomes[run.name] for run in self.runs]


class Reports:
    """The first few failures and distinct warnings of a sweep, each with its run's parameters."""

    def __init__(self) -> None:
        self._failures = 0
        self._warned: set[str] = set()
        self._starts: dict[tuple[str, str], PlannedRun] | None = {}

    def note(self, run: PlannedRun, outcome: Outcome) -> None:
        for kind, message in outcome.warnings:
            if message not in self._warned and len(self._warned) < _MOST_WARNINGS:
                self._warned.add(message)
                _always_warn(f"{message} (first seen in the run with {run})", kind)
        if outcome.drawn_start:
            self._note_start(run, outcome.drawn_start)
        if outcome.failure:
            self._failures += 1
            if self._failures <= _MOST_WARNINGS:
                _always_warn(f"the run with {run} failed: {outcome.failure}", RuntimeWarning)

    def _note_start(self, run: PlannedRun, start: str) -> None:
        if self._starts is None:
            return
        if (twin := self._starts.setdefault((run.place, start), run)) is not run:
            self._starts = None
            _always_warn(
                f"the run with {run} has the same start as repeat {twin.repeat}: initial draws "
                "from a random generator that was made outside it, and each run gets a copy of "
                "that. Make it inside initial, from its seed argument: np.random.default_rng(seed)",
                UserWarning,
            )

    def finish(self, runs: list[PlannedRun], outcomes: list[Outcome]) -> None:
        """Sum up the failures and the observers' notes, and raise if every run failed."""
        failures = sum(bool(outcome.failure) for outcome in outcomes)
        if failures == len(runs):
            error = RuntimeError(
                f"every run failed, the first with {runs[0]}: {outcomes[0].failure}"
            )
            if outcomes[0].traceback:
                error.add_note(f"\nIn its worker:\n{outcomes[0].traceback}")
            raise error
        if failures > _MOST_WARNINGS:
            _always_warn(
                f"{failures} of {len(runs)} runs failed: their values are NaN, and the "
                "coordinate 'failure' has the causes",
                RuntimeWarning,
            )
        noted = [pair for pair in zip(runs, outcomes, strict=True) if pair[1].found.notes]
        if noted:
            run, outcome = noted[0]
            _always_warn(
                f"{len(noted)} of {len(runs)} runs have notes from their observers, which are in "
                f"the coordinate 'notes'. The first, with {run}: {outcome.found.notes[0]}",
                UserWarning,
            )


def _always_warn(message: str, kind: type[Warning]) -> None:
    """Warn at the user's line, also where the same line has had the same warning before."""
    frame = inspect.currentframe()
    while frame and frame.f_back and frame.f_globals.get("__name__", "").startswith("hcvm_fast."):
        frame = frame.f_back
    place = (frame.f_code.co_filename, frame.f_lineno) if frame else ("", 0)
    warnings.warn_explicit(message, kind, *place)
