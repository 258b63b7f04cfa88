"""The exponents that lay the curves of all sizes on one."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import FloatArray
from .._extras import require_extra
from ..observe import Measurement

_MOST_POINTS = 10**5
# The first, rough search looks this far, and takes at most so many points of a size.
_LARGEST_B, _A_BEYOND_TREND, _SEARCHED_POINTS = 3.0, 3.0, 60
_LEAST_OVERLAP = 0.3
_MOST_COEFFICIENTS = 40
# Independent points have so low a quality with this chance.
_UNLIKELY = 0.005


@dataclass(frozen=True)
class _Data:
    """Sorted by size and then x. Sizes are logarithms about their mean, and x is 0 to 1."""

    logs: FloatArray
    x: FloatArray
    y: FloatArray
    errors: FloatArray

    def scaled(self, a: float, b: float, centre: float) -> tuple[FloatArray, ...]:
        shrink = np.exp(-a * self.logs)
        return (self.x - centre) * np.exp(b * self.logs), self.y * shrink, self.errors * shrink

    def by_size(self) -> list[Any]:
        return [np.flatnonzero(self.logs == size) for size in np.unique(self.logs)]


def collapse(n: ArrayLike, x: ArrayLike, y: ArrayLike, errors: ArrayLike) -> Measurement:
    """Fit y = N^a f((x − x_c) N^b), with a spline for the unknown f. It needs no starting values.

    Args:
        n: The size of each point. There must be three or more sizes, with three points each.
        x: The control parameter of each point.
        y: What was measured. Points where it or its error is NaN are left out.
        errors: The standard errors of y, which must be independent. Points of one size that
            come from the same runs, as by reweighting or from one ramp, are not.

    Returns:
        ``a``, ``b``, ``x_c`` and ``quality``, which is χ² per degree of freedom: about 1 for a
        good collapse. Far above 1, the data do not have this form or their errors are too small,
        and the errors of the fit are widened. Far below 1, the points are not independent or their
        errors are too large, and the errors of the fit cannot be trusted. A note says so in either
        case. The curves are the scaled ``data``, their ``data_error`` and the ``master`` curve f.
        The search covers b from −3 to 3.

    >>> n, x = np.repeat([10, 20, 40], 15), np.tile(np.linspace(0, 1, 15), 3)
    >>> y = n**0.5 * np.exp(-(((x - 0.4) * n**0.3) ** 2))
    >>> [round(value, 2) for value in hcvm.scaling.collapse(n, x, y, 0 * y + 0.01).values()][:3]
    [0.5, 0.3, 0.4]
    """
    sizes, x, y, errors = _checked(n, x, y, errors)
    require_extra("sweep", "scipy")
    middle, low, span = np.log(sizes).mean(), x.min(), np.ptp(x)
    data = _Data(np.log(sizes) - middle, (x - low) / span, y, errors)
    start = _rough_search(data, zero=-low / span)
    best, count = _refined(data, start)
    a, b, centre = best.x
    freedom = len(y) - count - 3
    quality = 2 * best.cost / freedom
    lengths = np.maximum(np.linalg.norm(best.jac, axis=0), 1e-300)
    _, strengths, directions = np.linalg.svd(best.jac / lengths, full_matrices=False)
    spreads = np.linalg.norm(directions / np.maximum(strengths, 1e-12)[:, None], axis=0)
    with np.errstate(over="ignore"):  # What the data leave free has an infinite error.
        spreads /= lengths
    spreads *= np.array([1, 1, span]) * math.sqrt(max(quality, 1))

    u, height, error = data.scaled(a, b, centre)
    order, along, up = np.argsort(u), span * math.exp(b * middle), math.exp(-a * middle)
    master = height - _residuals(best.x, data, count) * error
    curves = {"data": height, "data_error": error, "master": master}
    notes = _notes_on_quality(quality, freedom)
    if _mismatch(best.x, data, data.by_size())[1] < _LEAST_OVERLAP / 2:
        notes.append("the scaled curves hardly overlap, so they do not test the collapse")
    return Measurement(
        {"a": a, "b": b, "x_c": low + span * centre, "quality": quality},
        dict(zip(("a", "b", "x_c"), spreads, strict=True))
        | {"quality": math.sqrt(2 / freedom) * max(quality, 1)},
        {name: (u[order] * along, curve[order] * up) for name, curve in curves.items()},
        notes,
    )


def _notes_on_quality(quality: float, freedom: int) -> list[str]:
    from scipy.special import chdtr

    if quality > 1 + 5 * math.sqrt(2 / freedom):
        return [
            f"the curves do not collapse within their errors: quality is {quality:.3g}, far above "
            "1. Either the data do not have this scaling form, or their errors are too small. The "
            f"errors of a, b and x_c are widened {math.sqrt(quality):.2g} times"
        ]
    if chdtr(freedom, quality * freedom) < _UNLIKELY:
        return [
            f"the points scatter less than their errors allow: quality is {quality:.3g}, far below "
            "1. Either their errors are too large, or the points of one size come from the same "
            "runs. In that case the errors of a, b and x_c can be several times too small: repeat "
            "the collapse with independent runs, and take the scatter of the results"
        ]
    return []


def _checked(*given: ArrayLike) -> FloatArray:
    names = ("n", "x", "y", "errors")
    arrays = [_checks.real_array(name, array) for name, array in zip(names, given, strict=True)]
    if len({array.shape for array in arrays}) > 1 or arrays[0].ndim != 1:
        shapes = ", ".join(str(array.shape) for array in arrays)
        raise ValueError(f"n, x, y and errors must be flat arrays of equal length, got {shapes}")
    table = np.array(arrays, np.float64)
    table = table[:, ~np.isnan(table[2:]).any(axis=0)]
    for name, row in zip(names, table, strict=True):
        _checks.finite(name, row)
        if name in ("n", "errors") and not (row > 0).all():
            raise ValueError(f"{name} must be above 0, got {row.min():g}")
    counts = [len(np.unique(table[1, table[0] == size])) for size in np.unique(table[0])[:1000]]
    if len(counts) < 3 or min(counts) < 3 or not 12 <= table.shape[1] <= _MOST_POINTS:
        raise ValueError(
            "a collapse needs at least 3 sizes with 3 different x each, and 12 to "
            f"{_MOST_POINTS} points in all, got {len(counts)} sizes and {table.shape[1]} points"
        )
    return table[:, np.lexsort(table[1::-1])]


def _mismatch(guess: FloatArray, data: _Data, groups: list[Any]) -> tuple[float, float]:
    """Compare each size with the line through the next. Also return the least overlap."""
    u, y, errors = data.scaled(*guess)
    total, count, overlap = 0.0, 0, 1.0
    for pair in pairwise(groups):
        shares = []
        for ours, theirs in (pair, pair[::-1]):
            inside = ours[(u[ours] >= u[theirs[0]]) & (u[ours] <= u[theirs[-1]])]
            gaps = y[inside] - np.interp(u[inside], u[theirs], y[theirs])
            noise = errors[inside] ** 2 + np.interp(u[inside], u[theirs], errors[theirs]) ** 2
            # The logarithm forgives a straight line between points far apart.
            total, count = total + np.log1p(gaps**2 / noise).sum(), count + len(inside)
            shares.append(len(inside) / len(ours))
        overlap = min(overlap, sum(shares) / 2)
    return (total / count if count else 1e3), overlap


def _rough_search(data: _Data, zero: float) -> list[FloatArray]:
    """Return starting values: with x_c anywhere near the data, and with x_c = 0."""
    from scipy.optimize import differential_evolution

    groups = [group[:: -(-len(group) // _SEARCHED_POINTS)] for group in data.by_size()]
    heights = [np.sqrt(np.mean(data.y[group] ** 2 + data.errors[group] ** 2)) for group in groups]
    trend = np.polyfit(np.unique(data.logs), np.log(heights), 1)[0]

    def cost(guess: FloatArray) -> float:
        mismatch, overlap = _mismatch(guess, data, groups)
        return mismatch + 100 * max(_LEAST_OVERLAP - overlap, 0)

    exponents = [(trend - _A_BEYOND_TREND, trend + _A_BEYOND_TREND), (-_LARGEST_B, _LARGEST_B)]
    options = {"seed": 0, "polish": False, "tol": 0.03, "maxiter": 60, "popsize": 12}
    centres = [(-0.5, 1.5), *([(zero, zero)] if -1 < zero < 0.1 else [])]
    return [differential_evolution(cost, [*exponents, centre], **options).x for centre in centres]


def _refined(data: _Data, starts: list[FloatArray]) -> tuple[Any, int]:
    """Fit with ever more coefficients, and keep the number that Akaike's criterion prefers."""
    from scipy.optimize import least_squares

    points = len(data.y)
    fits: list[tuple[bool, float, int, Any, int]] = []
    most = min(_MOST_COEFFICIENTS, max(4, len(np.unique(data.x + data.logs)) // 2 - 1))
    for start in starts:
        for count in np.unique(np.geomspace(4, most, 9).round().astype(int)).tolist():
            fit = least_squares(_residuals, start, args=(data, count), x_scale="jac", max_nfev=40)
            apart = _mismatch(fit.x, data, data.by_size())[1] < _LEAST_OVERLAP / 2
            score = 2 * fit.cost + 2 * count * points / max(points - count - 4, 1)
            fits.append((apart, score, len(fits), fit, count))
    *_, fit, count = min(fits)
    return fit, count


def _residuals(guess: FloatArray, data: _Data, count: int) -> FloatArray:
    """Return what the best cubic spline of ``count`` coefficients leaves, over the errors."""
    from scipy.interpolate import BSpline

    a, b = np.clip(guess[:2], -20, 20)
    u, y, errors = data.scaled(a, b, guess[2])
    # The knots follow the points, so that the tails get as few as they can carry.
    inner = np.quantile(u, np.linspace(0, 1, count - 2))
    knots = np.pad(inner, 3, mode="edge")
    basis = BSpline.design_matrix(np.clip(u, inner[0], inner[-1]), knots, 3).toarray()
    basis, target = basis / errors[:, None], y / errors
    return np.asarray(target - basis @ np.linalg.lstsq(basis, target)[0])
