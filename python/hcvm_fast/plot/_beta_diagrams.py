"""Diagrams that run the model at many values of β: basins of attraction, and bifurcations."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import FloatArray
from .._memory import require_memory
from .._model import Model
from .._simulation import Simulation
from .._state import State
from ._canvas import BLUE, ORANGE, SKY, axes_or_new

_OUTCOMES = {"period 2": ORANGE, "period 4": SKY, "neither": "#DDDDDD"}


def basins(
    betas: ArrayLike | None = None,
    distances: ArrayLike | None = None,
    *,
    max_steps: int = 2000,
    ax: Axes | None = None,
) -> Axes:
    """Colour each start of one site by the period that its run settles on.

    The site starts at a distance r from the origin and heads outward along the x axis, without
    noise and at v0 = 1. Lines show the paper's rule for b = β/N > 2: period 2 where the fractional
    part of r lies between 1/b and 1 − 1/b, and period 4 elsewhere.

    Args:
        betas: The values of b. By default 48 between 2 and 10.
        distances: The values of r. By default 100 between 0 and 2.
        max_steps: The most steps for each start.
        ax: The axes to draw on. By default those of a new figure.

    Returns:
        The axes.

    >>> ax = hcvm.plot.basins(betas=[3, 5], distances=[0.1, 0.5, 0.9])
    """
    betas = checked_grid("betas", _centres(2, 10, 48) if betas is None else betas)
    distances = checked_grid("distances", _centres(0, 2, 100) if distances is None else distances)
    max_steps = _checks.integer("max_steps", max_steps, 1)
    _checks.integer("the number of starts", len(betas) * len(distances), 1, 10**7)
    outcomes = [[_outcome(b, r, max_steps) for r in distances] for b in betas]

    ax = axes_or_new(ax)
    colors = ListedColormap(list(_OUTCOMES.values()))
    ax.pcolormesh(
        _edges(distances), _edges(betas), outcomes, cmap=colors, vmin=0, vmax=2, rasterized=True
    )
    ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())
    found = np.unique(outcomes)
    patches = [Patch(color=color, label=name) for name, color in _OUTCOMES.items()]
    rule = ax.plot(*_rule(ax), color="black", linewidth=1, label="the paper's rule")
    handles = [*(patches[outcome] for outcome in found), *rule]
    ax.legend(handles=handles, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False)
    ax.set(xlabel="starting distance $|z(0)|$", ylabel=r"$\beta / N$")
    return ax


def _outcome(beta: float, distance: float, max_steps: int) -> int:
    """Return an index into the outcomes."""
    sim = Simulation(Model(beta), State([[distance, 0]], [[1, 0]]), seed=0)
    while sim.step < max_steps:
        record = sim.run(min(max(sim.step, 32), 10_000, max_steps - sim.step))
        # The period-4 line revisits a position every second step, so the velocity counts too.
        last = np.hstack([record.center_of_mass[-9:], record.mean_velocity[-9:]])
        for outcome, period in enumerate((2, 4)):
            if len(last) > period and np.abs(last[period:] - last[:-period]).max() < 1e-9:
                return outcome
    return 2


def _centres(low: float, high: float, count: int) -> FloatArray:
    return low + (np.arange(count, dtype=np.float64) + 0.5) * (high - low) / count


def _edges(centres: FloatArray) -> FloatArray:
    gaps = np.diff(centres) if len(centres) > 1 else np.array([0.1])
    inner = centres[:-1] + np.diff(centres) / 2
    return np.concatenate([[centres[0] - gaps[0] / 2], inner, [centres[-1] + gaps[-1] / 2]])


def _rule(ax: Axes) -> tuple[FloatArray, FloatArray]:
    """Return the borders of the basins within the axes, as one line with gaps."""
    (left, right), (_, top) = ax.get_xlim(), ax.get_ylim()
    b = np.geomspace(2, max(top, 2), 100)
    border_r, border_b = np.r_[1 / b[::-1], 1 - 1 / b, np.nan], np.r_[b[::-1], b, np.nan]
    # More cells than this would be one black smear.
    cells = np.arange(np.floor(left), right) if right - left < 100 else np.zeros(0)
    return (cells[:, None] + border_r).ravel(), np.tile(border_b, len(cells))


def bifurcation(
    betas: ArrayLike | None = None,
    state: State | None = None,
    *,
    r0: float = 1.0,
    eta: float = 0.0,
    v0: float = 1.0,
    noise: str = "cap",
    transient: int = 2000,
    steps: int = 200,
    seed: int = 0,
    ax: Axes | None = None,
) -> Axes:
    """Run one start at each β, and draw where its centre of mass is at every step.

    A periodic orbit leaves a few dots above its β, and any other motion a band. The coordinate
    points to the farthest position visited, so that it does not matter how an orbit is turned.

    Args:
        betas: By default 500 values, with β/N from 0.1 to 5.
        state: The start of every run. By default one particle in 2D, placed by ``seed``.
        r0, eta, v0, noise: The other parameters of the ``Model``.
        transient: The steps before the first dot.
        steps: The dots for each β.
        seed: The seed of the noise, and of the default start.
        ax: The axes to draw on. By default those of a new figure.

    Returns:
        The axes.

    >>> ax = hcvm.plot.bifurcation(np.linspace(1, 3, 20), hcvm.State.random(5, dim=2, seed=1))
    """
    seed = _checks.seed(seed)
    if state is None:
        state = State.random(1, 2, speed=Model(0, v0=v0).v0, seed=seed)
    _checks.instance("state", state, State)
    betas = checked_grid("betas", np.linspace(0.1, 5, 500) * state.n if betas is None else betas)
    transient = _checks.integer("transient", transient)
    steps = _checks.integer("steps", steps, 1)
    require_memory(f"a diagram of {len(betas)} x {steps} dots", 100 * len(betas) * steps)
    visited = np.empty((len(betas), steps))
    for row, model in enumerate([Model(beta, r0, eta, v0, noise) for beta in betas]):
        sim = Simulation(model, state, seed=seed)
        sim.run(transient, every=None)
        visited[row] = _along_farthest(sim.run(steps).center_of_mass)

    ax = axes_or_new(ax, width=7)
    ax.plot(
        betas.repeat(steps),
        visited.ravel(),
        ".",
        color=BLUE,
        markersize=np.clip(600 / len(betas), 1.2, 6),
        markeredgewidth=0,
        rasterized=True,
    )
    ax.set(xlabel=r"$\beta$", ylabel="centre of mass along its orbit")
    return ax


def _along_farthest(points: FloatArray) -> FloatArray:
    lengths = np.linalg.norm(points, axis=1)
    coordinates: FloatArray = points @ points[lengths.argmax()] / (lengths.max() or 1.0)
    return coordinates


def checked_grid(name: str, values: ArrayLike) -> FloatArray:
    """Return the distinct ``values``, none below zero, in rising order."""
    array = np.atleast_1d(_checks.real_array(name, values)).astype(np.float64)
    if array.ndim != 1 or len(array) == 0:
        raise ValueError(f"{name} must be a flat list of numbers, got the shape {array.shape}")
    if _checks.finite(name, array).min() < 0:
        raise ValueError(f"{name} must be at least 0, got {array.min():g}")
    return np.unique(array)
