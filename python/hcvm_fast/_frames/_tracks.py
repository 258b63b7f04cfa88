"""Rows of positions, from a table or an array, made into frames."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._checks import FloatArray, IntArray
from .._display import counted
from .._state import State, adopt
from ._columns import option
from ._options import Account, ReadOptions
from ._strays import find_leaps
from ._times import find_tolerance, group_times
from ._velocities import derive_velocities

_SET_TOLERANCE = "time_tolerance= or --time-tolerance"


@dataclass(frozen=True)
class Rows:
    """A row for each animal and time. ``ids`` are places in ``labels``, or -1 for no track."""

    times: FloatArray
    positions: FloatArray
    velocities: FloatArray | None
    ids: IntArray | None
    labels: NDArray[Any]

    def __getitem__(self, chosen: NDArray[Any]) -> Rows:
        if chosen.dtype == bool and chosen.all():
            return self
        velocities = None if self.velocities is None else self.velocities[chosen]
        ids = None if self.ids is None else self.ids[chosen]
        return Rows(self.times[chosen], self.positions[chosen], velocities, ids, self.labels)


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
    rows = rows[_found(rows, account)]
    times, places = np.unique(rows.times, return_inverse=True)
    tolerance = options.time_tolerance or _tolerance(rows, times, account)
    starts = group_times(times, tolerance)
    frames = (np.searchsorted(starts, np.arange(len(times)), "right") - 1)[places]
    order = np.argsort(frames, kind="stable")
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
    count, n, dim = positions.shape
    times = times / (options.fps or 1)
    frames = np.arange(count).repeat(n)
    rows = Rows(
        times[frames],
        positions.reshape(-1, dim),
        None if velocities is None else velocities.reshape(-1, dim),
        np.tile(np.arange(n), count),
        np.arange(n) if labels is None else labels,
    )
    if count == 0:
        return Tracks(times, np.zeros(1, np.int64), (rows.positions, rows.positions))
    # A strict options gets an error from the frame that it takes.
    found = np.ones(len(frames), bool) if options.strict else _found(rows, account)
    return _tracks(rows[found], frames[found], times, options, account)


def _found(rows: Rows, account: Account) -> NDArray[np.bool_]:
    found: NDArray[np.bool_] = np.ones(len(rows.times), bool)
    for name, vectors in (("position", rows.positions), ("velocity", rows.velocities)):
        if vectors is not None:
            lost = found & ~np.isfinite(vectors).all(axis=1)
            _leave_out(lost, f"without a {name} (lost animals)", account)
            found &= ~lost
            if not found.any():
                raise ValueError(f"no row has a {name}: each is empty, NaN or infinite")
            if np.abs(vectors[found]).max() > _checks.MAX_COMPONENT:
                raise ValueError(f"a {name} is above {_checks.MAX_COMPONENT:g} in magnitude")
    return found


def _leave_out(lost: NDArray[np.bool_], why: str, account: Account) -> None:
    if count := int(np.count_nonzero(lost)):
        account.lost += count
        account.notes.append(f"left out {count} of {len(lost)} rows {why}")


def _tolerance(rows: Rows, times: FloatArray, account: Account) -> float:
    if rows.ids is None:
        return 0.0
    order = np.lexsort((rows.times, rows.ids))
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
    order = np.argsort(rows.ids, kind="stable")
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
                "An empty name leaves the ids out"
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
    """Give the rows, which are sorted by frame, their velocities."""
    if rows.ids is not None and not options.strict:
        leaps = find_leaps(rows.positions, frames, rows.ids)
        _leave_out(leaps, "whose position leaps far from the swarm (strays)", account)
        rows, frames = rows[~leaps], frames[~leaps]
    velocities = rows.velocities
    if velocities is None:
        velocities = _derived(rows, frames, times, options, account)
        known = ~np.isnan(velocities[:, 0])
        if not known.any():
            raise ValueError(
                "there are no velocities, and no track has two successive frames to derive them "
                f"from. In a table, check the ids and times: {option('id')}"
            )
        _leave_out(~known, "that have no velocity, being alone between gaps", account)
        rows, frames, velocities = rows[known], frames[known], velocities[known]
    starts = np.flatnonzero(np.diff(frames, prepend=-1, append=-1))
    vectors = rows.positions, velocities
    return Tracks(times[frames[starts[:-1]]], starts, vectors, rows.ids, rows.labels)


def _derived(
    rows: Rows, frames: IntArray, times: FloatArray, options: ReadOptions, account: Account
) -> FloatArray:
    if options.strict:
        raise ValueError("there are no velocities, and a state needs them")
    assert rows.ids is not None
    smooth = options.smooth or 1
    method = f"a line fitted over {smooth} frames" if smooth > 3 else "central differences"
    account.notes.append(f"velocities are derived from the positions, by {method}")
    account.derived = True
    return derive_velocities(rows.positions, rows.times, frames, rows.ids, times, smooth)
