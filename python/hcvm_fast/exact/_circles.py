"""Solutions on circles about the origin."""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import FloatArray, IntArray
from .._memory import require_memory
from .._model import Model, checked_r0
from ._construction import particles, positive_beta, reals, require_total, site_counts
from ._motion import Period, Rotation, checked_period, describe, period_for, strength
from ._orbit import Orbit, new_orbit


def circle(
    n: int,
    *,
    period: float | Fraction | None = None,
    beta: float | None = None,
    clockwise: bool = False,
    angle: float = 0.0,
    r0: float | None = None,
) -> Orbit:
    """Put all particles on one site that goes round a circle in P steps (eqs. 3 to 5).

    P = p/q repeats after p steps, and an irrational P never does.

    Args:
        n: The number of particles.
        period: Any real P ≥ 2. A float within 8 ulp of p/q, with p ≤ 10⁶, is that fraction: 3.1 is
            31/10, and ``math.pi`` is irrational. An integer or a ``Fraction`` is taken as it is.
        beta: In place of ``period``: 4n sin²(π/P). The comparison with p/q is then made in beta.
        clockwise: Whether to give the mirror image.
        angle: Turns the whole solution about the origin, in radians.
        r0: The interaction radius R0. One site allows any.

    Returns:
        The ``Orbit``.

    >>> hcvm.exact.circle(100, period=3.1).period, hcvm.exact.circle(100, beta=100).period
    (31, 6)
    >>> hcvm.exact.circle(100, period=np.pi).period is None
    True
    """
    n = particles(n)
    if (period is None) == (beta is None):
        given = "neither" if period is None else "both"
        raise ValueError(f"a circle needs exactly one of period and beta, got {given}")
    if beta is None:
        turn = checked_period(period)
        beta = n * strength(turn)
    else:
        beta = positive_beta(beta)
        turn = period_for(beta, n)
    rotation = Rotation(
        periods=(turn,),
        strengths=np.array([_strength(turn, beta, n)]),
        circle_of=np.zeros(1, np.int64),
        phases=np.array([_turns(angle)]),
        sense=-1 if clockwise else 1,
    )
    model = Model(beta, 1.0 if r0 is None else r0)
    return new_orbit(f"circle with P = {describe(turn)}", model, np.array([n]), rotation)


def concentric(
    counts: ArrayLike,
    beta: float,
    *,
    phases: ArrayLike | None = None,
    filled: bool = False,
    angle: float = 0.0,
    r0: float | None = None,
) -> Orbit:
    """Put sites that never meet on circles of radius √(count / beta) (section 5).

    Args:
        counts: The particles on each site, at least beta / 4. Equal counts share a circle.
        beta: The trap's strength.
        phases: Each site's angle at step 0, in radians. By default, equal counts spread evenly
            round their circle from 0.
        filled: Repeat each site of a periodic circle on every point that it visits (Fig. 5d).
            It leaves the other circles as they are, and is refused if none is periodic.
        angle: Turns the whole solution about the origin, in radians.
        r0: It must stay below the closest approach of two sites. By default half of that,
            or 1 if that is less.

    Returns:
        The ``Orbit``. Its period is the least common multiple of the circles' own, if each has one.

    >>> orbit = hcvm.exact.concentric([1, 2, 4], beta=4)
    >>> orbit.rotation_periods.tolist(), orbit.period
    ([2.0, 4.0, 6.0], 12)
    """
    sizes, beta = site_counts(counts), positive_beta(beta)
    distinct, circle_of = np.unique(sizes, return_inverse=True)
    periods = tuple(period_for(beta, count) for count in distinct.tolist())
    copies = (_points(periods) if filled else np.ones(len(periods), np.int64))[circle_of]
    require_total(float(sizes @ copies.astype(np.float64)))
    require_memory(f"an orbit of {copies.sum()} sites", 200 * int(copies.sum()))
    if phases is None:
        turns = _ranks(circle_of) / (np.bincount(circle_of)[circle_of] * copies)
    else:
        turns = reals("phases", phases, len(sizes), "site") / (2 * np.pi) + np.zeros(len(sizes))

    origin = np.repeat(np.arange(len(sizes)), copies)
    rotation = Rotation(
        periods=periods,
        strengths=np.array([_strength(p, beta, n) for p, n in zip(periods, distinct, strict=True)]),
        circle_of=circle_of[origin],
        phases=np.fmod(turns[origin], 1) + _ranks(origin) / copies[origin] + _turns(angle),
    )
    model = Model(beta, _separating_r0(rotation, r0))
    return new_orbit("concentric orbit", model, sizes[origin], rotation)


def _turns(angle: float) -> float:
    return math.fmod(_checks.real("angle", angle) / (2 * math.pi), 1)


def _strength(period: Period, beta: float, count: int) -> float:
    return strength(period) if isinstance(period, Fraction) else beta / count


def _points(periods: tuple[Period, ...]) -> IntArray:
    """Return how many points each circle has to fill: 1 where it is not periodic."""
    if not any(isinstance(period, Fraction) for period in periods):
        raise ValueError(
            "filled needs a periodic circle, but every P here is irrational, "
            f"such as {describe(periods[0])}: choose beta = 4 count sin²(π/P) with a rational P"
        )
    return np.array([p.numerator if isinstance(p, Fraction) else 1 for p in periods])


def _ranks(labels: IntArray) -> IntArray:
    """Number the entries of each label from 0, in order."""
    order = np.argsort(labels, kind="stable")
    ranks = np.empty_like(order)
    ranks[order] = np.arange(len(order)) - np.searchsorted(labels[order], labels[order])
    return ranks


def _separating_r0(rotation: Rotation, r0: float | None) -> float:
    closest = _closest_approach(rotation)
    clear = closest - 1e-14 * float(rotation.radii.max())
    if clear <= 0:
        raise ValueError(
            "two sites coincide, so they come within every r0: give equal counts distinct phases"
        )
    if r0 is None:
        return min(1.0, clear / 2)
    r0 = checked_r0(r0)
    if math.isfinite(clear) and r0 >= clear:
        raise ValueError(
            f"two sites would come within r0: it must be below their closest approach, "
            f"{closest:.7g}, got {r0}"
        )
    return r0


def _closest_approach(rotation: Rotation) -> float:
    """Return the smallest distance of two sites over all time."""
    radii = 1 / np.sqrt(rotation.strengths)
    ends = np.cumsum(np.bincount(rotation.circle_of))[:-1]
    phases = np.split(rotation.phases[np.argsort(rotation.circle_of)] % 1, ends)
    closest = math.inf
    for inner, radius in enumerate(radii):
        if len(phases[inner]) > 1:
            ring = np.sort(phases[inner])
            gap = np.diff(ring, append=ring[0] + 1).min()
            closest = min(closest, 2 * radius * math.sin(math.pi * gap))
        for outer in range(inner + 1, len(radii)):
            if radii[outer] - radius >= closest:
                break
            p, q = rotation.periods[inner], rotation.periods[outer]
            chord = 0.0
            if isinstance(p, Fraction) and isinstance(q, Fraction):
                # The angle between two such sites takes only this many values.
                values = (1 / p - 1 / q).denominator
                gap = _smallest_gap(phases[inner] * values, phases[outer] * values) / values
                chord = 2 * math.sqrt(radius * radii[outer]) * math.sin(math.pi * gap)
            closest = min(closest, math.hypot(radii[outer] - radius, chord))
    return float(closest)


def _smallest_gap(a: FloatArray, b: FloatArray) -> float:
    """Return the smallest angle, in turns, from one of ``a`` to one of ``b``."""
    a, b = a % 1, np.sort(b % 1)
    ring = np.concatenate([b[-1:] - 1, b, b[:1] + 1])
    above = np.searchsorted(b, a) + 1
    return float(np.minimum(ring[above] - a, a - ring[above - 1]).min())
