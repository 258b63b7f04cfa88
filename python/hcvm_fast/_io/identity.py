"""What tells one run from another."""

import zlib
from dataclasses import dataclass
from typing import Any

from .. import _checks
from .._model import (
    PARAMETERS,
    Model,
    checked_box,
    model_from_json,
    model_to_json,
    needs_format_3,
    settings,
)
from .._schedule import SCHEDULED, Schedule, schedule_from_json, schedule_to_json
from .._state import Box, State, images_of


def checksum(state: State) -> str:
    """Return the CRC-32 of the positions, the velocities and any images, as 8 digits each."""
    arrays = [state.positions, state.velocities]
    if state.box:
        arrays.append(images_of(state) + 0.0)  # Files keep no sign of zero.
    return "".join(f"{zlib.crc32(array.data):08x}" for array in arrays)


@dataclass(frozen=True)
class Identity:
    """Everything that fixes the bits of a run.

    Attributes:
        model: With each scheduled parameter as it is at step 0.
        start: The checksum of the state at step 0. Once anything is assigned to a simulation, it
            is another run, and this is the checksum of the state in which it was next stored.
        schedules: By the name of their parameter, in its order.
        forces: The names of the user's forces, in order.
    """

    model: Model
    seed: int
    n: int
    dim: int
    start: str
    schedules: tuple[tuple[str, Schedule], ...] = ()
    forces: tuple[str, ...] = ()

    @property
    def box(self) -> Box:
        return checked_box(self.model.box, self.dim)

    @property
    def format(self) -> int:
        """The first format of files that can hold it. Releases refuse those beyond their own."""
        is_newer = any(needs_format_3(*setting) for setting in settings(self.model).items())
        return 3 if is_newer or self.schedules or self.forces else 1

    def to_json(self) -> dict[str, Any]:
        fields = {"model": model_to_json(self.model), "seed": self.seed, "n": self.n}
        fields |= {"dim": self.dim, "start": self.start}
        if self.schedules:
            fields["schedules"] = {name: schedule_to_json(one) for name, one in self.schedules}
        if self.forces:
            fields["forces"] = self.forces
        return fields

    @staticmethod
    def from_json(fields: dict[str, Any]) -> "Identity":
        return Identity(
            model_from_json(fields["model"]),
            _checks.integer("seed", fields["seed"], 0, 2**64 - 1),
            _checks.integer("n", fields["n"], 1, _checks.MAX_PARTICLES),
            _checks.dimension(fields["dim"]),
            _checks.instance("start", fields["start"], str),
            tuple(
                (name, schedule_from_json(one)) for name, one in fields.get("schedules", {}).items()
            ),
            tuple(_checks.instance("a force", name, str) for name in fields.get("forces", ())),
        )

    def difference(self, other: "Identity") -> str | None:
        """Say how the run ``other`` differs from this one, if it does."""
        ours, theirs = self._settings(), other._settings()
        for name, value in ours.items():
            if theirs[name] != value:
                return f"its {name} is {theirs[name]}, not {value}"
        return (
            None
            if other.start == self.start
            else "it began from another state, or the simulation was changed since"
        )

    def _settings(self) -> dict[str, object]:
        found: dict[str, object] = {"n": self.n, "dim": self.dim, "list of forces": [*self.forces]}
        found |= {f"schedule of {name}": dict(self.schedules).get(name) for name in SCHEDULED}
        for name, parameter in PARAMETERS.items():
            value = getattr(self.model, name)
            is_even = parameter.axes == "either" and isinstance(value, tuple) and len({*value}) == 1
            found[name] = value[0] if is_even else value
        return {**found, "seed": self.seed}
