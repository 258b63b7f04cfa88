"""Rows of positions, from a table or an array, made into frames."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._checks import FloatArray, IntArray
from .._display import counted
from .._state import State, adopt
from . import _faults, _periodic
from ._columns import option
from ._geography import may_be_degrees, projected
from ._options import Account, ReadOptions
from ._times import find_tolerance, group_times
from ._velocities import derive_velocities

_SET_TOLERANCE = "time_tolerance= or --time-tolerance"


@dataclass(frozen=True)
class Rows:
    """A row for each animal and time.

    Attributes:
        ids: Places in ``labels``, or -1 for no track.
        origin: A simulator makes none of a tracker's faults. GPS gives longitudes and latitudes.
        unwrapped: Whether the positions are known to go on beyond a periodic box.
    """

    times: FloatArray
    positions: FloatArray
    velocities: FloatArray | None
    ids: IntArray | None
    labels: NDArray[Any]
    origin: Literal["tracker", "gps", "simulator"] = "tracker"
    unwrapped: bool = False

    def __getitem__(self, chosen: NDArray[Any]) -> Rows:
        if chosen.dtype == bool:
            if chosen.all():
                return self
            chosen = np.flatnonzero(chosen)
        # For rows, take is several times as fast as an index.
        velocities = None if self.velocities is None else self.velocities.take(chosen, axis=0)
        ids = None if self.ids is None else self.ids[chosen]
        times, positions = self.times[chosen], self.positions.take(chosen, axis=0)
        return replace(self, times=times, positions=positions, velocities=velocities, ids=ids)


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


# What a reader of tables gives: the rows of each arena, by its name. A lone swarm is called "".
Swarms = dict[str, Rows]


def tracks_of_rows(rows: Rows, options: ReadOptions, account: Account) -> Tracks:
    """Group rows into frames by their times. Within a frame they keep their order."""
    rows = rows[_found(rows, account)]
    times, places = np.unique(rows.times, return_inverse=True)
    tolerance = options.time_tolerance or _tolerance(rows, times, places, account)
    starts = group_times(times, tolerance)
    frames = (np.searchsorted(starts, np.arange(len(times)), "right") - 1)[places]
    order = _faults.stable_order(frames)
    rows, frames = rows[order], frames[order]
    first = _not_repeated(rows, frames, account)
    return _Cleaning(rows[first], frames[first], options, account).tracks(times[starts])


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


def rows_of_arrays(
    positions: FloatArray,
    velocities: FloatArray | None,
    times: FloatArray,
    labels: NDArray[Any] | None,
) -> tuple[Rows, IntArray]:
    """Return the rows of (frames, N, d) arrays, and the frame of each."""
    count, n, dim = positions.shape
    frames = np.arange(count).repeat(n)
    rows = Rows(
        times[frames],
        positions.reshape(-1, dim),
        None if velocities is None else velocities.reshape(-1, dim),
        np.tile(np.arange(n), count),
        np.arange(n) if labels is None else labels,
    )
    return rows, frames


def tracks_of_frames(
    rows: Rows, frames: IntArray, times: FloatArray, options: ReadOptions, account: Account
) -> Tracks:
    """Take rows that are sorted into ``frames``, which are places in ``times``."""
    if len(frames) == 0:
        return Tracks(times[:0], np.zeros(1, np.int64), (rows.positions, rows.positions))
    # A strict reading gets an error from the frame that it takes.
    found = np.ones(len(frames), bool) if options.strict else _found(rows, account)
    return _Cleaning(rows[found], frames[found], options, account).tracks(times)


def _found(rows: Rows, account: Account) -> NDArray[np.bool_]:
    found: NDArray[np.bool_] = np.ones(len(rows.times), bool)
    for name, vectors in (("position", rows.positions), ("velocity", rows.velocities)):
        if vectors is not None:
            lost = found & ~_all_finite(vectors)
            _leave_out(lost, f"without a {name} (lost animals)", account)
            found &= ~lost
            if not found.any():
                raise ValueError(f"no row has a {name}: each is empty, NaN or infinite")
            if np.abs(vectors if found.all() else vectors[found]).max() > _checks.MAX_COMPONENT:
                raise ValueError(f"a {name} is above {_checks.MAX_COMPONENT:g} in magnitude")
    return found


def _all_finite(vectors: FloatArray) -> NDArray[np.bool_]:
    # Five times as fast as a reduction along the short axis.
    finite: NDArray[np.bool_] = np.logical_and.reduce([np.isfinite(axis) for axis in vectors.T])
    return finite


def _leave_out(lost: NDArray[np.bool_], why: str, account: Account) -> None:
    if count := int(np.count_nonzero(lost)):
        account.lost += count
        account.notes.append(f"left out {count} of {len(lost)} rows {why}")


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


class _Cleaning:
    """Takes rows that are sorted by frame through each correction, and gives them velocities."""

    def __init__(
        self, rows: Rows, frames: IntArray, options: ReadOptions, account: Account
    ) -> None:
        self._rows = rows
        self._frames = frames
        self._options = options
        self._account = account

    def tracks(self, times: FloatArray) -> Tracks:
        options = self._options
        tracked = self._rows.origin != "simulator" and not options.strict
        followed = self._rows.ids is not None and not options.strict
        if tracked and followed:
            self._leave_out_markers()
        self._project()
        centre = None if options.within is None else np.median(self._rows.positions, axis=0)
        periodic = False
        if options.box is not None:
            lengths = _periodic.lengths_for(options.box, self._rows.positions)
            periodic = bool(np.isfinite(lengths).any())
            if periodic:
                self._unwrap(lengths)
        if followed and not periodic and self._account.identity is None:
            leaps = _faults.find_leaps(self._rows.positions, self._frames, self._steps)
            self._leave_out(leaps, "whose position leaps far from the swarm (strays)")
        if tracked and not periodic:
            self._look_for_faults()
        if self._rows.velocities is None:
            self._derive_velocities(times)
        if centre is not None:
            self._keep_within(centre)
        rows, frames = self._rows, self._frames
        assert rows.velocities is not None
        starts = np.flatnonzero(np.diff(frames, prepend=-1, append=-1))
        vectors = rows.positions, rows.velocities
        return Tracks(times[frames[starts[:-1]]], starts, vectors, rows.ids, rows.labels)

    @cached_property
    def _steps(self) -> _faults.Steps:
        assert self._rows.ids is not None
        return _faults.Steps(self._rows.positions, self._frames, self._rows.ids)

    def _leave_out(self, lost: NDArray[np.bool_], why: str) -> None:
        if lost.any():
            _leave_out(lost, why, self._account)
            self._rows, self._frames = self._rows[~lost], self._frames[~lost]
            vars(self).pop("_steps", None)

    def _move(self, positions: FloatArray, velocities: FloatArray | None) -> None:
        self._rows = replace(self._rows, positions=positions, velocities=velocities)
        vars(self).pop("_steps", None)

    def _leave_out_markers(self) -> None:
        for marker in _faults.find_markers(self._steps):
            x, y, *_ = self._rows.positions.T
            self._leave_out((x == marker[0]) & (y == marker[1]), _faults.describe_marker(marker))

    def _project(self) -> None:
        rows = self._rows
        if rows.origin == "gps":
            self._move(*projected(rows.positions, rows.velocities, self._account))
        elif (
            rows.origin == "tracker" and not self._options.strict and may_be_degrees(rows.positions)
        ):
            self._account.doubts.append(
                "x and y are taken for lengths, but their values look like degrees. If they are, "
                "call their columns longitude and latitude"
            )

    def _unwrap(self, lengths: FloatArray) -> None:
        rows, frames = self._rows, self._frames
        if rows.ids is not None and not rows.unwrapped:
            self._move(_periodic.unwrapped(self._steps, lengths), rows.velocities)
        if rows.ids is None and frames[-1] > frames[0]:
            cause = "without ids no animal can be followed across its faces"
        elif rows.ids is not None and _periodic.centre_jumps(self._steps, frames, lengths):
            cause = "that jumps where tracks begin or end"
        else:
            return
        self._account.doubts.append(
            f"C(k, t) and τ may be wrong: in a box they rest on the unwrapped centre of mass, and {cause}"
        )

    def _look_for_faults(self) -> None:
        """Tell of what only the user can settle."""
        account, options = self._account, self._options
        if self._rows.ids is not None:
            if options.box is None and (axes := _periodic.find_wrapping(self._steps)):
                account.wrapping = _periodic.describe_wrapping(self._steps, list(axes))
                return
            if options.within is None and (
                groups := _faults.describe_groups(self._steps, self._frames)
            ):
                account.doubts.append(groups)
                return
        if options.within is None and (
            outskirts := _faults.describe_outskirts(self._rows.positions, self._frames)
        ):
            account.notes.append(outskirts)

    def _derive_velocities(self, times: FloatArray) -> None:
        rows, account = self._rows, self._account
        if self._options.strict:
            raise ValueError("there are no velocities, and a state needs them")
        smooth = self._options.smooth or 1
        method = f"a line fitted over {smooth} frames" if smooth > 3 else "central differences"
        account.notes.append(f"velocities are derived from the positions, by {method}")
        account.derived = True
        velocities = derive_velocities(self._steps, rows.times, self._frames, times, smooth)
        alone = np.isnan(velocities[:, 0])
        if alone.all():
            raise ValueError(
                "there are no velocities, and no track has two successive frames to derive them "
                f"from. In a table, check the ids and times: {option('id')}"
            )
        self._move(rows.positions, velocities)
        self._leave_out(alone, "that have no velocity, being alone between gaps")

    def _keep_within(self, centre: FloatArray) -> None:
        radius = self._options.within or 0.0
        distances = _faults.distances_from(centre, self._rows.positions)
        place = f"the swarm's centre, ({', '.join(f'{value:.4g}' for value in centre)})"
        if distances.min() > radius:
            raise ValueError(
                f"no row lies within {radius:g} of {place}: "
                f"the nearest is {distances.min():.3g} away"
            )
        self._leave_out(distances > radius, f"that lie more than {radius:g} from {place}")
