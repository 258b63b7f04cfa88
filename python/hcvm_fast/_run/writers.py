"""The hooks that write a run's files: its record, its trajectory and its checkpoint."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from .. import _checks, _core
from .._io.paths import PathLike, as_path
from .._memory import memory_limit
from .plan import Plan, checked_seconds
from .run import Run
from .step_hooks import Snapshot, StepHook

if TYPE_CHECKING:
    from .._io.record_file import RecordWriter
    from .._io.trajectory_writer import TrajectoryWriter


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


class TrajectoryFile(Writer):
    """Appends frames to a trajectory."""

    def __init__(self, file: TrajectoryWriter, run: Run, end: int) -> None:
        self._file = file
        file.begin(run.step, end, run.snapshot)

    def next_stop(self, step: int) -> int:
        return self._file.next_step(step)

    def visit(self, snapshot: Snapshot) -> None:
        self._file.write_if_due(snapshot.step, lambda: (snapshot.step, snapshot.state()))

    def secure(self) -> dict[str, object]:
        self._file.flush()
        return {}


class CheckpointTimer(StepHook):
    """Calls ``write`` every so many seconds, and on request, unless no step was made since.

    It goes after the hooks whose results a checkpoint holds or counts on.
    """

    def __init__(
        self, run: Run, seconds: float, write: Callable[[], object], *, is_saved: bool = False
    ) -> None:
        self._run, self._seconds, self._write = run, seconds, write
        self._saved_at = time.monotonic()
        self._saved_step = run.step if is_saved else None

    def visit(self, snapshot: Snapshot) -> None:
        if time.monotonic() - self._saved_at >= self._seconds:
            self.save()

    def save(self) -> None:
        if self._saved_step != self._run.step:
            self._write()
            self._saved_at, self._saved_step = time.monotonic(), self._run.step


@dataclass(frozen=True)
class Writers:
    """The open files of a run. ``hooks`` has them all, with the checkpoint last."""

    hooks: list[StepHook]
    checkpoints: CheckpointTimer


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
        if self._checkpoint:
            from .._io.checkpoint import check_destination

            check_destination(self._checkpoint)
        checkpoints = CheckpointTimer(run, self._seconds, lambda: self._save(run, files))
        with ExitStack() as stack:
            if self._trajectory:
                from .._io.trajectory_writer import open_trajectory

                opening = open_trajectory(self._trajectory, run.identity, self._every)
                files.append(TrajectoryFile(stack.enter_context(opening), run, end))
            try:
                yield Writers([*files, checkpoints], checkpoints)
            except (KeyboardInterrupt, SystemExit):
                stack.close()  # It drops a frame that the interrupt cut short.
                files[:] = more
                checkpoints.save()
                raise
            checkpoints.save()

    def _save(self, run: Run, files: list[Writer]) -> None:
        """Save after the other files, so as never to promise what a kill could lose."""
        if self._checkpoint:
            about = {key: value for file in files for key, value in file.secure().items()}
            run.save(self._checkpoint, **about)
