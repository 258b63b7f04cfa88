"""Solutions of period 4 that leave the line."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import FloatArray
from ._construction import entry, particles, reals, require_total, shared_orbit, site_counts
from ._motion import direction
from ._orbit import Orbit


def rhombus(n: int, theta0: float, *, angle: float = 0.0, r0: float | None = None) -> Orbit:
    """Put all particles on one site that visits the corners ±i sin θ0 and ±cos θ0 (eq. 7).

    Args:
        n: The number of particles. The trap's strength is beta = 2n.
        theta0: θ0, in radians. 0 is the period-4 line, and ±π/4 the circle of period 4.
        angle: Turns the whole solution about the origin, in radians.
        r0: The interaction radius R0. One site allows any.

    Returns:
        The ``Orbit``.

    >>> hcvm.exact.rhombus(5, theta0=np.pi / 6).sites(0).positions.round(3).tolist()
    [[0.0, 0.5]]
    """
    n = particles(n)
    u = complex(direction(np.array(_checks.real("theta0", theta0) / (2 * math.pi))))
    z = np.array([[1j * u.imag], [u.real], [-1j * u.imag], [-u.real]])
    v = np.array([[u], [u.conjugate()], [-u], [-u.conjugate()]])
    return shared_orbit("rhombus", z, v, np.array([n]), beta=2.0 * n, angle=angle, r0=r0)


def partial_period4(
    A: ArrayLike,
    B: ArrayLike,
    w: float,
    *,
    counts: ArrayLike = 1,
    angle: float = 0.0,
    r0: float | None = None,
) -> Orbit:
    """Build the partially ordered solution of period 4 (eq. 8).

    Each pair (A_j, B_j) gives the four sites (±A_j, ±u₂), which meet the sums of eq. 8d by
    symmetry. Sites that coincide are merged.

    Args:
        A: One number or several, with |A_j| ≤ w and |A_j| < 2 − B_j.
        B: Likewise, with B_j ≥ w.
        w: 2NW / beta. The polarization W follows from A, B and w, and beta from that.
        counts: The particles on each of the four sites: one number, or one per pair.
        angle: Turns the whole solution about the origin, in radians.
        r0: The interaction radius R0, which must hold all particles in one neighbourhood.
            By default one that does.

    Returns:
        The ``Orbit``.

    >>> round(hcvm.exact.partial_period4(0.2, 1.1, w=0.5).state().polarization, 6)
    0.394872
    """
    a, b, w = reals("A", A), reals("B", B), _checks.real("w", w)
    pairs = max(len(a), len(b))
    if min(len(a), len(b)) not in (1, pairs):
        raise ValueError(f"A and B must have the same length, got {len(a)} and {len(b)}")
    weights = np.repeat(np.broadcast_to(site_counts(counts, pairs, "pair (A, B)"), pairs), 4)
    require_total(float(weights.sum(dtype=np.float64)))
    _require_bounds(a, b, w)

    a = (np.broadcast_to(a, pairs)[:, None] * [1, 1, -1, -1]).ravel()
    b = np.repeat(np.broadcast_to(b, pairs), 4)
    u1 = np.sqrt((w - a) * (w + a) / ((b - a) * (b + a)))
    u2 = np.sqrt((b - w) * (b + w) / ((b - a) * (b + a))) * np.tile([1, -1], 2 * pairs)
    phase = (b * u1 - 1j * a * u2) / w
    sine, alternation = np.array([[0], [1], [0], [-1]]), np.array([[1], [-1], [1], [-1]])
    z = phase * ((a / 2 + sine) * u1 + 0.5j * (b - 1 + alternation) * u2)
    v = phase * (np.array([[1], [1], [-1], [-1]]) * u1 + 1j * alternation * u2)
    beta = 2 * float(weights @ (u1 * phase.real)) / w
    name = "partially ordered period-4 orbit"
    return shared_orbit(name, z, v, weights, beta=beta, angle=angle, r0=r0)


def _require_bounds(a: FloatArray, b: FloatArray, w: float) -> None:
    if not 1e-50 <= w < 2:
        raise ValueError(f"w must be above 0 and below 2, got {w}")
    size = np.abs(a)
    if size.max() > w:
        raise ValueError(f"|A| must be at most w = {w}, got {entry('A', a, int(size.argmax()))}")
    if b.min() < w:
        raise ValueError(f"B must be at least w = {w}, got {entry('B', b, int(b.argmin()))}")
    for formula, bounds in (("2 - B", 2 - b), ("B", b)):
        room = bounds - size - 4 * np.spacing(b)
        if room.min() <= 0:
            j = int(room.argmin())
            raise ValueError(
                f"|A| must be below {formula} = {np.broadcast_to(bounds, room.shape)[j]:.7g}, "
                f"where the force vanishes, got {entry('A', a, j)} with {entry('B', b, j)}"
            )
    if size.min() == w:
        raise ValueError(f"some |A| must be below w = {w}: otherwise W = 0, and beta with it")
