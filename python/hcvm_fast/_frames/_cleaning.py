"""What is done to the rows: faults are left out or told of, and velocities derived."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._checks import FloatArray, IntArray
from . import _faults, _periodic
from ._columns import option
from ._geography import may_be_degrees, projected
from ._options import Account, ReadOptions
from ._rows import Rows
from ._velocities import derive_velocities


class Cleaning:
    """Takes rows that are sorted by frame through each correction, and gives them velocities."""

    def __init__(
        self, rows: Rows, frames: IntArray, options: ReadOptions, account: Account
    ) -> None:
        self._rows = rows
        self._frames = frames
        self._options = options
        self._account = account

    def cleaned(self, times: FloatArray) -> tuple[Rows, IntArray]:
        """Return the rows that remain, and their frames, which are places in ``times``."""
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
        return self._rows, self._frames

    @cached_property
    def _steps(self) -> _faults.TrackSteps:
        assert self._rows.ids is not None
        return _faults.TrackSteps(self._rows.positions, self._frames, self._rows.ids)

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
            "C(k, t) and τ may be wrong: in a box they rest on the unwrapped centre of mass, "
            f"and {cause}"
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


def found_rows(rows: Rows, account: Account) -> NDArray[np.bool_]:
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
