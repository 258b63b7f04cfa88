"""The arguments that choose an exact solution, which ``exact`` and ``stability`` share."""

import argparse
import inspect
import math
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path
from typing import Any

from .. import _checks, exact
from .._io.atomic import check_replaceable
from .._io.paths import as_path
from . import _values
from ._output import add_json_flag

# Each family is the function of that name in hcvm_fast.exact, and its flags are the parameters.
_FAMILIES = {
    "circle": ("one site on a circle", "-n 100 --period 8/3"),
    "line-period4": ("period 4 on a line", "-n 100 --beta 300 --offset 0.2"),
    "line-period2": ("period 2 on a line", "-n 100 --beta 500"),
    "rhombus": ("period 4 on a rhombus", "-n 100 --theta0 -0.5236"),
    "partial-period2": ("partially ordered, period 2", "--signs 1,1,1,-1 --beta 20"),
    "disordered-period2": ("disordered, period 2", "-n 6 --beta 9"),
    "partial-period4": ("partially ordered, period 4", "--A 0.2 --B 1.1 --w 0.5"),
    "concentric": ("several sites on one or more circles", "--counts 1,2,4 --beta 4"),
}


def _period(text: str) -> Fraction | float:
    try:
        return Fraction(text.replace(" ", "")) if "/" in text else float(text)
    except (ValueError, ZeroDivisionError):
        raise argparse.ArgumentTypeError(
            f"must be a number or a fraction, such as 5, 8/3 or 3.1, got {text!r}"
        ) from None


def _one_or_more(text: str) -> float | tuple[float, ...]:
    values = _values.numbers(text)
    return values[0] if len(values) == 1 else values


# The type of a flag, or None for a switch, and its help.
_FLAGS: dict[str, tuple[Callable[[str], object] | None, str]] = {
    "n": (_values.whole, "the number of particles (2, where no --beta depends on it)"),
    "period": (_period, "the steps per turn, at least 2, as in 5, 8/3 or 3.1; or give --beta"),
    "beta": (_values.number, "the trap's strength"),
    "clockwise": (None, "turn the other way"),
    "offset": (_one_or_more, "r: one number, or one per particle as in 0.1,-0.2 (0)"),
    "theta0": (_values.number, "the rhombus's angle, in radians"),
    "signs": (_values.numbers, "1 or -1 for each particle, as in 1,1,-1"),
    "angles": (_values.numbers, "each particle's direction, in radians; or give -n"),
    "A": (_one_or_more, "A of eq. 8: one number for each group of four sites"),
    "B": (_one_or_more, "B of eq. 8, likewise"),
    "w": (_values.number, "2NW/beta"),
    "counts": (_one_or_more, "the particles on each site, as in 1,2,4"),
    "phases": (_one_or_more, "each site's angle at step 0, in radians (evenly spread)"),
    "filled": (None, "occupy every point of each periodic circle"),
    "angle": (_values.number, "turn the whole solution, in radians (0)"),
    "r0": (_values.number, "the interaction radius R0 (one that works)"),
}


def add_families(parser: argparse.ArgumentParser, picture: str) -> list[argparse.ArgumentParser]:
    """Add a subcommand for each family, and return their parsers."""
    choices = parser.add_subparsers(dest="family", metavar="FAMILY", required=True)
    families = []
    for name, (summary, example) in _FAMILIES.items():
        function = name.replace("-", "_")
        family = choices.add_parser(
            name,
            aliases=[function] if function != name else [],
            help=summary,
            description=f"{summary}.",
            epilog=f"example:\n  {parser.prog} {name} {example}",
        )
        for parameter in inspect.signature(getattr(exact, function)).parameters.values():
            _add_flag(family, parameter)
        if function == "disordered_period2":
            family.add_argument("-n", type=_values.whole, help="this many evenly spaced angles")
        family.add_argument("--dim", type=_values.whole, default=2, help="2 or 3 dimensions (2)")
        family.add_argument("--plot", metavar="FILE", help=f"draw {picture}: .png, .pdf or .svg")
        add_json_flag(family)
        families.append(family)
    return families


def _add_flag(parser: argparse.ArgumentParser, parameter: inspect.Parameter) -> None:
    name = parameter.name
    kind, text = _FLAGS[name]
    if kind is None:
        parser.add_argument(f"--{name}", action="store_true", help=text)
        return
    flags = [f"-{name}", f"--{name}"] if len(name) == 1 else [f"--{name}"]
    required = parameter.default is parameter.empty and name not in ("n", "angles")
    parser.add_argument(*flags, type=kind, required=required, help=text)


def orbit_from(arguments: argparse.Namespace) -> exact.Orbit:
    build: Callable[..., exact.Orbit] = getattr(exact, arguments.family.replace("-", "_"))
    parameters = inspect.signature(build).parameters
    given: dict[str, Any] = {
        name: value for name in parameters if (value := getattr(arguments, name)) is not None
    }
    if "angles" in parameters:
        given["angles"] = _angles(arguments.angles, arguments.n)
    elif "n" in parameters and "n" not in given:
        if isinstance(offset := given.get("offset"), tuple):
            given["n"] = len(offset)
        elif "beta" in given:
            raise ValueError("-n is required with --beta, since the solution depends on beta/n")
        else:
            given["n"] = 2
    return build(**given)


def _angles(angles: tuple[float, ...] | None, n: int | None) -> tuple[float, ...]:
    if angles is not None:
        if n not in (None, len(angles)):
            raise ValueError(f"-n must be the number of --angles, {len(angles)}, got {n}")
        return angles
    if n is None:
        raise ValueError("give --angles, or -n for that many evenly spaced angles")
    n = _checks.integer("n", n, 2, 10**6)
    return tuple(2 * math.pi * j / n for j in range(n))


def plot_path(arguments: argparse.Namespace) -> Path | None:
    """Check before the work that the picture can be written."""
    if arguments.plot is None:
        return None
    from ..plot._canvas import check_picture_format

    path = as_path("--plot", arguments.plot)
    check_picture_format(path)
    check_replaceable(path)
    return path


def description(arguments: argparse.Namespace, orbit: exact.Orbit) -> dict[str, object]:
    """Return what both commands report of an orbit."""
    return {
        "family": arguments.family.replace("_", "-"),
        "n": orbit.n,
        "dim": arguments.dim,
        "beta": orbit.model.beta,
        "r0": orbit.model.r0,
        "period": orbit.period,
        "sites": len(orbit.counts),
    }
