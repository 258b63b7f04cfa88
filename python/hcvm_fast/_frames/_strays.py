"""Positions so far from the swarm that they are most likely faults of the tracker."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from .._checks import FloatArray

# The swarm's edge is the distance from its middle within which all but this share lie.
_SHARE = 0.02
_FEWEST_POSITIONS = 20
# Strays lie this many times as far out as the edge, and the gap before them is this wide.
_FAR = 2.5
_GAP = 1.5
# A tail that reaches this far leaves the swarm too few bins, even if it has no gap.
_VERY_FAR = 10.0
# A frame that is large as a whole, as at the start of a run, has no strays.
_BEYOND_MEDIAN = 4.0

_PER_OCTAVE = 16
_OCTAVES = 1100


def stray_limit(frames: Iterable[FloatArray]) -> float:
    """Return the distance beyond which a position may be a stray, from (N, d) positions."""
    counts = np.zeros(_PER_OCTAVE * _OCTAVES, np.int64)
    for positions in frames:
        octaves = np.log2(np.maximum(_distances(positions), 2.0**-550)) + 550
        np.add.at(counts, np.minimum(octaves * _PER_OCTAVE, len(counts) - 1).astype(np.int64), 1)
    total, filled = counts.sum(), np.flatnonzero(counts)
    if total < _FEWEST_POSITIONS:
        return np.inf
    tail = filled[total - counts[filled].cumsum() <= max(1, _SHARE * total)]
    if tail[0] == 0:
        return np.inf
    edge, *_ = radii = 2.0 ** ((tail + 1) / _PER_OCTAVE - 550)
    before_gap = radii[:-1][(radii[1:] > _GAP * radii[:-1]) & (radii[1:] > _FAR * edge)]
    return float(before_gap.min(initial=_FAR * edge if radii[-1] > _VERY_FAR * edge else np.inf))


def find_strays(positions: FloatArray, limit: float) -> NDArray[np.bool_]:
    """Tell which of a frame's (N, d) positions are strays."""
    distances = _distances(positions)
    strays: NDArray[np.bool_] = distances > np.maximum(limit, _BEYOND_MEDIAN * _median(distances))
    return strays


def _distances(positions: FloatArray) -> FloatArray:
    offsets = positions - _median(positions)
    distances: FloatArray = np.sqrt(np.einsum("na,na->n", offsets, offsets))
    return distances


def _median(values: FloatArray) -> FloatArray:
    # For a small frame, a fifth of the time of numpy.median.
    middle: FloatArray = np.partition(values, len(values) // 2, axis=0)[len(values) // 2]
    return middle
