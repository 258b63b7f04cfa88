"""The page of ``hcvm analyze`` for several swarms: χ and τ against ξ."""

from collections.abc import Mapping, Sequence
from pathlib import PurePath

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter

from .._display import with_error
from ..observe import Measurement
from ._canvas import BLUE, GREY, ORANGE, RED, file_figure, literal

_LABELS = {"susceptibility": r"susceptibility $\chi$", "relaxation_time": r"relaxation time $\tau$"}
_MOST_NAMES = 12


def page(
    names: Sequence[str], swarms: Sequence[Measurement], laws: Mapping[str, Measurement]
) -> Figure:
    figure = file_figure(11, 4.6)
    short = [PurePath(name).name for name in names]
    labels = short if len(set(short)) == len(short) else names
    for ax, (quantity, law) in zip(figure.subplots(1, 2), laws.items(), strict=True):
        shown = [(s, label) for s, label in zip(swarms, labels, strict=True) if s[quantity] > 0]
        ax.set(xlabel=r"peak length $\xi = 1 / k_c$", ylabel=_LABELS[quantity])
        if shown:
            _draw_law(ax, quantity, shown, law)
        else:
            ax.text(0.5, 0.5, "no swarm has it", color=GREY, ha="center")
    return figure


def _draw_law(
    ax: Axes, quantity: str, shown: list[tuple[Measurement, str]], law: Measurement
) -> None:
    x, y = (np.array([swarm[key] for swarm, _ in shown]) for key in ("xi", quantity))
    across, up = ([swarm.errors[key] for swarm, _ in shown] for key in ("xi", quantity))
    ax.errorbar(x, y, up, across, "o", color=BLUE, markersize=4, linewidth=1)
    for swarm, label in shown if len(shown) <= _MOST_NAMES else ():
        place = swarm["xi"], swarm[quantity]
        ax.annotate(literal(label), place, (5, -11), textcoords="offset points", color=GREY, size=8)
    ax.set(xscale="log", yscale="log")
    ax.margins(0.15)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(_Plain(minor_thresholds=(1.5, 0.6)))
    if np.isnan(law["slope"]):
        return
    ends, middle = np.array([x.min(), x.max()]), np.exp(np.log(x).mean())
    height = law["prefactor"] * middle ** law["slope"]
    for key, name, color, style in (
        ("slope", "least squares", RED, "-"),
        ("slope_rma", "reduced major axis", ORANGE, "--"),
    ):
        label = f"{name}: {with_error(law[key], law.errors[key])}"
        ax.plot(ends, height * (ends / middle) ** law[key], style, color=color, label=label)
    ax.legend(title="exponent")


class _Plain(LogFormatter):
    """Labels the ticks that Matplotlib would, as 0.3 rather than 3e-01."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return super().__call__(x, pos) and f"{x:g}"
