"""Positions that are wrapped into a periodic box: noticing that, and undoing it."""

import math
from collections.abc import Sequence

import numpy as np

from .._checks import FloatArray, IntArray
from ._faults import TrackSteps
from ._options import Account

# A simulator lets a particle stray a little out of its box before it wraps it.
_OVERHANG = 1.25
_SAME_LENGTH = 0.01
# In lengths of the box. It turns the longest wave by a tenth of a radian.
_LARGEST_JUMP = 1 / 60


def box_option(lengths: Sequence[float]) -> str:
    """Spell the option that gives a box."""
    words = [f"{length:.6g}" for length in lengths]
    if len(set(words)) == 1:
        return f"box={words[0]} or --box {words[0]}"
    return f"box=({', '.join(words).replace('inf', 'math.inf')}) or --box {','.join(words)}"


def lengths_for(box: float | tuple[float, ...], positions: FloatArray) -> FloatArray:
    """Return the user's box as a length for each axis. A constant coordinate needs none."""
    dim = positions.shape[1]
    flat = [axis for axis in range(dim) if dim == 3 and not np.ptp(positions[:, axis])]
    if isinstance(box, tuple) and len(box) != dim:
        if len(box) != 2 or not flat:
            raise ValueError(f"box has {len(box)} lengths, but the positions have {dim} axes")
        box = (*box[: flat[-1]], math.inf, *box[flat[-1] :])
    lengths = np.full(dim, box, np.float64)
    lengths[flat] = math.inf
    return lengths


def check_against_file(lengths: FloatArray, edges: FloatArray) -> None:
    """Raise unless the user's box is the one that a simulator saved, with its edges as rows."""
    periodic = np.flatnonzero(np.isfinite(lengths))
    sides = np.diag(edges)
    if (edges - np.diag(sides))[periodic].any():
        raise ValueError("its box is tilted, and only a rectangular box can be analysed")
    if (np.abs(sides[periodic] / lengths[periodic] - 1) > _SAME_LENGTH).any():
        saved = " × ".join(f"{side:.6g}" for side in sides[: len(lengths)])
        given = " × ".join(f"{length:.6g}" for length in lengths)
        raise ValueError(f"its box is {saved}, but the box that is given is {given}")


def find_wrapping(steps: TrackSteps) -> dict[int, tuple[float, float]]:
    """Find the axes on which tracks leave by one face and come back by the other.

    Returns:
        For each such axis, the least and the greatest length that the box may have.
    """
    adjacent = steps.adjacent()
    found: dict[int, tuple[float, float]] = {}
    for axis, values in enumerate(steps.positions.T):
        extent = float(np.ptp(values))
        moves = steps.moves[:, axis]
        across = adjacent & (np.abs(moves) > extent / 2)
        if not across.any() or np.count_nonzero(across) > np.count_nonzero(adjacent) / 2:
            continue
        # Seen through the faces, such a leap is an ordinary step: short, or like the one before.
        nearest = moves - np.sign(moves) * extent * across
        long_step = float(np.quantile(np.abs(moves[adjacent & ~across]), 0.95))
        through = float(np.median(np.abs(nearest[across])))
        short = 0 < long_step < extent / 4 and through <= min(1.5 * long_step, extent / 4)
        changes = np.abs(np.diff(nearest))[across[1:] & adjacent[:-1]]
        if short or (len(changes) >= 10 and np.median(changes) < 0.3 * through):
            slack = long_step * (1 + 4 / np.count_nonzero(across))
            found[axis] = (extent - slack, extent + slack)
    return found


def describe_wrapping(steps: TrackSteps, axes: Sequence[int]) -> str:
    extents = [float(f"{np.ptp(values):.3g}") for values in steps.positions.T]
    spans = " and ".join(f"{extents[axis]:g} along {'xyz'[axis]}" for axis in axes)
    return (
        f"tracks leap from one side to the other, by about {spans}: the positions seem to be "
        "wrapped into a periodic box, which makes the statistics wrong. Give its exact size with "
        "box=L or --box L, or give inf if there is no box"
    )


def unwrapped(steps: TrackSteps, lengths: FloatArray) -> FloatArray:
    """Follow each track across the faces, from where it is first seen."""
    if np.isfinite(lengths).any():
        for axis, (least, greatest) in find_wrapping(steps).items():
            if not least / (1 + _SAME_LENGTH) <= lengths[axis] <= greatest * (1 + _SAME_LENGTH):
                about = float(f"{(least + greatest) / 2:.2g}")
                raise ValueError(
                    f"the box is given as {lengths[axis]:.6g} along {'xyz'[axis]}, but the "
                    f"positions wrap round after about {about:g}"
                )
    positions = steps.positions.copy()
    firsts = steps.track_starts()
    sizes = np.diff(firsts, append=len(positions))
    for axis, length in enumerate(lengths):
        # Positions that spread beyond the box are unwrapped already.
        if length < math.inf and np.ptp(positions[:, axis]) <= _OVERHANG * length:
            crossings = np.append(0, np.rint(steps.moves[:, axis] / length).cumsum())
            positions[:, axis] -= (crossings - crossings[firsts].repeat(sizes)) * length
    return steps.by_frame(positions)


def centre_jumps(steps: TrackSteps, frames: IntArray, lengths: FloatArray) -> bool:
    """Tell whether tracks that begin or end jolt the centre of mass of the unwrapped positions."""
    frames = frames[steps.order]
    adjacent = steps.adjacent()
    sizes = np.bincount(frames)
    linked = np.bincount(frames[:-1][adjacent], minlength=len(sizes))[:-1]
    if not linked.any():
        return False
    for values, moves, length in zip(steps.positions.T, steps.moves.T, lengths, strict=True):
        centres = np.bincount(frames, values) / np.maximum(sizes, 1)
        moved = np.bincount(frames[:-1][adjacent], moves[adjacent], len(sizes))[:-1]
        jumps = np.diff(centres)[linked > 0] - moved[linked > 0] / linked[linked > 0]
        if np.sqrt(np.mean(jumps**2)) > _LARGEST_JUMP * length:
            return True
    return False


def doubt_leaps(
    positions: FloatArray, frames: IntArray, ids: IntArray, edges: FloatArray, account: Account
) -> None:
    """Warn of particles that cross the faces of a simulator's box, whose ``edges`` are rows."""
    steps = TrackSteps(positions, frames, ids)
    dim = positions.shape[1]
    sides = np.diag(edges)[:dim]
    extent = np.array([np.ptp(values) for values in positions.T])
    walls = (sides > 0) & (extent <= 1.05 * np.abs(edges).sum(axis=0)[:dim])
    if (np.abs(steps.moves[steps.joined]) > 0.5 * sides)[:, walls].any():
        lengths = np.where(sides > 0, sides, math.inf)[extent > 0]
        account.doubts.append(
            "some particles leap across the periodic box, so the positions seem to be wrapped and "
            f"the statistics are wrong: pass {box_option(lengths.tolist())}"
        )
