"""The arrays of a checkpoint's observers, as chunks of its frame."""

import zlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import FloatArray
from . import gsd_format
from .gsd_format import GsdFile

# For each name, the observer's kind and settings, and its arrays.
StoredObservers = dict[str, tuple[dict[str, Any], dict[str, FloatArray]]]


def _chunk(place: int, key: str) -> str:
    return f"log/hcvm/observers/{place}/{key}"


def _compact(array: FloatArray) -> NDArray[Any]:
    """Return the numbers in a row, in the fewest bits that change none.

    Those are 64, 32, or the upper 16 bits of single precision as whole numbers.
    """
    with np.errstate(over="ignore"):
        single = array.ravel().astype(np.float32)
    if not np.array_equal(single, array.ravel()):
        return array.ravel()
    bits = single.view(np.uint32)
    return single if (bits & 0xFFFF).any() else (bits >> 16).astype(np.uint16)


def _expanded(flat: NDArray[Any]) -> FloatArray:
    """Undo ``_compact``."""
    if flat.dtype == np.uint16:
        flat = (flat.astype(np.uint32) << 16).view(np.float32)
    return flat.astype(np.float64)


def describe(observers: StoredObservers) -> list[dict[str, Any]]:
    """Return what the metadata says of them."""
    return [
        {
            "name": name,
            **about,
            "arrays": {
                key: {"shape": array.shape, "crc32": zlib.crc32(_compact(array).data)}
                for key, array in arrays.items()
            },
        }
        for name, (about, arrays) in observers.items()
    ]


def write_arrays(file: GsdFile, observers: StoredObservers) -> None:
    for place, (_, arrays) in enumerate(observers.values()):
        for key, array in arrays.items():
            if array.size:
                file.write_chunk(_chunk(place, key), _compact(array))


def read_observers(path: Path, described: Any) -> StoredObservers:
    observers = {}
    with gsd_format.open_to_read(path) as file, gsd_format.understood(path):
        for place, about in enumerate(described):
            arrays = {}
            for key, listed in about["arrays"].items():
                flat = (
                    file.read_chunk(0, _chunk(place, key)) if all(listed["shape"]) else np.zeros(0)
                )
                if flat.dtype.char not in "dfH" or zlib.crc32(flat.data) != listed["crc32"]:
                    raise ValueError(key)
                arrays[key] = _expanded(flat).reshape(listed["shape"])
            observers[about["name"]] = about, arrays
    return observers
