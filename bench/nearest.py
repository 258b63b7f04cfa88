"""A whole step with ``nearest=6``, against the search alone by SciPy's cKDTree, on one thread.

python bench/nearest.py [--shapes]

``--shapes`` times the search on swarms that could make it quadratic, at two sizes.
"""

import argparse
import math
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

import hcvm_fast as hcvm

NEAREST = 6
LENGTH = 256
N = 2 * LENGTH**2
MODEL = hcvm.Model(box=LENGTH, v0=0.5, eta=1.2566, nearest=NEAREST)
WARM_UP = 300
STEPS = 10
TARGET = 10

Points = NDArray[np.float64]


def seconds(job: Callable[[], object]) -> float:
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def kd_search(x: Points, *, tuned: bool) -> object:
    tree = cKDTree(x, boxsize=LENGTH, balanced_tree=not tuned, compact_nodes=not tuned)
    return tree.query(x, NEAREST + 1)


def race() -> None:
    x = hcvm.State.random(N, 2, box=LENGTH, seed=1).positions
    sim = hcvm.Simulation(MODEL, hcvm.State(x, np.tile([MODEL.v0, 0], (N, 1))), seed=1, threads=1)
    sim.run(WARM_UP, every=None)
    # The tree wants positions from 0 to L. It is fastest if they are already in its own order.
    x = sim.state.positions % LENGTH % LENGTH
    jobs = {
        "cKDTree, defaults": partial(kd_search, x, tuned=False),
        "cKDTree, quick build, sorted input": partial(kd_search, x[cKDTree(x).indices], tuned=True),
    }
    rounds = [
        [seconds(lambda: sim.run(STEPS, every=None)) / STEPS, *map(seconds, jobs.values())]
        for _ in range(7)
    ]
    step, *searches = np.min(rounds, axis=0) / N * 1e9
    print(f"{'a whole step':<36} {step:6.0f} ns a particle")
    for name, search in zip(jobs, searches, strict=True):
        print(f"{name:<36} {search:6.0f} ns a particle, {search / step:.1f} steps (aim: {TARGET})")


def shapes(n: int, dim: int) -> dict[str, Points]:
    rng = np.random.default_rng(1)
    cloud = rng.normal(size=(n, dim))
    side = math.ceil(n ** (1 / dim))
    lattice = np.indices((side,) * dim, dtype=float).reshape(dim, -1).T[:n]
    some = rng.random((n, 1))
    return {
        "even": rng.random((n, dim)),
        "cloud": cloud,
        "core and halo": cloud * 10 ** (8 * some),
        "far outliers": cloud * np.where(some < 0.01, 1e100, 1),
        "lattice": rng.permutation(lattice),
        "one site": 0 * cloud,
        "site in a cloud": cloud * (some < 0.5),
        "line": cloud[:, :1] * np.ones(dim),
    }


def step_nanoseconds(x: Points) -> float:
    # The steps are too short to change the shape.
    model = hcvm.Model(beta=0, v0=1e-100, nearest=NEAREST)
    sim = hcvm.Simulation(model, hcvm.State(x + 100, np.full(x.shape, model.v0)), threads=1)
    return min(seconds(lambda: sim.run(1, every=None)) for _ in range(3)) / len(x) * 1e9


def time_shapes() -> None:
    print(f"{'ns a particle and step':<24} {'N = 20 000':>11} {'200 000':>9}")
    for dim in (2, 3):
        small, large = shapes(20_000, dim), shapes(200_000, dim)
        for name in small:
            times = step_nanoseconds(small[name]), step_nanoseconds(large[name])
            print(f"{dim}D {name:<21} {times[0]:>11.0f} {times[1]:>9.0f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shapes", action="store_true")
    if parser.parse_args().shapes:
        time_shapes()
    else:
        race()


if __name__ == "__main__":
    main()
