"""Runs of the engine, and the panels that several figures share."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._checks import FloatArray
from .._model import Model
from .._simulation import Simulation
from .._state import State
from ..exact import Orbit
from ..plot._orbit import draw_sites, frame_positions


def start_on(orbit: Orbit) -> Simulation:
    return Simulation(orbit.model, orbit.state(), seed=0)


def one_site(model: Model, z: complex, v: complex, n: int = 1) -> Simulation:
    return Simulation(model, State([[z.real, z.imag]] * n, [[v.real, v.imag]] * n), seed=0)


def positions(sim: Simulation, steps: int) -> FloatArray:
    """Return the (steps, N, 2) positions from the present step on."""
    frames = []
    for _ in range(steps):
        frames.append(sim.state.positions)
        sim.run(1, every=None)
    return np.array(frames)


def center_path(sim: Simulation, steps: int) -> FloatArray:
    """Return the centre of mass now, and after each of ``steps`` steps."""
    return np.vstack([sim.state.center_of_mass, sim.run(steps).center_of_mass])


def label(ax: Axes, letter: str, text: str) -> None:
    ax.set_title(f"({letter}) {text}", loc="left", fontsize="medium")


def draw_positions(ax: Axes, x: FloatArray, letter: str, text: str) -> None:
    """Draw (steps, points, 2) positions, coloured by the step."""
    draw_sites(ax, x, np.arange(len(x)))
    frame_positions(ax, x)
    label(ax, letter, text)


def draw_centers(ax: Axes, center: FloatArray, letter: str, text: str = "centre of mass") -> None:
    draw_positions(ax, center[:, None], letter, text)
    ax.set(xlabel="$X$", ylabel="$Y$")
    if len(center) <= 12:
        ax.plot(*np.vstack([center, center[:1]]).T, color="0.8", linewidth=0.8, zorder=0)


def draw_circles(ax: Axes, radii: FloatArray, **style: Any) -> None:
    """Draw circles about the origin, by default as a faint guide."""
    turn = np.linspace(0, 2 * np.pi, 400)[:, None]
    faint = {"color": "0.8", "linewidth": 0.8, "zorder": 0}
    ax.plot(radii * np.cos(turn), radii * np.sin(turn), **(style or faint))


def legend_below(ax: Axes, columns: int = 2) -> None:
    place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.16)}
    ax.legend(ncols=columns, frameon=False, fontsize="small", **place)
