"""From the arguments of a sweep to its points."""

import math
import numbers
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence, Set, ValuesView
from dataclasses import dataclass
from itertools import islice, product
from typing import Any

import numpy as np

from .. import _checks
from .._model import PARAMETERS, Model, Value, is_stored, needs_format_3, require_axes
from ._runs import ALWAYS_STORED, Point, label

MAX_RUNS = 10**6
SCANNABLE = ("n", "dim", *PARAMETERS)
_TOLERANCE = 2.0**-48  # 16 to 32 ulp, which covers the rounding of numpy.geomspace too.
_DEFAULTS = {"dim": 3} | {name: row.default for name, row in PARAMETERS.items()}
# What a sweep's result has beside its parameters, and what its functions get beside `extra`.
_OTHER_COORDINATES = ("point", "repeat", "run_seed", "failure")
_ARGUMENTS = ("model", "seed", "sim", "steps")


@dataclass(frozen=True)
class ParameterGrid:
    """The parameters: those that are fixed, tied along ``point``, and scanned.

    ``extra`` names the user's own. They may have the name of a parameter that the model gained
    after its first release, as long as the sweep leaves that one alone.
    """

    fixed: dict[str, Value]
    tied: dict[str, list[Value]]
    scanned: dict[str, list[Value]]
    repeats: int
    extra: tuple[str, ...] = ()

    @property
    def sizes(self) -> dict[str, int]:
        points = {"point": len(next(iter(self.tied.values())))} if self.tied else {}
        scans = {name: len(values) for name, values in self.scanned.items()}
        return {**points, **scans, "repeat": self.repeats}

    @property
    def coordinates(self) -> frozenset[str]:
        """The names that the result may give to its coordinates."""
        given = [*self._stored(self.fixed), *self.tied, *self.scanned]
        own = _coordinates_of(name for name in given if name not in self.extra)
        return frozenset((*own, *self.extra))

    @property
    def constants(self) -> Point:
        """The fixed parameters that a result shows."""
        stored = self._stored(self.fixed)
        return {name: stored[name] for name in (*SCANNABLE, *self.extra) if name in stored}

    @property
    def has_newer_parameters(self) -> bool:
        """Whether a run needs what releases before 0.3.0 do not have."""
        listed = {name: [value] for name, value in self.fixed.items()} | self.tied | self.scanned
        own = (listed.keys() & PARAMETERS.keys()).difference(self.extra)
        return any(needs_format_3(name, value) for name in own for value in listed[name])

    def points(self) -> Iterator[Point]:
        tied = list(zip(*self.tied.values(), strict=True)) or [()]
        for row, *scanned in product(tied, *self.scanned.values()):
            varying = zip([*self.tied, *self.scanned], [*row, *scanned], strict=True)
            yield self._stored(self.fixed | dict(varying))

    def _stored(self, point: Point) -> Point:
        return {
            name: value
            for name, value in point.items()
            if name in ALWAYS_STORED or name in self.extra or is_stored(name, value)
        }


def make_grid(
    parameters: Mapping[str, object], points: object, repeats: object, extra: object = None
) -> ParameterGrid:
    """Check every value and combination, so that none fails hours later."""
    for name in parameters:
        _check_name(name)
    rows = [] if points is None else _rows(points)
    in_rows = list(dict.fromkeys(name for row in rows for name in row))
    if both := [name for name in in_rows if name in parameters]:
        raise ValueError(f"{both[0]} is given both in points and as an argument")
    own = _checked_extra(extra, _coordinates_of([*ALWAYS_STORED, *parameters, *in_rows]))
    fixed, scanned = {}, {}
    for name, given in {**parameters, **own}.items():
        check = _own_value if name in own else _checked
        if (values := _listed(name, given)) is None or (name not in own and _is_one(name, values)):
            fixed[name] = check(name, given if values is None else values)
        else:
            scanned[name] = _distinct(name, [check(name, value) for value in values])
    has_box = "box" in parameters and None not in scanned.get("box", [fixed.get("box")])
    tied = _tied(rows, in_rows, has_box)
    has_box = has_box or None not in tied.get("box", [None])
    for name in SCANNABLE:
        if name not in (*fixed, *scanned, *tied):
            fixed[name] = _default(name, has_box, TypeError, "a sweep needs")
    repeats = _checks.integer("repeats", repeats, 1)
    grid = ParameterGrid(fixed, tied, scanned, repeats, tuple(sorted(own)))
    _check_size(math.prod(grid.sizes.values()))
    _check_models(grid)
    return grid


def _coordinates_of(names: Iterable[str]) -> set[str]:
    coordinates = set(_OTHER_COORDINATES)
    for name in names:
        coordinates.add(name)
        if name in PARAMETERS and PARAMETERS[name].axes != "all":
            coordinates.update(f"{name}_{axis}" for axis in "xyz")
    return coordinates


def _default(name: str, has_box: bool, error: type[Exception], lacking: str) -> Value:
    if name == "beta" and has_box:
        return 0.0
    if name in ALWAYS_STORED and _DEFAULTS.get(name) is None:
        unless = ", unless it has a box" if name == "beta" else ""
        raise error(f"{lacking} {name}{unless}")
    return _DEFAULTS[name]


def _is_one(name: str, values: Sequence[object]) -> bool:
    """Say whether a list is a single value, of a parameter that has a number for each axis."""
    is_vector = name in PARAMETERS and PARAMETERS[name].axes == "each"
    return is_vector and all(isinstance(value, numbers.Real) for value in values)


def _check_models(grid: ParameterGrid) -> None:
    names = [name for name in PARAMETERS if name not in grid.extra]
    models = {
        (point["dim"], tuple((name, point[name]) for name in names if name in point)): None
        for point in grid.points()
    }
    for dim, values in models:
        require_axes(Model(**dict(values)), dim)


def _check_size(runs: int) -> None:
    if runs > MAX_RUNS:
        raise ValueError(f"a sweep has at most {MAX_RUNS} runs (points × repeats), got {runs}")


def _check_name(name: object) -> None:
    if name not in SCANNABLE:
        raise TypeError(
            f"a sweep's parameters are {', '.join(SCANNABLE)}, got {name!r}: your own go into extra"
        )


def _checked_extra(extra: object, coordinates: set[str]) -> Mapping[str, object]:
    if extra is None:
        return {}
    if not isinstance(extra, Mapping):
        raise TypeError(f"extra must be a dict, such as {{'kick': [0.1, 1]}}, got {extra!r}")
    for name in extra:
        if not isinstance(name, str) or not name.isidentifier():
            raise ValueError(f"the names in extra must be able to name an argument, got {name!r}")
        if name in (*coordinates, *_ARGUMENTS, "notes"):
            raise ValueError(f"extra cannot have {name!r}: the sweep uses that name itself")
    return extra


def _plain(value: object) -> Any:
    return np.asarray(value).tolist() if hasattr(value, "__array__") else value


def _own_value(name: str, value: object) -> Value:
    value = _plain(value)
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
    value = _plain(value)
    if name == "n":
        return _checks.integer("n", value, 1, _checks.MAX_PARTICLES)
    if name == "dim":
        return _checks.dimension(value)
    if value is None and name not in ALWAYS_STORED and _DEFAULTS[name] is None:
        return None
    checked: Value = PARAMETERS[name].checked(value)
    # Adding zero turns -0.0 into 0.0.
    if isinstance(checked, tuple):
        return tuple(part + 0.0 for part in checked)
    return checked + 0.0 if isinstance(checked, float) else checked


def _distinct(name: str, values: list[Value]) -> list[Value]:
    if len({isinstance(value, str) for value in values}) > 1:
        raise TypeError(f"the values of {name} must be all numbers or all text")
    per_axis = name in PARAMETERS and PARAMETERS[name].axes == "either"
    seen = set()
    for value in values:
        if value in seen:
            message = f"{name} must list each value once, got {label(value)} twice"
            if per_axis and len(values) <= 3 and not isinstance(value, tuple):
                message += f". A list scans: for one {name} per axis nest it, as in [(1, 1, 2)]"
            raise ValueError(message)
        seen.add(value)
    return values


def _rows(points: object) -> Sequence[Mapping[str, object]]:
    rows: Any = _listed("points", points)
    if rows is None or not all(isinstance(row, Mapping) and row for row in rows):
        raise TypeError("points must be a list of dicts, such as [{'n': 100, 'beta': 0.03}]")
    for name in dict.fromkeys(name for row in rows for name in row):
        _check_name(name)
    return list(rows)


def _tied(
    rows: Sequence[Mapping[str, object]], names: list[str], has_box: bool
) -> dict[str, list[Value]]:
    tied: dict[str, list[Value]] = {name: [] for name in names}
    for (index, row), name in product(enumerate(rows), names):
        if name not in row:
            in_box = has_box or row.get("box") is not None
            tied[name].append(_default(name, in_box, ValueError, f"points[{index}] needs"))
            continue
        try:
            tied[name].append(_checked(name, row[name]))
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
        parts = tuple(map(float, text.split(",")))
    except ValueError:
        return ()
    return parts if label(parts) == text and text != "nan" else ()


def rounding_classes(texts: Iterable[str]) -> dict[str, Hashable]:
    """Give each label a mark, which is the same for those that differ only by rounding."""
    parsed = {text: _numbers(text) for text in set(texts)}
    lowest: dict[float, float] = {}
    anchor = math.nan
    for number in sorted({number for parts in parsed.values() for number in parts}):
        if not math.isclose(number, anchor, rel_tol=_TOLERANCE):
            anchor = number
        lowest[number] = anchor
    return {text: tuple(lowest[part] for part in parts) or text for text, parts in parsed.items()}


def merge_twins(points: Sequence[Point], stored: Sequence[Mapping[str, str]]) -> list[Point]:
    """Move each point that is not stored to a stored twin, or else to its plainest one.

    Twins differ only by rounding, as 0.3 and 0.1 * 3 do. A key hashes the exact value and must not
    change, so the point takes its twin's value instead.
    """
    alike: dict[tuple[str, ...], list[Point]] = {}
    for point in points:
        alike.setdefault(tuple(point), []).append(point)
    merged = {names: iter(_merge_alike(group, stored)) for names, group in alike.items()}
    return [next(merged[tuple(point)]) for point in points]


def _merge_alike(points: Sequence[Point], stored: Sequence[Mapping[str, str]]) -> list[Point]:
    """Merge the twins among points that have the same parameters."""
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
