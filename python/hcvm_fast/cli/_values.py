"""Numbers as they are typed. Their ranges are checked by the library, in its own words."""

import argparse
from typing import Any

from .._model import Parameter


def number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"must be a number, got {text!r}") from None


def whole(text: str) -> int:
    """Read 100000, 100_000 or 1e5."""
    try:
        return int(text)
    except ValueError:
        value = number(text)
    if not value.is_integer():
        raise argparse.ArgumentTypeError(f"must be a whole number, got {text!r}")
    return int(value)


def numbers(text: str) -> tuple[float, ...]:
    """Read numbers separated by commas."""
    return tuple(number(part) for part in text.split(","))


def per_axis(text: str) -> float | tuple[float, ...]:
    """Read one number, or one for each axis."""
    values = numbers(text)
    return values[0] if len(values) == 1 else values


def names(text: str) -> list[str]:
    """Read names separated by commas."""
    return [name.strip() for name in text.split(",") if name.strip()] or [text]


def flag_options(parameter: Parameter) -> dict[str, Any]:
    """Return the options of ``add_argument`` for a parameter of the model, but for its default."""
    help_text = parameter.help
    if parameter.axes != "all":
        help_text += " Commas separate the axes."
    if (default := parameter.default) is not None:
        help_text += f" ({default:g})" if isinstance(default, float) else f" ({default})"
    if parameter.choices:
        return {"choices": parameter.choices, "help": help_text}
    if parameter.axes != "all":
        return {"type": per_axis, "help": help_text}
    return {"type": whole if parameter.whole else number, "help": help_text}
