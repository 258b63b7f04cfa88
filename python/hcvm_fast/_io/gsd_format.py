"""The chunks and the metadata that checkpoints and trajectories share. See docs/files.md."""

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, TypeAlias

import gsd.fl
import numpy as np
from numpy.typing import NDArray

from .._build_info import VERSION
from .._state import State, images_of
from .gsd_layout import Header, read_header
from .identity import Identity
from .paths import reading, utf8_name

# A file that needs nothing newer is written as format 1, which every release reads.
FORMAT = 3

METADATA = "log/hcvm/metadata"
DIMENSIONS = "configuration/dimensions"
COUNT = "particles/N"
STEP = "configuration/step"
BOX = "configuration/box"
POSITION = "particles/position"
IMAGE = "particles/image"
VELOCITY = "particles/velocity"
# Only a checkpoint has this, and only where the images need more than 32 bits.
LONG_IMAGE = "log/hcvm/images"

OPENING_CHUNKS = (METADATA, DIMENSIONS, COUNT)

_APPLICATION = "hcvm-fast "
_LARGEST_BOX = 2.0**127
_IMAGE_RANGE = 2**32

Role = Literal["checkpoint", "trajectory"]
GsdFile: TypeAlias = Any


@dataclass(frozen=True)
class Metadata:
    """What one of our files says about itself. ``fields`` is all of it."""

    role: str
    version: str
    identity: Identity
    fields: dict[str, Any]


def create(path: Path, role: Role) -> GsdFile:
    """Start an empty file. It uses the schema's version 2, which allows double precision."""
    with utf8_name(path) as name:
        return gsd.fl.open(name, "w", f"{_APPLICATION}{VERSION} {role}", "hoomd", [2, 0])


def has_role(header: Header | None, role: Role) -> bool:
    """Say whether ``create`` wrote this header, which holds even if the rest is damaged."""
    return (
        header is not None
        and header.application.startswith(_APPLICATION)
        and header.application.endswith(role)
    )


def write_opening(file: GsdFile, role: Role, identity: Identity, **more: Any) -> None:
    """Write the chunks that only the first frame has."""
    fields = {"format": identity.format, "kind": role, "version": VERSION, **identity.to_json()}
    fields |= {**more, "format": max(identity.format, more.get("format", 1))}
    text = json.dumps(fields, allow_nan=False)
    file.write_chunk(METADATA, np.frombuffer(text.encode(), np.uint8).copy())
    file.write_chunk(DIMENSIONS, np.array([identity.dim], np.uint8))
    file.write_chunk(COUNT, np.array([identity.n], np.uint32))


def frame_chunks(identity: Identity) -> tuple[str, ...]:
    """Return the names of what ``write_frame`` writes, in its order."""
    return (
        (STEP, BOX, POSITION, IMAGE, VELOCITY) if identity.box else (STEP, BOX, POSITION, VELOCITY)
    )


def write_frame(file: GsdFile, step: int, state: State) -> None:
    """Write the chunks that every frame has. The velocities come last, and mark it as whole."""
    file.write_chunk(STEP, np.array([step], np.uint64))
    file.write_chunk(BOX, _box_around(state))
    file.write_chunk(POSITION, _with_three_columns(state.positions))
    if state.box:
        file.write_chunk(IMAGE, _with_three_columns(short_images(state)))
    file.write_chunk(VELOCITY, _with_three_columns(state.velocities))
    file.end_frame()


def short_images(state: State) -> NDArray[np.int32]:
    """Return the images in the 32 bits that the schema gives them, wrapped round beyond those."""
    return np.fmod(images_of(state), _IMAGE_RANGE).astype(np.int64).astype(np.int32)


def _box_around(state: State) -> NDArray[np.floating[Any]]:
    """An open axis is so long that no periodic image is nearer than a particle itself."""
    reach = max(state.positions.max(), -state.positions.min())
    side = min(math.ldexp(4.0, math.frexp(max(reach, 1e-30))[1]), _LARGEST_BOX)
    box: NDArray[np.floating[Any]] = np.zeros(6, np.float64 if state.box else np.float32)
    lengths = state.box or (math.inf,) * state.dim
    box[: state.dim] = np.nan_to_num(lengths, posinf=side)
    return box


def _with_three_columns(vectors: NDArray[Any]) -> NDArray[Any]:
    if vectors.shape[1] == 3:
        return vectors
    padded = np.zeros((len(vectors), 3), vectors.dtype)
    padded[:, :2] = vectors
    return padded


def damaged(path: Path, cause: object = None) -> ValueError:
    return ValueError(f"{path} is a truncated or damaged GSD file{f': {cause}' if cause else ''}")


def open_to_read(path: Path) -> GsdFile:
    """Open a file that begins as GSD files do, or name its fault."""
    with reading(path):
        with path.open("rb") as file:
            header = read_header(file.fileno())
        # The library's own test of this can overflow, and then it crashes.
        if header is None or not header.index_capacity or header.end > path.stat().st_size:
            raise damaged(path)
        # A second try, because a writer may have added frames while the first one looked.
        for _ in range(2):
            try:
                with utf8_name(path) as name:
                    return gsd.fl.open(name, "r")
            except (RuntimeError, MemoryError) as error:
                if str(error).startswith("Unsupported"):
                    raise ValueError(
                        f"{path} has a newer GSD format than the installed gsd reads: upgrade gsd"
                    ) from None
    raise damaged(path)


@contextmanager
def understood(path: Path) -> Iterator[None]:
    """Report as damage whatever goes wrong while the block makes sense of a file's contents."""
    try:
        with reading(path):
            yield
    except (RuntimeError, LookupError, TypeError, ValueError, AttributeError, OverflowError):
        raise damaged(path) from None
    except MemoryError as error:
        if math.prod(getattr(error, "shape", ())) <= path.stat().st_size:
            raise
        raise damaged(path, "it lists a chunk that is larger than itself") from None


def whole_frames(file: GsdFile) -> int:
    """Count the frames of one of our files, less a last one whose writing was cut short."""
    count = int(file.nframes)
    return count - 1 if count and not file.chunk_exists(count - 1, VELOCITY) else count


def read_metadata(file: GsdFile, path: Path) -> Metadata | None:
    """Return the metadata, or None for another program's file and for one without frames."""
    with understood(path):
        if not file.application.startswith(_APPLICATION) or not file.nframes:
            return None
        text = file.read_chunk(0, METADATA).tobytes()
    return parse_metadata(text, path)


def parse_metadata(text: bytes, path: Path) -> Metadata:
    with understood(path):
        fields = json.loads(text)
        newer, version = fields["format"] > FORMAT, str(fields["version"])
        if not newer:
            return Metadata(fields["kind"], version, Identity.from_json(fields), fields)
    raise ValueError(
        f"{path} has the newer format {fields['format']} of hcvm-fast {version}, "
        f"and this release, {VERSION}, reads up to format {FORMAT}: upgrade hcvm-fast"
    )
