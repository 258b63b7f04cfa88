"""Figures and axes to draw on, the colours that all pictures share, and saving to a file."""

from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._io.atomic import replacing

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
RED = "#D55E00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
GREY = "#666666"
PALETTE = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY)
SEQUENTIAL = "viridis"

_FORMATS = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg", ".gif")


def new_figure(width: float, height: float) -> Figure:
    """Open a pyplot figure, which a notebook displays and ``pyplot.show`` finds."""
    from matplotlib import pyplot

    return pyplot.figure(figsize=(width, height), layout="constrained")


def file_figure(width: float, height: float) -> Figure:
    """Make a figure that pyplot does not know of, for saving to a file."""
    return Figure(figsize=(width, height), layout="constrained", dpi=150)


def axes_or_new(ax: Axes | None, width: float = 6.0, height: float = 4.5, **options: Any) -> Axes:
    """Return ``ax``, or the axes of a new figure."""
    return new_figure(width, height).add_subplot(**options) if ax is None else ax


def literal(text: object) -> str:
    """Escape a user's text, so that Matplotlib does not read it as mathematics."""
    return str(text).replace("$", r"\$")


def next_color(ax: Axes) -> str:
    """Return the palette's first colour that the fewest curves have."""
    drawn = [str(line.get_color()) for line in ax.lines]
    return min(PALETTE[:-1], key=drawn.count)  # The last, grey, is for guides.


def check_picture_format(path: Path, *more: str) -> None:
    formats = (*_FORMATS, *more)
    if path.suffix.lower() not in formats:
        raise ValueError(f"a picture's name must end in one of {', '.join(formats)}, got {path}")


def save_picture(figure: Figure, path: Path) -> None:
    with replacing(path) as temporary:
        figure.savefig(temporary, format=path.suffix[1:].lower(), dpi="figure")
