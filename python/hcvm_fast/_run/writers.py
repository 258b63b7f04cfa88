"""The hooks that write a run's files: its record, its trajectory and its checkpoint."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from .. import _checks, _core
from .._io.paths import PathLike, as_path
from .._memory import memory_limit
from .run import Run
from .step_hooks import Snapshot, StepHook

if TYPE_CHECKING:
    from .._io.record_file import RecordWriter
    from .._io.trajectory_writer import TrajectoryWriter
    from .plan import Plan


def checked_seconds(value: object, name: str = "checkpoint_seconds") -> float:
    """Return the time between checkpoints, which may be infinite."""
    if isinstance(value, float) and value == math.inf:
        return math.inf
    return _checks.real(name, value, 0)


def empty_rows(dim: int, every: int) -> _core.Rows:
    return _core.Rows(dim, every=every, limit=memory_limit() // 4)


class Writer(StepHook):
    """A hook whose file must be on the disk before a checkpoint counts on it."""

    def secure(self) -> dict[str, object]:
        """Wait for the disk, and return what the checkpoint should say of the file."""
        return {}


class RecordFile(Writer):
    """Appends the rows of each stretch of steps to ``record.csv``."""

    def __init__(self, file: RecordWriter, dim: int, plan: Plan) -> None:
        self._file, self._dim, self._plan = file, dim, plan
        self._rows = empty_rows(dim, plan.every)
        file.write_header_if_empty()

    def in_core(self) -> Sequence[_core.StepHook]:
        return [self._rows]

    def visit(self, snapshot: Snapshot) -> None:
        self._file.append(*self._rows.arrays())
        self._rows = empty_rows(self._dim, self._plan.every)

    def secure(self) -> dict[str, object]:
        return self._plan.to_json(self._file.secure())


class Frames(Writer):
    """Appends frames to a trajectory."""

    def __init__(self, file: TrajectoryWriter, run: Run, end: int) -> None:
        self._file = file
        file.begin(run.step, end, run.engine.snapshot)

    def next_stop(self, step: int) -> int:
        return self._file.next_step(step)

    def visit(self, snapshot: Snapshot) -> None:
        self._file.write_if_due(
            snapshot.step,
            lambda: (snapshot.step, snapshot.state().positions, snapshot.state().velocities),
        )

    def secure(self) -> dict[str, object]:
        self._file.flush()
        return {}


class Checkpoints(StepHook):
    """Saves the run on a timer, if there is a path."""

    def __init__(self, path: Path | None, seconds: float, run: Run, others: list[Writer]) -> None:
        self._path, self._seconds, self._run, self._others = path, seconds, run, others
        self._saved_at, self._saved_step = time.monotonic(), -1
        if path:
            from .._io.checkpoint import check_destination

            check_destination(path)

    def visit(self, snapshot: Snapshot) -> None:
        if time.monotonic() - self._saved_at >= self._seconds:
            self.save()

    def save(self) -> None:
        """Save after the other files, so that it never promises what a kill could lose."""
        if self._path and self._saved_step != self._run.step:
            about = {key: value for file in self._others for key, value in file.secure().items()}
            self._run.save(self._path, **about)
            self._saved_at, self._saved_step = time.monotonic(), self._run.step


@dataclass(frozen=True)
class Writers:
    """The open files of a run. ``hooks`` has them all, with the checkpoint last."""

    hooks: list[StepHook]
    checkpoints: Checkpoints


class Outputs:
    """Where a run keeps a trajectory and a checkpoint, either of which may be absent."""

    def __init__(
        self,
        trajectory: PathLike | None,
        frame_every: int | None,
        checkpoint: PathLike | None,
        checkpoint_seconds: float,
    ) -> None:
        if trajectory is None and frame_every is not None:
            raise ValueError("frame_every needs a trajectory, the file that gets the frames")
        if trajectory is not None and frame_every is None:
            raise ValueError("a trajectory needs frame_every when every is None")
        self._trajectory = None if trajectory is None else as_path("trajectory", trajectory)
        self._every = 0 if frame_every is None else _checks.integer("frame_every", frame_every, 1)
        self._checkpoint = None if checkpoint is None else as_path("checkpoint", checkpoint)
        self._seconds = checked_seconds(checkpoint_seconds)
        files = [os.path.realpath(path) for path in (self._trajectory, self._checkpoint) if path]
        if len(set(files)) < len(files):
            raise ValueError(f"trajectory and checkpoint must differ, got {files[0]} for both")

    @contextmanager
    def opened(self, run: Run, end: int, *more: Writer) -> Iterator[Writers]:
        """Refuse a bad path at once, and save when the block ends or is interrupted."""
        files = list(more)
        checkpoints = Checkpoints(self._checkpoint, self._seconds, run, files)
        with ExitStack() as stack:
            if self._trajectory:
                from .._io.trajectory_writer import open_trajectory

                opening = open_trajectory(self._trajectory, run.identity, self._every)
                files.append(Frames(stack.enter_context(opening), run, end))
            try:
                yield Writers([*files, checkpoints], checkpoints)
            except (KeyboardInterrupt, SystemExit):
                stack.close()  # It drops a frame that the interrupt cut short.
                files[:] = more
                checkpoints.save()
                raise
            checkpoints.save()
