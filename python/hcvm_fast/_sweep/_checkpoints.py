"""The checkpoints of a store's runs, which the workers write."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from .._io.locks import locked
from .._simulation import Simulation
from ._measuring import TimeMeans
from ._runs import PlannedRun, digest

CHECKPOINT_SECONDS = 600.0
SECONDS_TO_SAVE = 120


@dataclass(frozen=True)
class CheckpointFolder:
    """A file's name holds all that decides its bits, so that no other run can take it up.

    ``start`` and ``measurement`` describe what the runs share. With ``keep``, a run leaves a
    checkpoint when it finishes, for a longer one to go on from.
    """

    folder: Path
    start: str
    measurement: str
    seconds: float
    keep: bool = False

    def _prefix(self, run: PlannedRun) -> str:
        return f"{run.key}-{digest(self.start)}"

    def path(self, run: PlannedRun) -> Path:
        return self.folder / f"{self._prefix(run)}-{digest(self.measurement, run.transient)}.gsd"

    def with_other_transients(self, run: PlannedRun) -> set[Path]:
        """Return the checkpoints of the same run that were measured otherwise."""
        return set(self.folder.glob(f"{self._prefix(run)}-*.gsd")) - {self.path(run)}

    def version(self, run: PlannedRun) -> tuple[int, int] | None:
        """Return what changes with every save, or None if there is no checkpoint."""
        try:
            about = self.path(run).stat()
        except OSError:
            return None
        return about.st_ino, about.st_mtime_ns

    def discard(self, run: PlannedRun) -> None:
        for suffix in (".gsd", ".npz"):
            with suppress(OSError):
                self.path(run).with_suffix(suffix).unlink()


class RunCheckpoint:
    """The checkpoint of one run, which passes from worker to worker without losing a step."""

    def __init__(self, checkpoints: CheckpointFolder, run: PlannedRun) -> None:
        self._checkpoints, self._run = checkpoints, run
        self._path = checkpoints.path(run)
        self._version: tuple[int, int] | None = None

    @contextmanager
    def taken_over(self, should_stop: Callable[[], bool]) -> Iterator[None]:
        """Wait for a worker that is leaving this run to save it, and make the next one wait.

        Dask hands a retiring worker's run to another before it tells the first to stop.
        """
        deadline = time.monotonic() + SECONDS_TO_SAVE
        with ExitStack() as stack:
            while time.monotonic() < deadline and not should_stop():
                try:
                    stack.enter_context(locked(self._path, quiet=True))
                    break
                except BlockingIOError:
                    time.sleep(0.05)
                except OSError:  # This worker cannot write there, which a save will report.
                    break
            yield

    def load(self, means: TimeMeans | None) -> Simulation | None:
        """Return the furthest simulation that is on the way of the run, and fill in its means."""
        run = self._run
        self._version = self._checkpoints.version(run)
        found = [Simulation.load(self._path, threads=1)] if self._version else []
        found = [sim for sim in found if sim.step <= run.end]
        if self._checkpoints.keep and not any(sim.step >= run.transient for sim in found):
            for path in self._checkpoints.with_other_transients(run):
                if (other := Simulation.load(path, threads=1)).step <= run.transient:
                    found.append(other)
        sim = max(found, key=lambda sim: sim.step, default=None)
        if sim and means and sim.step > run.transient:
            means.load(self._path.with_suffix(".npz"))
            if not sim.step - run.transient <= means.count <= run.steps:
                return None
        return sim

    def save(self, sim: Simulation, means: TimeMeans | None) -> None:
        if self._is_overtaken(sim.step):
            return
        # The means go first. After a kill between the two, the run catches up with them.
        if means and means.count:
            means.save(self._path.with_suffix(".npz"))
        sim.save(self._path)
        self._version = self._checkpoints.version(self._run)

    def _is_overtaken(self, step: int) -> bool:
        """Say whether another worker has saved a later step, as it can where locks do not reach."""
        if self._checkpoints.version(self._run) in (None, self._version):
            return False
        from .._io.checkpoint import read_checkpoint

        try:
            return step < read_checkpoint(self._path).step <= self._run.end
        except ValueError:
            return False


class Losses:
    """How often each run has lost its worker since it last saved a checkpoint.

    That tells a run that kills its workers from one that is unlucky with them.
    """

    def __init__(self, checkpoints: CheckpointFolder | None) -> None:
        self._checkpoints = checkpoints
        self._seen: dict[str, tuple[object, int]] = {}

    def add(self, run: PlannedRun) -> int:
        """Note a loss, and return the count."""
        version = self._checkpoints and self._checkpoints.version(run)
        earlier, count = self._seen.get(run.name, (None, 0))
        self._seen[run.name] = version, count + 1 if version == earlier else 0
        return self._seen[run.name][1]
