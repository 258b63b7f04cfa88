"""What the constructors share: checks of their arguments, and orbits in one neighbourhood."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import FloatArray, IntArray
from .._model import Model, checked_r0
from .._neighbors import neighbor_sum
from .._state import State
from ._motion import ComplexArray, Table, direction, vectors
from ._orbit import Orbit, find_sites, new_orbit

# Counts stay exact in double precision, where the forces are computed.
MAX_COUNT = 10**15


def particles(n: object) -> int:
    return _checks.integer("n", n, 1, MAX_COUNT)


def positive_beta(beta: object) -> float:
    value = _checks.real("beta", beta)
    if value < 1e-100:
        raise ValueError(f"beta must be above 0 (at least 1e-100), got {beta}")
    return value


def reals(name: str, value: ArrayLike, length: int | None = None, per: str = "") -> FloatArray:
    """Return a flat, finite array. Given ``length``, one number may stand for that many."""
    array = _checks.real_array(name, value).astype(np.float64)
    if array.ndim > 1 or array.size == 0:
        raise ValueError(f"{name} must be a flat list of numbers, got shape {array.shape}")
    if length is not None and array.ndim == 1 and len(array) != length:
        raise ValueError(f"{name} must be one number or {length}, one per {per}, got {len(array)}")
    return _checks.finite(name, np.atleast_1d(array))


def site_counts(value: ArrayLike, length: int | None = None, per: str = "") -> IntArray:
    counts = reals("counts", value, length, per)
    wrong = (counts < 1) | (counts != np.floor(counts))
    if wrong.any():
        raise ValueError(f"counts must be whole numbers, at least 1, got {counts[wrong][0]:g}")
    require_total(float(counts.sum()))
    return counts.astype(np.int64)


def require_total(n: float) -> None:
    if n > MAX_COUNT:
        raise ValueError(f"an orbit may have at most {MAX_COUNT:.0e} particles, got {n:.6g}")


def entry(name: str, values: FloatArray, index: int) -> str:
    """Quote one entry of an argument, as in "offset[2] = 0.4"."""
    return f"{name} = {values[0]}" if len(values) == 1 else f"{name}[{index}] = {values[index]}"


def shared_orbit(
    name: str,
    z: ComplexArray,
    v: ComplexArray,
    counts: IntArray,
    *,
    beta: float,
    angle: float,
    r0: float | None,
) -> Orbit:
    """Make an orbit of (period, groups) positions and velocities. Equal groups become one site."""
    turn = direction(np.array(_checks.real("angle", angle) / (2 * math.pi)))
    site_of = None
    if len(counts) > 1:
        site, first = find_sites([z[0].real, z[0].imag, v[0].real, v[0].imag], 0)
        site_of = site if counts.max() == 1 and len(first) < len(site) else None
        z, v, counts = z[:, first], v[:, first], np.bincount(site, counts).astype(np.int64)
    table = Table(vectors(z * turn), vectors(v * turn))
    return new_orbit(name, Model(beta, _reach(table.positions, r0)), counts, table, site_of)


def _reach(positions: FloatArray, r0: float | None) -> float:
    """Return an r0 that holds all sites at every step, or check the one given."""
    bound = float(np.linalg.norm(np.ptp(positions, axis=1), axis=1).max())
    if r0 is None:
        return float(math.ceil(bound + 0.1))
    r0 = checked_r0(r0)
    if r0 <= bound * (1 + 1e-9):
        for x in positions:
            # The margin keeps out a pair that only rounding holds together.
            if neighbor_sum(State(x, x), max(r0 * (1 - 1e-14), 1e-100))[1].min() < len(x):
                raise ValueError(
                    "r0 must hold all particles in one neighbourhood: it must be above their "
                    f"largest distance, {max(map(_diameter, positions)):.6g}, got {r0}"
                )
    return r0


def _diameter(points: FloatArray) -> float:
    """Return the largest width of planar points, searched on ever finer fans of directions."""
    best = 0.0
    for spread in (np.pi / 2, np.pi / 180, np.pi / 16200):
        fan = best + np.linspace(-spread, spread, 181)
        widths = [np.ptp(points @ (math.cos(a), math.sin(a))) for a in fan]
        best = fan[np.argmax(widths)]
    return float(max(widths))
