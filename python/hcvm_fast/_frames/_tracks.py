"""Rows of positions, from a table or an array, made into frames."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import FloatArray, IntArray
from .._display import counted
from .._state import State, adopt
from . import _faults
from ._cleaning import Cleaning, found_rows
from ._columns import option
from ._options import Account, ReadOptions
from ._rows import Rows, rows_of_arrays
from ._times import find_tolerance, group_times

_SET_TOLERANCE = "time_tolerance= or --time-tolerance"


class Tracks:
    """Frames in memory. The rows of frame i run from ``starts[i]`` to ``starts[i + 1]``."""

    def __init__(
        self,
        times: FloatArray,
        starts: IntArray,
        vectors: tuple[FloatArray, FloatArray],
        ids: IntArray | None = None,
        labels: NDArray[Any] | None = None,
    ) -> None:
        self.times = times
        self._starts = starts
        self._positions, self._velocities = vectors
        self._ids = ids
        self._labels = labels

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, frame: int) -> State:
        rows = slice(self._starts[frame], self._starts[frame + 1])
        return adopt(self._positions[rows].copy(), self._velocities[rows].copy())

    def ids(self, frame: int) -> NDArray[Any] | None:
        if self._ids is None or self._labels is None:
            return None
        return self._labels[self._ids[self._starts[frame] : self._starts[frame + 1]]]


def tracks_of_rows(rows: Rows, options: ReadOptions, account: Account) -> Tracks:
    """Group rows into frames by their times. Within a frame they keep their order."""
    rows = rows[found_rows(rows, account)]
    times, places = np.unique(rows.times, return_inverse=True)
    tolerance = options.time_tolerance or _tolerance(rows, times, places, account)
    starts = group_times(times, tolerance)
    frames = (np.searchsorted(starts, np.arange(len(times)), "right") - 1)[places]
    order = _faults.stable_order(frames)
    rows, frames = rows[order], frames[order]
    first = _not_repeated(rows, frames, account)
    return _tracks(rows[first], frames[first], times[starts], options, account)


def tracks_of_arrays(
    positions: FloatArray,
    velocities: FloatArray | None,
    times: FloatArray,
    labels: NDArray[Any] | None,
    options: ReadOptions,
    account: Account,
) -> Tracks:
    """Take (frames, N, d) arrays, which nobody else holds. The frames keep their order."""
    times = options.in_seconds(times)
    rows, frames = rows_of_arrays(positions, velocities, times, labels)
    return tracks_of_frames(rows, frames, times, options, account)


def tracks_of_frames(
    rows: Rows, frames: IntArray, times: FloatArray, options: ReadOptions, account: Account
) -> Tracks:
    """Take rows that are sorted into ``frames``, which are places in ``times``."""
    if len(frames) == 0:
        return Tracks(times[:0], np.zeros(1, np.int64), (rows.positions, rows.positions))
    # A strict reading gets an error from the frame that it takes.
    found = np.ones(len(frames), bool) if options.strict else found_rows(rows, account)
    return _tracks(rows[found], frames[found], times, options, account)


def _tolerance(rows: Rows, times: FloatArray, places: IntArray, account: Account) -> float:
    if rows.ids is None:
        return 0.0
    order = _faults.stable_order(places)
    order = order[_faults.stable_order(rows.ids[order])]
    ids, steps = rows.ids[order], np.diff(rows.times[order])
    tolerance = find_tolerance(times, steps[(np.diff(ids) == 0) & (ids[1:] >= 0) & (steps > 0)])
    if tolerance is None:
        doubt = (
            "the tracks run on different clocks, and which of their times form one frame is "
            f"ambiguous. Put them on one clock, or set {_SET_TOLERANCE}"
        )
        if rows.velocities is None:
            raise ValueError(doubt)
        account.doubts.append(doubt)
    elif tolerance > 2 * np.spacing(np.abs(times).max()):
        account.notes.append(
            f"the tracks run on clocks slightly apart: a time tolerance of {tolerance:.4g} "
            "joins their rows into frames"
        )
    return tolerance or 0.0


def _not_repeated(rows: Rows, frames: IntArray, account: Account) -> NDArray[np.bool_]:
    """Tell which rows are the first of their id in their frame. The others must agree."""
    kept = np.ones(len(frames), bool)
    if rows.ids is None:
        return kept
    order = _faults.stable_order(rows.ids)
    ids = rows.ids[order]
    again = np.flatnonzero((np.diff(ids) == 0) & (ids[1:] >= 0) & (np.diff(frames[order]) == 0))
    first, second = order[again], order[again + 1]
    for vectors in (rows.positions, rows.velocities):
        if vectors is None:
            continue
        # One of two files may have been saved in single precision, or by a spreadsheet.
        agree = np.isclose(vectors[first], vectors[second], rtol=2e-7, atol=0).all(axis=1)
        if not agree.all():
            a, b = first[agree.argmin()], second[agree.argmin()]
            advice = (
                f"Remove one, or name the right columns with {option('id')} (likewise time). "
                "An empty name leaves the ids out. If a column tells separate arenas apart, name "
                "it as arena"
                if rows.times[a] == rows.times[b]
                else f"Lower {_SET_TOLERANCE}"
            )
            raise ValueError(
                f"id {rows.labels[rows.ids[a]]} has two rows at time {rows.times[a]:.12g} that "
                f"disagree: {vectors[a].tolist()} and {vectors[b].tolist()}. {advice}"
            )
    kept[second] = False
    if len(again):
        account.notes.append(
            f"left out {counted(len(again), 'duplicate row')}, with the id, time and values of "
            "an earlier one"
        )
    return kept


def _tracks(
    rows: Rows, frames: IntArray, times: FloatArray, options: ReadOptions, account: Account
) -> Tracks:
    rows, frames = Cleaning(rows, frames, options, account).cleaned(times)
    assert rows.velocities is not None
    starts = np.flatnonzero(np.diff(frames, prepend=-1, append=-1))
    vectors = rows.positions, rows.velocities
    return Tracks(times[frames[starts[:-1]]], starts, vectors, rows.ids, rows.labels)
