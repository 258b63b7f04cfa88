"""What observing and the mesh cost, on one thread in 3D near the transition, and two peers.

python bench/observing.py [runs] [checkpoint] [mesh] [peers] [memory] [--sizes 100 1600]
"""

import argparse
import resource
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np

import hcvm_fast as hcvm

# The plain runs that a run may cost with Means, and with Correlations as well.
RUN_TARGETS = {
    100: (1.5, 8),
    400: (1.3, 4),
    1600: (1.2, 2.5),
    6400: (1.2, 2),
    10**5: (1.2, 1.4),
    10**6: (1.2, 1.3),
}
CHECKPOINT_TARGET = 4
# The steps that one C(r) may cost.
MESH_TARGETS = {10**5: 20, 10**6: 5}
MEMORY_TARGET = 1.3
ROUNDS = 3
PARTS = ("runs", "checkpoint", "mesh", "peers", "memory")


def near_the_transition(n: int, dim: int = 3, warm_up: int = 300) -> hcvm.Simulation:
    """Start from a gas of the size that the swarm has there. It is kept for the next time."""
    beta = 0.0033 * (n / 1600) ** -0.8 if dim == 3 else 0.4 / n
    model = hcvm.Model(beta, eta=0.5)
    kept = Path(__file__).parent.parent / "build" / "warm" / f"critical-{n}-{dim}-{warm_up}.gsd"
    if not kept.exists():
        rng = np.random.default_rng(1)
        headings = hcvm.State.random(n, dim, seed=1).velocities
        start = hcvm.State(rng.normal(0, (0.55 / beta) ** 0.5, (n, dim)), headings)
        sim = hcvm.Simulation(model, start, seed=1)
        sim.run(warm_up, every=None)
        kept.parent.mkdir(parents=True, exist_ok=True)
        sim.save(kept)
    return hcvm.Simulation.load(kept, threads=1)


def observed(sim: hcvm.Simulation) -> hcvm.Simulation:
    sim.observers.update(means=hcvm.observe.Means(), correlations=hcvm.observe.Correlations())
    return sim


def seconds(job: Callable[[], object]) -> float:
    """Every job here runs on the calling thread, so other programs do not lengthen this time."""
    start = time.thread_time()
    job()
    return time.thread_time() - start


def compare_runs(n: int) -> None:
    """Time a plain run and each observed one in turns, and give the median of the ratios."""
    warm_up = 3000 if n < 10**5 else 300
    plain, means, both = (near_the_transition(n, warm_up=warm_up) for _ in range(3))
    means.observers["means"] = hcvm.observe.Means()
    observed(both).run(1, every=None)
    # Whole cycles, each of which has one frame that gives C(r).
    every = both.observers["correlations"].every
    steps = 16 * every * max(1, 40_000 // n)
    for sim in (plain, means, both):
        sim.run(steps if n < 10**5 else 1, every=None)
    rounds = np.array(
        [
            [seconds(partial(sim.run, steps, every=None)) for sim in (plain, means, both)]
            for _ in range(5 if n < 10**5 else ROUNDS if n < 10**6 else 1)
        ]
    )
    _, with_means, with_both = np.median(rounds / rounds[:, :1], axis=0)
    targets = RUN_TARGETS.get(n, (None, None))
    print(
        f"N = {n}: a frame every {every} steps. Means {with_means:.2f} plain runs "
        f"(target {targets[0]}), with Correlations {with_both:.2f} (target {targets[1]})"
    )


def checkpoint_size(n: int) -> None:
    sim = observed(near_the_transition(n))
    sim.run(min(10**6, 10**8 // n), every=None)
    with tempfile.TemporaryDirectory() as folder:
        sim.save(path := Path(folder) / "saved.gsd")
        beyond = (path.stat().st_size - 48 * n) / 1e6
    print(
        f"N = {n}, step {sim.step}: a checkpoint takes {beyond:.2f} MB beyond its particles "
        f"(target {CHECKPOINT_TARGET})"
    )


def on_the_mesh(state: hcvm.State) -> float:
    job = partial(hcvm.stats.spatial_correlation, state, method="mesh", threads=1)
    return statistics.median(seconds(job) for _ in range(ROUNDS))


def compare_mesh(n: int) -> None:
    sim, steps = near_the_transition(n), max(10, 10**7 // n)
    sim.run(2, every=None)
    step, mesh = seconds(partial(sim.run, steps, every=None)) / steps, on_the_mesh(sim.state)
    print(
        f"N = {n}: C(r) {1e3 * mesh:.0f} ms, {mesh / step:.1f} steps (target {MESH_TARGETS.get(n)})"
    )


def with_treecorr(state: hcvm.State, largest: float) -> None:
    """It correlates one scalar at a time, so each component is a pass."""
    import treecorr

    x, y, z = state.positions.T
    for component in (state.velocities - state.velocities.mean(axis=0)).T:
        pairs = treecorr.KKCorrelation(
            min_sep=largest / 500, max_sep=largest, nbins=50, bin_type="Linear", bin_slop=1
        )
        pairs.process(treecorr.Catalog(x=x, y=y, z=z, k=component), num_threads=1)


def with_freud(state: hcvm.State, largest: float) -> None:
    """In 2D a complex number holds both components."""
    import freud

    freud.parallel.set_num_threads(1)
    change = state.velocities - state.velocities.mean(axis=0)
    points = np.pad(state.positions - state.center_of_mass, ((0, 0), (0, 1)))
    function = freud.density.CorrelationFunction(50, largest)
    function.compute((freud.Box.square(2.5 * largest), points), change[:, 0] + 1j * change[:, 1])


def compare_peers(size: int) -> None:
    # freud visits every pair, which takes it many minutes at the full size.
    peers = (("treecorr", with_treecorr, 3, size), ("freud", with_freud, 2, size // 10))
    for module, peer, dim, n in peers:
        if find_spec(module) is None:
            print(f'{module} is skipped: pip install ".[bench]"')
            continue
        state = near_the_transition(n, dim).state
        ours = on_the_mesh(state)
        largest = 100 * hcvm.stats.spatial_correlation(state, method="mesh").r[0]
        theirs = seconds(partial(peer, state, largest))
        print(
            f"N = {n}, {dim}D: {module} {theirs:.2f} s, the mesh {ours:.4f} s, {theirs / ours:.0f}x"
        )


def peak_memory(observing: bool) -> None:
    sim = hcvm.Simulation(
        hcvm.Model(3e-6, eta=0.5), hcvm.State.random(10**7, radius=950, seed=1), seed=1, threads=1
    )
    (observed(sim) if observing else sim).run(28, every=None)
    for observer in sim.observers.values():
        observer.result()
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024)


def compare_memory() -> None:
    plain, watched = (
        int(subprocess.check_output([sys.executable, __file__, "--peak-of", kind]))
        for kind in ("plain", "observed")
    )
    print(
        f"N = 1e7: {plain / 1e9:.2f} GB, observed {watched / 1e9:.2f} GB, "
        f"{watched / plain:.2f} times (target {MEMORY_TARGET})"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=PARTS)
    parser.add_argument("--sizes", type=int, nargs="+")
    parser.add_argument("--peak-of", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", RuntimeWarning)
    if arguments.peak_of:
        return peak_memory(arguments.peak_of == "observed")
    parts = {
        "runs": (compare_runs, [*RUN_TARGETS]),
        "checkpoint": (checkpoint_size, [30, 400, 6400]),
        "mesh": (compare_mesh, [*MESH_TARGETS]),
        "peers": (compare_peers, [10**5]),
    }
    for part, (compare, sizes) in parts.items():
        for n in (arguments.sizes or sizes) if part in arguments.parts else ():
            compare(n)
    if "memory" in arguments.parts:
        compare_memory()


if __name__ == "__main__":
    main()
