"""The words in pictures: captions, and the labels of parameters and of the built-in curves."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass
from string import ascii_letters
from typing import Any, Protocol

from .._model import PARAMETERS, Model, settings
from .._state import State
from ._canvas import literal

_LINE_LENGTH = 90
# A Latin letter alone says too little: k is also a wavenumber, and L an angular momentum.
_SYMBOLS = {"n": "$N$", "dim": "$d$"} | {
    name: f"{name} {row.symbol}" if row.symbol in set(ascii_letters) else row.symbol
    for name, row in PARAMETERS.items()
}


@dataclass(frozen=True)
class CurveKind:
    """How to draw a curve of a built-in observer.

    Attributes:
        xlabel, ylabel: Those of the axes.
        level: The height of a line that guides the eye.
        marked: The number that is a place on the x axis.
        marked_label: What the legend calls it.
        comes_with: A number that tells it from a user's curve of the same name.
    """

    xlabel: str
    ylabel: str
    level: float | None = 0
    marked: str = ""
    marked_label: str = ""
    comes_with: str = ""


CURVES = {
    "spatial_correlation": CurveKind(
        "distance $r$", "$C(r)$", 0, "correlation_length", "first zero $r_0$"
    ),
    "static_correlation": CurveKind(
        "wavenumber $k$", r"$\hat C(k, 0)$", 1, "peak_wavenumber", "$k_c$"
    ),
    "dynamic_correlation": CurveKind(
        "lag $t$", r"$\hat C(k_c, t)$", 0, "relaxation_time", r"$\tau$"
    ),
    "lyapunov_spectrum": CurveKind("index", "Lyapunov exponent, per step"),
    "polarization_histogram": CurveKind("polarization $W$", "probability density"),
    "number_fluctuations": CurveKind("mean count in a sub-box", "variance of the count", None),
    "band_profile": CurveKind("position along the flock's motion →", "density"),
    "density": CurveKind("distance $r$ from the centre of mass", "density", comes_with="stiffness"),
    "acceleration": CurveKind(
        "distance $r$ from the centre of mass", "mean outward acceleration", comes_with="stiffness"
    ),
}


def kind_of_curve(name: str, numbers: Collection[str] = ()) -> str | None:
    """Return a curve's key in ``CURVES``. Its observer's name may stand before that."""
    for key, kind in CURVES.items():
        if name == key or name.endswith(f"_{key}"):
            is_ours = not kind.comes_with or name.removesuffix(key) + kind.comes_with in numbers
            return key if is_ours else None
    return None


def symbol(name: object) -> str:
    """Return the label of a parameter, of one of its axes such as ``beta_x``, or of a user's."""
    parameter, _, axis = str(name).rpartition("_")
    if parameter in PARAMETERS and axis in ("x", "y", "z"):
        return f"{_SYMBOLS[parameter]} along {axis}"
    return _SYMBOLS.get(str(name), literal(name))


def setting(name: str, value: Any) -> str:
    """Return "β = 0.01" or "vectorial noise"."""
    if name in PARAMETERS and PARAMETERS[name].choices:
        return f"{value} {symbol(name)}"
    numbers = value if isinstance(value, tuple) else (value,)
    return f"{symbol(name)} = {', '.join('∞' if x == math.inf else f'{x:g}' for x in numbers)}"


class Origin(Protocol):
    """Where a state comes from: a simulation, a trajectory, or the identity of a run."""

    @property
    def model(self) -> Model | None: ...
    @property
    def seed(self) -> int | None: ...


def caption(
    state: State, origin: Origin | None, time: float | None, scheduled: Collection[str] = ()
) -> str:
    """Say what is drawn: the swarm and its time, and under that the model if it is known."""
    count = f"{state.n:,}".replace(",", " ") if state.n >= 10_000 else str(state.n)
    text = f"{count} {'particle' if state.n == 1 else 'particles'} in {state.dim}D"
    if origin is None or origin.model is None:
        return text if time is None else f"{text} at time {time:.10g}"
    shown = {
        name: setting(name, value)
        for name, value in settings(origin.model).items()
        if not (PARAMETERS[name].choices and value == PARAMETERS[name].default)
    }
    shown |= {name: f"{symbol(name)} scheduled" for name in scheduled}
    if origin.model.nearest is not None:
        del shown["r0"]
    lines = [f"{text} at step {time:.0f}", ""]
    for part in (*shown.values(), f"seed {origin.seed}"):
        if len(lines[-1]) + len(part) > _LINE_LENGTH:
            lines.append("")
        lines[-1] += f"{part}    "
    return "\n".join(line.rstrip() for line in lines)
