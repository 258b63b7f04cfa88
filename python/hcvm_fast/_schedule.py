"""A value that changes with the step."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _checks, _core
from ._checks import FloatArray, IntArray
from ._model import PARAMETERS, Model

SCHEDULED = tuple(name for name, parameter in PARAMETERS.items() if parameter.scheduled)

_MOST_STEPS = 10**6
_LARGEST = 1e100


class Schedule:
    """A value for every step number, for ``sim.schedules``. Immutable.

    It is linear between the given steps, and constant before and after them. ``schedule(step)``
    gives the value at a step, or the values at an array of steps.

    Args:
        steps: Up to a million step numbers, which rise. They count from the start of the
            simulation.
        values: A value for each step: one number, or one for each axis.
        repeat: Whether it starts again at the last step, which then has the value of the first.

    >>> ramp = hcvm.Schedule([0, 100, 200], [1, 3, 1])
    >>> ramp(50), ramp(1000)
    (2.0, 1.0)
    """

    __slots__ = ("_arguments", "_in_core", "_shape")
    # Those of the constructor or of ``sine``, as plain numbers and lists.
    _arguments: dict[str, Any]

    def __init__(self, steps: ArrayLike, values: ArrayLike, *, repeat: bool = False) -> None:
        numbers = _checked_steps("steps", steps)
        if numbers.ndim != 1 or not 1 <= len(numbers) <= _MOST_STEPS:
            raise ValueError(
                f"steps must list 1 to {_MOST_STEPS} step numbers, got the shape {numbers.shape}"
            )
        if (falls := np.flatnonzero(np.diff(numbers) <= 0)).size:
            before, after = numbers[falls[0] : falls[0] + 2]
            raise ValueError(f"steps must rise, but {after} follows {before}")
        if repeat and len(numbers) < 2:
            raise ValueError("repeat needs at least two steps, the first and the last of a cycle")
        table = _checked_values("values", values, numbers.shape)
        self._shape = table.shape[1:]
        self._arguments = {
            "steps": numbers.tolist(),
            "values": table.tolist(),
            "repeat": bool(repeat),
        }
        self._in_core = _core.Schedule(
            self._arguments["steps"], _three_axes(table, self._shape), bool(repeat)
        )

    @staticmethod
    def sine(amplitude: ArrayLike, period: int, *, mean: ArrayLike = 0) -> Schedule:
        """Make the schedule mean + amplitude · sin(2π · step / period).

        Args:
            amplitude: One number, or one for each axis.
            period: A whole number of steps.
            mean: One number, or one for each axis.

        Returns:
            The schedule.

        >>> hcvm.Schedule.sine([2, 0, 0], period=160)(40).tolist()
        [2.0, 0.0, 0.0]
        """
        period = _checks.integer("period", period, 1)
        size, middle = _checked_values("amplitude", amplitude), _checked_values("mean", mean)
        if size.ndim and middle.ndim and size.shape != middle.shape:
            raise ValueError(
                f"amplitude and mean must have one number of axes, got {size} and {middle}"
            )
        schedule = Schedule.__new__(Schedule)
        shape = schedule._shape = size.shape or middle.shape
        schedule._arguments = {
            "amplitude": size.tolist(),
            "period": period,
            "mean": middle.tolist(),
        }
        size, middle = (np.broadcast_to(part, shape) for part in (size, middle))
        schedule._in_core = _core.Schedule.sine(
            _three_axes(size, shape), period, _three_axes(middle, shape)
        )
        return schedule

    def __call__(self, step: ArrayLike) -> Any:
        steps = _checked_steps("step", step)
        values = self._in_core.at(steps.ravel())
        if self._shape:
            return values[:, : self._shape[0]].reshape(steps.shape + self._shape)
        return values[:, 0].reshape(steps.shape) if steps.ndim else float(values[0, 0])

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Schedule):
            return NotImplemented
        return self._arguments == other._arguments

    def __hash__(self) -> int:
        return hash(tuple(self._in_core.highest()))

    def __reduce__(self) -> tuple[Callable[..., Schedule], tuple[dict[str, Any]]]:
        return schedule_from_json, (self._arguments,)

    def __repr__(self) -> str:
        given = self._arguments
        if "period" in given:
            return f"Schedule.sine({given['amplitude']}, {given['period']}, mean={given['mean']})"
        steps = given["steps"]
        lists = f"{steps}, {given['values']}"
        if len(steps) > 8:
            lists = f"{len(steps)} steps from {steps[0]} to {steps[-1]}"
        return f"Schedule({lists}{', repeat=True' if given['repeat'] else ''})"


def schedule_to_json(schedule: Schedule) -> dict[str, Any]:
    return schedule._arguments


# Pickles name this function.
def schedule_from_json(arguments: Mapping[str, Any]) -> Schedule:
    return Schedule.sine(**arguments) if "period" in arguments else Schedule(**arguments)


def require_scheduled(name: object) -> None:
    if name not in SCHEDULED:
        names = ", ".join(map(repr, SCHEDULED))
        advice = ": change it between runs, with sim.model" if name in PARAMETERS else ""
        raise ValueError(f"a schedule's name must be one of {names}, got {name!r}{advice}")


def schedule_for_core(name: str, schedule: object, dim: int) -> _core.Schedule:
    """Return the core's form of a schedule, if all its values suit the parameter ``name``."""
    require_scheduled(name)
    checked = _checks.instance(f"the schedule of {name}", schedule, Schedule)
    parameter, in_core = PARAMETERS[name], checked._in_core
    for extreme in (in_core.lowest(), in_core.highest()):
        value = extreme[: checked._shape[0]] if checked._shape else extreme[0]
        try:
            parameter.per_axis(parameter.checked(value), dim)
        except (TypeError, ValueError) as error:
            raise ValueError(f"a value of the schedule does not suit {name}: {error}") from None
    return in_core


def model_at(model: Model, schedules: Mapping[str, Schedule], step: int) -> Model:
    """Return ``model`` with each scheduled parameter at its value for ``step``."""
    values = {name: schedule(step) for name, schedule in schedules.items()}
    return replace(model, **values) if values else model


def _checked_steps(name: str, steps: ArrayLike) -> IntArray:
    given: Any = _checks.real_array(name, steps)
    # What fails this quick test gets the message of a single number.
    for value in given[~((given >= 0) & (given <= _checks.MAX_STEP) & (np.floor(given) == given))]:
        _checks.integer(name, value)
    return np.asarray(given, np.int64)


def _checked_values(name: str, values: ArrayLike, rows: tuple[int, ...] = ()) -> FloatArray:
    table = np.array(_checks.real_array(name, values), np.float64)
    if table.shape not in (rows, (*rows, 2), (*rows, 3)):
        each = f", for each of the {rows[0]} steps" if rows else ""
        raise ValueError(
            f"{name} must have one number, or one per axis of 2 or 3{each}, "
            f"got the shape {table.shape}"
        )
    for value in table[~(np.abs(table) <= _LARGEST)]:
        _checks.real(name, value, -_LARGEST, _LARGEST)
    return table


def _three_axes(values: FloatArray, shape: tuple[int, ...]) -> Any:
    """Return lists of three numbers, as the core takes them. One number holds for every axis."""
    columns = np.zeros((*values.shape[: values.ndim - len(shape)], 3))
    if shape:
        columns[..., : shape[0]] = values
    else:
        columns[...] = values[..., None]
    return columns.tolist()
