"""From the arguments of a sweep to its points."""

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence, Set, ValuesView
from dataclasses import dataclass
from itertools import islice, product
from typing import Any

import numpy as np

from .. import _checks
from .._model import Model, beta_per_axis
from ._runs import PARAMETERS, PER_AXIS, Point, Value, label

MAX_RUNS = 10**6
_TOLERANCE = 2.0**-48  # 16 to 32 ulp, which covers the rounding of numpy.geomspace too.
_DEFAULTS = {"dim": 3, "r0": 1.0, "eta": 0.0, "v0": 1.0, "noise": "cap"}
# The coordinates of a sweep's result.
RESERVED = (*PARAMETERS, "beta_x", "beta_y", "beta_z", "point", "repeat", "run_seed", "failure")
_ARGUMENTS = ("model", "seed", "sim", "steps")


@dataclass(frozen=True)
class ParameterGrid:
    """The parameters: those that are fixed, tied along ``point``, and scanned."""

    fixed: dict[str, Value]
    tied: dict[str, list[Value]]
    scanned: dict[str, list[Value]]
    repeats: int

    @property
    def sizes(self) -> dict[str, int]:
        points = {"point": len(next(iter(self.tied.values())))} if self.tied else {}
        scans = {name: len(values) for name, values in self.scanned.items()}
        return {**points, **scans, "repeat": self.repeats}

    def values(self, name: str) -> list[Any]:
        return self.scanned.get(name) or self.tied.get(name) or [self.fixed[name]]

    def points(self) -> Iterator[dict[str, Any]]:
        tied = list(zip(*self.tied.values(), strict=True)) or [()]
        for row, *scanned in product(tied, *self.scanned.values()):
            yield self.fixed | dict(zip([*self.tied, *self.scanned], [*row, *scanned], strict=True))

    @property
    def extra(self) -> list[str]:
        """The names of the user's own parameters."""
        return sorted(name for name in self.fixed | self.scanned if name not in PARAMETERS)


def make_grid(
    parameters: Mapping[str, object], points: object, repeats: object, extra: object = None
) -> ParameterGrid:
    """Check every value and combination, so that none fails hours later."""
    fixed, scanned = {}, {}
    for name in parameters:
        _check_name(name)
    for name, given in {**parameters, **_checked_extra(extra)}.items():
        if (values := _listed(name, given)) is None:
            fixed[name] = _checked(name, given)
        else:
            scanned[name] = _distinct(name, [_checked(name, value) for value in values])
    tied = {} if points is None else _tied(points)
    if both := [name for name in tied if name in parameters]:
        raise ValueError(f"{both[0]} is given both in points and as an argument")
    for name in PARAMETERS:
        if name not in parameters and name not in tied:
            if name not in _DEFAULTS:
                raise TypeError(f"a sweep needs {name}: one value, or a list to scan")
            fixed[name] = _checked(name, _DEFAULTS[name])
    grid = ParameterGrid(fixed, tied, scanned, _checks.integer("repeats", repeats, 1))
    _check_size(math.prod(grid.sizes.values()))
    for point in grid.points():
        if isinstance(point["beta"], tuple):
            beta_per_axis(Model(point["beta"]), point["dim"])
    return grid


def _check_size(runs: int) -> None:
    if runs > MAX_RUNS:
        raise ValueError(f"a sweep has at most {MAX_RUNS} runs (points × repeats), got {runs}")


def _check_name(name: object) -> None:
    if name not in PARAMETERS:
        raise TypeError(
            f"a sweep's parameters are {', '.join(PARAMETERS)}, got {name!r}: "
            "your own go into extra"
        )


def _checked_extra(extra: object) -> Mapping[str, object]:
    if extra is None:
        return {}
    if not isinstance(extra, Mapping):
        raise TypeError(f"extra must be a dict, such as {{'kick': [0.1, 1]}}, got {extra!r}")
    for name in extra:
        if not isinstance(name, str) or not name.isidentifier():
            raise ValueError(f"the names in extra must be able to name an argument, got {name!r}")
        if name in (*RESERVED, *_ARGUMENTS, "notes"):
            raise ValueError(f"extra cannot have {name!r}: the sweep uses that name itself")
    return extra


def _own_value(name: str, value: object) -> Value:
    if isinstance(value, str) and value.isprintable():
        return str(value)
    if isinstance(value, int) and abs(value) < 2**63:
        return value
    if isinstance(value, float) and not math.isnan(value):
        return value + 0.0
    raise ValueError(
        f"the values of extra[{name!r}] must be numbers or printable text, got {value!r:.60}"
    )


def _listed(name: str, given: object) -> Sequence[object] | None:
    """Return the values of a list, an array or the like, and None for a single value."""
    values: Any = given
    if hasattr(given, "__array__"):
        values = np.asarray(given).tolist()
    elif isinstance(given, Set):
        values = sorted(given)
    elif isinstance(given, Iterator | ValuesView):
        values = list(islice(given, MAX_RUNS + 1))
    if isinstance(values, str | bytes) or not isinstance(values, Sequence):
        return None
    if not values:
        raise ValueError(f"{name} must have at least one value, got an empty list")
    _check_size(len(values))
    return values


def _checked(name: str, value: Any) -> Value:
    if hasattr(value, "__array__"):
        value = np.asarray(value).tolist()
    if name not in PARAMETERS:
        return _own_value(name, value)
    if name == "n":
        return _checks.integer("n", value, 1, _checks.MAX_PARTICLES)
    if name == "dim":
        return _checks.dimension(value)
    checked: Value = getattr(Model(**{"beta": 0.0, name: value}), name)
    # Adding zero turns -0.0 into 0.0.
    if isinstance(checked, tuple):
        return tuple(part + 0.0 for part in checked)
    return checked + 0.0 if isinstance(checked, float) else checked


def _distinct(name: str, values: list[Value]) -> list[Value]:
    if len({isinstance(value, str) for value in values}) > 1:
        raise TypeError(f"the values of {name} must be all numbers or all text")
    seen = set()
    for value in values:
        if value in seen:
            message = f"{name} must list each value once, got {label(value)} twice"
            if name in PER_AXIS and len(values) <= 3 and not isinstance(value, tuple):
                message += f". A list scans: for one {name} per axis nest it, as in [(1, 1, 2)]"
            raise ValueError(message)
        seen.add(value)
    return values


def _tied(points: object) -> dict[str, list[Value]]:
    rows: Any = _listed("points", points)
    if rows is None or not all(isinstance(row, Mapping) and row for row in rows):
        raise TypeError("points must be a list of dicts, such as [{'n': 100, 'beta': 0.03}]")
    tied: dict[str, list[Value]] = {}
    for name in dict.fromkeys(name for row in rows for name in row):
        _check_name(name)
        tied[name] = []
        for index, row in enumerate(rows):
            if name not in row and name not in _DEFAULTS:
                raise ValueError(f"points[{index}] has no {name}")
            try:
                tied[name].append(_checked(name, row.get(name, _DEFAULTS.get(name))))
            except (TypeError, ValueError) as error:
                raise type(error)(f"points[{index}]: {error}") from None
    places: dict[tuple[Value, ...], int] = {}
    for index, values in enumerate(zip(*tied.values(), strict=True)):
        if (first := places.setdefault(values, index)) != index:
            raise ValueError(f"points[{index}] is the same as points[{first}]: use repeats instead")
    return tied


def _numbers(text: str) -> tuple[float, ...]:
    """Return the numbers of a label, and none for text or an integer that must stay exact."""
    if text.lstrip("-").isdigit() and len(text) > 12:
        return ()
    try:
        numbers = tuple(map(float, text.split(",")))
    except ValueError:
        return ()
    return numbers if label(numbers) == text and text != "nan" else ()


def rounding_classes(texts: Iterable[str]) -> dict[str, Hashable]:
    """Give each label a mark, which is the same for those that differ only by rounding."""
    numbers = {text: _numbers(text) for text in set(texts)}
    lowest: dict[float, float] = {}
    anchor = math.nan
    for number in sorted({number for parts in numbers.values() for number in parts}):
        if not math.isclose(number, anchor, rel_tol=_TOLERANCE):
            anchor = number
        lowest[number] = anchor
    return {text: tuple(lowest[part] for part in parts) or text for text, parts in numbers.items()}


def merge_twins(points: Sequence[Point], stored: Iterable[Mapping[str, str]]) -> list[Point]:
    """Move each point that is not stored to a stored twin, or else to its plainest one.

    Twins differ only by rounding, as 0.3 and 0.1 * 3 do. A key hashes the exact value and must not
    change, so the point takes its twin's value instead.
    """
    names = [name for name, value in points[0].items() if not isinstance(value, str)]
    fixed = [name for name in points[0] if name not in names]
    order = (*names, *fixed)
    wanted = [tuple(label(point[name]) for name in order) for point in points]
    held = {tuple(row[name] for name in order) for row in stored if row.keys() == set(order)}
    rows = held.union(wanted)
    marks = [rounding_classes(row[column] for row in rows) for column in range(len(names))]
    if all(len(set(column.values())) == len(column) for column in marks):
        return list(points)

    def mark(row: tuple[str, ...]) -> Hashable:
        return *(column[text] for column, text in zip(marks, row, strict=False)), row[len(names) :]

    chosen: dict[Hashable, tuple[str, ...]] = {}
    for row in sorted(rows, key=lambda row: (row not in held, sum(map(len, row)), row)):
        chosen.setdefault(mark(row), row)
    merged = []
    for point, row in zip(points, wanted, strict=True):
        twin = row if row in held else chosen[mark(row)]
        moved = {
            name: _numbers(new)
            for name, old, new in zip(order, row, twin, strict=True)
            if new != old
        }
        merged.append(point | {name: x if len(x) > 1 else x[0] for name, x in moved.items()})
    return merged
