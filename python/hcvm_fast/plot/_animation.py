"""A trajectory, or a simulation as it runs, as a moving picture."""

from __future__ import annotations

import base64
from collections.abc import Callable, Sequence
from dataclasses import replace
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import matplotlib
import numpy as np
from matplotlib.animation import AbstractMovieWriter, FFMpegWriter, FuncAnimation
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

from .. import _checks
from .._frames._trajectory import Trajectory, identity_of
from .._io.atomic import replacing
from .._io.paths import as_path
from .._memory import require_memory
from .._simulation import Simulation, run_of
from .._state import State
from ._labels import caption
from ._sketch import MOST_ARROWS, ColorScale, Sketch, sketch
from ._swarm import SwarmAxes, axes_options, check_axes, dimension_of, face_mill
from ._view import View, best_side, checked_along

_DEFAULT_STEPS = 500
_DEFAULT_FRAMES = 100
# The frame and the colours are chosen from states with about this many particles in all.
_PREVIEW_PARTICLES = 1_000_000
_PREVIEW_PARTICLE_STEPS = 20_000_000
_SIZE = {"figsize": (7.0, 6.0), "dpi": 90}
MOVIE_FORMATS = (".gif", ".mp4")


def animate(
    source: Simulation | Sequence[State],
    steps: int | None = None,
    *,
    every: int | None = None,
    fps: float = 20,
    along: str | None = None,
    width: float | None = None,
    ax: Axes | None = None,
) -> SwarmAnimation:
    """Animate a trajectory, or a simulation as it runs.

    ``pyplot.show()`` plays the result in a window, a notebook shows it as a cell's last line, and
    its ``save`` writes a GIF, or an MP4 if ffmpeg is installed.

    The frames are drawn as by ``swarm``, with one frame and one colour scale for all. A mill is
    drawn flat along its axis, which the view follows. A large 3D swarm is drawn flat too.

    A simulation advances as by ``run`` with ``every=None``, when a frame is first drawn. To play
    or save the animation again shows the same steps. The frame is chosen from a short run of a
    copy without your forces: give ``width`` if the swarm outgrows it.

    Args:
        source: A ``Simulation``, a ``Trajectory`` or a list of states.
        steps: How far a simulation advances. By default 500 steps, or 100 times ``every``.
        every: The steps between a simulation's frames, by default a hundredth of ``steps``. Of a
            trajectory, every so many frames are shown, by default all.
        fps: The frames per second.
        along: As for ``swarm``.
        width: The side of the frame, along the axes that no periodic box bounds.
        ax: The axes to draw on, 2D or 3D. By default those of a new figure.

    Returns:
        A ``matplotlib.animation.FuncAnimation``.

    >>> model = hcvm.Model(beta=0.02, eta=0.5)
    >>> sim = hcvm.Simulation(model, hcvm.State.random(100, dim=2, seed=1), seed=1)
    >>> hcvm.plot.animate(sim, 10, every=5).save("swarm.gif")
    >>> sim.step
    10
    """
    return animation_on(_new_figure, source, steps, every, fps, along, width, ax)


def animation_on(
    new_figure: Callable[..., Figure],
    source: Simulation | Sequence[State],
    steps: int | None = None,
    every: int | None = None,
    fps: float = 20,
    along: str | None = None,
    width: float | None = None,
    ax: Axes | None = None,
) -> SwarmAnimation:
    """As ``animate``, with the function that makes the figure."""
    every = None if every is None else _checks.integer("every", every, 1)
    fps = _checks.real("fps", fps, 0.01, 1000)
    width = None if width is None else _checks.real("width", width, 1e-100, 1e150)
    frames: _Running | _Stored
    if isinstance(source, Simulation):
        frames = _Running(source, steps, every)
    elif steps is None:
        frames = _Stored(source, every or 1)
    else:
        raise ValueError("steps is for a simulation: to show part of a trajectory, slice it")
    preview = frames.preview()
    last = preview[-1]
    checked_along(along, last.dim)
    may_be_3d = last.dim == 3 and along is None
    if along in (None, "rotation"):
        sides = [best_side(state) for state in preview[len(preview) // 2 :]]
        along = max(reversed(sides), key=sides.count)
    if own_axes := ax is None:
        solid = may_be_3d and along != "rotation" and last.n <= MOST_ARROWS
        ax = _new_axes(new_figure(**_SIZE), last, solid)
    assert ax is not None
    check_axes(ax, may_be_3d)
    if ax.name == "3d":
        face_mill(ax, last)
        along = "z"
    view = View.of(preview, along, width)
    return SwarmAnimation(frames, ax, view, preview, fps, captioned=own_axes)


def _new_figure(**options: Any) -> Figure:
    from matplotlib import pyplot

    # A notebook would show pyplot's figure as a still picture, beside the animation.
    return Figure(**options) if "inline" in pyplot.get_backend() else pyplot.figure(**options)


def _new_axes(figure: Figure, state: State, solid: bool) -> Axes:
    """Place the axes by hand: a layout engine would take time in each frame."""
    figure.set_layout_engine("none")
    if solid:
        return figure.add_axes((0.02, 0.07, 0.9, 0.82), **axes_options(state))
    return figure.add_axes((0.12, 0.09, 0.68, 0.79))


def _preview_count(n: int) -> int:
    return max(2, _PREVIEW_PARTICLES // max(n, 5000))


class _Stored:
    """Every so many frames of a trajectory, or of a list of states."""

    can_repeat = True

    def __init__(self, source: Sequence[State], every: int) -> None:
        if not isinstance(source, Sequence) or isinstance(source, str | bytes):
            raise TypeError(
                "source must be a Simulation, a list of states or what read_trajectory returns, "
                f"got {type(source).__name__}"
            )
        if len(source) == 0:
            raise ValueError("source has no frames")
        self._states = source[::every]
        self._every = every
        self.count = len(self._states)
        if not isinstance(source, Trajectory):
            dims = {_checks.instance("each frame", state, State).dim for state in self._states}
            if len(dims) > 1:
                raise ValueError("the frames must all be 2D or all be 3D")

    def preview(self) -> list[State]:
        count = min(self.count, _preview_count(self._states[-1].n))
        return [self._states[int(i)] for i in np.linspace(0, self.count - 1, count).round()]

    def frame(self, index: int) -> tuple[State, str]:
        states = self._states
        state = states[index]
        if isinstance(states, Trajectory):
            return state, caption(state, identity_of(states), states.times[index])
        return state, caption(state, None, index * self._every)


class _Running:
    """A simulation, which is advanced to each frame in turn."""

    can_repeat = False

    def __init__(self, sim: Simulation, steps: int | None, every: int | None) -> None:
        if steps is None:
            steps = _DEFAULT_FRAMES * every if every else _DEFAULT_STEPS
        self._sim, self._steps = sim, _checks.integer("steps", steps, 1)
        self._every = every or -(-self._steps // _DEFAULT_FRAMES)
        self._done = 0
        self.count = 1 + -(-self._steps // self._every)

    def preview(self) -> list[State]:
        """Return the present state, and some that a copy reaches in a second or two."""
        states, copy = [self._sim.state], run_of(self._sim).twin()
        copy.forces.clear()  # They are the user's code, which may keep a state of its own.
        start, n = copy.step, states[0].n
        ahead = min(self._steps, _PREVIEW_PARTICLE_STEPS // max(n, 100))
        for done in np.unique(np.linspace(0, ahead, min(_preview_count(n), 30)).astype(int))[1:]:
            copy.advance_to(start + int(done))
            states.append(copy.state)
        return states

    def frame(self, index: int) -> tuple[State, str]:
        sim = self._sim
        if steps := min(index * self._every, self._steps) - self._done:
            before = sim.step
            try:
                sim.run(steps, every=None)
            finally:
                self._done += sim.step - before
        state = sim.state
        return state, caption(state, run_of(sim), sim.step)


class SwarmAnimation(FuncAnimation):
    """What ``animate`` returns."""

    def __init__(
        self,
        frames: _Running | _Stored,
        ax: Axes,
        view: View,
        preview: Sequence[State],
        fps: float,
        *,
        captioned: bool,
    ) -> None:
        self._source, self._view, self._dim = frames, view, dimension_of(ax)
        self._first_view, self._fps = view, fps
        self._kept: list[tuple[Sketch, str]] = []
        sketches = [sketch(state, view.facing(state), self._dim) for state in preview]
        if not frames.can_repeat:
            largest = max(drawn.nbytes for drawn in sketches)
            require_memory(f"an animation of {frames.count} frames", frames.count * largest)
        self._swarm_axes = SwarmAxes(ax, view, _widest_scales(sketches))
        self._canvas = ax.figure.canvas
        self._title = ax.figure.suptitle("", fontsize="medium") if captioned else None
        self._show(0)
        super().__init__(
            self._canvas.figure,
            self._show,
            frames.count,
            interval=1000 / fps,
            repeat=frames.can_repeat,
            cache_frame_data=False,
        )
        # The figure keeps the animation alive, so that it plays even if nobody else holds it.
        self._canvas.mpl_connect("close_event", lambda _: self)

    def _frame_at(self, index: int) -> tuple[Sketch, str]:
        """A simulation cannot go back, so its frames are kept."""
        if index < len(self._kept):
            return self._kept[index]
        state, title = self._source.frame(index)
        self._view = (self._view if index else self._first_view).facing(state)
        frame = sketch(state, self._view, self._dim), title
        if not self._source.can_repeat:
            self._kept.append(frame)
        return frame

    def _show(self, index: int) -> tuple[()]:
        drawn, title = self._frame_at(index)
        self._swarm_axes.show(drawn)
        if self._title is not None:
            self._title.set_text(title)
        return ()

    def _post_draw(self, *arguments: Any) -> None:
        # Matplotlib would draw each frame for the screen, and then again for the file.
        if not self._canvas.is_saving():
            super()._post_draw(*arguments)  # type: ignore[misc]

    def save(self, filename: Any, writer: Any = None, *arguments: Any, **options: Any) -> None:
        """Write a ``.gif`` or ``.mp4`` file, which replaces an earlier one only when it is whole.

        Args:
            filename: The file.
            writer: One of Matplotlib's, for other formats.
            arguments, options: The rest are Matplotlib's, such as ``fps`` and ``dpi``.
        """
        if writer is not None:
            return super().save(filename, writer, *arguments, **options)
        path = as_path("filename", filename)
        check_movie_format(path)
        options.update(zip(("fps", "dpi", "codec", "bitrate"), arguments, strict=False))
        fps = _checks.real("fps", options.pop("fps", None) or self._fps, 0.01, 1000)
        encoding = ("codec", "bitrate", "extra_args", "metadata")
        settings = {name: options.pop(name) for name in encoding if name in options}
        kind: Any = _GifWriter if path.suffix.lower() == ".gif" else FFMpegWriter
        with replacing(path) as temporary:
            return super().save(temporary, kind(fps, **settings), **options)

    def _repr_html_(self) -> str:
        """Show a GIF, which plays in any notebook, unless Matplotlib is set to another form."""
        if matplotlib.rcParams["animation.html"] != "none":
            return super()._repr_html_()
        with TemporaryDirectory() as folder:
            self.save(path := Path(folder, "swarm.gif"))
            text = base64.b64encode(path.read_bytes()).decode()
        return f'<img src="data:image/gif;base64,{text}" alt="an animation of the swarm">'


def _widest_scales(sketches: Sequence[Sketch]) -> dict[str, ColorScale]:
    scales: dict[str, ColorScale] = {}
    for scale in (drawn.scale for drawn in sketches if drawn.scale):
        known = scales.get(scale.label, scale)
        low, high = min(known.low, scale.low), max(known.high, scale.high)
        scales[scale.label] = replace(scale, low=low, high=high)
    return scales


def check_movie_format(path: Path) -> None:
    suffix = path.suffix.lower()
    if suffix not in MOVIE_FORMATS:
        raise ValueError(f"an animation's name must end in .gif or .mp4, got {path}")
    if suffix == ".mp4" and not FFMpegWriter.isAvailable():
        raise FileNotFoundError(
            "an MP4 needs the program ffmpeg, which was not found: install it, or save a .gif"
        )


class _GifWriter(AbstractMovieWriter):
    """Holds a byte for each pixel of each frame, where Matplotlib's own writer holds four."""

    def setup(self, fig: Figure, outfile: str | Path, dpi: float | None = None) -> None:
        super().setup(fig, outfile, dpi)
        self._pictures: list[Image.Image] = []

    def grab_frame(self, **options: Any) -> None:
        pixels = BytesIO()
        self.fig.savefig(pixels, **{**options, "format": "rgba", "dpi": self.dpi})
        picture = Image.frombytes("RGBA", self.frame_size, pixels.getvalue()).convert("RGB")
        self._pictures.append(few_colors(picture))

    def finish(self) -> None:
        if self._pictures:
            first, *rest = self._pictures
            # A GIF counts in hundredths of a second, and browsers slow down one below two.
            duration = max(20, round(1000 / self.fps, -1))
            first.save(
                self.outfile, "GIF", save_all=True, append_images=rest, duration=duration, loop=0
            )


def few_colors(picture: Image.Image) -> Image.Image:
    """Reduce an RGB picture to a palette of 256 colours."""
    reduced = picture.quantize(256, Image.Quantize.FASTOCTREE)
    # The palette has mixed the white background with the palest greys.
    reduced.putpalette([255 if level > 247 else level for level in reduced.getpalette() or ()])
    return reduced
