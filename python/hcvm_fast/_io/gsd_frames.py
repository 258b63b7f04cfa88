"""The frames of a GSD file with the hoomd schema, ours or another program's."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .._checks import FloatArray, IntArray
from .._memory import require_memory
from .._state import State, adopt
from . import gsd_format
from .gsd_format import (
    BOX,
    COUNT,
    DIMENSIONS,
    IMAGE,
    LONG_IMAGE,
    POSITION,
    STEP,
    VELOCITY,
    damaged,
    understood,
)
from .warn import warn


class GsdFrames:
    """Reads a frame when it is asked for. The schema lets a frame inherit chunks from frame 0."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._file = gsd_format.open_to_read(path)
        self.metadata = gsd_format.read_metadata(self._file, path)
        self._length = gsd_format.whole_frames(self._file) if self.metadata else self._file.nframes
        self.identity = self.metadata.identity if self.metadata else None
        self._warned: set[str] = set()
        with understood(path):
            schema, version = self._file.schema, self._file.schema_version
            self.has_velocities = VELOCITY in self._file.find_matching_chunk_names(VELOCITY)
            self._has_images = bool(self._file.find_matching_chunk_names(IMAGE))
        if schema != "hoomd":
            raise ValueError(f"{path} is a GSD file with the schema {schema!r}, not 'hoomd'")
        if version >= (3, 0):
            raise ValueError(f"{path} has the newer hoomd schema {version[0]}; 1 and 2 are read")

    def require_velocities(self) -> None:
        if self._length and not self.has_velocities:
            raise ValueError(f"{self._path} has no velocities ({VELOCITY}), and a state needs them")

    def __reduce__(self) -> tuple[Callable[[Path], "GsdFrames"], tuple[Path]]:
        return GsdFrames, (Path(self._file.name),)

    def __len__(self) -> int:
        return int(self._length)

    @property
    def times(self) -> FloatArray:
        """The steps, or the frames' numbers if the file has none."""
        with understood(self._path):
            if not self._file.find_matching_chunk_names(STEP):
                return np.arange(len(self), dtype=np.float64)
            steps = (self._number(frame, STEP, 0) for frame in range(len(self)))
            return np.fromiter(steps, np.float64, len(self))

    def step(self, frame: int) -> int:
        with understood(self._path):
            return self._number(frame, STEP, 0)

    def warn_of_inherited_velocities(self) -> None:
        """Give now the warning that reading all frames would give."""
        if self.metadata is None and self._file.chunk_exists(0, VELOCITY):
            for frame in range(len(self)):
                if not self._file.chunk_exists(frame, VELOCITY):
                    self._warn_of_inheritance(frame, "velocities")
                    return

    def __getitem__(self, frame: int) -> State:
        velocities = self._vectors(frame, VELOCITY, "velocities", *self._shape(frame))
        if velocities is None:
            raise ValueError(f"frame {frame} of {self._path} has no velocities ({VELOCITY})")
        box = self.identity.box if self.identity else None
        positions = self._stored_positions(frame) if box else self.positions(frame)
        images = self._own_images(frame, positions.shape) if box else None
        try:
            return adopt(positions, velocities, box, images)
        except ValueError as error:
            raise ValueError(f"frame {frame} of {self._path}: {error}") from None

    def ids(self, frame: int) -> IntArray:
        """A particle keeps its row from frame to frame."""
        return np.arange(self._shape(frame)[0])

    def _own_images(self, frame: int, shape: tuple[int, ...]) -> FloatArray:
        with understood(self._path):
            chunk = LONG_IMAGE if self._file.chunk_exists(frame, LONG_IMAGE) else IMAGE
            stored = self._file.read_chunk(frame, chunk)[:, : shape[1]]
            return np.ascontiguousarray(stored, np.float64).reshape(shape)

    def _stored_positions(self, frame: int) -> FloatArray:
        n, dim = self._shape(frame)
        positions = self._vectors(frame, POSITION, "positions", n, dim)
        if positions is None:
            self._warn("origin", f"frame {frame} of {self._path} has no positions: all are 0")
            positions = np.zeros((n, dim))
        return positions

    def positions(self, frame: int) -> FloatArray:
        """The positions, moved out of a periodic box by their images."""
        positions = self._stored_positions(frame)
        n, dim = positions.shape
        if self._has_images:
            with understood(self._path):
                images = self._chunk(frame, IMAGE)
            # The schema lets a frame inherit only from a frame 0 of its own size.
            if images is not None and images.shape == (n, 3):
                positions = positions + images[:, :dim] @ self.box(frame)[:dim, :dim]
        return positions

    def box(self, frame: int) -> FloatArray:
        """The three edges of the box, as rows."""
        with understood(self._path):
            stored = self._chunk(frame, BOX)
            x, y, z, xy, xz, yz = (1, 1, 1, 0, 0, 0) if stored is None else stored.ravel().tolist()
        return np.array([[x, 0, 0], [xy * y, y, 0], [xz * z, yz * z, z]], np.float64)

    def _shape(self, frame: int) -> tuple[int, int]:
        with understood(self._path):
            n, dim = self._number(frame, COUNT, 0), self._number(frame, DIMENSIONS, 3)
        if dim not in (2, 3):
            raise damaged(self._path, f"frame {frame} has {dim} dimensions")
        if n == 0:
            raise ValueError(f"frame {frame} of {self._path} has no particles")
        require_memory(f"a frame of {n} particles in {self._path}", 48 * n)
        return n, dim

    def _chunk(self, frame: int, chunk: str) -> Any:
        for source in (frame, 0):
            if self._file.chunk_exists(source, chunk):
                return self._file.read_chunk(source, chunk)
        return None

    def _number(self, frame: int, chunk: str, default: int) -> int:
        stored = self._chunk(frame, chunk)
        return default if stored is None else int(stored[0])

    def _vectors(self, frame: int, chunk: str, name: str, n: int, dim: int) -> FloatArray | None:
        source = frame
        if not self._file.chunk_exists(frame, chunk):
            if self.metadata is not None and chunk == VELOCITY:
                raise damaged(self._path, f"frame {frame} has no {name}")
            if not self._file.chunk_exists(0, chunk) or self._number(0, COUNT, 0) != n:
                return None
            self._warn_of_inheritance(frame, name)
            source = 0
        with understood(self._path):
            stored: np.ndarray[Any, Any] = self._file.read_chunk(source, chunk)
            shape = stored.shape
        if shape not in ((n, 3), (n, dim)):
            raise damaged(
                self._path, f"frame {frame} has {n} particles but {name} of shape {shape}"
            )
        if stored[:, dim:].any():
            raise ValueError(
                f"frame {frame} of {self._path} says that it has 2 dimensions, "
                f"but its {name} have z components: set {DIMENSIONS} to 3"
            )
        return np.ascontiguousarray(stored[:, :dim], np.float64)

    def _warn_of_inheritance(self, frame: int, name: str) -> None:
        self._warn(
            name,
            f"frame {frame} of {self._path} has no {name} of its own: "
            f"it, and any other such frame, inherits the {name} of frame 0",
        )

    def _warn(self, topic: str, message: str) -> None:
        if topic not in self._warned:
            self._warned.add(topic)
            warn(message)
