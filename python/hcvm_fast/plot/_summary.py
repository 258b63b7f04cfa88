"""The figures that the command saves: a state, a record, or both side by side."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from .._checks import FloatArray, IntArray
from .._record import Record
from .._schedule import Schedule
from .._state import State
from ..observe import Measurement
from ._canvas import BLUE, GREY, PALETTE, RED, file_figure
from ._labels import Origin, caption, symbol
from ._measurement import draw_page, page_size
from ._record import record as draw_record
from ._sketch import MOST_ARROWS
from ._swarm import axes_options, swarm
from ._view import best_side, sample

_Panel = Callable[[Axes], object]

_MOST_SCHEDULED_POINTS = 4000
_WAVE_CELLS = 32


def summary(
    state: State,
    origin: Origin | None,
    time: float | None,
    record: Record | None,
    found: Measurement | None = None,
) -> Figure:
    """Draw the swarm, beside it the record and the schedules, and under both the measurement."""
    schedules = dict(origin.schedules) if origin else {}
    panels = _series_panels(record, schedules) if record is not None and len(record) else []
    width, height = 12 if panels or state.dim == 3 else 7.4, 5.8
    if state.box is not None:
        height += 1.6
    stacked = state.dim == 2 or len(panels) > 3
    series_height = 0.0 if state.dim == 2 or not panels else 1.3 * len(panels) if stacked else 2.6
    more_width, more_height = (0, 0) if found is None else page_size(found)
    figure = file_figure(max(width, more_width), height + series_height + more_height)
    figure.suptitle(caption(state, origin, time))
    top: Any = figure
    if found is not None:
        pages: Any = figure.subfigures(2, 1, height_ratios=(height + series_height, more_height))
        top = pages[0]
        draw_page(found, pages[1])
    parts = [top]
    if panels and state.dim == 2:
        parts = top.subfigures(1, 2, width_ratios=(6.6, 5.4))
    elif panels:
        parts = top.subfigures(2, 1, height_ratios=(height - 0.5, series_height))
    _draw_views(parts[0], state)
    if panels:
        _draw_series(parts[1], panels, stacked=stacked)
    return figure


def time_series(record: Record) -> Figure:
    figure = file_figure(7, 6)
    _draw_series(figure, _series_panels(record, {}), stacked=True)
    return figure


def _draw_views(figure: FigureBase, state: State) -> None:
    """Draw the swarm flat, in 3D also in perspective, and in a box with its profile."""
    rows = (1,) if state.box is None else (4, 1)
    grid = figure.add_gridspec(len(rows), state.dim - 1, height_ratios=rows)
    along = best_side(state)
    flat = swarm(state, figure.add_subplot(grid[0, -1]), along=along)
    if state.dim == 3:
        swarm(state, figure.add_subplot(grid[:, 0], **axes_options(state)))
        side = "the axis of rotation" if along == "rotation" else along
        flow = ", with the mean flow" if state.n > MOST_ARROWS and flat.collections else ""
        flat.set_title(f"seen along {side}{flow}", fontsize="medium")
    if state.box is not None:
        _draw_profile(figure.add_subplot(grid[1, -1]), state, np.array(state.box))


def _draw_profile(ax: Axes, state: State, box: FloatArray) -> None:
    """Draw the density across the bands, or else along the axis nearest to the mean velocity."""
    periodic = np.flatnonzero(np.isfinite(box))
    flow = state.velocities.sum(axis=0)[periodic]
    moves = state.polarization > max(0.1, 3 / state.n**0.5)
    axis = np.abs(flow).argmax()
    windings = _slanted_bands(state, periodic, box[periodic], flow) if moves else None
    if windings is None:
        windings = np.eye(len(periodic))[axis]
        label, forward = "xyz"[periodic[axis]], flow[axis] > 0
    else:
        label, forward = "distance across the slanted bands", True
    wave = windings / box[periodic]
    turns = sum(state.positions[:, along] * k for along, k in zip(periodic, wave, strict=True))
    bins, length = int(np.clip(state.n**0.5 / 2, 16, 400)), 1 / np.linalg.norm(wave)
    counts, edges = np.histogram(np.mod(turns + 0.5, 1), bins, (0, 1))
    densities = counts * bins / box[periodic].prod()
    ax.stairs(densities, (edges - 0.5) * length, color=BLUE, fill=True, alpha=0.8)
    ax.axhline(densities.mean(), color=GREY, linestyle="--", linewidth=0.8)
    if moves:
        label += f": the flock moves {'→' if forward else '←'}"
    ax.set(xlim=(-length / 2, length / 2), xlabel=label, ylabel="density")
    ax.spines[["top", "right"]].set_visible(False)


def _slanted_bands(
    state: State, periodic: IntArray, sides: FloatArray, flow: FloatArray
) -> FloatArray | None:
    """Return how often a band crosses each periodic axis, if strong bands lie aslant."""
    some = state.positions[sample(state.n, 100_000)][:, periodic]
    counts, _ = np.histogramdd(some / sides, _WAVE_CELLS, [(-0.5, 0.5)] * len(sides))
    strengths = np.abs(np.fft.fftn(counts - counts.mean())) / len(some)
    strongest = np.array(np.unravel_index(strengths.argmax(), strengths.shape))
    windings = (strongest + _WAVE_CELLS // 2) % _WAVE_CELLS - _WAVE_CELLS // 2
    if np.count_nonzero(windings) < 2 or strengths.max() < max(0.15, 5 / len(some) ** 0.5):
        return None
    wave = windings / sides
    ahead = wave @ flow
    # Bands travel across themselves, which tells them from clumps.
    if abs(ahead) < 0.8 * np.linalg.norm(wave) * np.linalg.norm(flow):
        return None
    return np.asarray(np.sign(ahead) * windings / np.gcd.reduce(windings))


def _series_panels(record: Record, schedules: Mapping[str, Schedule]) -> list[_Panel]:
    quantities = ["polarization", "gyration_radius", "center_of_mass"]
    if len(record) and np.isnan(record.gyration_radius).all():  # As in a box.
        quantities = ["polarization", "mean_velocity"]
    return [
        *(partial(_draw_schedule, record, name, value) for name, value in schedules.items()),
        *(partial(draw_record, record, quantity=quantity) for quantity in quantities),
    ]


def _draw_schedule(record: Record, name: str, schedule: Schedule, ax: Axes) -> None:
    first, last = int(record.step[0]), int(record.step[-1])
    count = min(last - first + 1, _MOST_SCHEDULED_POINTS)
    # Evenly spaced steps could beat against a quick schedule, and show a slow one.
    inner = np.random.default_rng(0).choice(last - first + 1, count, replace=False)
    steps = np.unique([first, *(first + inner), last])
    values = schedule(steps)
    if values.ndim == 1:
        ax.plot(steps, values, color=RED, linewidth=1.2)
    else:
        for label, color, curve in zip("xyz", PALETTE, values.T, strict=False):
            ax.plot(steps, curve, color=color, label=label, linewidth=1)
        ax.legend(loc="upper right", ncols=3, fontsize="small", handlelength=1, columnspacing=1)
        ax.margins(y=0.25)
    ax.set(xlabel="step", ylabel=symbol(name))


def _draw_series(figure: FigureBase, panels: list[_Panel], *, stacked: bool) -> None:
    count = len(panels)
    axes = figure.subplots(count, 1, sharex=True) if stacked else figure.subplots(1, count)
    for ax, draw in zip(axes, panels, strict=True):
        draw(ax)
        ax.spines[["top", "right"]].set_visible(False)
        if stacked:
            ax.label_outer()
    figure.align_ylabels()
