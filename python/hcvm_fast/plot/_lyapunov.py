"""The picture of how Lyapunov exponents converge."""

import numpy as np
from matplotlib.axes import Axes

from .. import _checks
from .._checks import FloatArray
from .._lyapunov import Lyapunov
from ._canvas import GREY, axes_or_new, next_color

_LABELLED = 6


def lyapunov(result: Lyapunov, ax: Axes | None = None) -> Axes:
    """Draw the running estimates against the length of the run, over its last three decades.

    An estimate has converged where it stays within its band, the final value ± 2 errors. One that
    keeps sinking toward zero is a finite-time value. Exponents of −inf are only counted.

    Args:
        result: What ``lyapunov`` returned.
        ax: The axes to draw on, which several results can share. By default new ones.

    Returns:
        The axes.

    >>> model = hcvm.Model(beta=0.02, eta=0.5)
    >>> sim = hcvm.Simulation(model, hcvm.State.random(100, seed=1), seed=1)
    >>> ax = hcvm.plot.lyapunov(hcvm.lyapunov(sim, 1000, count=2))
    """
    _checks.instance("result", result, Lyapunov)
    ax = axes_or_new(ax)
    steps = result.history_steps
    # The first estimates are wild, and would flatten the rest.
    shown = steps >= max(steps[-1] / 1000, min(steps[-1] / 10, 100))
    finite = np.flatnonzero(np.isfinite(result.exponents))
    for index in finite:
        exponent, error = result.exponents[index], result.errors[index]
        label = rf"$\lambda_{{{index + 1}}}$ = {exponent:.3g} ± {error:.2g}"
        color = next_color(ax)
        ax.plot(
            steps[shown],
            result.history[shown, index],
            color=color,
            marker="o" if shown.sum() < 10 else "",
            label=label if index < _LABELLED else None,
        )
        band = exponent - 2 * error, exponent + 2 * error
        ax.fill_between(steps[shown], *band, color=color, alpha=0.2, linewidth=0)
    if collapsed := len(result.exponents) - len(finite):
        ax.plot([], [], " ", color=GREY, label=rf"{collapsed} at $-\infty$")
    ax.axhline(0, color=GREY, linewidth=0.8, zorder=1)
    ax.set(xscale="log", xlabel="length of the run (steps)", ylabel="Lyapunov exponent (per step)")
    if len(finite):
        _resolve_small_values(ax, result.history[shown][:, finite])
    ax.legend()
    return ax


def _resolve_small_values(ax: Axes, history: FloatArray) -> None:
    """Make the axis logarithmic where a linear one would show a sinking estimate as level."""
    largest, final = np.abs(history[np.isfinite(history)]).max(), np.abs(history[-1]).max()
    if largest > max(30 * final, 1e-12):
        linear = 10 ** np.floor(np.log10(max(final, 1e-5 * largest)))
        ax.set_yscale("symlog", linthresh=linear)
