"""A run of a sweep: what is planned, the key that names it and seeds it, and what comes back."""

import hashlib
import json
import traceback
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from .._model import PARAMETERS, Model, Value
from ..observe._measurement import Measurement

# Every run has these. Its key and its files have the model's others only away from their defaults.
ALWAYS_STORED = ("n", "dim", *(name for name, row in PARAMETERS.items() if row.always_stored))

Point = dict[str, Any]


def label(value: Value) -> str:
    """Write a parameter's value exactly, as the command line takes it."""
    if value is None:
        return "none"
    if isinstance(value, tuple):
        return ",".join(map(label, value))
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def labels(point: Mapping[str, Value]) -> dict[str, str]:
    """Return the labels of the parameters that every run has, and then the others' by name."""
    names = (*ALWAYS_STORED, *sorted(point.keys() - ALWAYS_STORED))
    return {name: label(point[name]) for name in names}


def run_keys(seed: int, point: Point, repeats: range) -> list[str]:
    """Return the keys of a point's repeats. Stores and published results depend on them."""
    parts = [
        text if name in ALWAYS_STORED else [name, text] for name, text in labels(point).items()
    ]
    text = json.dumps([str(seed), *parts])
    return [hashlib.sha256(f"{text}{repeat}".encode()).hexdigest()[:32] for repeat in repeats]


def digest(*settings: object) -> str:
    """Return a few letters that tell these settings from others in the name of a file."""
    return hashlib.sha256(json.dumps(settings).encode()).hexdigest()[:12]


@dataclass(frozen=True)
class PlannedRun:
    """One repeat at one point.

    Attributes:
        variant: Tells apart the results that one key may have.
        extra: The names of the user's own parameters, which the model does not get.
    """

    parameters: Point
    repeat: int
    key: str
    transient: int
    steps: int
    variant: str = ""
    extra: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return f"{self.key}-{self.variant}" if self.variant else self.key

    @property
    def seed(self) -> int:
        """53 bits, which survive a table of doubles."""
        return int(self.key[:16], 16) >> 11

    @property
    def end(self) -> int:
        return self.transient + self.steps

    @property
    def model(self) -> Model:
        names = (PARAMETERS.keys() & self.parameters.keys()).difference(self.extra)
        return Model(**{name: self.parameters[name] for name in names})

    @property
    def work(self) -> int:
        """A rough measure of the time that the run takes."""
        return int(self.parameters["n"] * self.parameters["dim"] * (self.end + 1))

    @property
    def place(self) -> str:
        return ", ".join(f"{name}={text}" for name, text in labels(self.parameters).items())

    def __str__(self) -> str:
        return f"{self.place}, repeat={self.repeat}"


@dataclass
class Outcome:
    """What a run found, or why it found nothing.

    Attributes:
        without_errors: The numbers that no observer found, and that have no errors in a dataset.
        seconds: The time of the last ``steps_run`` steps. A checkpoint may have had the others.
        stopped: Whether the run was asked to end early.
        drawn_start: Identifies a start that came from a random generator which outlives the run.
    """

    found: Measurement = field(default_factory=lambda: Measurement({}))
    seconds: float = 0.0
    steps_run: int = 0
    without_errors: tuple[str, ...] = ()
    failure: str = ""
    traceback: str = ""
    stopped: bool = False
    drawn_start: str = ""
    warnings: list[tuple[type[Warning], str]] = field(default_factory=list)

    @property
    def errors(self) -> dict[str, float]:
        return {k: error for k, error in self.found.errors.items() if k not in self.without_errors}


def printable(text: str) -> str:
    """Return one line that NetCDF can hold."""
    return "".join(letter if letter.isprintable() else "?" for letter in " ".join(text.split()))


def failed(error: BaseException) -> Outcome:
    failure = f"{type(error).__name__}: {printable(str(error))[:500]}".removesuffix(": ")
    return Outcome(failure=failure, traceback="".join(traceback.format_exception(error)))
