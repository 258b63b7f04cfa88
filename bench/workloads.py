"""The standard workloads, and how a step is timed."""

import csv
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import hcvm_fast as hcvm

Advance = Callable[[int], object]


@dataclass(frozen=True)
class Workload:
    name: str
    dim: int
    n: int
    parameters: dict[str, Any]
    warm_up: int
    target: float  # The goal, as a multiple of the textbook's speed.

    @property
    def model(self) -> hcvm.Model:
        """Made on demand, since release.py imports this file into releases without a box."""
        return hcvm.Model(**self.parameters)

    def start(self) -> hcvm.State:
        """Return a random ball, or a box filled with particles that all head the same way."""
        state = hcvm.State.random(self.n, self.dim, seed=1, box=self.model.box)
        if state.box is None:
            return state
        heading = self.model.v0 * np.eye(self.dim)[0]
        return hcvm.State(state.positions, np.tile(heading, (self.n, 1)), box=state.box)

    def warm_state(self) -> hcvm.State:
        """Return the state after the warm-up, which is kept under build/ for the next time."""
        folder = Path(__file__).parent.parent / "build" / "warm"
        kept = folder / f"{self.name}-{self.n}-{self.model.beta}-{self.warm_up}.gsd"
        if not kept.exists():
            sim = hcvm.Simulation(self.model, self.start(), seed=1)
            sim.run(self.warm_up, every=None)
            folder.mkdir(parents=True, exist_ok=True)
            sim.save(kept)
        return hcvm.read_state(kept)


def _parameters_of(row: dict[str, str]) -> dict[str, Any]:
    values = {name: float(row[name]) for name in ("beta", "eta", "v0", "box")}
    return {name: value for name, value in values.items() if math.isfinite(value)}


def _read_workloads() -> dict[str, Workload]:
    with Path(__file__).with_suffix(".csv").open() as file:
        return {
            row["name"]: Workload(
                row["name"],
                int(row["dim"]),
                int(row["n"]),
                _parameters_of(row),
                int(row["warm_up"]),
                float(row["target"]),
            )
            for row in csv.DictReader(file)
        }


WORKLOADS = _read_workloads()


def engine(model: hcvm.Model, state: hcvm.State, threads: int = 1) -> Advance:
    sim = hcvm.Simulation(model, state, seed=1, threads=threads)
    return lambda steps: sim.run(steps, every=None)


def seconds_per_step(
    advance: Advance, steps: int, clock: Callable[[], float] = time.perf_counter
) -> float:
    start = clock()
    advance(steps)
    return (clock() - start) / steps


def settled_seconds(advance: Advance, steps: int) -> float:
    """Return the seconds per step, after two steps that fill the caches and wake the threads."""
    advance(2)
    return seconds_per_step(advance, steps)
