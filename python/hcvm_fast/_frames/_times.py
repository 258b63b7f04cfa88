"""Which rows form a frame, and where the frames lie on an even clock."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import FloatArray, IntArray

# In frames. Rounding moves a time by less, and so may a change to another camera's clock.
_JITTER = 1 / 3
_CLOCKS_APART = 0.46
# After a pause of this many frames, a recording may go on in any phase.
_PAUSE = 10


@dataclass(frozen=True)
class Clock:
    """Evenly spaced times, of which some may be missing.

    Attributes:
        slots: The number of each frame, counting the missing ones, from 0.
        spacing: The time from one slot to the next.
        rounding: How far the file's decimals have moved a time, at most.
    """

    slots: IntArray
    spacing: float
    rounding: float = 0.0

    @property
    def missing(self) -> int:
        return int(self.slots[-1]) + 1 - len(self.slots)


def find_clock(times: ArrayLike) -> Clock | None:
    """Return the even clock of ``times``, or None if they have none or do not increase."""
    times = np.asarray(times)
    if len(times) < 2:
        return Clock(np.arange(len(times)), 1.0) if len(times) else None
    # Steps beyond 2**53 are exact as integers only.
    elapsed = np.asarray(times - times[0], np.float64)
    gaps = np.diff(elapsed)
    if not gaps.min() > 0:
        return None
    digit = last_digit(times.astype(np.float64))
    # With two decimals, 60 frames a second are 0.02, 0.01 and 0.02 apart, and none is missing.
    short = gaps < 2.5 * digit
    if digit < 1 and short.sum() > 6 and 1.55 < gaps[short].mean() / digit < 1.95:
        clock = _fitted(elapsed, short, digit)
        if clock and np.ptp(elapsed - clock.slots * clock.spacing) < 1.05 * digit:
            return clock
    usual = np.quantile(gaps, 0.1, method="lower")
    adjacent = (gaps > 0.6 * usual) & (gaps < 1.55 * usual)
    clock = _fitted(elapsed, adjacent, digit)
    if clock is None or abs(clock.spacing / gaps[adjacent].mean() - 1) > 0.15:
        return None
    steps = np.diff(clock.slots)
    off = np.abs(gaps / clock.spacing - steps) * (steps < _PAUSE)
    return clock if off.max() <= _CLOCKS_APART and np.mean(off > _JITTER) <= 0.1 else None


def _fitted(elapsed: FloatArray, adjacent: NDArray[np.bool_], digit: float) -> Clock | None:
    """Fit a clock, given which of the gaps are one frame long."""
    gaps = np.diff(elapsed)
    steps = np.where(adjacent, 1, np.rint(gaps / gaps[adjacent].mean()))
    if steps.min() < 1 or steps.sum() > 2**53:
        return None
    slots = np.append(0, steps.cumsum())
    spacing = float(elapsed[-1] / slots[-1])
    if np.abs(elapsed - slots * spacing).max() <= 1e-6 * spacing:
        return Clock(slots.astype(np.int64), spacing)
    # Each recording between two pauses has a phase of its own.
    recording = np.append(0, (steps >= _PAUSE).cumsum())
    centred = slots - (np.bincount(recording, slots) / np.bincount(recording))[recording]
    spacing = float((centred * elapsed).sum() / (centred * centred).sum())
    return Clock(slots.astype(np.int64), spacing, min(digit / 2, _JITTER * spacing))


def last_digit(times: FloatArray) -> float:
    """Return the value of the last decimal with which ``times`` were written, or 0."""
    noise = 4 * np.spacing(np.abs(times).max())
    for digits in range(10):
        if 10.0**-digits > 50 * noise and np.abs(times - times.round(digits)).max() <= noise:
            return 10.0**-digits
    return 0.0


def group_times(times: FloatArray, tolerance: float) -> IntArray:
    """Return where each frame starts among the sorted, distinct ``times``."""
    # Times that differ by the tolerance in decimals may differ by a little more in binary.
    reach = tolerance + 2 * np.spacing(max(-times[0], times[-1], tolerance))
    reach = reach if tolerance or (times % 1).any() else 0
    starts = np.append(0, np.flatnonzero(np.diff(times) > reach) + 1)
    stops = np.append(starts[1:], len(times))
    earliest, latest = times[starts], times[stops - 1]
    if (too_long := np.flatnonzero(latest - earliest > reach)).size:
        frame = too_long[0]
        widest = np.diff(times[starts[frame] : stops[frame]]).max()
        raise ValueError(
            f"a time tolerance of {tolerance:g} is ambiguous: it chains together all times from "
            f"{earliest[frame]:.12g} to {latest[frame]:.12g}. Choose one below {widest:.6g}"
        )
    return starts


def find_tolerance(times: FloatArray, steps: FloatArray) -> float | None:
    """Return how far apart the clocks of the tracks run, or None if no frames can be made out.

    ``times`` are sorted and distinct, and ``steps`` are those from row to row within the tracks.
    """
    if len(steps) == 0:
        return 0.0
    interval = np.quantile(steps, 0.05, method="lower")
    gaps = np.diff(times)
    starts = np.append(0, np.flatnonzero(gaps > _CLOCKS_APART * interval) + 1)
    width = float((times[np.append(starts[1:], len(times)) - 1] - times[starts]).max())
    between = gaps[starts[1:] - 1]
    # Two clocks half a frame apart could be paired either way.
    if width > _CLOCKS_APART * interval or np.sum(between < 0.52 * interval) > 0.1 * len(between):
        return None
    return width
