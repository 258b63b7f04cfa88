"""The words in pictures: captions, and the labels of parameters and of the built-in curves."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from string import ascii_letters
from typing import Any, Protocol

from .._model import PARAMETERS, Model, settings
from .._schedule import Schedule, model_at
from .._state import State
from ._canvas import literal

_LINE_LENGTH = 90
_LENGTHS = {"correlation_length": "first zero r₀", "xi": "peak length ξ"}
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
    "band_profile": CurveKind("position along the axis: the flock moves →", "density"),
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


def result_label(name: object) -> str:
    """Return the label of a measured number or curve. It says which length is meant."""
    text = literal(name)
    for key, meaning in _LENGTHS.items():
        text = re.sub(rf"(?<![^_]){key}(?![^_])", meaning, text)
    return text.replace("_", " ")


def setting(name: str, value: Any, digits: int = 6) -> str:
    """Return "β = 0.01" or "vectorial noise"."""
    if name in PARAMETERS and PARAMETERS[name].choices:
        return f"{value} {symbol(name)}"
    numbers = value if isinstance(value, tuple) else (value,)
    texts = ("∞" if number == math.inf else f"{number:.{digits}g}" for number in numbers)
    return f"{symbol(name)} = {', '.join(texts)}"


class Origin(Protocol):
    """Where a state comes from: a run, or what a file says of it."""

    @property
    def model(self) -> Model: ...
    @property
    def seed(self) -> int: ...
    @property
    def schedules(self) -> Mapping[str, Schedule] | Iterable[tuple[str, Schedule]]: ...
    @property
    def forces(self) -> Collection[str]: ...


def caption(state: State, origin: Origin | None, time: float | None) -> str:
    """Say what is drawn: the swarm and its time, and under that the model if it is known."""
    count = f"{state.n:,}".replace(",", " ") if state.n >= 10_000 else str(state.n)
    text = f"{count} {'particle' if state.n == 1 else 'particles'} in {state.dim}D"
    if time is None:
        return text
    if origin is None:
        return f"{text} at time {time:.10g}"
    lines = [f"{text} at step {time:.0f}", ""]
    for part in _settings_at(origin, int(time)):
        if len(lines[-1]) + len(part) > _LINE_LENGTH:
            lines.append("")
        lines[-1] += f"{part}    "
    return "\n".join(line.rstrip() for line in lines)


def _settings_at(origin: Origin, step: int) -> Iterator[str]:
    schedules = dict(origin.schedules)
    model = model_at(origin.model, schedules, step)
    for name, value in settings(model).items():
        usual_choice = PARAMETERS[name].choices and value == PARAMETERS[name].default
        unused = name == "r0" and model.nearest is not None
        if name in schedules:
            yield f"{setting(name, value, digits=3)} (scheduled)"
        elif not (usual_choice or unused):
            yield setting(name, value)
    yield from (f"force {literal(name)}" for name in origin.forces)
    yield f"seed {origin.seed}"
