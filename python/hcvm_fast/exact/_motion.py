"""Where the sites of an orbit are: in a table of steps, or on circles with given periods.

The period P of a circle is a Fraction where it is rational, and a float where it is not.
"""

import math
import numbers
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._checks import FloatArray, IntArray

Period = Fraction | float

MAX_NUMERATOR = 10**6
MAX_PERIOD = 1e50
_ULPS = 8
# The only rational periods with a rational b. Their zero and unit multipliers depend on it.
_EXACT_STRENGTH: dict[Period, float] = {2.0: 4.0, 3.0: 3.0, 4.0: 2.0, 6.0: 1.0}

ComplexArray = NDArray[np.complex128]


def strength(period: Period) -> float:
    """Return b = 4 sin²(π/P)."""
    return _EXACT_STRENGTH.get(period) or 4 * math.sin(math.pi / period) ** 2


def _convergents(value: float) -> Iterator[Fraction]:
    """Yield the best fractions for ``value``, simplest first."""
    top, bottom = value.as_integer_ratio()
    p, q, last_p, last_q = 1, 0, 0, 1
    while bottom:
        whole, top, bottom = top // bottom, bottom, top % bottom
        p, q, last_p, last_q = whole * p + last_p, whole * q + last_q, p, q
        if p > MAX_NUMERATOR:
            return
        yield Fraction(p, q)


def _agree(a: float, b: float) -> bool:
    return abs(a - b) <= _ULPS * math.ulp(b)


def checked_period(value: object) -> Period:
    """Return a period as the user gave it, with a float that stands for a fraction resolved."""
    number = _checks.real("period", value)
    period: Period
    if isinstance(value, numbers.Rational):
        period = Fraction(int(value.numerator), int(value.denominator))
    elif number.is_integer() or number < 1:
        period = Fraction(number)
    else:
        period = next((f for f in _convergents(number) if _agree(number, float(f))), number)
    if not 2 <= period <= MAX_PERIOD:
        raise ValueError(f"period must be at least 2 and at most {MAX_PERIOD:g}, got {value}")
    return period


def period_for(beta: float, count: int) -> Period:
    """Return the period of the circle on which a site of ``count`` particles turns (eq. 5)."""
    if beta > 4 * count and not _agree(beta, 4.0 * count):
        raise ValueError(
            f"beta must be at most 4n = {4 * count} for a circle of n = {count} particles, "
            f"got {beta}"
        )
    period = math.pi / math.asin(min(1.0, math.sqrt(beta / (4 * count))))
    fractions = (f for f in _convergents(period) if _agree(beta, count * strength(f)))
    return next(fractions, period)


def describe(period: Period) -> str:
    return str(period) if isinstance(period, Fraction) else f"{period:.10g}"


def direction(turns: FloatArray) -> ComplexArray:
    """Return exp(2πi turns), exactly at every quarter turn."""
    quarters = np.round(4 * turns)
    axes = np.array([1, 1j, -1, -1j])[np.mod(quarters, 4).astype(np.intp)]
    result: ComplexArray = axes * np.exp(2j * np.pi * (turns - quarters / 4))
    return result


def vectors(z: ComplexArray) -> FloatArray:
    """Turn complex numbers into rows (x, y), without negative zeros."""
    return np.stack([z.real, z.imag], axis=-1) + 0.0


@dataclass(frozen=True, eq=False)
class Table:
    """One period, step by step."""

    positions: FloatArray  # (period, sites, dim)
    velocities: FloatArray
    error: float = 0.0  # By how much the last step misses the first.

    @property
    def period(self) -> int:
        return len(self.positions)

    @property
    def dim(self) -> int:
        return int(self.positions.shape[2])

    def path(self, start: int, steps: int, every: int) -> tuple[FloatArray, FloatArray]:
        """Return the (steps, sites, dim) positions and velocities at start, start + every, ..."""
        rows = (start % self.period + every % self.period * np.arange(steps)) % self.period
        return self.positions[rows], self.velocities[rows]


@dataclass(frozen=True, eq=False)
class Rotation:
    """Sites that turn evenly on concentric circles, and never meet."""

    periods: tuple[Period, ...]  # One per circle, as are the strengths b.
    strengths: FloatArray
    circle_of: IntArray  # One per site, as are the phases, in turns.
    phases: FloatArray
    sense: int = 1

    @property
    def period(self) -> int | None:
        rational = [p.numerator for p in self.periods if isinstance(p, Fraction)]
        return math.lcm(*rational) if len(rational) == len(self.periods) else None

    @property
    def dim(self) -> int:
        return 2

    @property
    def radii(self) -> FloatArray:
        radii: FloatArray = 1 / np.sqrt(self.strengths[self.circle_of])
        return radii

    def turns(self, steps: int) -> FloatArray:
        """Return how far each site turns in ``steps``, less whole turns, which drop out exactly."""
        ratios = (period.as_integer_ratio() for period in self.periods)
        turns: FloatArray = np.array([steps * q % p / p for p, q in ratios])[self.circle_of]
        return self.sense * turns

    def path(self, start: int, steps: int, every: int) -> tuple[FloatArray, FloatArray]:
        """Return the (steps, sites, 2) positions and velocities at start, start + every, ..."""
        turns = self.phases + self.turns(start) + np.arange(steps)[:, None] * self.turns(every)
        heading = turns + self.sense / 4 - self.turns(1) / 2
        return vectors(self.radii * direction(turns)), vectors(direction(heading))
