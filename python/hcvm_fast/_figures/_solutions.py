"""Figs. 1, 2 and 5 to 8: the engine started on exact solutions, and their stability."""

import math

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from .. import exact
from .._checks import FloatArray
from .._stability import floquet
from ..plot._canvas import BLUE, GREEN, GREY, RED
from ..plot._orbit import frame_positions
from ..plot._stability_diagram import stability_diagram
from ._panels import (
    center_path,
    draw_centers,
    draw_circles,
    draw_positions,
    label,
    positions,
    start_on,
)

_N = 100
_PERIODS = range(2, 61)


def _site_positions(orbit: exact.Orbit, steps: int) -> FloatArray:
    """Run all particles, and keep one of each site."""
    return positions(start_on(orbit), steps)[:, np.cumsum(orbit.counts) - 1]


def circles(figure: Figure) -> None:
    panels = (("a", 2, "2", 2), ("b", 5, "5", 5), ("c", math.sqrt(39), r"\sqrt{39}", 320))
    for ax, (letter, period, name, steps) in zip(figure.subplots(1, 3), panels, strict=True):
        orbit = exact.circle(_N, period=period)
        text = rf"$P = {name}$, $\beta/N$ = {np.divide(orbit.model.beta, _N):.4g}"
        draw_positions(ax, _site_positions(orbit, steps), letter, text)
        draw_circles(ax, orbit.radii)


def period4(figure: Figure) -> None:
    ax = figure.add_subplot()
    markers = "oxs^"
    solutions = (
        (r"line, $\beta = 4N$", exact.line_period4(_N, 4 * _N), BLUE, "-"),
        (r"rhombus, $\beta = 2N$", exact.rhombus(_N, -math.pi / 6), RED, "--"),
        (r"circle, $\beta = 2N$", exact.circle(_N, period=4), GREEN, ":"),
    )
    keys = []
    for name, orbit, color, line in solutions:
        x = _site_positions(orbit, 5)[:, 0]
        keys += ax.plot(*x.T, line, color=color, linewidth=1.2, label=name)
        for point, marker in zip(x, markers, strict=False):
            size = 11 if marker == "s" else 8
            ax.plot(*point, marker, color=color, markersize=size, fillstyle="none")
    keys += [
        Line2D([], [], linestyle="none", marker=m, color=GREY, fillstyle="none", label=f"step {k}")
        for k, m in enumerate(markers)
    ]
    frame_positions(ax, np.ones((1, 2)))
    ax.legend(handles=keys, loc="center left", bbox_to_anchor=(1.02, 0.5), frameon=False)


def quantized(figure: Figure) -> None:
    (a, b), (c, d) = figure.subplots(2, 2, gridspec_kw={"wspace": 0.1})
    orbit = exact.concentric([1, 2, 4], beta=4, r0=0.2)
    draw_positions(a, _site_positions(orbit, 12), "a", r"sites of 1, 2 and 4, $\beta = 4$")
    draw_circles(a, orbit.radii)
    draw_centers(b, center_path(start_on(orbit), 11), "b")

    order = [orbit.state().polarization, *start_on(orbit).run(36).polarization]
    c.plot(order, "o-", color=BLUE, markersize=4, linewidth=1)
    c.set(xlabel="step", ylabel="polarization $W$", ylim=(0, 1), xticks=range(0, 37, 6))
    label(c, "c", "three periods")

    filled = exact.concentric([1, 2, 4], beta=4, r0=0.2, filled=True)
    sim = start_on(filled)
    record = sim.run(12)
    x = sim.state.positions
    counts = np.repeat(filled.counts, filled.counts)
    for count, color, marker in ((1, BLUE, "o"), (2, RED, "s"), (4, GREEN, "^")):
        d.plot(*x[counts == count].T, marker, color=color, label=f"{count} per site")
    d.plot(*record.center_of_mass.T, "k+", label="centre of mass")
    draw_circles(d, orbit.radii)
    frame_positions(d, x)
    d.set(xlim=(-1.35, 1.35), ylim=(-1.15, 1.55))
    d.legend(loc="upper center", ncols=2, fontsize="small", frameon=False)
    label(d, "d", f"every point filled, $N$ = {filled.n}, $W$ = {record.polarization.max():.3f}")


def quasiperiodic(figure: Figure) -> None:
    rows = (("ab", [10, 20, 30, 40]), ("cd", [7, 17, 33, 75]))
    for (left, right), (letters, counts) in zip(figure.subplots(2, 2), rows, strict=True):
        orbit = exact.concentric(counts, beta=4, r0=0.2)
        text = rf"sites of {', '.join(map(str, counts))}, $\beta = 4$"
        draw_positions(left, _site_positions(orbit, 200), letters[0], text)
        draw_centers(right, center_path(start_on(orbit), 4000), letters[1])


def multipliers(figure: Figure) -> None:
    orbits = [exact.circle(1, period=period) for period in _PERIODS]
    b = np.array([orbit.model.beta for orbit in orbits])
    # Every circle has a multiplier 1, from its phase, and a multiplier 0.
    spectra = [floquet(orbit).rigid.multipliers[:-1] for orbit in orbits]
    others = np.array([np.delete(m, np.argmin(np.abs(m - 1))) for m in spectra])
    left, right = figure.subplots(1, 2)
    for ax, part, letter, name in ((left, np.real, "a", "Re"), (right, np.imag, "b", "Im")):
        ax.plot(b, np.full(len(b), part(1 + 0j)), "+", color=GREY, markersize=5, label="$m_1 = 1$")
        ax.plot(b, np.zeros(len(b)), ".", color="k", markersize=3, label="$m_2 = 0$")
        ax.plot(b, part(others[:, 0]), "o", color=BLUE, fillstyle="none", label="$m_3$")
        ax.plot(b, part(others[:, 1]), "x", color=RED, markersize=5, label="$m_4$")
        ax.set(xlabel=r"$\beta / N$", ylabel=f"{name} $m$")
        top = ax.secondary_xaxis("top")
        top.set_xticks(b[[0, 1, 2, 3, 4, 6, 10]], ["2", "3", "4", "5", "6", "8", "12"])
        top.set_xlabel("period $P$")
        label(ax, letter, "")
    left.axhspan(-1, 1, color="0.93", zorder=0, label="from −1 to 1")
    left.legend(loc="lower left", ncols=2, fontsize="small")
    right.legend(loc="lower right", ncols=2, fontsize="small")


def diagram(figure: Figure) -> None:
    for ax, letter, dim in zip(figure.subplots(2, 1), "ab", (2, 3), strict=True):
        stability_diagram(dim=dim, ax=ax)
        label(ax, letter, ax.get_title())
        ax.set_title("")
