"""The page of ``hcvm analyze``: the tracks, their number, correlations and profiles."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._analysis import Analysis
from .._checks import FloatArray, IntArray
from .._frames import Trajectory, find_clock
from ._canvas import BLUE, GREY, PALETTE, file_figure, literal
from ._correlations import dynamic_correlation, spatial_correlation
from ._measurement import measurement

# More of either would hide the single tracks.
_MOST_POINTS = 5000
_MOST_TRACKS = 200


def page(frames: Trajectory, analysis: Analysis, title: str, columns: dict[str, str]) -> Figure:
    """``columns`` has a table's own names for x, y and the time, which label the axes."""
    width = 2 if analysis.profiles is None else 3
    figure = file_figure(5.5 * width, 8.4)
    axes = figure.subplots(2, width)
    (tracks, numbers), (spatial, dynamic) = axes[:, :2]
    if analysis.profiles is not None:
        for curve, ax in zip(("density", "acceleration"), axes[:, 2], strict=True):
            measurement(analysis.profiles, ax, curve=curve)
    figure.suptitle(literal(title))
    clock = find_clock(frames.times)
    slots = np.arange(len(frames)) if clock is None else clock.slots
    _draw_tracks(tracks, frames, slots, analysis.sizes)
    # A wide table has a name for each animal.
    names = {role: literal(name) for role, name in columns.items() if " ... " not in name}
    tracks.set(xlabel=names.get("x", "$x$"), ylabel=names.get("y", "$y$"))
    _draw_numbers(numbers, frames.times, slots, analysis)
    spatial_correlation(analysis.spatial, spatial)
    if analysis.dynamic is None:
        reason = textwrap.fill(f"No dynamic correlation: {analysis.fault}", 45)
        dynamic.text(0.5, 0.5, reason, color=GREY, ha="center", va="center")
        dynamic.set_axis_off()
    else:
        dynamic_correlation(analysis.dynamic, dynamic)
        if (end := 20 * analysis.dynamic.time) < analysis.dynamic.lags[-1]:
            dynamic.set_xlim(-0.03 * end, end)
    return figure


def _draw_tracks(ax: Axes, frames: Trajectory, slots: IntArray, sizes: IntArray) -> None:
    """Draw the stretch of time that has the most animals, seen along z."""
    length = min(len(frames), _MOST_POINTS // min(int(sizes.max()), _MOST_TRACKS))
    totals = np.append(0, sizes.cumsum())
    totals = totals[length:] - totals[:-length]
    first = len(totals) - 1 - int(totals[::-1].argmax())
    shown = range(first, first + length)
    paths: dict[object, list[list[FloatArray]]] = {}
    latest: dict[object, int] = {}
    loose = []
    for frame in shown:
        ids, state = frames.ids(frame), frames[frame]
        labels = [None] * min(state.n, _MOST_TRACKS) if ids is None else ids[:_MOST_TRACKS].tolist()
        for label, position in zip(labels, state.positions[:_MOST_TRACKS, :2].copy(), strict=True):
            if label is None:
                loose.append(position)
                continue
            if latest.get(label) != slots[frame] - 1 or _crosses(
                paths[label][-1][-1], position, state.box
            ):
                paths.setdefault(label, []).append([])
            paths[label][-1].append(position)
            latest[label] = slots[frame]
    lines = [np.array(stretch) for stretches in paths.values() for stretch in stretches]
    colors = [PALETTE[i % len(PALETTE)] for i, found in enumerate(paths.values()) for _ in found]
    if lines:
        ax.add_collection(LineCollection(lines, colors=colors, linewidths=0.8))
        # In a box, most lines end at a face, so only a track's last one gets a dot.
        lasts = np.cumsum([len(stretches) for stretches in paths.values()]) - 1
        dotted = lasts if state.box else np.arange(len(lines))
        x, y = np.array([lines[line][-1] for line in dotted]).T
        ax.scatter(x, y, s=9, c=[colors[line] for line in dotted])
    if loose:
        x, y = np.array(loose).T
        ax.scatter(x, y, s=4, c=BLUE)
    ax.set_aspect("equal", adjustable="datalim")
    span = " to ".join(dict.fromkeys(f"{frames.times[shown[i]]:.10g}" for i in (0, -1)))
    some = f" of {_MOST_TRACKS} particles" if sizes.max() > _MOST_TRACKS else ""
    along = ", seen along z" if state.dim == 3 else ""
    ax.set_title(f"{'tracks' if lines else 'positions'}{some}, time {span}{along}", size="medium")


def _crosses(start: FloatArray, end: FloatArray, box: tuple[float, ...] | None) -> bool:
    """Tell whether a step goes through a face of the box."""
    return box is not None and bool((2 * np.abs(end - start) > box[:2]).any())


def _draw_numbers(ax: Axes, times: FloatArray, slots: IntArray, analysis: Analysis) -> None:
    gaps = np.flatnonzero(np.diff(slots) > 1) + 1
    sizes = np.insert(analysis.sizes.astype(float), gaps, np.nan)
    style = ".-" if len(times) <= 60 else "-"
    ax.plot(np.insert(times, gaps, np.nan), sizes, style, color=BLUE, drawstyle="steps-mid", lw=1)
    if analysis.sizes.min() < analysis.min_particles:
        level = analysis.min_particles - 0.5
        ax.axhline(level, color=GREY, linestyle=":", label="frames below this are skipped")
        ax.legend(loc="upper right")
    ax.set(xlabel="time", ylabel="particles", ylim=(0, 1.2 * analysis.sizes.max()))
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
