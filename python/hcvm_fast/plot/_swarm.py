"""A swarm at one time."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colorbar import Colorbar
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from mpl_toolkits.mplot3d.art3d import Line3DCollection

from .. import _checks
from .._checks import FloatArray
from .._state import State
from ._canvas import BLUE, GREY, RED, axes_or_new
from ._sketch import Arrows, ColorScale, Sketch, sketch
from ._view import View, best_side, checked_along, mill_axis, sample

# Empty space continues the dark end of the scale. The palest end would vanish on white.
_GLOW = ListedColormap(colormaps["inferno"](np.linspace(0.15, 0.92, 256))).with_extremes(bad="k")
_MATPLOTLIBS_CAMERA = (30, -60)
# A longer box is drawn stretched, since it would be a thin line.
_LONGEST_TO_SCALE = 8


def swarm(state: State, ax: Axes | None = None, *, along: str | None = None) -> Axes:
    """Draw a swarm.

    Up to 2000 particles get a dot and an arrow each. A larger swarm is drawn by its density, with
    arrows for the mean flow. A periodic box is the frame. Without one, particles far beyond the
    rest are left out, and a note counts them.

    A 3D swarm gets 3D axes. If it turns like a mill, they look along its axis, unless you have
    turned them yourself. A small mill gets a ring of red arrows, which are the mean velocities of
    its sectors, less that of the whole.

    Args:
        state: The particles.
        ax: The axes to draw on, by default new ones. On 2D axes, a 3D state is seen along z.
        along: Draw a 3D swarm flat, as seen along ``"x"``, ``"y"`` or ``"z"``, or along its axis
            of ``"rotation"``.

    Returns:
        The axes.

    >>> hcvm.plot.swarm(hcvm.State.random(100_000, dim=2, seed=1)).get_xlabel()
    'x'
    """
    _checks.instance("state", state, State)
    checked_along(along, state.dim)
    solid = state.dim == 3 and along is None
    if ax is None:
        ax = axes_or_new(None, 7.0, 5.2, **(axes_options(state) if solid else {}))
    check_axes(ax, solid)
    if ax.name == "3d":
        face_mill(ax, state)
    if along == "rotation" and best_side(state) != along:
        along = best_side(state)
    view = View.of([state], along or "z")
    SwarmAxes(ax, view).show(sketch(state, view, dimension_of(ax)))
    return ax


def dimension_of(ax: Axes) -> int:
    return 3 if ax.name == "3d" else 2


def check_axes(ax: Axes, may_be_3d: bool) -> None:
    if _checks.instance("ax", ax, Axes).name == "3d" and not may_be_3d:
        raise ValueError("ax must be 2D axes for a 2D state, or with along, got 3D axes")


def axes_options(state: State) -> dict[str, Any]:
    """Return the options of 3D axes for ``state``. They face a flat swarm."""
    some = state.positions[sample(state.n, 30_000)]
    offsets = some - np.median(some, axis=0)
    directions = offsets / np.maximum(np.abs(offsets).max(axis=1, keepdims=True), 1e-300)
    spreads, axes = np.linalg.eigh(directions.T @ directions)
    if spreads[0] >= spreads[1] / 2 or state.box is not None or mill_axis(state) is not None:
        return {"projection": "3d"}
    x, y, z = axes[:, 0] * np.copysign(1, axes[2, 0])
    # Well away from every axis of the box, which would otherwise hide behind another.
    quadrant, turn = divmod(np.degrees(np.arctan2(y, x)) if z < 0.99 else -60, 90)
    elevation = np.clip(np.degrees(np.arctan2(z, np.hypot(x, y))), 20, 40)
    return {"projection": "3d", "azim": 90 * quadrant + np.clip(turn, 25, 65), "elev": elevation}


def face_mill(ax: Any, state: State) -> None:
    """Look along the axis of a mill, from above, if nobody has turned the 3D axes yet."""
    axis = mill_axis(state)
    if axis is None or (ax.elev, ax.azim) != _MATPLOTLIBS_CAMERA:
        return
    x, y, z = axis * np.copysign(1, axis[2])
    azimuth = np.degrees(np.arctan2(y, x)) if z < 0.9999 else -90
    ax.view_init(np.degrees(np.arctan2(z, np.hypot(x, y))), azimuth)
    for drawn, component in zip((ax.xaxis, ax.yaxis, ax.zaxis), axis, strict=True):
        if abs(component) > 0.9:  # Seen end on, it has no room for its numbers.
            drawn.set_ticks([])


class SwarmAxes:
    """Axes that show one sketch at a time, in a fixed frame.

    ``scales`` fixes the ends of the colour scales that it names.
    """

    def __init__(self, ax: Any, view: View, scales: dict[str, ColorScale] | None = None) -> None:
        self._ax, self._view = ax, view
        self._scales = dict(scales or {})
        self._artists: list[Artist] = []
        self._colorbars: dict[str, Colorbar] = {}
        _frame(ax, view)

    def show(self, drawn: Sketch) -> None:
        """Replace the last sketch."""
        ax = self._ax
        for artist in self._artists:
            artist.remove()
        self._artists = []
        for colorbar in self._colorbars.values():
            colorbar.ax.set_visible(False)
        colors = self._colors(drawn.scale) if drawn.scale else {}
        if drawn.headings is not None and len(drawn.headings.places):
            self._artists.append(_draw_headings(ax, drawn.headings))
        if drawn.turning is not None:
            self._artists.append(_draw_turning(ax, drawn.turning))
        if drawn.dots is not None:
            self._artists.append(_draw_dots(ax, drawn.dots, drawn, colors))
        if drawn.image is not None:
            self._artists.append(_draw_image(ax, self._view, drawn.image, colors))
        if drawn.flow is not None and len(drawn.flow.places):
            self._artists.append(_draw_flow(ax, drawn.flow))
        if drawn.shown < drawn.n:
            note = f"{drawn.n - drawn.shown} of {drawn.n} out of view"
            plate = {"facecolor": "white", "linewidth": 0, "pad": 2}
            place = {"xy": (0.02, 0.95), "xycoords": "axes fraction"}
            self._artists.append(ax.annotate(note, fontsize="small", bbox=plate, **place))

    def _colors(self, scale: ColorScale) -> dict[str, Any]:
        """Show the colour bar for a scale, and return the options that colour an artist by it."""
        if scale.label not in self._colorbars:
            fixed = self._scales.get(scale.label, scale)
            self._colorbars[scale.label] = _add_colorbar(self._ax, fixed)
        colorbar = self._colorbars[scale.label]
        colorbar.ax.set_visible(True)
        return {"cmap": _GLOW, "norm": colorbar.norm}


def _draw_headings(ax: Any, arrows: Arrows) -> Any:
    columns = (*arrows.places.T, *arrows.vectors.T)
    if ax.name == "3d":
        return ax.quiver(*columns, length=1.6, color=GREY, linewidth=0.7)
    return ax.quiver(*columns, color=GREY, angles="xy", scale_units="xy", scale=1, width=0.003)


def _draw_turning(ax: Any, arrows: Arrows) -> Any:
    if ax.name == "3d":
        return _draw_in_plane(ax, arrows, RED, 2.2)
    columns = (*arrows.places.T, *arrows.vectors.T)
    style = {"color": RED, "pivot": "middle", "zorder": 4}
    shape = {"width": 0.011, "headwidth": 3.5, "headlength": 4, "headaxislength": 3.5}
    return ax.quiver(*columns, angles="xy", scale_units="xy", scale=1, **shape, **style)


def _draw_in_plane(ax: Any, arrows: Arrows, color: str, width: float) -> Any:
    """Matplotlib's 3D arrows have upright heads, which may be seen edge on."""
    assert arrows.plane is not None
    vectors = arrows.vectors
    tips, across = arrows.places + vectors / 2, np.cross(np.cross(*arrows.plane), vectors)
    left, right = (tips - 0.35 * vectors + side * across for side in (0.2, -0.2))
    lines = np.stack([tips - vectors, tips, left, tips, right], axis=1)
    drawn = Line3DCollection(lines, color=color, linewidth=width, zorder=4)
    return ax.add_collection(drawn, autolim=False)


def _draw_dots(ax: Any, dots: FloatArray, drawn: Sketch, colors: dict[str, Any]) -> Any:
    count = max(len(dots), 1)
    style: dict[str, Any] = {"color": BLUE, "s": float(np.clip(2500 / count, 5, 30))}
    if drawn.values is not None:
        style = {"c": drawn.values, "s": 45, **colors}
        if drawn.headings is None:  # A cloud, not a few sites.
            style.update(s=float(np.clip(30_000 / count, 1, 7)), rasterized=True)
        if ax.name == "3d":
            style["depthshade"] = False
    return ax.scatter(*dots.T, linewidths=0, zorder=3, **style)


def _draw_image(ax: Axes, view: View, image: FloatArray, colors: dict[str, Any]) -> Any:
    return ax.imshow(
        image,
        origin="lower",
        extent=(view.low[0], view.high[0], view.low[1], view.high[1]),
        aspect=ax.get_aspect(),
        interpolation="bilinear",
        interpolation_stage="rgba",
        **colors,
    )


def _draw_flow(ax: Any, arrows: Arrows) -> Any:
    if ax.name == "3d":
        return _draw_in_plane(ax, arrows, "black", 0.9)
    return ax.quiver(
        *arrows.places.T,
        *arrows.vectors.T,
        angles="xy",
        scale_units="xy",
        scale=1,
        pivot="middle",
        width=0.0035,
        headwidth=4,
        color="white",
        edgecolor="black",
        linewidth=0.15,
    )


def _add_colorbar(ax: Axes, scale: ColorScale) -> Colorbar:
    norm = (LogNorm if scale.logarithmic else Normalize)(scale.low, scale.high)
    place = (1.22, 0.15, 0.035, 0.7) if ax.name == "3d" else (1.03, 0, 0.035, 1)
    colorbar = Colorbar(ax.inset_axes(place), cmap=_GLOW, norm=norm, label=scale.label)
    if scale.logarithmic and scale.high < 300 * scale.low:
        colorbar.locator = LogLocator(subs=(1, 2, 5))
    colorbar.formatter = FuncFormatter(lambda value, _: f"{value:g}")
    colorbar.minorformatter = NullFormatter()
    return colorbar


def _frame(ax: Any, view: View) -> None:
    dim = dimension_of(ax)
    labels = view.names or ("across the axis of rotation", "")
    for name, label, low, high in zip("xyz"[:dim], labels, view.low, view.high, strict=False):
        ax.set(**{f"{name}lim": (low, high), f"{name}label": label})
    sides = view.half_sides[:dim] / view.half_sides[:dim].max()
    shape = np.maximum(sides, 1 / _LONGEST_TO_SCALE)
    if dim == 2:
        ax.set_aspect(float(shape[1] / sides[1] * sides[0] / shape[0]))
        return
    ax.set_box_aspect(shape)
    ax.computed_zorder = False  # Or the particles would hide the arrows among them.
    for axis, shade in ((ax.xaxis, "0.94"), (ax.yaxis, "0.965"), (ax.zaxis, "0.91")):
        if len(axis.get_ticklocs()):
            axis.set_major_locator(MaxNLocator(5))
        axis.set_pane_color(shade, alpha=1)
    ax.zaxis.labelpad = 10
    ax.tick_params(axis="z", pad=6)
    ax.grid(False)
