"""Figs. 3, 4, 9 and 10: where scattered particles, or one site off its circle, end up."""

import cmath
import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .. import exact
from .._checks import FloatArray
from .._lyapunov import lyapunov
from .._model import Model
from .._simulation import Simulation
from .._state import State
from ..plot._canvas import BLUE, GREEN, GREY, ORANGE, PURPLE, RED
from ..plot._orbit import draw_center, frame_positions
from ._panels import (
    center_path,
    draw_centers,
    draw_circles,
    draw_positions,
    label,
    legend_below,
    one_site,
    positions,
)

_N = 500
_SEEDS = 50
# At beta = 1e9 the particles still drift, by about this much in a period.
_TOLERANCE = 1e-3

_TRANSIENT = 500_000
_SHOWN = 30_000
_LYAPUNOV_STEPS = 10_000_000
_CIRCLE = {"linestyle": "--", "color": "k", "linewidth": 1, "label": "invariant circle"}


def _scattered(seed: int) -> State:
    """Return the paper's start: outward, with the radius uniform on (0, 1)."""
    disc = State.random(_N, 2, radius=1, outward=True, seed=seed)
    # Over a disc, it is the square of the radius that is uniform.
    radii = np.sqrt((disc.positions * disc.positions).sum(axis=1, keepdims=True))
    return State(disc.positions * radii, disc.velocities)


def ending(model: Model, steps: int, period: int, first_seed: int) -> tuple[FloatArray, int, float]:
    """Return one period of positions, the seed and the polarization of a run that ends so.

    The transient is chaotic, so a seed may end elsewhere on another kind of processor.
    """
    for seed in range(first_seed, first_seed + _SEEDS):
        sim = Simulation(model, _scattered(seed), seed=seed)
        sim.run(steps, every=None)
        x = positions(sim, 8)
        periods = [p for p in (2, 4) if np.abs(x[p:] - x[:-p]).max() < _TOLERANCE]
        if periods[:1] == [period]:
            return x[:period], seed, sim.state.polarization
    raise RuntimeError(f"none of {_SEEDS} seeds ends with period {period} under {model}")


def _panel(
    ax: Axes, letter: str, model: Model, steps: int, period: int, first_seed: int
) -> FloatArray:
    """Draw the particles, and return their centre of mass."""
    x, seed, polarization = ending(model, steps, period, first_seed)
    beta = "$10^9$" if model.beta == 1e9 else f"{model.beta:g}"
    text = rf"$\beta$ = {beta}, R0 = {model.r0:g}, seed {seed}: $W$ = {polarization:.3f}"
    draw_positions(ax, x, letter, text)
    center: FloatArray = x.mean(axis=1)
    return center


def period4(figure: Figure) -> None:
    a, b, c = figure.subplots(1, 3)
    draw_centers(b, _panel(a, "a", Model(1500, r0=2), 5000, 4, 9), "b", "centre of mass of (a)")
    draw_center(c, _panel(c, "c", Model(1500, r0=1), 5000, 4, 12))


def period2(figure: Figure) -> None:
    a, b, c = figure.subplots(1, 3)
    draw_centers(b, _panel(a, "a", Model(1e9, r0=2), 50_000, 2, 1), "b", "centre of mass of (a)")
    draw_center(c, _panel(c, "c", Model(2000, r0=1), 5000, 2, 1))


def _off_circle(period: float, radius: float, angle: float) -> Simulation:
    """Start 100 particles as on the circle of this period, but at another radius."""
    orbit = exact.circle(100, period=period, angle=angle)
    velocity = complex(*orbit.sites().velocities[0])
    return one_site(orbit.model, cmath.rect(radius, angle), velocity, orbit.n)


def settling_starts() -> list[Simulation]:
    return [_off_circle(math.pi, 0.59, 0.5), _off_circle(2 * math.pi, 0.3, 2.0)]


def settling(figure: Figure) -> None:
    rows = (("ab", r"\pi", math.pi, 60, 4), ("cd", r"2\pi", 2 * math.pi, 400, 300))
    for (left, right), sim, (letters, name, period, steps, last) in zip(
        figure.subplots(2, 2, width_ratios=(1.3, 1)), settling_starts(), rows, strict=True
    ):
        orbit, path = exact.circle(1, period=period), center_path(sim, steps)
        left.plot(path[:61].sum(axis=1), ".-", color=BLUE, linewidth=0.7)
        left.plot(path[0].sum(), "D", color=RED)
        left.set(xlabel="step", ylabel="$X + Y$")
        label(left, letters[0], rf"$P = {name}$, $\beta/N$ = {orbit.model.beta:.4f}")

        right.plot(*path[:61].T, ".-", color="0.7", linewidth=0.5, markersize=3, label="path")
        draw_circles(right, orbit.radii, **_CIRCLE)
        size = 7 if last < 10 else 3
        right.plot(*path[-last:].T, "o", color=BLUE, markersize=size, label=f"last {last} steps")
        right.plot(*path[0], "D", color=RED, label="start")
        frame_positions(right, path)
        right.set(xlabel="$X$", ylabel="$Y$")
        label(right, letters[1], "centre of mass")
        legend_below(right)


def _late_path(sim: Simulation) -> FloatArray:
    sim.run(_TRANSIENT, every=None)
    return center_path(sim, _SHOWN)


def weak_trap(figure: Figure) -> None:
    axes = figure.subplot_mosaic("abc;dee")
    orbit = exact.circle(1, beta=1e-5)
    radius, v = float(orbit.radii[0]), complex(*orbit.sites().velocities[0])
    starts = {}

    kicks = ((-1, 0.5, "k"), (0.5, -0.3, GREEN), (-0.1, 0.1, BLUE), (0, 0, RED))
    for shift, turn, color in kicks:
        z, kicked = complex(radius + shift), v * cmath.exp(1j * turn)
        name = rf"$\epsilon = {shift}$, $\delta = {turn}$" if shift else "on the circle"
        arrow = {"width": 0.015, "head_width": 0.09, "length_includes_head": True}
        axes["a"].arrow(shift, 0, kicked.real, kicked.imag, color=color, label=name, **arrow)
        path = _late_path(one_site(orbit.model, z, kicked))
        axes["b"].plot(*path.T, color=color, linewidth=0.4 if shift else 1.2, rasterized=True)
        if shift == -1:
            frame_positions(axes["b"], path)
            starts[f"(b), {name}"] = z, kicked, color
    axes["a"].set(xlim=(-1.7, 1.1), ylim=(-0.3, 2.5), xlabel="$x - r_P$", ylabel="$y$", aspect=1)
    axes["a"].legend(loc="upper left", fontsize="small", reverse=True)
    label(axes["a"], "a", rf"starts near the circle, $r_P$ = {radius:.1f}")
    label(axes["b"], "b", rf"their paths after {_TRANSIENT:,} steps".replace(",", " "))

    for letter, r, heading, color in (("c", 0.834, 0.0007, PURPLE), ("d", 0.417, 4.5259, ORANGE)):
        z, v = cmath.rect(r, 4.5259), cmath.rect(1, heading)
        path = _late_path(one_site(orbit.model, z, v))
        axes[letter].plot(*path.T, color=color, linewidth=0.6, rasterized=True)
        draw_circles(axes[letter], orbit.radii, **_CIRCLE)
        frame_positions(axes[letter], np.vstack([path, [1.15 * radius, 0]]))
        axes[letter].legend(loc="upper right", fontsize="small")
        label(axes[letter], letter, f"from $r$ = {r}, $a$ = 4.5259, $b$ = {heading}")
        starts[f"({letter})"] = z, v, color

    ax = axes["e"]
    for name, (z, v, color) in starts.items():
        result = lyapunov(one_site(orbit.model, z, v), _LYAPUNOV_STEPS)
        shown = result.history_steps >= 20_000
        ax.plot(result.history_steps[shown], result.history[shown, 0], color=color, label=name)
    ax.axhline(4e-5, color=GREY, linestyle="--", label=r"the paper's $4 \times 10^{-5}$")
    ax.set_yscale("symlog", linthresh=1e-7)
    ax.set_ylim(-1e-7, 1e-3)
    ax.set(xscale="log", xlabel="length of the run (steps)", ylabel="exponent (per step)")
    ax.legend(fontsize="small")
    label(ax, "e", r"the largest Lyapunov exponent, $\beta = 10^{-5}$")
