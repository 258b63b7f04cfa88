"""The user's own forces, which the core asks for before each step."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _core
from .._checks import FloatArray
from .._state import Box, State, from_core

Force = Callable[[State, int], ArrayLike]


@dataclass(frozen=True)
class MissingForce:
    """Stands in for a force of which a checkpoint kept only the name."""

    name: str

    def __call__(self, *_: object) -> NoReturn:
        raise RuntimeError(
            f"this run had the force {self.name!r}, whose code a checkpoint cannot hold: attach it "
            f"again with sim.forces[{self.name!r}] = ..., or go on without it after "
            f"del sim.forces[{self.name!r}]"
        )


def check_force(name: object, force: object) -> None:
    _checks.instance("a force's name", name, str)
    if not callable(force):
        raise TypeError(
            f"the force {name!r} must be a function f(state, step) that returns an (N, d) array, "
            f"got {type(force).__name__}"
        )


def require_attached(forces: Mapping[str, Force]) -> None:
    for force in forces.values():
        if isinstance(force, MissingForce):
            force()


def total_force(
    forces: Mapping[str, Force],
    step: int,
    positions: FloatArray,
    velocities: FloatArray,
    box: Box,
    images: FloatArray | None,
) -> FloatArray:
    """Add up the forces by their names, so that the order of attaching them changes no bit."""
    state = from_core(positions, velocities, box, images)
    total = None
    for name in sorted(forces):
        try:
            result = forces[name](state, step)
        except BaseException as error:
            error.add_note(f"Raised in the force {name!r} at step {step}.")
            raise
        values = _checked_result(name, step, result, positions.shape)
        if len(forces) == 1:
            return values
        # A copy, since the next force may fill the same array.
        total = values.copy() if total is None else total + values
    assert total is not None
    return total


def _checked_result(name: str, step: int, result: ArrayLike, shape: tuple[int, ...]) -> FloatArray:
    is_plain = type(result) is np.ndarray and result.dtype == np.float64 and result.shape == shape
    # One quick pass settles the usual case, which matters to a small swarm.
    if is_plain and _core.are_moderate(result):
        return np.asarray(result)
    what = f"the force {name!r} at step {step}"
    if result is None:
        raise TypeError(f"{what} must return an array of shape {shape}, got None")
    values = _checks.real_array(what, result)
    if values.shape != shape:
        raise ValueError(
            f"{what} must have the shape {shape}, a row for each particle, got {values.shape}"
        )
    try:
        return _checks.finite("force", values.astype(np.float64))
    except ValueError as error:
        raise ValueError(f"{what}: {error}") from None
