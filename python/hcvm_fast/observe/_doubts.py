"""Why a correlation's number is NaN or doubtful, in the words that ``stats`` uses too."""

import math

from .. import _core

_LOWEST_PEAK = 1.05

# The products of a frame sum to −N, so a C(r) that starts positive always has a zero.
NO_ZERO = (
    "the first zero r₀ and the susceptibility are NaN: C(r) starts negative, so it has no zero "
    "that ends a correlated range. The velocities may be uncorrelated, which gives -1/(N-1), or "
    "correlated over less than a bin"
)
NO_ZERO_IN_BOX = (
    "the first zero r₀ and the susceptibility are NaN: within half of the box's shortest side, "
    "C(r) has no zero that ends a correlated range"
)
UNEVEN = (
    "τ is NaN, since the frames are unevenly spaced. Times that are not evenly spaced give too "
    "few pairs of frames at each lag"
)


def doubt_of_zero(first_zero: float, in_box: bool) -> str | None:
    if not math.isnan(first_zero):
        return None
    return NO_ZERO_IN_BOX if in_box else NO_ZERO


def doubt_of_peak(height: float, at_finest_shell: bool = False) -> str | None:
    if height < _LOWEST_PEAK:
        return (
            f"k_c may be noise: C(k, 0) peaks at only {height:.3f}, and uncorrelated particles "
            "give 1"
        )
    if at_finest_shell:
        return "k_c may be higher: C(k, 0) is largest at the last of the box's shells searched"
    return None


def doubt_of_resolution(
    sums: _core.DistanceSums, first_zero: float = math.nan, k: float = math.nan
) -> str | None:
    """Say so if r₀, k_c or the swarm's clumps are too fine for the mesh, or for the bins."""
    if not sums.blurs(first_zero, k):
        return None
    return (
        f"the swarm has structure as fine as a cell of the mesh, {sums.resolution():.3g}, which "
        "blurs it: the exact sums of hcvm_fast.stats resolve it"
    )


def doubt_of_strays(strays: int, positions: int) -> str | None:
    if not strays:
        return None
    return (
        f"{strays} of {positions} positions lie far outside the swarm, and are left out of the "
        "correlations as strays"
    )


def lower_bound_of_time(found: _core.Relaxation) -> float:
    """Return a time that τ exceeds where it outlasts the lags, and otherwise 0."""
    return found.last_lag / 4 if found.fault == "too_short" else 0.0


def doubt_of_time(found: _core.Relaxation) -> str | None:
    bound = lower_bound_of_time(found)
    outlasts = f". So τ outlasts it, and is at least {bound:g}" if bound else ""
    return {
        "none": None,
        "below_spacing": (
            f"τ = {found.time:.3g} is shorter than the spacing of the frames, {found.spacing:g}, "
            "so it rests on the straight line drawn between them"
        ),
        "vanishes": "τ is NaN, since the correlation at lag 0 vanishes at this k",
        "too_short": (
            "τ is NaN, since the series is too short: the correlation does not decay within the "
            f"largest lag, {found.last_lag:g}, which must exceed 4τ{outlasts}"
        ),
        "no_solution": (
            "τ is NaN, since its equation has no solution: the frames are too far apart"
        ),
        "uneven": UNEVEN,
        "not_followed": "τ is NaN, since k_c lies beyond the wavenumbers followed in time",
    }[found.fault]
