"""``hcvm exact``: build an exact solution."""

import argparse

import numpy as np

from .._state import State
from ..exact import Orbit
from . import _families, _values
from ._output import report
from ._picture import drawing

_EXAMPLE = """examples:
  hcvm exact circle -n 100 --period 5 --plot circle.png
  hcvm exact concentric --counts 1,2,4 --beta 4 --json

'hcvm exact FAMILY --help' describes each family."""

_SITES_SHOWN = 12


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = _EXAMPLE
    for family in _families.add_families(parser, "the orbit"):
        family.add_argument(
            "--step", type=_values.whole, default=0, help="report the sites at this step (0)"
        )


def main(arguments: argparse.Namespace) -> None:
    orbit = _families.orbit_from(arguments)
    sites = orbit.sites(arguments.step, dim=arguments.dim)
    if picture := _families.plot_path(arguments):
        from .. import plot

        with drawing(picture, 6.4, 4.8) as figure:
            plot.orbit(orbit, ax=figure.add_subplot())

    results = _families.description(arguments, orbit)
    results["step"] = arguments.step
    results["polarization"] = float(np.linalg.norm(orbit.counts @ sites.velocities)) / orbit.n
    if arguments.json:
        results.update(counts=orbit.counts, positions=sites.positions, velocities=sites.velocities)
        if hasattr(orbit, "radii"):
            results.update(radii=orbit.radii, rotation_periods=orbit.rotation_periods)
        report(results, as_json=True)
    else:
        # All digits, since beta rounded to six is that of another orbit.
        results.update(beta=repr(orbit.model.beta), period=orbit.period or "none (quasiperiodic)")
        report(results, as_json=False)
        _print_sites(orbit, sites)


def _print_sites(orbit: Orbit, sites: State) -> None:
    axes = "xyz"[: sites.dim]
    columns = dict(zip(axes, sites.positions.T, strict=True))
    columns.update(zip((f"v{axis}" for axis in axes), sites.velocities.T, strict=True))
    if hasattr(orbit, "radii"):
        columns.update(radius=orbit.radii, P=orbit.rotation_periods)
    width = max(5, len(str(orbit.counts.max())))
    print(f"\n{'count':>{width}}", *(f"{name:>10}" for name in columns))
    for site, count in enumerate(orbit.counts[:_SITES_SHOWN]):
        numbers = (f"{round(column[site], 14) + 0.0:>10.6g}" for column in columns.values())
        print(f"{count:>{width}}", *numbers)
    if sites.n > _SITES_SHOWN:
        print(f"and {sites.n - _SITES_SHOWN} more sites, which --json lists")
