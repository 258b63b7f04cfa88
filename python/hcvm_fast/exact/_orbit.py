"""A periodic or quasiperiodic solution, kept as its sites and their counts."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from .. import _checks, _core
from .._checks import FloatArray, IntArray
from .._memory import require_memory
from .._model import PARAMETERS, Model, require_axes
from .._state import State, adopt
from ._motion import Rotation, Table

MAX_TRACED_PERIOD = 10**7


class Orbit:
    """A solution of the noiseless model. Immutable.

    A site is a group of particles with one position and one velocity. An orbit keeps only its
    sites and their counts, so the number of particles costs nothing until ``state`` is called. It
    may reach 10¹⁵. Orbits come from the constructors in ``hcvm_fast.exact`` and from
    ``Orbit.from_state``.

    >>> orbit = hcvm.exact.circle(n=10**9, period=4)
    >>> orbit.model.beta, orbit.period, orbit.sites(1).positions.round(4).tolist()
    (2000000000.0, 4, [[0.0, 0.7071]])
    """

    __slots__ = ("_counts", "_model", "_motion", "_name", "_site_of")
    _counts: IntArray
    _model: Model
    _motion: Table | Rotation
    _name: str
    _site_of: IntArray | None  # None where the particles come site by site.

    def __init__(self, *arguments: object, **keywords: object) -> None:
        raise TypeError("build an Orbit with a function of hcvm_fast.exact, or Orbit.from_state")

    @staticmethod
    def from_state(model: Model, state: State, period: int, *, tolerance: float = 1e-9) -> Orbit:
        """Wrap a periodic orbit that was found numerically.

        Args:
            model: A model without noise: also in 3D, with a β per axis or with another v0. It may
                have no ``box``, ``nearest`` or ``center``.
            state: A state on the orbit. Its neighbourhoods may change along the way.
            period: The steps, at most 10⁷, after which every site must be back.
            tolerance: How closely it must be back, and particles agree to merge into a site, in
                each component of position and velocity.

        Returns:
            The orbit, whose step 0 is ``state``.

        >>> state = hcvm.State([[0, 0]] * 2, [[1, 0]] * 2)
        >>> hcvm.Orbit.from_state(hcvm.Model(beta=6), state, period=4).counts.tolist()
        [2]
        """
        require_noiseless("an Orbit", model, state)
        period = _checks.integer("period", period, 1, MAX_TRACED_PERIOD)
        tolerance = _checks.real("tolerance", tolerance, 0)
        require_axes(model, state.dim)

        site_of, first = find_sites([*state.positions.T, *state.velocities.T], tolerance)
        counts = np.bincount(site_of)
        require_memory(
            f"an orbit of {len(counts)} sites and period {period}",
            16 * state.dim * len(counts) * (period + 1),
        )
        start = [_site_means(a, site_of, first) for a in (state.positions, state.velocities)]
        x, v = _core.trace_sites(start[0], start[1], counts, model, period)
        error = float(max(np.abs(x[-1] - x[0]).max(), np.abs(v[-1] - v[0]).max()))
        if not error <= tolerance:
            raise ValueError(
                f"the orbit does not close: after period = {period} steps it misses its start "
                f"by {error:.3g}, and the tolerance is {tolerance:g}"
            )
        return new_orbit("numerical orbit", model, counts, Table(x[:-1], v[:-1], error), site_of)

    @property
    def model(self) -> Model:
        """The model that this orbit solves."""
        return self._model

    @property
    def n(self) -> int:
        """The number of particles."""
        return int(self._counts.sum())

    @property
    def dim(self) -> int:
        """The number of dimensions: 2, unless the orbit was made from a 3D state."""
        return self._motion.dim

    @property
    def counts(self) -> IntArray:
        """The number of particles on each site."""
        _checks.frozen(self._counts)
        return self._counts

    @property
    def period(self) -> int | None:
        """The steps until the orbit repeats, or None if it never does."""
        return self._motion.period

    @property
    def radii(self) -> FloatArray:
        """The radius of each site's circle. Only circles have it."""
        return self._rotation("radii").radii

    @property
    def rotation_periods(self) -> FloatArray:
        """The steps P, not always whole, that each site takes for a turn. Only circles have it."""
        rotation = self._rotation("rotation_periods")
        return np.array(rotation.periods, np.float64)[rotation.circle_of]

    def _rotation(self, attribute: str) -> Rotation:
        if not isinstance(self._motion, Rotation):
            raise AttributeError(f"only circles have {attribute}, and this is a {self._name}")
        return self._motion

    def sites(self, k: int = 0, *, dim: int | None = None) -> State:
        """Give the sites at a step.

        Args:
            k: The step.
            dim: As for ``state``.

        Returns:
            A ``State`` with a row for each site.

        >>> hcvm.exact.concentric([1, 2, 4], beta=4).sites(7)
        State(n=3, dim=2)
        """
        k = _checks.integer("k", k, -(10**100), 10**100)
        x, v = path(self, k, 1, checked_dim(self, dim))
        return adopt(x[0], v[0])

    def state(self, k: int = 0, *, dim: int | None = None) -> State:
        """Give all particles at a step, in the order given. There may be up to 10⁹.

        Args:
            k: The step. The result is as accurate at k = 10¹⁵ as at k = 1.
            dim: By default the orbit's own. 3 lays a 2D orbit in the plane z = 0.

        Returns:
            A ``State`` with a row for each particle.

        >>> hcvm.exact.circle(100, period=5).state(7, dim=3)
        State(n=100, dim=3)
        """
        sites = self.sites(k, dim=dim)
        require_memory(f"a state of n = {self.n} particles", 16 * self.n * sites.dim)
        _checks.integer("the n of a state", self.n, 1, _checks.MAX_PARTICLES)
        x, v = (
            np.repeat(rows, self._counts, axis=0) if self._site_of is None else rows[self._site_of]
            for rows in (sites.positions, sites.velocities)
        )
        return adopt(x, v)

    def __repr__(self) -> str:
        return (
            f"Orbit({self._name}, n={self.n}, sites={len(self._counts)}, period={self.period}, "
            f"beta={self._model.beta}, r0={self._model.r0})"
        )


def new_orbit(
    name: str,
    model: Model,
    counts: IntArray,
    motion: Table | Rotation,
    site_of: IntArray | None = None,
) -> Orbit:
    orbit = Orbit.__new__(Orbit)
    orbit._name, orbit._model, orbit._counts = name, model, counts
    orbit._motion, orbit._site_of = motion, site_of
    return orbit


def motion_of(orbit: Orbit) -> Table | Rotation:
    return orbit._motion


def name_of(orbit: Orbit) -> str:
    return orbit._name


def require_defaults(what: str, model: Model, state: State, *, free: Collection[str]) -> None:
    """Refuse each parameter that is away from its default, unless ``what`` allows for it."""
    _checks.instance("model", model, Model)
    _checks.instance("state", state, State)
    for name, parameter in PARAMETERS.items():
        if name not in free and (value := getattr(model, name)) != parameter.default:
            raise ValueError(
                f"{what} cannot work with {name} = {value!r}: "
                f"{name} must be {parameter.default!r}, its default"
            )
    if state.box is not None:
        raise ValueError(f"{what} cannot work in a box, and the state has the box {state.box}")


def require_noiseless(what: str, model: Model, state: State) -> None:
    """Refuse what the core's orbits and step matrices leave out. All noises vanish at eta = 0."""
    if _checks.instance("model", model, Model).eta != 0:
        raise ValueError(f"the model must have no noise: eta must be 0, got {model.eta}")
    require_defaults(what, model, state, free=("beta", "r0", "v0", "noise"))


def checked_dim(orbit: Orbit, dim: object) -> int:
    """Return the number of dimensions in which to view an orbit."""
    if dim is None:
        return orbit.dim
    dim = _checks.dimension(dim)
    motion = orbit._motion
    if dim < orbit.dim and isinstance(motion, Table) and motion.positions[..., 2].any():
        raise ValueError("dim must be 3 for an orbit that leaves the plane z = 0, got 2")
    return dim


def path(
    orbit: Orbit, start: int, steps: int, dim: int, *, every: int = 1
) -> tuple[FloatArray, FloatArray]:
    """Return the (steps, sites, dim) positions and velocities at start, start + every, ..."""
    own = orbit._motion.path(start, steps, every)
    if dim == orbit.dim:
        return own
    x, v = np.zeros((2, steps, len(orbit._counts), dim))
    x[..., :2], v[..., :2] = own[0][..., :2], own[1][..., :2]
    return x, v


def _site_means(rows: FloatArray, site_of: IntArray, first: IntArray) -> FloatArray:
    """Average each site's rows. Rows that are all equal keep their bits."""
    origins = rows[first]
    excess = [np.bincount(site_of, a - b[site_of]) for a, b in zip(rows.T, origins.T, strict=True)]
    means: FloatArray = origins + (np.array(excess) / np.bincount(site_of)).T
    return means


def _extremes(values: FloatArray, group: IntArray) -> tuple[FloatArray, FloatArray]:
    low = np.full(group.max() + 1, np.inf)
    high = -low
    np.minimum.at(low, group, values)
    np.maximum.at(high, group, values)
    return low, high


def _split(group: IntArray, values: FloatArray, gap: float) -> IntArray:
    """Cut each group wherever its sorted values leave more than ``gap``."""
    order = np.lexsort((values, group))
    cuts = (np.diff(group[order]) != 0) | (np.diff(values[order]) > gap)
    result = np.zeros_like(group)
    result[order[1:]] = np.cumsum(cuts)
    return result


def find_sites(columns: list[FloatArray], tolerance: float) -> tuple[IntArray, IntArray]:
    """Group the rows that agree within ``tolerance`` in every column.

    Returns each row's site, numbered in order of appearance, and each site's first row.
    """
    group = np.zeros(len(columns[0]), np.int64)
    for cut_chains in (False, True):
        for values in columns:
            low, high = _extremes(values, group)
            if (high - low).max() <= tolerance:
                continue
            group = _split(group, values, tolerance)
            if cut_chains and tolerance > 0:
                # Rows may each be near the next, and yet reach far: a site must stay small.
                low, high = _extremes(values, group)
                slices = np.floor((values - low[group]) / (2 * tolerance))
                if slices.any():
                    group = _split(group, slices, 0)
    first = np.full(group.max() + 1, len(group))
    np.minimum.at(first, group, np.arange(len(group)))
    order = np.argsort(first)
    return np.argsort(order)[group], first[order]
