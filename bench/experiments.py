"""What schedules, assignments and the user's forces add to a step, on one thread."""

import argparse
import dataclasses
import statistics
import time
from collections.abc import Callable

import numpy as np

import hcvm_fast as hcvm

ROUNDS = 15


def warmed_up(n: int) -> hcvm.Simulation:
    """Return a 3D swarm near its rotation line."""
    model = hcvm.Model(0.009 * (n / 400) ** -0.76, eta=0.5)
    sim = hcvm.Simulation(model, hcvm.State.random(n, seed=1), seed=1, threads=1)
    sim.run(min(2000, 10**7 // n), every=None)
    return sim


def in_turns(jobs: dict[str, Callable[[], object]], count: int) -> dict[str, float]:
    """Return each job's median time over ``count``, in µs."""
    times: dict[str, list[float]] = {name: [] for name in jobs}
    for _ in range(ROUNDS):
        for name, job in jobs.items():
            began = time.perf_counter()
            job()
            times[name].append((time.perf_counter() - began) / count * 1e6)
    return {name: statistics.median(seconds) for name, seconds in times.items()}


def measure(n: int) -> dict[str, float]:
    steps = 2 * min(1000, max(5, 500_000 // n))
    # One swarm serves every job, since two may differ by a few percent in where their memory lies.
    sim = warmed_up(n)
    model, ready = sim.model, np.zeros((n, 3))
    models = dataclasses.replace(model, eta=0.6), model
    # These change no bit, so the swarm stays as it is.
    schedules = {
        "beta": hcvm.Schedule([0, 10**9], np.array([model.beta] * 2)),
        "eta": hcvm.Schedule([0, 10**9], [model.eta] * 2),
        "center": hcvm.Schedule.sine([0, 0, 0], period=160),
    }

    def scheduled() -> None:
        sim.schedules.update(schedules)
        sim.run(steps, every=None)
        sim.schedules.clear()

    def forced() -> None:
        sim.forces["ready"] = lambda state, step: ready
        sim.run(steps, every=None)
        sim.forces.clear()

    def assigning() -> None:
        for step in range(steps):
            sim.model = models[step % 2]

    jobs: dict[str, Callable[[], object]] = {
        "plain": lambda: sim.run(steps, every=None),
        "scheduled": scheduled,
        "forced": forced,
        "assigning": assigning,
    }
    return in_turns(jobs, steps)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-n", type=int, nargs="+", default=[100, 400, 100_000])
    print("       N  step, µs  three schedules  a ready force  more, µs  assigning the model")
    for n in parser.parse_args().n:
        found = measure(n)
        step = found["plain"]
        print(
            f"{n:8} {step:9.1f} {found['scheduled'] / step:15.3f}× {found['forced'] / step:13.2f}×"
            f" {found['forced'] - step:9.1f} {found['assigning'] / step:14.3f} steps"
        )
    print("Wanted: schedules 1.05× and a force 25 µs more at N = 400; a force 2.5× at 100 000;")
    print("assigning under 2 steps.")


if __name__ == "__main__":
    main()
