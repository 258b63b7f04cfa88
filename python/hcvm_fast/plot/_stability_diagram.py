"""Where each solution exists and is stable: Fig. 8 of the paper, computed."""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from .. import _checks, exact
from .._stability import floquet
from ..exact._construction import reals
from ._canvas import BLUE, GREY, ORANGE, axes_or_new

# Whether the rigid modes are stable, and whether all are. None where there is no solution.
_Verdict = tuple[bool, bool] | None
_Stretch = tuple[float, float, _Verdict]

_SAMPLES = 120
_HALVINGS = 14
_STYLES: dict[bool, dict[str, Any]] = {
    True: {"facecolor": BLUE, "edgecolor": BLUE},
    False: {"facecolor": "white", "edgecolor": ORANGE, "hatch": "/////"},
}


def stability_diagram(
    ax: Axes | None = None,
    *,
    dim: int = 2,
    offset: float = 0.0,
    angles: ArrayLike | None = None,
    b_max: float = 6.0,
) -> Axes:
    """Compute and draw where each family is stable against b = beta / N (Fig. 8).

    Each family has two bars: the verdict of the rigid modes, which the paper treats, and that of
    all modes. A dot is a verdict that holds at one b only.

    Args:
        ax: The axes to draw on. By default those of a new figure.
        dim: 2 or 3.
        offset: The r of both lines and of the disordered solution, with |r| < 1/2.
        angles: Those of the disordered solution, by default six evenly spaced.
        b_max: Where the diagram ends.

    Returns:
        The axes.

    >>> ax = hcvm.plot.stability_diagram(dim=3, offset=0.2)
    """
    dim, r = _checks.dimension(dim), _checks.real("offset", offset)
    b_max = _checks.real("b_max", b_max, 0.01, 1e6)
    theta = reals("angles", np.pi / 3 * np.arange(6) if angles is None else angles)
    exact.disordered_period2(theta, 1, offset=r)  # It names what is wrong with either argument.
    # Two particles are the fewest that can split, and more only repeat their multipliers.
    families: dict[str, Callable[[float], exact.Orbit]] = {
        "circle": lambda b: exact.circle(2, beta=2 * b),
        "rhombus,\n$\\theta_0 = -\\pi/6$": lambda b: exact.rhombus(2, -math.pi / 6),
        "line, period 4": lambda b: exact.line_period4(2, 2 * b, offset=r),
        "line, period 2": lambda b: exact.line_period2(2, 2 * b, offset=r),
        "disordered,\nperiod 2": lambda b: exact.disordered_period2(
            np.repeat(theta, 2), 2 * len(theta) * b, offset=r
        ),
    }
    ax = axes_or_new(ax, 7.5, 4.5)
    for row, build in enumerate(families.values()):
        stretches = list(_stretches(build, dim, b_max))
        for which in (0, 1):
            _draw_bar(ax, row + 0.34 * which - 0.17, stretches, which, b_max)

    rows = range(len(families))
    ax.set(xlim=(0, b_max), ylim=(len(rows) - 0.5, -0.5), xlabel=r"$b = \beta / N$")
    ax.set_yticks(rows, list(families))
    ax.tick_params(axis="y", length=0)
    ax.grid(axis="x", color="0.9")
    ax.set_axisbelow(True)
    for row in rows:
        for shift, name in ((-0.17, "rigid modes"), (0.17, "all modes")):
            place: dict[str, Any] = {
                "transform": ax.get_yaxis_transform(),
                "verticalalignment": "center",
            }
            ax.text(1.01, row + shift, name, color=GREY, fontsize="small", **place)
    keys = [Patch(label="stable", **_STYLES[True]), Patch(label="unstable", **_STYLES[False])]
    ax.legend(handles=keys, loc="center right", bbox_to_anchor=(1, 0.7), ncols=2)
    ax.set_title(
        f"{dim}D, offset $r$ = {r:g}, disordered with {_angles_text(theta)}", size="medium"
    )
    return ax


def _angles_text(theta: _checks.FloatArray) -> str:
    if np.allclose(np.diff(np.sort(theta % (2 * np.pi))), 2 * np.pi / len(theta)):
        return f"{len(theta)} evenly spaced angles"
    listed = ", ".join(f"{angle:.3g}" for angle in theta[:6])
    return f"the angles {listed}" + (f", … ({len(theta)} in all)" if len(theta) > 6 else "")


def _stretches(build: Callable[[float], exact.Orbit], dim: int, b_max: float) -> Iterator[_Stretch]:
    """Yield the intervals of b with one verdict each. Their ends are found by bisection."""

    def judge(b: float) -> _Verdict:
        try:
            orbit = build(b)
            result = floquet(orbit, dim=dim)
        except ValueError:
            return None
        # The rhombus has a b of its own.
        return (result.rigid.stable, result.stable) if orbit.model.beta == b * orbit.n else None

    # Solutions appear and change at small b, and some exist or are stable only at a whole b.
    ends = {b_max, min(b_max, 6.0)}
    grid = {b for end in ends for b in np.linspace(0, end, _SAMPLES + 1)[1:].round(12).tolist()}
    samples = sorted(grid | {b for b in (1.0, 2.0, 3.0, 4.0) if b <= b_max})
    start, verdict = 0.0, judge(samples[0])
    for low, sample in pairwise(samples):
        last = judge(sample)
        while verdict != last:
            high, following = sample, last
            for _ in range(_HALVINGS):
                middle = (low + high) / 2
                if (found := judge(middle)) == verdict:
                    low = middle
                else:
                    high, following = middle, found
            yield start, low, verdict
            start, low, verdict = high, high, following
    yield start, b_max, verdict


def _draw_bar(ax: Axes, y: float, stretches: list[_Stretch], which: int, b_max: float) -> None:
    merged: list[tuple[float, float, bool | None]] = []
    for start, end, verdict in stretches:
        stable = None if verdict is None else verdict[which]
        if merged and merged[-1][2] == stable:
            start = merged.pop()[0]
        merged.append((start, end, stable))
    for start, end, stable in merged:
        if stable is None:
            continue
        style = _STYLES[stable]
        if end - start < 1e-4 * b_max:
            ax.scatter(start, y, 60, style["facecolor"], edgecolors=style["edgecolor"], zorder=3)
        else:
            ax.barh(y, end - start, 0.26, start, linewidth=0.8, **style)
