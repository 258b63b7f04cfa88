"""The arrays in NumPy's ``.npy`` and ``.npz`` files. Nothing in them is ever unpickled."""

import tokenize
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, Self

import numpy as np
from numpy.typing import NDArray

from .._memory import require_memory

_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    tokenize.TokenError,
    EOFError,
    NotImplementedError,
    OSError,
    RuntimeError,
    SyntaxError,
    ValueError,
    MemoryError,
)


class Archive:
    """An open ``.npz`` file, with the shape of each of its arrays."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with _understood(path, ".npz"):
            self._zip = zipfile.ZipFile(path)
            names = self._zip.namelist()
            self.shapes = {n[:-4]: self._shape(n) for n in names if n.endswith(".npy")}

    def _shape(self, member: str) -> tuple[int, ...]:
        with self._zip.open(member) as file:
            if np.lib.format.read_magic(file) == (1, 0):
                return np.lib.format.read_array_header_1_0(file)[0]
            return np.lib.format.read_array_header_2_0(file, max_header_size=2**20)[0]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._zip.close()

    def __getitem__(self, name: str) -> NDArray[Any]:
        member = self._zip.getinfo(f"{name}.npy")
        require_memory(str(self._path), 4 * member.file_size)
        with _understood(self._path, ".npz", f"{name} in "), self._zip.open(member) as file:
            return _read(file)


def load_array(path: Path) -> NDArray[Any]:
    require_memory(str(path), 2 * path.stat().st_size)
    with _understood(path, ".npy"), path.open("rb") as file:
        return _read(file)


def _read(file: IO[bytes]) -> NDArray[Any]:
    return np.lib.format.read_array(file, allow_pickle=False)


@contextmanager
def _understood(path: Path, kind: str, place: str = "") -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        if "allow_pickle" not in str(error):
            raise ValueError(f"{path} is a truncated or damaged {kind} file") from None
        hint = "" if place else ". From idtracker.ai, take its CSV file or its array 'trajectories'"
        raise ValueError(
            f"{place}{path} holds pickled Python objects, which are never opened because they "
            f"could run code: save an array of numbers{hint}"
        ) from None
