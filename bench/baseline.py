"""The two baselines, compiled for this processor and called from Python."""

import ctypes
import functools
import math
import os
import subprocess
import tempfile
import weakref
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import hcvm_fast as hcvm


@functools.cache
def _library() -> ctypes.CDLL:
    source = Path(__file__).with_suffix(".cpp")
    with tempfile.TemporaryDirectory() as folder:
        built = Path(folder, "baseline.so")
        flags = ["-std=c++17", "-O3", "-march=native", "-shared", "-fPIC"]
        subprocess.run([os.environ.get("CXX", "c++"), *flags, source, "-o", built], check=True)
        library = ctypes.CDLL(str(built))
    array = np.ctypeslib.ndpointer(np.float64, flags="C")
    handle, size, flag = ctypes.c_void_p, ctypes.c_size_t, ctypes.c_bool
    library.baseline_create.restype = handle
    library.baseline_create.argtypes = [size, ctypes.c_int, array, array, array, flag]
    library.baseline_destroy.argtypes = [handle]
    library.baseline_advance.argtypes = [handle, ctypes.c_uint64]
    library.baseline_positions.argtypes = [handle, array]
    return library


class Baseline:
    """A swarm with one beta, in open space or a cubic box, advanced by a plain cell list.

    That is the textbook's, or with ``pairs_once`` a faster one that tests each pair once.
    """

    def __init__(self, model: hcvm.Model, state: hcvm.State, pairs_once: bool = False) -> None:
        (box,) = set(state.box or [math.inf])
        parameters = np.array([model.beta, model.r0, model.eta, model.v0, box], dtype=float)
        self._shape = state.positions.shape
        self._handle = _library().baseline_create(
            *self._shape, state.positions, state.velocities, parameters, pairs_once
        )
        weakref.finalize(self, _library().baseline_destroy, self._handle)

    def advance(self, steps: int) -> None:
        _library().baseline_advance(self._handle, steps)

    def positions(self) -> NDArray[np.float64]:
        """Return the positions, in the order of the last sort."""
        positions = np.empty(self._shape)
        _library().baseline_positions(self._handle, positions)
        return positions
