"""What a run measures: its observers or else the time means, and what a dataset can hold."""

import numbers
import re
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks, _core
from .._checks import FloatArray
from .._io.atomic import replacing
from .._record import record_from_rows
from .._run.observers import check_observer
from .._run.step_hooks import Snapshot, StepHook
from .._run.writers import empty_rows
from ..observe import _kinds
from ..observe._measurement import Measurement
from ..observe._notes import as_note
from ._runs import printable

_AVERAGED = ("polarization", "gyration_radius")
_STEPS_AT_ONCE = 2**17
_NETCDF_NAME = re.compile(r"[^\x00-\x2f\x7f][^/\x00-\x1f\x7f]{0,99}(?<! )")


def checked_observers(observe: object) -> dict[str, Any]:
    """Return the observers by name. The built-in ones are new, with the settings of those given."""
    if observe is None:
        return {}
    if isinstance(observe, str):
        observe = [name.strip() for name in observe.split(",")]
    if not isinstance(observe, Iterable):
        raise TypeError(
            f"observe must be a list such as ['means'], or a dict of observers, got {observe!r}"
        )
    if not isinstance(observe, Mapping):
        names = list(observe)
        if not all(isinstance(name, str) for name in names):
            raise TypeError(f"a list in observe holds names, got {names!r:.60}: use a dict")
        return _kinds.from_names(names)
    observers = {}
    for name, observer in observe.items():
        check_observer(_checks.instance("an observer's name", name, str), observer)
        if _kinds.is_storable(observer):
            observer = type(observer)(**_kinds.pack(observer)[0]["settings"])
        observers[name] = observer
    return observers


def are_built_in(observers: Mapping[str, Any]) -> bool:
    """Say whether they hold none of the user's code, so that a checkpoint can hold them."""
    return all(map(_kinds.is_storable, observers.values()))


def describe(observers: Mapping[str, Any]) -> str:
    """Return what a store compares to tell these observers from others."""
    parts = (
        f"{name}: {repr(observer) if _kinds.is_storable(observer) else type(observer).__name__}"
        for name, observer in observers.items()
    )
    return printable("; ".join(sorted(parts)))


class TimeMeans(StepHook):
    """Means over every step. Fixed blocks of steps are summed, wherever the run is cut."""

    def __init__(self, dim: int) -> None:
        self.count = 0
        self._dim = dim
        self._rows = empty_rows(dim, 1)
        self._sums = np.zeros(len(_AVERAGED))
        self._block = np.empty((len(_AVERAGED), _STEPS_AT_ONCE))

    def in_core(self) -> Sequence[_core.StepHook]:
        return [self._rows]

    def next_stop(self, step: int) -> int:
        return step + _STEPS_AT_ONCE - self.count % _STEPS_AT_ONCE

    def visit(self, snapshot: Snapshot) -> None:
        record = record_from_rows(*self._rows.arrays())
        self._rows = empty_rows(self._dim, 1)
        first, added = self.count % _STEPS_AT_ONCE, len(record.step)
        self._block[:, first : first + added] = [getattr(record, name) for name in _AVERAGED]
        self.count += added
        if first + added == _STEPS_AT_ONCE:
            self._sums += [row.sum() for row in self._block]

    def _open_block(self) -> FloatArray:
        return self._block[:, : self.count % _STEPS_AT_ONCE]

    def result(self) -> dict[str, float]:
        sums = self._sums + [row.sum() for row in self._open_block()]
        return dict(zip(_AVERAGED, (sums / self.count).tolist(), strict=True))

    def save(self, path: Path) -> None:
        with replacing(path) as temporary, temporary.open("wb") as file:
            np.savez(file, count=self.count, sums=self._sums, block=self._open_block())

    def load(self, path: Path) -> None:
        try:
            with path.open("rb") as file, np.load(file) as saved:
                self.count = int(saved["count"])
                self._sums[:] = saved["sums"]
                self._open_block()[:] = saved["block"]
        except (zipfile.BadZipFile, EOFError, KeyError, ValueError):
            raise ValueError(f"{path} is damaged") from None


def joined(
    values: dict[str, float], observers: Mapping[str, Any], coordinates: Iterable[str]
) -> Measurement:
    """Join the numbers from ``measure`` and the observers' results, under names of their own."""
    taken = set(coordinates)
    if observers:
        taken.add("notes")
    _claim("measure", list(values), taken)
    found = _kinds.merged(observers)
    curves = {}
    for name, (x, y) in found.curves.items():
        if x.ndim != 1 or x.shape != y.shape:
            raise ValueError(f"the x and y of the curve {name!r} must be flat and equally long")
        curves[f"{name}_curve" if name in found else name] = x, y
    columns = [*found, *(f"{name}_error" for name in found)]
    columns += [f"{name}{part}" for name in curves for part in ("", "_x", "_index")]
    _claim("an observer", columns, taken)
    notes = [as_note(note).reworded(printable(note)) for note in found.notes]
    return Measurement({**values, **found}, found.errors, curves, notes)


def _claim(source: str, names: list[str], taken: set[str]) -> None:
    for name in names:
        if not isinstance(name, str) or not (_NETCDF_NAME.fullmatch(name) and name.isprintable()):
            raise ValueError(
                f"{source} must return names that NetCDF can hold, got {name!r}: at most 100 "
                "characters, with no slash, and no punctuation at the start"
            )
        if name in taken:
            raise ValueError(f"{source} must not return {name!r}: the sweep has that name already")
        taken.add(name)


def checked_numbers(measured: object, *, may_be_empty: bool) -> dict[str, float]:
    """Return what ``measure`` gave as plain numbers."""
    if measured is None and may_be_empty:
        return {}
    if not isinstance(measured, Mapping) or not (measured or may_be_empty):
        raise TypeError(f"measure must return a dict of numbers, got {measured!r:.60}")
    values = {}
    for name, value in measured.items():
        if hasattr(value, "__array__") and np.ndim(value) == 0:
            value = np.asarray(value).item()
        if not isinstance(value, numbers.Real | np.floating | None):
            kind = type(value).__name__
            raise TypeError(f"measure must return a real number for {name!r}, got {kind}")
        values[str(name) if isinstance(name, str) else name] = (
            np.nan if value is None else float(value)
        )
    return values
