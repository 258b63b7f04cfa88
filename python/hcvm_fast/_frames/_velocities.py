"""Velocities from positions, within each unbroken stretch of a track."""

import numpy as np
from numpy.typing import NDArray

from .._checks import FloatArray, IntArray
from ._faults import TrackSteps
from ._times import find_clock, last_digit

# Where the frames follow no clock, a pause of this many usual intervals is a gap.
_LONGEST_STEP = 2.5
_ROWS_AT_ONCE = 2**15


def derive_velocities(
    tracks: TrackSteps,
    times: FloatArray,
    frames: IntArray,
    frame_times: FloatArray,
    smooth: int,
) -> FloatArray:
    """Return the velocity of each row, and NaN for a row that has no neighbour in its track.

    The rows are sorted by frame. ``times`` are their own, which may be off their frame's.
    """
    order, positions, joined = tracks.order, tracks.positions, tracks.joined.copy()
    frames, times = frames[order], times[order]
    steps = np.diff(times)
    if clock := find_clock(frame_times):
        slots = clock.slots[frames]
        joined &= np.diff(slots) == 1
        # Times that are uneven only by their rounding would put noise into the velocities.
        if np.abs(steps[joined] - clock.spacing).max(initial=0) < 0.999 * last_digit(frame_times):
            times = slots.astype(np.float64) * clock.spacing
    else:
        usual = np.median(np.abs(np.diff(frame_times)))
        joined &= (np.diff(frames) == 1) & (steps > 0) & (steps <= _LONGEST_STEP * usual)
    stretches = np.append(0, np.cumsum(~joined))
    velocities = np.empty(positions.shape[::-1])
    reach = max(smooth // 2, 1)
    for start in range(0, len(order), _ROWS_AT_ONCE):
        margin = min(start, reach)
        part = slice(start - margin, start + _ROWS_AT_ONCE + reach)
        slopes = _slopes(positions[part].T.copy(), times[part], stretches[part], smooth)
        velocities[:, start : start + _ROWS_AT_ONCE] = slopes[:, margin : margin + _ROWS_AT_ONCE]
    return tracks.by_frame(velocities.T)


def _slopes(x: FloatArray, t: FloatArray, stretches: NDArray[np.int_], smooth: int) -> FloatArray:
    """Fit a line to the rows around each row. For three even rows that is the central difference.

    An even window stays centred by taking half of one more row at each end. ``x`` has a row
    for each axis, since NumPy is slow along a short last axis.
    """
    count, sum_t, sum_tt = np.ones(len(t)), np.zeros(len(t)), np.zeros(len(t))
    sum_x, sum_tx = np.zeros_like(x), np.zeros_like(x)
    for offset in range(1, max(smooth // 2, 1) + 1):
        early, late = slice(None, -offset), slice(offset, None)
        weight = (stretches[early] == stretches[late]) * (0.5 if 2 * offset == smooth else 1.0)
        if not weight.any():
            break
        dt, dx = t[late] - t[early], (x[:, late] - x[:, early]) * weight
        for rows, sign in ((early, 1), (late, -1)):
            count[rows] += weight
            sum_t[rows] += sign * weight * dt
            sum_tt[rows] += weight * dt * dt
            sum_x[:, rows] += sign * dx
            sum_tx[:, rows] += dt * dx
    mean_t = sum_t / count
    spread = np.where(count > 1, sum_tt - mean_t * sum_t, np.nan)
    slopes: FloatArray = (sum_tx - mean_t * sum_x) / spread
    return slopes
