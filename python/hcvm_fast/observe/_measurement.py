"""Numbers with their errors."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import FloatArray
from .._display import html_table, text_table, with_error
from ._notes import as_note

Curves = Mapping[str, tuple[ArrayLike, ArrayLike]]


class Measurement(Mapping[str, float]):
    """What an observer found: a read-only mapping from names to numbers. It prints as a table.

    Args:
        values: The numbers.
        errors: Their standard errors. One that is not given is NaN.
        curves: For each name, the arrays x and y.
        notes: Sentences on what not to trust.

    >>> hcvm.Measurement({"speed": 0.98765}, {"speed": 0.0021})
    speed  0.9877 ± 0.0021
    """

    def __init__(
        self,
        values: Mapping[str, float],
        errors: Mapping[str, float] | None = None,
        curves: Curves | None = None,
        notes: Iterable[str] = (),
    ) -> None:
        self._values = {name: float(value) for name, value in values.items()}
        self._errors = {name: float((errors or {}).get(name, math.nan)) for name in values}
        self._curves = {name: (_frozen(x), _frozen(y)) for name, (x, y) in (curves or {}).items()}
        self._notes = tuple(map(as_note, notes))

    @property
    def errors(self) -> Mapping[str, float]:
        """The standard error of each number."""
        return MappingProxyType(self._errors)

    @property
    def curves(self) -> Mapping[str, tuple[FloatArray, FloatArray]]:
        """For each curve, its x and y."""
        return MappingProxyType(self._curves)

    @property
    def notes(self) -> tuple[str, ...]:
        """Why a number is NaN, still drifts, or comes from too short a run."""
        return self._notes

    def __getitem__(self, name: str) -> float:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __reduce__(self) -> tuple[type[Measurement], tuple[Any, ...]]:
        return Measurement, (self._values, self._errors, self._curves, self._notes)

    def _rows(self) -> list[tuple[str, str]]:
        return [(name, with_error(value, self._errors[name])) for name, value in self.items()]

    def __repr__(self) -> str:
        return "\n".join([text_table(self._rows()), *(f"Note: {note}" for note in self._notes)])

    def _repr_html_(self) -> str:
        return html_table("Measurement", self._rows(), self._notes)


def extended(
    found: Measurement, curves: Curves, notes: Iterable[str] = (), **values: float
) -> Measurement:
    """Return ``found`` with curves, and with more notes and values."""
    return Measurement({**found, **values}, found.errors, curves, (*found.notes, *notes))


def _frozen(values: ArrayLike) -> FloatArray:
    array = np.array(values, np.float64)
    _checks.frozen(array)
    return array
