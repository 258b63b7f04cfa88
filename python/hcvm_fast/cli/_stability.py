"""``hcvm stability``: find the Floquet stability of an exact solution."""

import argparse

from .._stability import Spectrum, floquet
from .._stability._floquet import fastest_mode
from . import _families, _values
from ._output import report
from ._picture import drawing

_EXAMPLE = """examples:
  hcvm stability circle -n 100 --period 8/3 --dim 3
  hcvm stability line-period2 -n 100 --beta 500 --plot multipliers.png

'hcvm stability FAMILY --help' describes each family. The exit status is 0 for either verdict."""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = _EXAMPLE
    for family in _families.add_families(parser, "the multipliers"):
        family.add_argument(
            "--steps",
            type=_values.whole,
            help="take the multipliers over this many steps (the period, or 1 if there is none)",
        )


def main(arguments: argparse.Namespace) -> None:
    orbit = _families.orbit_from(arguments)
    picture = _families.plot_path(arguments)
    result = floquet(orbit, dim=arguments.dim, steps=arguments.steps)
    if picture:
        from .. import plot

        with drawing(picture, 5.6, 5.2) as figure:
            plot.multipliers(result, ax=figure.add_subplot())

    if not arguments.json:
        print(result)
        return
    results = {
        **_families.description(arguments, orbit),
        "steps": result.steps,
        "stable": result.stable,
        "growth_rate": result.growth_rate,
        "growing_mode": fastest_mode(result),
        "neutral": result.neutral,
        "rigid": _fields(result.rigid),
        "splitting": _fields(result.splitting),
    }
    report(results, as_json=True)


def _fields(spectrum: Spectrum) -> dict[str, object]:
    return {
        "stable": spectrum.stable,
        "multipliers": spectrum.multipliers,
        "multiplicities": spectrum.multiplicities,
        "exponents": spectrum.exponents,
    }
