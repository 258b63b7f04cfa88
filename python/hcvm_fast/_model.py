"""The parameters of the model. The fields of ``Model`` are the one table that declares them."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from . import _checks

_SMALLEST = 1e-100
_LARGEST = 1e100

Value = float | int | str | tuple[float, ...] | None


@dataclass(frozen=True)
class Parameter:
    """A row of the table. Flags, stored files, sweeps and captions all follow from it.

    Attributes:
        help: A sentence for the docstring of ``Model`` and for the flag.
        symbol: How a picture labels it.
        low, high: The range of a number.
        infinite: Whether it may also be infinite.
        whole: Whether it is a whole number.
        choices: The words that it may be, if it is no number.
        axes: Whether it has one number for all axes, one for each, or either.
        scheduled: Whether a ``Schedule`` may set it.
        always_stored: Whether files and a sweep's keys hold it at its default too. That is so only
            for those of the first release, or old files and seeds would change.
    """

    help: str
    symbol: str
    low: float = -_LARGEST
    high: float = _LARGEST
    infinite: bool = False
    whole: bool = False
    choices: tuple[str, ...] = ()
    axes: Literal["all", "each", "either"] = "all"
    scheduled: bool = False
    always_stored: bool = False
    name: str = ""
    default: Value = None

    def checked(self, value: object) -> Any:
        """Return ``value`` as ``Model`` holds it, or raise an error that names the parameter."""
        if self.choices:
            if not isinstance(value, str) or value not in self.choices:
                words = " or ".join(map(repr, self.choices))
                raise ValueError(f"{self.name} must be {words}, got {value!r}")
            return str(value)
        if isinstance(value, np.ndarray):
            value = value.tolist()
        listed = isinstance(value, Sequence) and not isinstance(value, str | bytes)
        if self.axes == "all" or (self.axes == "either" and not listed):
            return self._number(value)
        if not (listed and isinstance(value, Sequence) and len(value) in (2, 3)):
            raise ValueError(f"{self.name} must be {self._forms} of 2 or 3, got {value!r}")
        return tuple(self._number(part) for part in value)

    def _number(self, value: object) -> float:
        if self.whole:
            return _checks.integer(self.name, value, int(self.low), int(self.high))
        if self.infinite and isinstance(value, float | np.floating) and value == math.inf:
            return math.inf
        return _checks.real(self.name, value, self.low, self.high)

    @property
    def _forms(self) -> str:
        return "one number per axis" if self.axes == "each" else "one number, or one per axis"

    def per_axis(self, value: Any, dim: int) -> tuple[float, ...]:
        """Return a checked value as ``dim`` numbers, or raise if it has another number of axes."""
        if not isinstance(value, tuple):
            return (value,) * dim
        if len(value) != dim:
            raise ValueError(f"{self.name} must be {self._forms} of a {dim}D state, got {value}")
        return value


def _declare(default: Value, row: Parameter) -> Any:
    return field(default=default, kw_only=not row.always_stored, metadata={"row": row})


@dataclass(frozen=True, repr=False)
class Model:
    """The Vicsek model in a harmonic trap, in a periodic box, or in both. Immutable.

    Args:
        {arguments}

    >>> hcvm.Model(beta=0.01, eta=0.5)
    Model(beta=0.01, r0=1.0, eta=0.5, v0=1.0, noise='cap')
    >>> hcvm.Model(box=32, v0=0.5, eta=0.6, noise="vectorial")
    Model(beta=0.0, r0=1.0, eta=0.6, v0=0.5, noise='vectorial', box=32.0)
    """

    beta: float | tuple[float, ...] = _declare(
        None,
        Parameter(
            "The trap's strength: one number, or one for each axis. With a box it may be left "
            "out, and is then 0.",
            "β",
            low=0,
            axes="either",
            scheduled=True,
            always_stored=True,
        ),
    )
    r0: float = _declare(
        1.0,
        Parameter(
            "The interaction radius R0. An infinite one gives the mean-field model.",
            "R0",
            low=_SMALLEST,
            high=math.inf,
            infinite=True,
            always_stored=True,
        ),
    )
    eta: float = _declare(
        0.0,
        Parameter(
            "The strength of the noise, from 0 to 2 pi. A heading turns by at most half of it, "
            "unless the noise is vectorial.",
            "η",
            low=0,
            high=2 * math.pi,
            scheduled=True,
            always_stored=True,
        ),
    )
    v0: float = _declare(1.0, Parameter("The speed.", "v0", low=_SMALLEST, always_stored=True))
    noise: str = _declare(
        "cap",
        Parameter(
            "The kind of noise. 'cap' and 'polar' turn the heading, and differ only in 3D: "
            "uniformly over a spherical cap, or uniformly in the polar angle. 'vectorial' adds "
            "a random vector to the force, of length eta v0 for each neighbour.",
            "noise",
            choices=("cap", "polar", "vectorial"),
            always_stored=True,
        ),
    )
    box: float | tuple[float, ...] | None = _declare(
        None,
        Parameter(
            "The length of a periodic box: one number, or one for each axis. It is at least "
            "2 R0, and an infinite one leaves its axis open.",
            "L",
            low=_SMALLEST,
            infinite=True,
            axes="either",
        ),
    )
    nearest: int | None = _declare(
        None,
        Parameter(
            "A number k: the neighbours are then the particle and its k nearest others, and R0 "
            "plays no part.",
            "k",
            low=1,
            high=_checks.MAX_PARTICLES,
            whole=True,
        ),
    )
    center: tuple[float, ...] | None = _declare(
        None,
        Parameter(
            "The centre of the trap, with one number for each axis. By default the origin.",
            "centre",
            axes="each",
            scheduled=True,
        ),
    )

    if TYPE_CHECKING:
        # It takes lists and arrays too, and holds them as the types above.
        def __init__(self, *values: object, **named: object) -> None: ...

    def __post_init__(self) -> None:
        values = vars(self)
        if self.beta is None:
            if self.box is None:
                raise TypeError(
                    "beta must be a real number, got None: only a model with a box may leave it out"
                )
            values["beta"] = 0.0
        for name, parameter in PARAMETERS.items():
            if values[name] is not parameter.default:
                values[name] = parameter.checked(values[name])
        if len({len(value) for value in values.values() if isinstance(value, tuple)}) > 1:
            raise ValueError(f"the parameters must all have one number of axes, got {self}")
        if self.box is not None:
            require_room_in_box(self.box, self.r0, self.nearest)

    def __repr__(self) -> str:
        return f"Model({', '.join(f'{name}={value!r}' for name, value in settings(self).items())})"


PARAMETERS: dict[str, Parameter] = {
    column.name: replace(column.metadata["row"], name=column.name, default=column.default)
    for column in fields(Model)
}

if Model.__doc__:
    _LINES = (
        textwrap.fill(f"{name}: {row.help}", 88, subsequent_indent="    ")
        for name, row in PARAMETERS.items()
    )
    _INDENT = Model.__doc__.partition("{arguments}")[0].rpartition("\n")[2]
    Model.__doc__ = Model.__doc__.format(
        arguments=textwrap.indent("\n".join(_LINES), _INDENT).lstrip()
    )


def require_room_in_box(box: float | tuple[float, ...], r0: float, nearest: int | None) -> None:
    """Raise if a particle could meet two images of another."""
    shortest = min(box) if isinstance(box, tuple) else box
    if nearest is None and shortest < 2 * r0 < math.inf:
        raise ValueError(
            f"box must be at least 2 r0 = {2 * r0:g} along each axis, so that a neighbour counts "
            f"once, got {box}"
        )


def checked_box(box: object, dim: int) -> tuple[float, ...] | None:
    """Return the argument ``box`` as ``dim`` lengths, or None if no axis is periodic."""
    if box is None:
        return None
    lengths = PARAMETERS["box"].per_axis(PARAMETERS["box"].checked(box), dim)
    return lengths if min(lengths) < math.inf else None


def checked_r0(r0: object) -> float:
    """Return ``r0`` as an interaction radius, which may be infinite."""
    return float(PARAMETERS["r0"].checked(r0))


def require_axes(model: Model, dim: int) -> None:
    """Raise if a parameter has numbers for other than ``dim`` axes."""
    for name, value in vars(model).items():
        if isinstance(value, tuple):
            PARAMETERS[name].per_axis(value, dim)


def is_stored(name: str, value: object) -> bool:
    """Say whether a parameter at this value enters files, keys and captions."""
    return PARAMETERS[name].always_stored or value != PARAMETERS[name].default


def needs_format_3(name: str, value: object) -> bool:
    """Say whether releases before 0.3.0 know nothing of a parameter at this value."""
    return value == "vectorial" if PARAMETERS[name].always_stored else is_stored(name, value)


def settings(model: Model) -> dict[str, Any]:
    """Return the parameters that ``is_stored`` keeps, from which ``Model`` is made again."""
    values = {name: getattr(model, name) for name in PARAMETERS}
    return {name: value for name, value in values.items() if is_stored(name, value)}


def model_to_json(model: Model) -> dict[str, Any]:
    """Return the ``settings`` for strict JSON, with infinity as ``"inf"``."""
    return {name: _swapped(value, math.inf, "inf") for name, value in settings(model).items()}


def model_from_json(stored: Mapping[str, Any]) -> Model:
    return Model(**{name: _swapped(value, "inf", math.inf) for name, value in stored.items()})


def _swapped(value: object, old: object, new: object) -> object:
    if isinstance(value, tuple | list):
        return [_swapped(part, old, new) for part in value]
    return new if value == old else value
