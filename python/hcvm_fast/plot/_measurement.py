"""The picture of a measurement: its numbers, and a panel for each curve."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.ticker import MaxNLocator

from .. import _checks
from .._checks import FloatArray
from .._display import with_error
from ..observe import Measurement
from ._canvas import GREY, file_figure, literal, new_figure, next_color
from ._labels import CURVES, CurveKind, kind_of_curve, result_label

_MOST_CURVES = 11


def measurement(
    found: Measurement, ax: Axes | Sequence[Axes] | None = None, *, curve: str | None = None
) -> Any:
    """Draw a measurement's curves, and on a new figure also its numbers and notes.

    Args:
        found: What an observer's ``result()`` returned.
        ax: Axes for one curve, or as many axes as there are curves. Several measurements can
            share them.
        curve: The one curve to draw. On a single ``ax`` it is by default the first.

    Returns:
        The axes: one for one curve that was asked for, and otherwise an array of them.

    >>> curves = {"height": ([0, 1], [1.9, 2.1])}
    >>> found = hcvm.Measurement({"height": 2}, {"height": 0.1}, curves)
    >>> hcvm.plot.measurement(found, curve="height").get_ylabel()
    'height'
    """
    _checks.instance("found", found, Measurement)
    names = list(found.curves) if curve is None else [curve]
    if curve is not None and curve not in found.curves:
        raise ValueError(f"curve must be one of {list(found.curves)}, got {curve!r}")
    if ax is None and curve is None:
        return draw_page(found, new_figure(*page_size(found)))
    if ax is None or isinstance(ax, Axes):
        single = ax or new_figure(6, 4.5).add_subplot()
        return _draw_curve(found, names[0], single) if names else _write_numbers(found, single)
    axes = np.ravel(np.array(ax, object))
    if len(axes) != len(names):
        raise ValueError(
            f"ax must be one axes or {len(names)}, one for each curve, got {len(axes)}"
        )
    for name, one in zip(names, axes, strict=True):
        _draw_curve(found, name, one)
    return axes


def measurement_figure(found: Measurement, title: str) -> Figure:
    """Make the page that the command saves."""
    figure = file_figure(*page_size(found))
    figure.suptitle(title)
    draw_page(found, figure)
    return figure


def _panels(found: Measurement) -> list[str]:
    """A spectrum of one exponent says no more than its number."""
    return [name for name, (x, _) in found.curves.items() if len(x) > 1][:_MOST_CURVES]


def _grid(found: Measurement) -> tuple[int, int]:
    count = len(_panels(found)) + 1
    columns = min(count, 2 if count <= 4 else 3)
    return math.ceil(count / columns), columns


def page_size(found: Measurement) -> tuple[float, float]:
    rows, columns = _grid(found)
    return max(5.4 * columns, 7.0), 4.0 * rows


def draw_page(found: Measurement, figure: FigureBase) -> Any:
    names, grid = _panels(found), _grid(found)
    axes = [
        _draw_curve(found, name, figure.add_subplot(*grid, place))
        for place, name in enumerate(names, start=1)
    ]
    axes.append(_write_numbers(found, figure.add_subplot(*grid, len(names) + 1)))
    return np.array(axes, object)


def _draw_curve(found: Measurement, name: str, ax: Axes) -> Axes:
    x, y = found.curves[name]
    key = kind_of_curve(name, found)
    kind = CURVES[key] if key else CurveKind("time", literal(name), None)
    prefix = name.removesuffix(key) if key else ""
    color = next_color(ax)
    ax.plot(x, y, "o-" if len(x) <= 60 else "-", markersize=3, linewidth=1.2, color=color)
    if kind.level is not None:
        ax.axhline(kind.level, color=GREY, linewidth=0.8, zorder=1)
    elif math.isfinite(found.get(name, math.nan)):
        ax.axhline(found[name], color=GREY, linestyle="--", linewidth=1)
    if kind.marked and math.isfinite(place := found.get(prefix + kind.marked, math.nan)):
        error = found.errors[prefix + kind.marked]
        label = f"{kind.marked_label} = {with_error(place, error)}"
        ax.axvline(place, color=color, linestyle="--", linewidth=1, label=label)
        if math.isfinite(error):
            ax.axvspan(place - error, place + error, color=color, alpha=0.2, linewidth=0)
        ax.legend(loc="upper right")
    if key == "dynamic_correlation" and len(x) > 1:
        ax.set_xscale("symlog", linthresh=10 ** math.ceil(math.log10(x[1])), linscale=0.6)
        ax.set_xlim(0, x[-1])
    elif key == "spatial_correlation":
        _scale_to_inner_bins(ax, y)
    elif key == "lyapunov_spectrum":
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    elif key == "number_fluctuations" and (y > 0).any():
        ax.set(xscale="log", yscale="log")
        _draw_guide(ax, x, x, "an ideal gas")
    elif key == "acceleration" and math.isfinite(found.get(prefix + "stiffness", math.nan)):
        stiffness, error = found[prefix + "stiffness"], found.errors[prefix + "stiffness"]
        ends = np.array([0, x.max(initial=0)])
        _draw_guide(ax, ends, -stiffness * ends, f"stiffness {with_error(stiffness, error)}")
    ax.set(xlabel=kind.xlabel, ylabel=kind.ylabel, title=literal(prefix.rstrip("_")))
    return ax


def _scale_to_inner_bins(ax: Axes, values: FloatArray) -> None:
    """The last bins of C(r) hold a few pairs each, and their noise must not set the scale."""
    inner = values[: 3 * len(values) // 4]
    if not np.isfinite(inner).any():
        return
    low, high = min(np.nanmin(inner), 0), max(np.nanmax(inner), 0)
    if not ax.get_autoscaley_on():
        low, high = min(low, ax.get_ylim()[0]), max(high, ax.get_ylim()[1])
    if high > low:
        ax.set_ylim(low - 0.15 * (high - low), high + 0.05 * (high - low))


def _draw_guide(ax: Axes, x: FloatArray, y: FloatArray, label: str) -> None:
    known = label in ax.get_legend_handles_labels()[1]
    ax.plot(x, y, "--", color=GREY, linewidth=1, label=None if known else label)
    ax.legend()


def _write_numbers(found: Measurement, ax: Axes) -> Axes:
    ax.set_axis_off()
    columns = (
        [result_label(name) for name in found],
        [with_error(value, found.errors[name]) for name, value in found.items()],
    )
    size = min(10.0, 120 / max(len(found), 1))
    for x, lines in zip((0.0, 0.55), columns, strict=True):
        # One text for each line, so that the two columns stay level.
        for row, line in enumerate(lines):
            ax.annotate(
                line,
                (x, 1),
                (0, -1.35 * size * row),
                "axes fraction",
                "offset points",
                va="top",
                fontsize=size,
                in_layout=False,
            )
    notes = "\n".join(textwrap.fill(literal(note), 84) for note in found.notes)
    ax.annotate(
        notes,
        (0, 1),
        (0, -1.35 * size * (len(found) + 0.5)),
        "axes fraction",
        "offset points",
        va="top",
        fontsize=7.5,
        color=GREY,
        in_layout=False,
    )
    return ax
