"""Solutions in which each particle moves on a line through the origin."""

import numpy as np
from numpy.typing import ArrayLike

from .._checks import FloatArray, IntArray
from ._construction import entry, particles, positive_beta, reals, shared_orbit
from ._motion import ComplexArray, direction
from ._orbit import Orbit

# Headings cancel if their mean is below this: rounding leaves about 1e-16.
_CANCELLED = 1e-13


def line_period4(
    n: int, beta: float, *, offset: ArrayLike = 0.0, angle: float = 0.0, r0: float | None = None
) -> Orbit:
    """Build the ordered solution z(k) = r + sin(kπ/2) on a line (eqs. 6a and 9b).

    Args:
        n: The number of particles.
        beta: The trap's strength, with b = beta / n > 1.
        offset: r, with |r| < min(1/b, 1 − 1/b): one number, or one per particle.
        angle: Turns the whole solution about the origin, in radians.
        r0: The interaction radius R0, which must hold all particles in one neighbourhood.
            By default one that does.

    Returns:
        The ``Orbit``.

    >>> orbit = hcvm.exact.line_period4(10, beta=30)
    >>> [orbit.sites(k).positions[0, 0].item() for k in range(4)]
    [0.0, 1.0, 0.0, -1.0]
    """
    n, beta = particles(n), positive_beta(beta)
    r = reals("offset", offset, n, "particle")
    if beta <= n:
        raise ValueError(f"beta must be above n = {n} for period 4 on a line, got {beta}")
    _require_offsets(r, min(n, beta - n) / beta, "min(1/b, 1 - 1/b)", beta / n)
    z = (r + np.array([[0], [1], [0], [-1]])).astype(np.complex128)
    v = np.broadcast_to(np.array([[1], [1], [-1], [-1]], np.complex128), z.shape)
    return shared_orbit("period-4 line", z, v, _counts(n, r), beta=beta, angle=angle, r0=r0)


def line_period2(
    n: int, beta: float, *, offset: ArrayLike = 0.0, angle: float = 0.0, r0: float | None = None
) -> Orbit:
    """Build the ordered solution z(k) = r + (−1)^k / 2 on a line (eq. 6b).

    Args:
        n: The number of particles.
        beta: The trap's strength, with b = beta / n > 2.
        offset: r, with |r| < 1/2 − 1/b: one number, or one per particle.
        angle: Turns the whole solution about the origin, in radians.
        r0: The interaction radius R0, which must hold all particles in one neighbourhood.
            By default one that does.

    Returns:
        The ``Orbit``.

    >>> hcvm.exact.line_period2(3, beta=30, offset=[0.1, 0.2, 0.1]).counts.tolist()
    [2, 1]
    """
    n, beta = particles(n), positive_beta(beta)
    r = reals("offset", offset, n, "particle")
    if beta <= 2 * n:
        raise ValueError(f"beta must be above 2n = {2 * n} for period 2 on a line, got {beta}")
    _require_offsets(r, (beta - 2 * n) / (2 * beta), "1/2 - 1/b", beta / n)
    z, v = _hops(np.ones(len(r), np.complex128), r)
    return shared_orbit("period-2 line", z, v, _counts(n, r), beta=beta, angle=angle, r0=r0)


def partial_period2(
    signs: ArrayLike,
    beta: float,
    *,
    offset: ArrayLike = 0.0,
    angle: float = 0.0,
    r0: float | None = None,
) -> Orbit:
    """Build the partially ordered solution z_j(k) = s_j (r_j + (−1)^k / 2) on a line (eq. 9a).

    Args:
        signs: An s_j = ±1 for each particle. With m their mean, the polarization is |m|.
        beta: The trap's strength.
        offset: r, with |r_j| < 1/2 − s_j m / b: one number, or one per particle.
        angle: Turns the whole solution about the origin, in radians.
        r0: The interaction radius R0, which must hold all particles in one neighbourhood.
            By default one that does.

    Returns:
        The ``Orbit``.

    >>> hcvm.exact.partial_period2([1, 1, 1, -1], beta=20).state().polarization
    0.5
    """
    s, beta = reals("signs", signs), positive_beta(beta)
    if (np.abs(s) != 1).any():
        wrong = entry("signs", s, int(np.argmax(np.abs(s) != 1)))
        raise ValueError(f"signs must each be 1 or -1, got {wrong}")
    r = reals("offset", offset, len(s), "particle")
    total = float(s.sum())
    if beta <= 2 * abs(total):
        raise ValueError(
            f"beta must be above 2 |sum of the signs| = {2 * abs(total):.0f}, got {beta}"
        )
    _require_offsets(r, (beta - 2 * s * total) / (2 * beta), "1/2 - s m/b", beta / len(s))
    z, v = _hops(s.astype(np.complex128), r)
    name = "partially ordered period-2 orbit"
    return shared_orbit(name, z, v, _counts(len(s), s), beta=beta, angle=angle, r0=r0)


def disordered_period2(
    angles: ArrayLike,
    beta: float,
    *,
    offset: ArrayLike = 0.0,
    angle: float = 0.0,
    r0: float | None = None,
) -> Orbit:
    """Build the disordered solution z_j(k) = exp(iθ_j) (r_j + (−1)^k / 2) (section 4).

    Args:
        angles: A θ_j for each particle, in radians. The mean of exp(iθ_j) must be below 10⁻¹³.
        beta: The trap's strength: any above 0.
        offset: r, with |r_j| < 1/2: one number, or one per particle.
        angle: Turns the whole solution about the origin, in radians.
        r0: The interaction radius R0, which must hold all particles in one neighbourhood.
            By default one that does.

    Returns:
        The ``Orbit``.

    >>> hcvm.exact.disordered_period2([0, np.pi], beta=1).state().polarization
    0.0
    """
    theta, beta = reals("angles", angles), positive_beta(beta)
    r = reals("offset", offset, len(theta), "particle")
    headings = direction(theta / (2 * np.pi))
    if (mean := abs(headings.mean())) > _CANCELLED:
        raise ValueError(
            f"the angles must cancel: |mean of exp(i angle)| must be at most {_CANCELLED:g}, "
            f"got {mean:.3g}"
        )
    _require_offsets(r, 0.5, "1/2", beta / len(theta))
    z, v = _hops(headings, r)
    name = "disordered period-2 orbit"
    return shared_orbit(name, z, v, _counts(len(theta), theta), beta=beta, angle=angle, r0=r0)


def _hops(headings: ComplexArray, r: FloatArray) -> tuple[ComplexArray, ComplexArray]:
    sign = np.array([[1.0], [-1.0]])
    return headings * (r + sign / 2), headings * sign


def _counts(n: int, groups: FloatArray) -> IntArray:
    """Return the counts of one group of ``n``, or of ``n`` groups of one."""
    return np.full(len(groups), n // len(groups))


def _require_offsets(r: FloatArray, bounds: float | FloatArray, formula: str, b: float) -> None:
    # Within rounding of the bound, the force is rounding noise too.
    room = bounds - np.abs(r) - 4 * np.spacing(bounds)
    if room.min() <= 0:
        worst = int(np.argmin(room))
        bound = np.broadcast_to(bounds, room.shape)[worst]
        limit = formula if formula == "1/2" else f"{formula} = {bound:.7g} at b = beta/n = {b:.7g}"
        raise ValueError(
            f"|offset| must be below {limit}, where the force vanishes, "
            f"got {entry('offset', r, worst)}"
        )
