"""Where the four critical lines cross the runs of one size. Places are values of log β."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from .._checks import FloatArray
from ._fits import RESAMPLES, spread
from ._runs import Point, Scan

LINES = ("time", "susceptibility", "chaos", "rotation")
GAUSSIAN_RATIO = {2: 3.0, 3: 5 / 3}
# A short run finds too low a ratio, and its own error cannot show that. The rotation line shifts
# by about this many widths of the transition, over the run's length in units of τ.
SHORT_RUN_SHIFT = 8

_FINE_GRID = 241
# A line is not reported if more of its resamples than this lose it.
_MOST_LOST = 0.25


@dataclass(frozen=True)
class Place:
    """A line's place in the data and in each resample, or why it has none.

    Attributes:
        resamples: The place, and then each resample's, with the coarseness.
        coarseness: The part of the error that only more points can reduce.
        shares: The part of the variance that each run causes.
        reason: Why the line is not located.
        wanted: −1 or 1 if runs at lower or higher β might locate it.
    """

    resamples: FloatArray = field(default_factory=lambda: np.full(1 + RESAMPLES, np.nan))
    coarseness: float = 0.0
    shares: FloatArray = field(default_factory=lambda: np.zeros(0))
    reason: str = ""
    wanted: int = 0

    @property
    def x(self) -> float:
        return float(self.resamples[0])

    @property
    def error(self) -> float:
        return float(spread(self.resamples))


def locate(line: str, scan: Scan, dim: int) -> Place:
    """Find a line. Its ``reason`` is set as well where the place is too doubtful to report."""
    if line == "rotation":
        return _rotation(scan, dim)
    return {"time": _time, "susceptibility": _susceptibility, "chaos": _chaos}[line](scan)


def _rotation(scan: Scan, dim: int) -> Place:
    from scipy.optimize import isotonic_regression

    gaussian = GAUSSIAN_RATIO[dim]
    middle, ratios = (gaussian + 1) / 2, scan.values("rotation_ratio")
    # Far above the transition the swarm condenses, and the ratio rises again.
    kept = np.isfinite(ratios) & (np.arange(len(ratios)) <= np.nan_to_num(ratios, nan=9).argmin())
    weights = 1 / np.maximum(scan.errors("rotation_ratio")[kept], 1e-6) ** 2
    rows = scan.resampled("rotation_ratio")[:, kept]
    if not (ratios < middle).any():
        return Place(reason=f"the rotation ratio never falls to {middle:.3g}", wanted=1)
    falling = np.array(
        [isotonic_regression(row, weights=weights, increasing=False).x for row in rows]
    )
    if falling[0, 0] <= middle:
        return Place(reason=f"the rotation ratio never rises to {middle:.3g}", wanted=-1)
    place = _crossing(scan, "rotation_ratio", scan.x[kept], (falling - middle) / (gaussian - 1))
    right = int(np.clip(np.searchsorted(scan.x, place.x), 1, len(scan.x) - 1))
    below, above = scan.points[right - 1 : right + 1]
    time, width = time_and_width(below, above, dim)
    shift = np.nan_to_num(SHORT_RUN_SHIFT * width * time / math.sqrt(below.steps * above.steps))
    return replace(place, resamples=place.resamples + shift * scan.noise("short runs", 1)[:, 0])


def time_and_width(below: Point, above: Point, dim: int) -> tuple[float, float]:
    """Return τ, and the transition's width in log β, from the runs beside the rotation line."""
    runs, whole = (below.found, above.found), GAUSSIAN_RATIO[dim] - 1
    bounds = [found.get("relaxation_time_lower_bound", math.nan) for found in runs]
    times = np.fmax([found.get("relaxation_time", math.nan) for found in runs], bounds)
    fall = max(runs[0]["rotation_ratio"] - runs[1]["rotation_ratio"], whole / 4)
    return math.sqrt(math.prod(times)), math.log(above.beta / below.beta) * whole / fall


def _time(scan: Scan) -> Place:
    rates = 1 / scan.resampled("relaxation_time")
    # Where τ outlasts a run, its rate lies between 0 and that of the lower bound.
    bounds = 1 / scan.values("relaxation_time_lower_bound")
    rates = np.where(np.isfinite(rates[0]), rates, bounds / 2)
    kept = np.isfinite(rates[0])
    if kept.sum() < 3:
        return Place(reason="too few runs have a τ", wanted=-1)
    x, rates, bounds = scan.x[kept], rates[:, kept], bounds[kept]
    # In a thin gas noise can pick k_c, so the minimum is the least τ that is sure.
    doubts = np.nan_to_num(scan.errors("relaxation_time") / scan.values("relaxation_time"))[kept]
    sure = rates[0] / (1 + doubts)
    # The search ends at the first doubling: a later minimum belongs to the ordered swarm.
    slow = np.flatnonzero(rates[0] < np.maximum.accumulate(sure) / 2)
    fastest = int(sure[: slow[0] if len(slow) else None].argmax())
    if fastest == 0 and rates[0, 1] * (1 + doubts[1]) < 0.93 * sure[0]:
        return Place(reason="τ has no minimum: it still falls with β", wanted=-1)
    if not len(slow) or bounds[slow[0]] > rates[0, fastest] / 2:
        return Place(reason="τ never doubles from its minimum", wanted=1)
    heights = rates[:, fastest:] / rates[:, fastest, None] - 0.5
    return _crossing(scan, "relaxation_time", x[fastest:], heights)


def _crossing(scan: Scan, name: str, x: FloatArray, heights: FloatArray) -> Place:
    """Find where each row first falls through 0. A whole transition is a fall of 1."""
    falls = (heights[:, :-1] > 0) & (heights[:, 1:] <= 0)
    if not falls[0].any():
        return Place(reason="the runs do not enclose it", wanted=1)
    left, rows = falls.argmax(axis=1), np.arange(len(heights))
    before, after = heights[rows, left], heights[rows, left + 1]
    with np.errstate(invalid="ignore", divide="ignore"):
        places = x[left] + np.diff(x)[left] * before / (before - after)
    # A whole fall could lie anywhere in its gap, and a small one is a straight line.
    coarseness = np.diff(x)[left[0]] * min(before[0] - after[0], 1) ** 2 / math.sqrt(12)
    return _place(scan, name, np.where(falls.any(axis=1), places, np.nan), coarseness)


def _susceptibility(scan: Scan) -> Place:
    from scipy.special import ndtr

    kept = np.isfinite(scan.values("susceptibility"))
    if kept.sum() < 4:
        return Place(reason="too few runs have a χ", wanted=1)
    x = scan.x[kept]
    slopes = np.diff(scan.resampled("susceptibility")[:, kept]) / np.diff(np.exp(x))

    def smoothed(grid: FloatArray, width: float) -> FloatArray:
        weights = np.diff(ndtr((x - grid[:, None]) / width))
        return np.asarray(np.einsum("ri,gi->rg", slopes, weights / weights.sum(axis=1)[:, None]))

    return _peak(scan, "susceptibility", x, smoothed, "the slope of χ")


def _chaos(scan: Scan) -> Place:
    from scipy.special import ndtr

    values, errors = scan.values("lyapunov_exponent"), scan.errors("lyapunov_exponent")
    # The first peak ends where the exponent, after a clear fall, comes back up to it.
    highest = np.fmax.accumulate(values)
    fallen = np.logical_or.accumulate(values + 4 * errors < highest)
    kept = np.isfinite(values) & ~np.logical_or.accumulate(fallen & (values == highest))
    if kept.sum() < 3:
        return Place(reason="too few runs have a Lyapunov exponent", wanted=1)
    x, rows = scan.x[kept], scan.resampled("lyapunov_exponent")[:, kept]

    def smoothed(grid: FloatArray, width: float) -> FloatArray:
        # The line through the points is the first value plus a ramp for each gap.
        z = (grid[:, None] - x) / width
        ramps = -np.diff(z * ndtr(z) + np.exp(-z * z / 2) / math.sqrt(2 * math.pi)) * width
        return np.asarray(rows[:, :1] + np.einsum("ri,gi->rg", np.diff(rows) / np.diff(x), ramps))

    return _peak(scan, "lyapunov_exponent", x, smoothed, "the Lyapunov exponent")


def _peak(
    scan: Scan,
    name: str,
    x: FloatArray,
    smoothed: Callable[[FloatArray, float], FloatArray],
    subject: str,
) -> Place:
    """Find the maximum of a curve that is smoothed over about the gaps between its runs."""
    grid, gaps = np.linspace(x[0], x[-1], _FINE_GRID), np.diff(x)
    gap = float(np.median(gaps))
    for _ in range(2):
        top = int(
            np.clip(np.searchsorted(x, _summits(grid, smoothed(grid, gap / 2))[0]), 1, len(gaps))
        )
        gap = float(gaps[max(top - 2, 0) : top + 1].mean())
    places, blurred = (_summits(grid, smoothed(grid, width * gap)) for width in (0.5, 0.7))
    inside = (places > x[0] + gaps[0] / 2) & (places < x[-1] - gaps[-1])
    if not inside[0]:
        lower = places[0] < x[1]
        reason = f"{subject} is largest at the {'lowest' if lower else 'highest'} β that was run"
        return Place(reason=reason, wanted=-1 if lower else 1)
    # Smoothing shifts a lopsided peak as the square of the width, so this is about that shift.
    coarseness = math.hypot(blurred[0] - places[0], 0.15 * gap)
    at_an_end = (places <= grid[1]) | (places >= grid[-2])
    return _place(scan, name, np.where(at_an_end, np.nan, places), coarseness)


def _summits(grid: FloatArray, rows: FloatArray) -> FloatArray:
    i = np.clip(rows.argmax(axis=1), 1, len(grid) - 2)
    before, middle, after = (rows[np.arange(len(rows)), i + side] for side in (-1, 0, 1))
    bend = np.minimum(before - 2 * middle + after, -1e-300)
    with np.errstate(over="ignore"):
        return np.asarray(
            grid[i] + (grid[1] - grid[0]) * np.clip((before - after) / bend / 2, -1, 1)
        )


def _place(scan: Scan, name: str, places: FloatArray, coarseness: float) -> Place:
    lost = np.isnan(places)
    shifts = np.where(lost, 0, places - places[0])[1:, None]
    shares = (shifts * scan.noise(name)[1:]).mean(axis=0) ** 2
    resamples = places + coarseness * scan.noise(f"gap of {name}", 1)[:, 0]
    reason = "the runs are too noisy to enclose it" if lost.mean() > _MOST_LOST else ""
    return Place(resamples, float(coarseness), shares, reason)
