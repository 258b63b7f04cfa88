"""The time series of a run."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .. import _checks
from .._checks import FloatArray, IntArray
from .._record import Record
from ._canvas import BLUE, GREY, PALETTE, RED, axes_or_new

_LABELS = {
    "polarization": "polarization",
    "gyration_radius": "gyration radius",
    "center_of_mass": "centre of mass",
    "mean_velocity": "mean velocity",
}
_SPANS = 2000


def record(record: Record, ax: Axes | None = None, *, quantity: str | None = None) -> Axes:
    """Draw a record against the step. A long one is thinned in a way that keeps its peaks.

    Args:
        record: What ``Simulation.run`` returned.
        ax: The axes to draw on. By default those of a new figure.
        quantity: ``"polarization"``, ``"gyration_radius"``, ``"center_of_mass"`` or
            ``"mean_velocity"``. By default the first, with the second on a scale of its own
            unless the run was in a box.

    Returns:
        The axes.

    >>> model = hcvm.Model(beta=0.02, eta=0.5)
    >>> sim = hcvm.Simulation(model, hcvm.State.random(100, seed=1), seed=1)
    >>> hcvm.plot.record(sim.run(200), quantity="center_of_mass").get_ylabel()
    'centre of mass'
    """
    _checks.instance("record", record, Record)
    if quantity not in (None, *_LABELS):
        raise ValueError(f"quantity must be one of {', '.join(_LABELS)}, got {quantity!r}")
    ax = _checks.instance("ax", axes_or_new(ax, 7.0, 3.8), Axes)
    _draw(record, ax, quantity or "polarization", BLUE)
    if quantity is None and not (len(record) and np.isnan(record.gyration_radius).all()):
        twin = ax.twinx()
        _draw(record, twin, "gyration_radius", RED)
        for axes, color in ((ax, BLUE), (twin, RED)):
            axes.yaxis.label.set_color(color)
            axes.tick_params(axis="y", labelcolor=color)
    if np.isnan(getattr(record, quantity or "polarization")).all():
        reason = "not defined in a box" if len(record) else "no rows"
        ax.text(0.5, 0.5, reason, color=GREY, ha="center", transform=ax.transAxes)
    ax.set_xlabel("step")
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    return ax


def _draw(record: Record, ax: Axes, quantity: str, color: str) -> None:
    values: FloatArray = getattr(record, quantity)
    curves = [(_LABELS[quantity], color, values)]
    if values.ndim == 2:
        curves = list(zip("xyz", PALETTE, values.T, strict=False))
    marker = "." if len(record) <= 50 else ""
    for label, curve_color, curve in curves:
        rows = _telling_rows(curve)
        ax.plot(record.step[rows], curve[rows], color=curve_color, label=label, marker=marker, lw=1)
    ax.set_ylabel(_LABELS[quantity])
    if values.ndim == 2:
        ax.legend(loc="upper right", ncols=3, fontsize="small", handlelength=1, columnspacing=1)
        ax.margins(y=0.25)
    else:
        # From zero, so that rounding errors on an exact orbit do not look like a signal.
        ax.update_datalim([(0, 0)], updatex=False)
        ax.autoscale_view()


def _telling_rows(curve: FloatArray) -> IntArray:
    """Return all rows, or of a long curve the ends and the lowest and highest of each span."""
    if len(curve) <= 4 * _SPANS:
        return np.arange(len(curve))
    length = len(curve) // _SPANS
    starts = np.arange(0, len(curve) - length + 1, length)
    spans = curve[: len(starts) * length].reshape(-1, length)
    rest = np.arange(min(spans.size, len(curve) - 1), len(curve))
    peaks = (starts + spans.argmin(axis=1), starts + spans.argmax(axis=1))
    return np.unique(np.concatenate([[0], *peaks, rest]))
