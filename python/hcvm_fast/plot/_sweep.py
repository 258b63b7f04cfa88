"""A sweep's mean and its error against a parameter, or the curves of its runs."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from .. import _checks
from .._checks import FloatArray
from .._extras import require_extra
from .._model import PARAMETERS
from .._sweep._summary import curve_names, is_curve, mean_and_error, number_names
from ._canvas import PALETTE, SEQUENTIAL, axes_or_new, file_figure, literal
from ._labels import CURVES, kind_of_curve, result_label, symbol

if TYPE_CHECKING:
    import xarray

MAX_CURVES = 200
_MOST_PANELS = 16

_PARAMETERS = ("n", "dim", *PARAMETERS)
# The choice of the x axis among parameters with equally many values.
_USUAL_X = tuple(dict.fromkeys(("beta", "eta", *PARAMETERS, "n")))
_MARKERS = "osD^vPX"
_MOST_IN_LEGEND = 10
_OWN_ERRORS = "own errors"


def sweep(
    result: xarray.Dataset | xarray.DataArray,
    ax: Axes | None = None,
    *,
    quantity: str | None = None,
    x: str | None = None,
) -> Axes:
    """Draw one quantity of a sweep.

    A number is drawn as its mean over the finite repeats, with the standard error from their
    scatter. A single run has the error that its observer gave, if any. A curve is drawn as a line
    for each run, with one colour for the repeats of a point.

    Args:
        result: What ``sweep`` returned.
        ax: The axes to draw on. By default those of a new figure.
        quantity: By default the first that was measured.
        x: The parameter along the x axis, by default that with the most values. Each combination
            of the others is a line.

    Returns:
        The axes.

    >>> result = hcvm.sweep(n=20, beta=[0.01, 0.1, 1], eta=0.5, steps=100, repeats=2, seed=1)
    >>> hcvm.plot.sweep(result, quantity="gyration_radius").get_xscale()
    'log'
    """
    values = _chosen(result, quantity)
    if is_curve(values):
        return _draw_curves(values, ax, x)
    x, along = _abscissa(values, x)
    others = [name for name in values.dims if name not in (along, "repeat")]
    curves = _split(_with_own_errors(result, values), others)
    ax = _checks.instance("ax", axes_or_new(ax), Axes)
    for index, curve in enumerate(curves):
        ordered = curve if along is None else curve.transpose(along, ...)
        places = np.atleast_1d(curve[x].values)
        tables = (runs.values.reshape(len(places), -1) for runs in (ordered, ordered[_OWN_ERRORS]))
        mean, error = mean_and_error(*tables)
        style = _style(index, len(curves))
        _draw(ax, places, mean, error, style, _curve_name(curve, values, others))
    _scale(ax, np.atleast_1d(values[x].values))
    ax.set_xlabel(symbol(x))
    _label(ax, values, ax.containers[-len(curves) :])
    return ax


def _split(values: xarray.DataArray, others: list[Hashable]) -> list[xarray.DataArray]:
    """Return the values for each combination of the dimensions ``others``."""
    shape = [values.sizes[name] for name in others]
    if math.prod(shape) > MAX_CURVES:
        raise ValueError(
            f"a picture has at most {MAX_CURVES} curves, got {math.prod(shape)}: "
            f"select some, as in result.isel({others[0]}=0)"
        )
    return [values.isel(dict(zip(others, at, strict=True))) for at in np.ndindex(*shape)]


def _label(ax: Axes, values: xarray.DataArray, handles: Sequence[Any]) -> None:
    ax.set_ylabel(result_label(values.name or ""))
    if len(handles) > 1:
        shown = np.unique(np.linspace(0, len(handles) - 1, _MOST_IN_LEGEND).round().astype(int))
        ax.legend(handles=[handles[index] for index in shown], fontsize="small")


def _draw_curves(values: xarray.DataArray, ax: Axes | None, x: str | None) -> Axes:
    along, abscissa = f"{values.name}_index", f"{values.name}_x"
    if x not in (None, abscissa):
        raise ValueError(f"{values.name} is a curve, whose x is {abscissa}, got {x!r}")
    if abscissa not in values.coords:
        raise ValueError(
            f"{values.name} has lost its coordinate {abscissa}: the runs differ in it, so "
            "interpolate them before you average"
        )
    others = [name for name in values.dims if name not in (along, "repeat")]
    points = _split(values, others)
    ax = _checks.instance("ax", axes_or_new(ax), Axes)
    handles = []
    for index, point in enumerate(points):
        runs = point.transpose(along, ...)
        style = _style(index, len(points))
        style["label"] = _curve_name(point, values, others)
        dots = 4 if runs.sizes[along] <= 20 else 0
        handles += ax.plot(runs[abscissa].values, runs.values, lw=1, ms=dots, **style)[:1]
    kind = kind_of_curve(str(values.name))
    if kind == "dynamic_correlation":
        ax.set_xscale("symlog", linthresh=10)
        ax.set_xlim(left=0)
    elif kind == "lyapunov_spectrum":
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    elif kind == "number_fluctuations":
        ax.set(xscale="log", yscale="log")
    unknown = "step" if str(values.name).endswith("_curve") else "x"
    ax.set_xlabel(CURVES[kind].xlabel if kind else unknown)
    _label(ax, values, handles)
    return ax


def _with_own_errors(result: Any, values: xarray.DataArray) -> xarray.DataArray:
    """Attach the errors that the runs' observers gave, so that they go through every selection."""
    errors = getattr(result, "data_vars", {}).get(f"{values.name}_error")
    if errors is None or errors.dims != values.dims:
        errors = values * np.nan
    return values.assign_coords({_OWN_ERRORS: errors.variable})


def _chosen(result: object, quantity: str | None) -> xarray.DataArray:
    require_extra("sweep")
    import xarray

    if isinstance(result, xarray.DataArray):
        if quantity is None:
            return result
        result = result.to_dataset(name=result.name or quantity)
    if not isinstance(result, xarray.Dataset):
        raise TypeError(f"result must be the Dataset of a sweep, got {type(result).__name__}")
    names = list(map(str, result.data_vars))
    if not names:
        raise ValueError("result has no quantity to draw")
    if quantity not in (None, *names):
        raise ValueError(f"quantity must be one of {', '.join(names)}, got {quantity!r}")
    return result[quantity or names[0]]


def _abscissa(values: xarray.DataArray, x: str | None) -> tuple[str, Hashable | None]:
    """Return the coordinate of the horizontal axis, and its dimension if it has one."""
    if values.size == 0:
        raise ValueError("result has no runs to draw")
    names = {*map(str, values.dims), *map(str, values.coords)} - {
        "repeat",
        "run_seed",
        "failure",
        "notes",
    }
    usable = sorted(name for name in names if values[name].ndim <= 1)
    if not usable:
        raise ValueError("result has no parameter to draw against")
    if x not in (None, *usable):
        raise ValueError(f"x must be one of {', '.join(usable)}, got {x!r}")

    def merit(name: str) -> tuple[int, bool, int]:
        places = values[name].values
        usual = _USUAL_X.index(name) if name in _USUAL_X else len(_USUAL_X) + (name == "point")
        numeric = places.dtype.kind in "fiu" and name != "point"
        return len(np.unique(places)), numeric, -usual

    x = x or max(usable, key=merit)
    return x, next(iter(values[x].dims), None)


def _curve_name(curve: xarray.DataArray, values: xarray.DataArray, others: list[Hashable]) -> str:
    names = [name for name in others if name != "point"]
    if "point" in others:
        tied = [name for name in _PARAMETERS if name in values.coords]
        names += [name for name in tied if values[name].dims == ("point",)] or ["point"]
    parts = []
    for name in names:
        if name in curve.coords and len(np.unique(values[name])) > 1:
            value = curve[name].item()
            text = f"{value:.6g}" if isinstance(value, float) else literal(value)
            parts.append(f"{symbol(name)} = {text}")
    return ", ".join(parts) or " "


def _style(index: int, count: int) -> dict[str, Any]:
    if count <= len(PALETTE):
        return {"color": PALETTE[index], "marker": _MARKERS[index]}
    return {"color": colormaps[SEQUENTIAL](0.9 * index / (count - 1)), "marker": "o"}


def _draw(
    ax: Axes, places: Any, mean: FloatArray, error: FloatArray, style: dict[str, Any], name: str
) -> None:
    joined = len(np.unique(places)) == len(places)
    if places.dtype.kind in "fiu" and np.isfinite(places).all():
        order = np.argsort(places)
        places, mean, error = places[order], mean[order], error[order]
    else:  # Such as the noise law, or radii that include infinity.
        places, joined = [literal(place) for place in places], False
        ax.margins(x=0.2)
    bars = error if np.isfinite(error).any() else None
    line = "-" if joined else "none"
    ax.errorbar(places, mean, bars, label=name, ls=line, lw=1.2, ms=4, capsize=2, **style)


def _scale(ax: Axes, places: Any) -> None:
    """Take the scale, linear or logarithmic, on which the values are spread more evenly."""
    if places.dtype.kind not in "fiu" or not np.isfinite(places).all():
        return
    distinct = np.unique(places)
    positive = distinct[distinct > 0]
    if len(positive) > 2 and distinct[0] >= 0 and positive[-1] >= 10 * positive[0]:
        linear, log = (np.diff(v).max() / np.ptp(v) for v in (positive, np.log(positive)))
        if distinct[0] == 0 and 2 * log < linear:
            ax.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(positive[0])))
            ax.autoscale_view()
            return
        if distinct[0] > 0 and log < linear:
            ax.set_xscale("log")
            ax.xaxis.set_minor_formatter(NullFormatter())  # They overlap in a narrow panel.
            if distinct[-1] < 100 * distinct[0]:
                ax.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
                ax.xaxis.set_major_formatter("{x:g}")
            return
    if places.dtype.kind != "f":
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def sweep_figure(result: xarray.Dataset) -> Figure:
    """Draw a panel for each number, and then for each curve."""
    curves = [name for name in curve_names(result) if result.sizes[f"{name}_index"] > 1]
    numbers = number_names(result)
    # Such as the gyration radius in a box. If all runs have failed, the empty panels show that.
    defined = [name for name in numbers if result[name].notnull().any()]
    names = [*(defined or numbers), *curves][:_MOST_PANELS]
    if not names:
        raise ValueError("the sweep holds no measured quantity")
    columns, width, height = (min(len(names), 2), 5.5, 4.2) if len(names) <= 8 else (4, 4, 3.2)
    rows = -(-len(names) // columns)
    figure = file_figure(width * columns, height * rows)
    for place, name in enumerate(names, 1):
        sweep(result, figure.add_subplot(rows, columns, place), quantity=name)
    return figure
