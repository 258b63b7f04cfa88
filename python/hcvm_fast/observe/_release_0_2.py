"""The arrays that ``Correlations`` saved in release 0.2.0, in today's form.

That release kept every distance and lag in each block, and all its past frames in one list of
numbers. The amplitudes and the lags are still the same, so no pair of frames is lost.
"""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from .._checks import FloatArray, IntArray
from ._builtin import Arrays

_BINS = 2048
_LAGS_PER_OCTAVE = 16
_DISTANCE_GROUPS_PER_OCTAVE, _LAG_GROUPS_PER_OCTAVE = 32, 4


def migrated_correlations(old: Mapping[str, FloatArray]) -> Arrays:
    """Raises ``ValueError`` if the arrays are damaged."""
    frames, length = map(int, old["blocks"])
    blocks = frames // length + 1
    distances = old.get("sums/distances", np.zeros((blocks, 3, _BINS)))
    groups = _octave_starts(_DISTANCE_GROUPS_PER_OCTAVE, 7 * _DISTANCE_GROUPS_PER_OCTAVE)
    ticks = old["clock"][2]
    runs, values, latest = _parse_history(old["history"])
    return {
        **{name: old[name] for name in ("progress", "blocks", "bins")},
        "distances": distances.sum(axis=0),
        "sums/distances": np.add.reduceat(distances, groups, axis=2).reshape(blocks, -1),
        "sums/static frames": old.get("sums/static frames", np.zeros(blocks)),
        "spectrum": np.zeros(0),
        # It did not count the gaps between frames, nor the strays.
        "clock": np.append(old["clock"], [ticks, ticks]),
        "counts": np.append(old["counts"], [0, 0]),
        "narrowing": np.array([0.0, -1, 0, 0]),
        "radii": np.zeros(3),
        "history/runs": runs,
        "history/values": values,
        "history/rounded": np.zeros(0),
        **_lag_sums(old, blocks, latest),
    }


def _octave_starts(per_octave: int, count: int) -> IntArray:
    """Return whole numbers from 0: all up to twice ``per_octave``, then so many an octave."""
    octave, place = np.divmod(np.arange(count), per_octave)
    return np.where(octave == 0, place, (per_octave + place) << np.maximum(octave - 1, 0))


def _lag_sums(old: Mapping[str, FloatArray], blocks: int, latest: dict[int, FloatArray]) -> Arrays:
    """``latest`` has the sums that the last block had not been given yet."""
    stored = old.get("sums/lags", np.zeros((blocks, 0, 0, 2)))
    shells = list(dict.fromkeys([*map(int, old["shells"]), *latest]))
    count = max([1, stored.shape[2], *map(len, latest.values())])
    table = np.zeros((blocks, len(shells), count, 2))
    table[:, : stored.shape[1], : stored.shape[2]] = stored
    for shell, sums in latest.items():
        table[-1, shells.index(shell), : len(sums)] += sums
    by_name = {f"shell {shell}": table[:, place, :, 0] for place, shell in enumerate(shells)}
    by_name["pairs"] = table[..., 1].max(axis=1, initial=0)
    lags = _octave_starts(_LAGS_PER_OCTAVE, count)
    groups = lags.searchsorted(_octave_starts(_LAG_GROUPS_PER_OCTAVE, 60 * _LAG_GROUPS_PER_OCTAVE))
    arrays = {"shells": np.column_stack([shells, table[:, :, 0, 1].sum(axis=0)])}
    for name, sums in by_name.items():
        grouped = np.add.reduceat(sums, groups[groups < count], axis=1)
        arrays[f"lags/{name}"] = sums.sum(axis=0)
        arrays[f"sums/{name}"] = grouped
        arrays[f"passed/{name}"] = grouped.sum(axis=0)
    return arrays


def _parse_history(history: FloatArray) -> tuple[FloatArray, FloatArray, dict[int, FloatArray]]:
    """Return the rows and the amplitudes of the runs of frames, and the latest sums by shell."""
    position = 0

    def take(count: float) -> FloatArray:
        nonlocal position
        if not 0 <= count <= len(history) - position:
            raise ValueError("the saved observer is damaged")
        position += math.floor(count)
        return history[position - math.floor(count) : position]

    def runs() -> Iterator[tuple[int, bool]]:
        for level in range(int(take(1)[0])):
            yield level, True
            yield from ((level, False) for _ in range(int(take(1)[0])))

    rows, values, latest = [], [np.zeros(0)], {}
    for level, is_open in runs():
        number, frames, lowest, shells = take(4)
        for shell in range(int(lowest), int(lowest + shells)):
            values.append(take(take(1)[0]))
            rows.append([level, is_open, number, frames, shell, len(values[-1])])
    while position < len(history):
        shell, count = map(int, take(2))
        latest[shell] = take(2 * count).reshape(-1, 2)
    return np.array(rows, np.float64), np.concatenate(values), latest
