"""What a study found."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import FloatArray
from .._display import html_table, text_table, with_error
from .._extras import require_extra
from ..observe import Measurement
from . import _exponents
from ._datasets import lines_dataset, points_of, runs_dataset
from ._fits import FEWEST_POINTS, spread
from ._lines import LINES, Place, locate
from ._runs import Point, Scan

if TYPE_CHECKING:
    import xarray


class Study:
    """The critical lines of a range of sizes, as ``scaling.study`` returns them.

    It prints as a table. The lines are ``time``, ``susceptibility``, ``chaos`` and ``rotation``.

    >>> found = hcvm.scaling.study([100, 200, 400], seed=1)  # doctest: +SKIP
    >>> found.lines.beta.sel(line="rotation")  # doctest: +SKIP
    """

    def __init__(self, points: Sequence[Point], about: Mapping[str, Any]) -> None:
        require_extra("sweep", "scipy", purpose="a study")
        self._about = dict(about)
        sizes = sorted({point.n for point in points})
        self._scans = {n: Scan([point for point in points if point.n == n]) for n in sizes}
        self._places = {
            line: [locate(line, scan, about["dim"]) for scan in self._scans.values()]
            for line in LINES
        }

    @cached_property
    def lines(self) -> xarray.Dataset:
        """Over (``line``, ``n``): ``beta``, and each number of the observers on that line.

        Each has its ``NAME_error``, and each correlation a ``NAME_without_rotation``. ``reason``
        says why a line is NaN.
        """
        on_lines = [on_line(self, line) for line in LINES]
        numbers = {}
        for name in on_lines[0].keys() - {"n"}:
            numbers[name] = np.array([found[name][0] for found in on_lines])
            numbers[f"{name}_error"] = np.array([spread(found[name]) for found in on_lines])
        ordered = {
            key: numbers[key]
            for name in on_lines[0]
            if name != "n"
            for key in (name, f"{name}_error")
        }
        reasons = [[place.reason for place in self._places[line]] for line in LINES]
        return lines_dataset(ordered, list(self._scans), reasons, self._about)

    @cached_property
    def runs(self) -> xarray.Dataset:
        """Over ``run``: every run's ``n``, ``beta``, length, numbers, curves and ``notes``."""
        points = [point for scan in self._scans.values() for point in scan.points]
        return runs_dataset(points, self._about)

    @property
    def notes(self) -> tuple[str, ...]:
        """Which lines are missing or less precise than was asked, and why."""
        notes = []
        for line, places in self._places.items():
            for n, place in zip(self._scans, places, strict=True):
                if place.reason:
                    notes.append(f"the {line} line is NaN at N = {n}: {place.reason}")
                elif line == "rotation" and place.error > self._about["precision"]:
                    notes.append(
                        f"the rotation line at N = {n} is known only to {place.error:.1%}: its "
                        "runs reached the length that this precision allows"
                    )
        if len(self._scans) < FEWEST_POINTS:
            notes.append(f"there are no exponents, which need at least {FEWEST_POINTS} sizes")
        return tuple(notes)

    def exponents(self, line: str) -> Measurement:
        """Fit the power laws along a line. The errors include that of the line's own place.

        Args:
            line: ``"time"``, ``"susceptibility"``, ``"chaos"`` or ``"rotation"``.

        Returns:
            ``nu``, ``gamma``, ``z`` and ``phi`` of ξ ∼ β^−ν, χ ∼ β^−γ, τ ∼ ξ^z and λ ∼ β^φ, and
            ``rate`` of β ∼ N^−rate. ``z`` is by least squares and ``z_rma`` by the reduced major
            axis. Those of the correlations also come as ``NAME_without_rotation``. The curves
            ``NAME`` and ``NAME_error`` are the local slopes between neighbouring sizes, against N.
            Trust z only on the ``time`` line: on the others, runs are short for their τ.

        >>> found = hcvm.scaling.study([100, 200, 400], seed=1)  # doctest: +SKIP
        >>> found.exponents("rotation").errors["nu"]  # doctest: +SKIP
        """
        return _exponents.exponents(line, on_line(self, line))

    def __reduce__(self) -> tuple[Any, ...]:
        return from_runs, (self.runs.to_dict(data="array"),)

    def _table(self) -> tuple[list[list[str]], list[str]]:
        """Return the rows to show, and the notes under them."""
        rows, notes = [["N", *(f"β, {line}" for line in LINES)]], [*self.notes]
        for n, *places in zip(self._scans, *self._places.values(), strict=True):
            rows.append([str(n), *map(_beta_text, places)])
        if len(self._scans) >= FEWEST_POINTS:
            found = [self.exponents(line) for line in LINES]
            for name in found[0]:
                rows.append([name, *(with_error(one[name], one.errors[name]) for one in found)])
            notes += [note for one in found for note in one.notes]
        return rows, notes

    def __repr__(self) -> str:
        rows, notes = self._table()
        return "\n".join([text_table(rows), *(f"Note: {note}" for note in notes)])

    def _repr_html_(self) -> str:
        return html_table("Study", *self._table())


def _beta_text(place: Place) -> str:
    beta = float(np.exp(place.x))
    return "nan" if place.reason else with_error(beta, beta * place.error)


def on_line(study: Study, line: str) -> dict[str, FloatArray]:
    """Return each number on a line: a column for each size, and a row for each resample."""
    if not isinstance(line, str) or line not in LINES:
        raise ValueError(f"line must be one of {', '.join(LINES)}, got {line!r}")
    scans = list(study._scans.values())
    places = [place.resamples + (np.nan if place.reason else 0) for place in study._places[line]]
    names = dict.fromkeys(
        name for scan in scans for name in scan.points[0].found if "lower_bound" not in name
    )
    beta = np.exp(places).T
    found = {"n": np.broadcast_to(np.array(list(study._scans), float), beta.shape), "beta": beta}
    for name in names:
        # The time line is placed by the rate 1 / τ, which falls about linearly there.
        as_rate = (line, name) == ("time", "relaxation_time")
        columns = [scan.at(name, x, as_rate=as_rate) for scan, x in zip(scans, places, strict=True)]
        found[name] = np.array(columns).T
    return found


def scans_of(study: Study) -> Mapping[int, Scan]:
    return study._scans


def from_runs(runs: xarray.Dataset | dict[str, Any]) -> Study:
    """Make a study again from its ``runs``, or from their ``to_dict``."""
    require_extra("sweep", "scipy", purpose="a study")
    import xarray

    dataset = xarray.Dataset.from_dict(runs) if isinstance(runs, dict) else runs
    return Study(*points_of(dataset))
