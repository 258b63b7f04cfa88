"""The folder of a run: how it is begun, and how it is picked up again after any interruption.

The checkpoint is written first and saved last. It says how far the record went, and the
trajectory skips the frames that it has, so the files agree again wherever a kill fell.
"""

import shlex
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from .._io import gsd_format
from .._io.atomic import remove_leftovers, sync_folder
from .._io.checkpoint import read_checkpoint
from .._io.locks import locked, opened
from .._io.paths import OccupiedError, as_path, writing
from .._io.record_file import Mark, RecordWriter
from .._io.trajectory_writer import last_stored_step
from .._io.warn import warn
from .._progress import progress_bar
from ..observe._kinds import from_names
from .plan import Plan, plan_from_json
from .run import Run
from .signals import StopRequest
from .writers import Outputs, RecordFile


class RunFolder:
    """The paths of a run's files."""

    def __init__(self, name: str, argument: str) -> None:
        self.path = as_path(argument, name)
        self.checkpoint = self.path / "checkpoint.gsd"
        self.record = self.path / "record.csv"
        self.trajectory = self.path / "trajectory.gsd"
        self.summary = self.path / "summary.png"
        self.measurements = self.path / "measurements.json"
        self.measurements_picture = self.path / "measurements.png"

    @property
    def files(self) -> tuple[Path, ...]:
        return self.checkpoint, self.record, self.trajectory, *self.results

    @property
    def results(self) -> tuple[Path, ...]:
        """What is made from the other files when the run ends."""
        return self.summary, self.measurements, self.measurements_picture

    @property
    def resume_command(self) -> str:
        name = str(self.path)
        return f"hcvm resume {shlex.quote(f'./{name}' if name.startswith('-') else name)}"


@dataclass(frozen=True)
class Job:
    """A run that is ready to go on, in a folder that no other process may use meanwhile."""

    folder: RunFolder
    run: Run
    plan: Plan
    record: RecordWriter
    plan_is_new: bool = False

    def advance(self, stop: StopRequest) -> None:
        """Carry the run to its end, or to a saved stop once that is requested."""
        folder, run, plan = self.folder, self.run, self.plan
        trajectory = folder.trajectory if plan.frame_every else None
        outputs = Outputs(trajectory, plan.frame_every, folder.checkpoint, plan.checkpoint_seconds)
        record = RecordFile(self.record, run.identity.dim, plan)
        with outputs.opened(run, plan.end, record) as writers:
            if self.plan_is_new:
                writers.checkpoints.save()
            remaining = plan.end - run.step
            with progress_bar(remaining, "step", shown=remaining > 0) as show:
                # Ctrl-C may also have ended the reader of a pipe, and then the bar fails.
                def report(done: int) -> None:
                    if not stop.has_come():
                        show(done)

                run.advance_to(plan.transient, writers.hooks, report, stop.has_come)
                if run.step >= plan.transient and not run.observers.by_name:
                    for name, observer in from_names(plan.observe).items():
                        run.observers.add(name, observer)
                run.advance_to(plan.end, writers.hooks, report, stop.has_come)
                writers.checkpoints.save()


def _open_record(stack: ExitStack, folder: RunFolder, dim: int) -> RecordWriter:
    record = RecordWriter(folder.record, stack.enter_context(opened(folder.record)), dim)
    for path in folder.files:
        remove_leftovers(path)
    return record


def check_free(folder: RunFolder, overwrite: bool) -> None:
    """Refuse a folder that ``begun`` would refuse, before any time goes into a large start."""
    if folder.path.is_dir():
        with locked(folder.path):
            _refuse_earlier_results(folder, overwrite)
    elif folder.path.exists():
        raise NotADirectoryError(f"--out must be a folder, but {folder.path} is a file")


def _refuse_earlier_results(folder: RunFolder, overwrite: bool) -> None:
    found = [path for path in folder.files if path.exists() and path.stat().st_size]
    if found and not overwrite:
        go_on = f"continue it ({folder.resume_command}), " if folder.checkpoint in found else ""
        raise OccupiedError(
            f"--out {folder.path} already holds the {found[0].name} of an earlier run: "
            f"{go_on}choose another folder, or replace it with --overwrite"
        )


@contextmanager
def begun(folder: RunFolder, run: Run, plan: Plan, overwrite: bool) -> Iterator[Job]:
    """Make the folder, and save the start in it."""
    with writing(folder.path):
        folder.path.mkdir(parents=True, exist_ok=True)
    sync_folder(folder.path.parent)
    with ExitStack() as stack:
        stack.enter_context(locked(folder.path))
        record = _open_record(stack, folder, run.identity.dim)
        _refuse_earlier_results(folder, overwrite)
        for path in (folder.checkpoint, folder.trajectory, *folder.results):
            with writing(path):
                path.unlink(missing_ok=True)
        record.cut_back(Mark())
        run.save(folder.checkpoint, **plan.to_json(Mark()))
        yield Job(folder, run, plan, record)


@contextmanager
def resumed(
    folder: RunFolder, steps: int | None, checkpoint_seconds: float | None, threads: int | None
) -> Iterator[Job]:
    """Bring the files back in line with the checkpoint. None leaves a setting as it was."""
    if not folder.path.is_dir():
        found = "is a file" if folder.path.exists() else "does not exist"
        raise NotADirectoryError(f"DIR must be the folder of a run, but {folder.path} {found}")
    with ExitStack() as stack:
        stack.enter_context(locked(folder.path))
        run, plan, mark = _load(folder, threads)
        record = _open_record(stack, folder, run.identity.dim)
        last_frame = -1
        if plan.frame_every:
            last_frame = last_stored_step(folder.trajectory, run.identity)
        stored = max(run.step, record.last_step(), last_frame) - plan.transient
        if steps is not None and steps < stored:
            after = " after the transient" if plan.transient else ""
            raise ValueError(
                f"--steps is the new total, and must be at least {stored}, "
                f"the step{after} up to which {folder.path} holds results, got {steps}"
            )
        changes: dict[str, Any] = {"steps": steps, "checkpoint_seconds": checkpoint_seconds}
        new_plan = replace(plan, **{k: v for k, v in changes.items() if v is not None})
        record.cut_back(_checked_mark(folder, record, mark, run.step))
        if plan.frame_every and 0 < run.step > last_frame + plan.frame_every:
            warn(f"{folder.trajectory} lacks earlier frames: it goes on at step {run.step}")
        yield Job(folder, run, new_plan, record, plan_is_new=new_plan != plan)


def _load(folder: RunFolder, threads: int | None) -> tuple[Run, Plan, Mark]:
    if not folder.checkpoint.exists():
        raise FileNotFoundError(
            f"{folder.path} has no {folder.checkpoint.name}, so there is no run to resume: "
            "start one with hcvm run"
        )
    saved = read_checkpoint(folder.checkpoint)
    if saved.command is None:
        raise ValueError(
            f"{folder.checkpoint} was saved from Python, not by hcvm run: "
            "continue it with Simulation.load"
        )
    with gsd_format.understood(folder.checkpoint):
        plan, mark = plan_from_json(saved.command)
    return Run.from_checkpoint(folder.checkpoint, saved, threads), plan, mark


def _checked_mark(folder: RunFolder, record: RecordWriter, mark: Mark, step: int) -> Mark:
    if record.begins_as_at(mark):
        return mark
    if record.size():
        raise ValueError(
            f"{folder.record} was changed or cut short after the run wrote it: restore it, "
            f"or move it away to go on with a new record from step {step}"
        )
    warn(f"{folder.record} was missing or empty: the new one starts after step {step}")
    return Mark()
