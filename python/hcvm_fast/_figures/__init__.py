"""The ten figures of the paper, recomputed."""

from matplotlib.figure import Figure

from ..plot._canvas import file_figure
from . import _attractors, _solutions

# Each figure's function, width and height.
_FIGURES = {
    1: (_solutions.circles, 12.6, 3.5),
    2: (_solutions.period4, 7.0, 4.6),
    3: (_attractors.period4, 12.6, 3.5),
    4: (_attractors.period2, 12.6, 3.5),
    5: (_solutions.quantized, 9.8, 7.6),
    6: (_solutions.quasiperiodic, 9.8, 7.6),
    7: (_solutions.multipliers, 9.0, 3.8),
    8: (_solutions.diagram, 7.5, 8.0),
    9: (_attractors.settling, 9.5, 7.6),
    10: (_attractors.weak_trap, 12.4, 7.6),
}


def paper_figure(number: int) -> Figure:
    draw, width, height = _FIGURES[number]
    figure = file_figure(width, height)
    draw(figure)
    return figure
