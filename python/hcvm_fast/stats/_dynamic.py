"""Ĉ(k, t), its peak wavenumber and its relaxation time."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .. import _checks, _core
from .._checks import FloatArray
from .._io.warn import warn
from .._state import State
from ..observe._doubts import UNEVEN, doubt_of_time, lower_bound_of_time
from ._frames import Frames
from ._lags import lagged_sums, pair_counts, single_time_mean
from ._mesh_frames import MeshFrames, open_frames
from ._peak import peak_wavenumber
from ._work import Work

# Beyond this k r, the rounding of a position alone shifts a wave.
_LARGEST_PHASE = 1e12
# In 2D and 3D, higher shells of a box have about a million wave vectors or more.
_HIGHEST_SHELL = {2: 300_000, 3: 400}


@dataclass(frozen=True, eq=False, repr=False)
class DynamicCorrelation:
    """The correlation of velocity fluctuations at one wavenumber, against time.

    Attributes:
        k: The wavenumber: k_c, unless another was asked for. The peak length ξ is 1/k_c.
        lags: In the units of the trajectory's times, or in frames for a plain list.
        values: Ĉ(k, t) at each lag, not normalised. NaN at a lag that no two frames have.
        time: The relaxation time τ, in the units of the lags.

    >>> x = [[-1, 0], [1, 0]]
    >>> turning = [np.array([np.cos(t / 10), np.sin(t / 10)]) for t in range(400)]
    >>> hcvm.stats.dynamic_correlation([hcvm.State(x, [v, -v]) for v in turning], k=2).lags[:3]
    array([0., 1., 2.])
    """

    k: float
    lags: FloatArray
    values: FloatArray
    time: float

    def __repr__(self) -> str:
        return (
            f"DynamicCorrelation(k={self.k:.6g}, time={self.time:.6g}, "
            f"lags up to {self.lags[-1]:g})"
        )


def dynamic_correlation(
    states: State | Iterable[State],
    k: float | None = None,
    *,
    max_lag: float | None = None,
    remove_rotation: bool = False,
    remove_dilation: bool = False,
    method: str = "exact",
    threads: int | None = None,
    progress: bool = False,
) -> DynamicCorrelation:
    """Measure Ĉ(k, t), the mean over t₀ of N⁻¹ Σ_ij K(k r_ij) φ_i(t₀)·φ_j(t₀ + t).

    r_ij runs from particle i at t₀ to j at t₀ + t, each about its frame's centre of mass. K(x) is
    sin x / x in 3D and J₀(x) in 2D. In a periodic box, K is the mean of cos(q·r) over the box's
    wave vectors q whose length rounds to k, in units of 2π over its longest side. A few stray
    positions far outside a swarm are left out, with a warning.

    The exact method writes K as a mean of M plane waves, which is exact to rounding and turns the
    double sum into single ones. T frames then take O(T N M) for all lags, and 64 MB or up to 12 kB
    a frame beside the memory of ``spatial_correlation``. M grows with k times the swarm's diameter:
    at k_c it is tens in 2D and hundreds in 3D. Where M would be too large, it sums pair by pair,
    and holds the frames of one ``max_lag`` in memory.

    Args:
        states: Evenly spaced frames: a trajectory, or a sequence of states. Some may be missing,
            and they may differ in size: N is then the geometric mean of the two frames' sizes.
        k: The wavenumber, above 0. By default k_c, which maximises Ĉ(k, 0). The search covers all
            scales down to the closest pair, and refines the highest peak to 0.1%. In a box, k is
            rounded to a whole unit, and the search ends at a wavelength of two particles.
        max_lag: The largest lag, in the units of the trajectory's times, or in frames for a plain
            list. By default half of the series. With 0, the frames may be at any times: otherwise
            times that follow no even clock are refused.
        remove_rotation: Also take each frame's best-fitting rigid rotation off its velocities.
        remove_dilation: Likewise its best-fitting uniform expansion.
        method: ``"exact"`` finds k_c from all pairs, in a time of O(N²) a frame. ``"mesh"`` takes
            O(N), and is good to 0.5%.
        threads: By default as for a ``Simulation``. The result does not depend on them.
        progress: Show progress bars on standard error.

    Returns:
        A ``DynamicCorrelation``. Its τ is NaN, with a warning, if the largest lag is below 4τ or Ĉ
        never decays. Ĉ is NaN at a lag that no two frames have, and τ uses the lags below it. It
        also warns if τ is shorter than the spacing of the frames, and that k_c may be noise if
        Ĉ(k, 0) peaks below 1.05, where uncorrelated particles give 1.

    >>> x = [[-1, 0, 0], [1, 0, 0]]
    >>> turning = [np.array([0, np.cos(t / 10), np.sin(t / 10)]) for t in range(400)]
    >>> result = hcvm.stats.dynamic_correlation([hcvm.State(x, [v, -v]) for v in turning])
    >>> round(result.k, 2), round(result.time)
    (2.25, 10)
    """
    k, max_lag = checked_options(k, max_lag)
    work = Work(threads, progress)
    frames = open_frames(
        states,
        work,
        method,
        min_particles=None,
        remove_rotation=remove_rotation,
        remove_dilation=remove_dilation,
    )
    return measure_dynamic(frames, k, max_lag, work)


def checked_options(k: float | None, max_lag: float | None) -> tuple[float | None, float | None]:
    """Return ``k`` and ``max_lag`` as floats, where they are given."""
    if k is not None and (k := _checks.real("k", k)) <= 0:
        raise ValueError(f"k must be above 0, since the fluctuations sum to zero, got {k:g}")
    return k, None if max_lag is None else _checks.real("max_lag", max_lag, 0)


def measure_dynamic(
    frames: Frames, k: float | None, max_lag: float | None, work: Work
) -> DynamicCorrelation:
    """Measure Ĉ(k, t) of frames that have been checked."""
    fault = not_a_series(frames)
    if fault and max_lag != 0:
        raise ValueError(f"lags above 0 need a series of frames, but {fault}")
    frames.warn_of_left_out()
    spacing = 1.0 if frames.grid is None else frames.grid.spacing
    pairs = np.ones(1) if fault else _pairs_of_frames(frames, max_lag, spacing)
    if k is None:
        k = peak_wavenumber(frames, work)
    elif frames.box:
        k = _nearest_shell(frames.box, k)
    elif k * frames.radius > _LARGEST_PHASE:
        limit = _LARGEST_PHASE / frames.radius
        raise ValueError(f"k must be at most {limit:.3g} for a swarm of this size, got {k:g}")
    if isinstance(frames, MeshFrames):
        frames.tune(k)
    if fault:
        values = np.array([single_time_mean(frames, k, work)])
    else:
        sums = lagged_sums(frames, k, len(pairs) - 1, work)
        values = sums / np.where(pairs > 0, frames.sizes.max() * pairs, np.nan)
    if not fault and max_lag != 0 and _too_few_adjacent(frames):
        warn(UNEVEN, RuntimeWarning)
        time = math.nan
    else:
        time = relaxation_time(values[: _unbroken(pairs)], spacing)
    return DynamicCorrelation(k, np.arange(len(pairs), dtype=np.float64) * spacing, values, time)


def relaxation_time(values: FloatArray, spacing: float) -> float:
    """Return τ of evenly spaced values, and warn of what is doubtful."""
    found = _core.solve_relaxation(np.arange(len(values), dtype=np.float64) * spacing, values)
    if doubt := doubt_of_time(found):
        hint = ". Use a longer run or a larger max_lag" if lower_bound_of_time(found) else ""
        warn(doubt + hint, RuntimeWarning)
    return found.time


def _too_few_adjacent(frames: Frames) -> bool:
    gaps = np.diff(frames.slots)
    return _core.too_few_adjacent(int((gaps == 1).sum()), len(gaps), gaps.sum())


def _nearest_shell(box: tuple[float, ...], k: float) -> float:
    unit, highest = _core.BoxWaves(box).unit, _HIGHEST_SHELL[len(box)]
    if not 0.5 <= k / unit <= highest:
        raise ValueError(
            f"in this box k must be from 2π/L = {unit:.6g} to {highest} times that, got {k:g}"
        )
    return math.floor(k / unit + 0.5) * unit


def not_a_series(frames: Frames) -> str | None:
    """Return why the frames are not on one even clock, or None if they are."""
    if frames.grid is not None:
        return None
    gaps = np.diff(np.asarray(frames.times))
    return (
        "the frames are not evenly spaced forward in time: "
        f"their gaps range from {gaps.min():g} to {gaps.max():g}"
    )


def _pairs_of_frames(frames: Frames, max_lag: float | None, spacing: float) -> FloatArray:
    """Return how many pairs of frames have each lag, up to the largest."""
    slots = frames.slots
    if max_lag is None:
        pairs = pair_counts(slots, min((slots[-1] + 1) // 2, len(slots)))
        return pairs[: _unbroken(pairs)]
    assert frames.grid is not None
    # The spacing of rounded times is only estimated.
    last = math.floor((max_lag + frames.grid.rounding) / spacing + 1e-3)
    if last > frames.grid.slots[-1]:
        raise ValueError(
            f"max_lag must be at most {frames.grid.slots[-1] * spacing:g}, the length of this "
            f"series, got {max_lag:g}"
        )
    return pair_counts(slots, last)


def _unbroken(pairs: FloatArray) -> int:
    """Return the first lag that no pair of frames has."""
    return int(np.append(pairs, 0).argmin())
