"""Appending frames to a GSD file, so that a kill or a full disk costs only the latest ones."""

import errno
import os
import time
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path

from . import gsd_format
from .atomic import remove_leftovers, replacing
from .checkpoint import TakeSnapshot
from .gsd_appender import Appender
from .gsd_layout import MOST_ENTRIES_AT_ONCE, Index, is_blank, read_header
from .identity import Identity
from .locks import locked, opened
from .paths import OccupiedError, reading, writing
from .warn import warn

# Readers see a frame only once it is flushed, and until then its index is kept in memory.
_FLUSH_SECONDS = 5.0


class _Layout:
    """Where a run's chunks stand in the index. They are numbered as the first frame writes them."""

    def __init__(self, identity: Identity) -> None:
        self.names = [*gsd_format.OPENING_CHUNKS, *gsd_format.frame_chunks(identity)]
        self._opening = len(gsd_format.OPENING_CHUNKS)
        self._per_frame = len(self.names) - self._opening
        self._particles = identity.n

    def entries(self, frames: int) -> int:
        return self._opening + self._per_frame * frames if frames else 0

    def frames(self, entries: int) -> int:
        return max(0, entries - self._opening) // self._per_frame

    def step(self, index: Index, frame: int) -> int:
        return int.from_bytes(index.read_chunk(self.entries(frame + 1) - self._per_frame), "little")

    def ends_as_written(self, index: Index, frames: int) -> bool:
        whole = self.entries(frames)
        for number in range(whole - self._per_frame, index.size):
            frame, place = divmod(number - self._opening, self._per_frame)
            if (index[number].frame, index[number].name_id) != (frame, self._opening + place):
                return False
        return index[whole - 1].end == index[whole - 2].end + 24 * self._particles


@contextmanager
def open_trajectory(path: Path, identity: Identity, every: int) -> Iterator["TrajectoryWriter"]:
    """Lock ``path``, which must be new or of the run ``identity``, and yield its writer."""
    with writing(path):
        if path.exists() and not path.is_file():
            raise OSError(errno.EINVAL, "it is a folder" if path.is_dir() else "it is not a file")
    with locked(path), ExitStack() as stack:
        with writing(path):
            is_new = not (path.exists() and path.stat().st_size)
            if last_stored_step(path, identity) < 0:
                remove_leftovers(path)
                with replacing(path) as temporary:
                    gsd_format.create(temporary, "trajectory").close()
            descriptor, witness = (stack.enter_context(opened(path)) for _ in range(2))
            writer = TrajectoryWriter(path, descriptor, witness, identity, every, is_new)
        try:
            yield writer
        except (KeyboardInterrupt, SystemExit):
            writer.close()
            raise
        except BaseException:
            with suppress(OSError):  # The first error is the one to report.
                writer.close()
            raise
        writer.close()


def last_stored_step(path: Path, identity: Identity) -> int:
    """Return the step of the last frame, or -1. Raise if the file is of another run."""
    if not path.exists():
        return -1
    with reading(path), path.open("rb") as file:
        frames = _whole_frames(path, file.fileno(), identity)
        return _Layout(identity).step(Index(file.fileno()), frames - 1) if frames else -1


def _whole_frames(path: Path, descriptor: int, identity: Identity) -> int:
    """Count the frames before what a kill or a failed write left, and check that they are ours."""
    size = os.fstat(descriptor).st_size
    if size == 0:
        return 0
    header = read_header(descriptor)
    if header is None or not gsd_format.has_role(header, "trajectory"):
        raise OccupiedError(
            f"{path} exists and is not a trajectory of hcvm-fast, so nothing is added to it"
        )
    if is_blank(descriptor, header):
        return 0
    if header.end > size:
        raise gsd_format.damaged(path)
    index = Index(descriptor)
    if not index.size or max(index[0].end, index[index.size - 1].end) > size:
        raise gsd_format.damaged(path)
    with gsd_format.understood(path):
        text = index.read_chunk(0)
    if difference := identity.difference(gsd_format.parse_metadata(text, path).identity):
        raise OccupiedError(
            f"{path} is the trajectory of another run: {difference}. Use a new file"
        )
    layout = _Layout(identity)
    frames = layout.frames(index.size)
    if frames and not layout.ends_as_written(index, frames):
        raise OccupiedError(f"{path} is damaged, or was changed by another program: use a new file")
    return frames


class TrajectoryWriter:
    """Keeps a frame for each multiple of ``every`` after the last step that the file has."""

    def __init__(
        self,
        path: Path,
        descriptor: int,
        witness: int,
        identity: Identity,
        every: int,
        is_new: bool,
    ) -> None:
        self._path = path
        self._identity = identity
        self.every = every
        self._is_new = is_new
        self._frames = _whole_frames(path, descriptor, identity)
        self._index = Index(descriptor)
        layout = self._layout = _Layout(identity)
        self._index.cut_back(layout.entries(self._frames))
        self.last_step = layout.step(self._index, self._frames - 1) if self._frames else -1
        self._file = Appender(descriptor, witness, layout.names, self._frames)
        self._flushed_at = time.monotonic()

    def begin(self, step: int, end: int, snapshot: TakeSnapshot) -> None:
        """Prepare for the steps after ``step`` up to ``end``, and write the frame owed at ``step``.

        One is owed at step 0, and where a run was stopped between a step and its frame.
        """
        self._warn_of_frames_that_cannot_be_added(step, min(end, self.last_step))
        follows_on = self.last_step >= step - self.every if self._frames else not self._is_new
        if step == 0 or follows_on:
            self.write_if_due(step, snapshot)

    def _warn_of_frames_that_cannot_be_added(self, after: int, until: int) -> None:
        stored = partial(self._layout.step, self._index)
        with gsd_format.understood(self._path):
            first, last = (bisect_right(range(self._frames), s, key=stored) for s in (after, until))
            found = sum(stored(frame) % self.every == 0 for frame in range(first, last))
        if (missing := until // self.every - after // self.every - found) > 0:
            warn(
                f"{self._path} already goes on to step {self.last_step}, so {missing} earlier "
                "frames that it lacks cannot be added: use a new file to keep them"
            )

    def next_step(self, step: int) -> int:
        """Return the first step after ``step`` that needs a frame."""
        return (max(step, self.last_step) // self.every + 1) * self.every

    def write_if_due(self, step: int, snapshot: TakeSnapshot) -> None:
        """Write the frame of ``step`` if it needs one, and flush now and then."""
        if step % self.every == 0 and step > self.last_step:
            with writing(self._path):
                if self._frames == 0:
                    gsd_format.write_opening(self._file, "trajectory", self._identity)
                gsd_format.write_frame(self._file, *snapshot())
            self._frames += 1
            self.last_step = step
        if (
            time.monotonic() - self._flushed_at > _FLUSH_SECONDS
            or self._file.unlisted_frames >= self._layout.frames(MOST_ENTRIES_AT_ONCE)
        ):
            self.flush()

    def flush(self) -> None:
        """Wait until the frames so far are on the disk."""
        if self._file.unlisted_frames:
            with writing(self._path):
                self._file.flush()
            self._flushed_at = time.monotonic()

    def close(self) -> None:
        with writing(self._path):
            self._file.close()
