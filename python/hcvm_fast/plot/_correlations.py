"""The pictures of C(r) and of Ĉ(k, t)."""

import math

from matplotlib.axes import Axes

from .. import _checks
from ..stats import DynamicCorrelation, SpatialCorrelation
from ._canvas import GREY, axes_or_new, next_color

# A mean over fewer pairs than this is mostly noise.
_FEW_PAIRS = 30


def spatial_correlation(result: SpatialCorrelation, ax: Axes | None = None) -> Axes:
    """Draw C(r) and mark its first zero. Bins with fewer than 30 pairs get hollow markers.

    Args:
        result: What ``stats.spatial_correlation`` returned.
        ax: The axes to draw on, which several results can share. By default new ones.

    Returns:
        The axes.

    >>> model = hcvm.Model(beta=0.02, eta=0.5)
    >>> sim = hcvm.Simulation(model, hcvm.State.random(100, seed=1), seed=1)
    >>> _ = sim.run(2000, every=None)
    >>> ax = hcvm.plot.spatial_correlation(hcvm.stats.spatial_correlation(sim.state, bins=10))
    """
    _checks.instance("result", result, SpatialCorrelation)
    ax = axes_or_new(ax)
    filled = result.pairs > 0
    r, values = result.r[filled], result.values[filled]
    found = not math.isnan(result.length)
    label = (
        rf"first zero $r_0$ = {result.length:.3g},  $\chi$ = {result.susceptibility:.3g}"
        if found
        else "$C(r)$ has no zero"
    )
    color = next_color(ax)
    ax.plot(r, values, "o-", markersize=4, color=color, label=label)
    few = result.pairs[filled] < _FEW_PAIRS
    ax.plot(r[few], values[few], "o", markersize=4, color=color, markerfacecolor="white")
    ax.axhline(0, color=GREY, linewidth=0.8, zorder=1)
    if found:
        ax.axvline(result.length, color=color, linestyle="--", linewidth=1)
    ax.set(xlabel="distance $r$", ylabel="$C(r)$")
    ax.set_xlim(left=0, auto=None)
    ax.legend()
    return ax


def dynamic_correlation(result: DynamicCorrelation, ax: Axes | None = None) -> Axes:
    """Draw Ĉ(k, t) / Ĉ(k, 0) against the lag, and mark τ.

    Args:
        result: What ``stats.dynamic_correlation`` returned.
        ax: The axes to draw on, which several results can share. By default new ones.

    Returns:
        The axes.

    >>> model = hcvm.Model(beta=0.02, eta=0.5)
    >>> sim = hcvm.Simulation(model, hcvm.State.random(100, seed=1), seed=1)
    >>> _ = sim.run(1000, trajectory="decay.gsd", frame_every=5)
    >>> frames = hcvm.read_trajectory("decay.gsd")
    >>> ax = hcvm.plot.dynamic_correlation(hcvm.stats.dynamic_correlation(frames, k=0.3))
    """
    _checks.instance("result", result, DynamicCorrelation)
    ax = axes_or_new(ax)
    found = not math.isnan(result.time)
    time = rf"$\tau$ = {result.time:.3g}" if found else r"no $\tau$"
    color = next_color(ax)
    ax.plot(
        result.lags,
        result.values / (result.values[0] or 1.0),
        "o-" if len(result.lags) <= 60 else "-",
        markersize=4,
        color=color,
        label=f"$k$ = {result.k:.3g},  {time}",
    )
    ax.axhline(0, color=GREY, linewidth=0.8, zorder=1)
    if found:
        ax.axvline(result.time, color=color, linestyle="--", linewidth=1)
    ax.set(xlabel="lag $t$", ylabel=r"$\hat C(k, t)\,/\,\hat C(k, 0)$")
    ax.legend(loc="upper right")
    return ax
