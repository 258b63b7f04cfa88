"""How the time and the memory of a step grow with N, and what a second thread gains.

python bench/scaling.py time --plot scaling.png
python bench/scaling.py large
python bench/scaling.py memory
"""

import argparse
import math
import statistics
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import hcvm_fast as hcvm
from files import peak_bytes
from workloads import engine, seconds_per_step, settled_seconds

SIZES = (1, 10, 100, 1000, 6144, 10**4, 20_000, 32768, 10**5, 10**6, 10**7)
SECONDS = 1.0

Swarm = tuple[hcvm.Model, hcvm.State]


def gas(neighbors: float) -> Callable[[int], Swarm]:
    """A uniform ball, which isotropic noise keeps at its density for the few steps timed."""
    model = hcvm.Model(beta=0, eta=2 * math.pi)
    return lambda n: (model, hcvm.State.random(n, radius=(n / neighbors) ** (1 / 3), seed=1))


def site(n: int) -> Swarm:
    orbit = hcvm.exact.circle(n, period=7)
    return orbit.model, orbit.state(dim=3)


SWARMS = {"gas, 0.2 other neighbours": gas(0.2), "gas, 30 neighbours": gas(30), "one site": site}

# Each makes the start of a 3D run, which stays in memory beside the simulation.
STARTS = {
    "a gas": "hcvm.State.random(n, seed=1)",
    "a crowd": "hcvm.State.random(n, radius=(n / 1000) ** (1 / 3), seed=1)",
    "one site": "hcvm.exact.circle(n, period=7).state(dim=3)",
    "far outliers": "hcvm.State.random(n, seed=1); x = start.positions.copy(); "
    "x[::1000] *= 1e12; start = hcvm.State(x, start.velocities); del x",
}
RUN = "sim = hcvm.Simulation(hcvm.Model(0.01, eta=0.5), start, seed=1); sim.run(2); sim.state"
BOX_DENSITIES = (2, 1e-9)
BOX_RUN = (
    "start = hcvm.State.random(n, dim=2, box=box, speed=0.5, seed=1); "
    "sim = hcvm.Simulation(hcvm.Model(box=box, v0=0.5, eta=1.0), start, seed=1); "
    "sim.run(2); sim.state"
)


def time_swarm(model: hcvm.Model, state: hcvm.State) -> tuple[float, float]:
    """Return the nanoseconds per particle on one thread, and the gain from two."""
    step = settled_seconds(engine(model, state), 1)
    steps = max(2, min(20, round(0.02 / step))) if state.n > 48 else 10_000
    rounds: list[list[float]] = []
    while len(rounds) < (5 if state.n > 10**6 else 15) or sum(map(sum, rounds)) * steps < SECONDS:
        # A small gas would soon spread out, so it starts afresh.
        if not rounds or state.n < 10**6:
            engines = [engine(model, state, threads) for threads in (1, 2)]
        rounds.append([settled_seconds(advance, steps) for advance in engines])
    one = statistics.median(one for one, _ in rounds)
    return one / state.n * 1e9, statistics.median(one / two for one, two in rounds)


def time_sizes(sizes: list[int], picture: Path | None) -> None:
    figure = Figure(figsize=(6.4, 4), layout="constrained", dpi=110)
    ax = figure.add_subplot(xscale="log", yscale="log", xlabel="N", ylabel="seconds per step")
    print(f"{'N':28}", *(f"{n:8}" for n in sizes))
    colors = ("#0072B2", "#D55E00", "#009E73")
    for (name, swarm), color in zip(SWARMS.items(), colors, strict=True):
        costs, gains = np.transpose([time_swarm(*swarm(n)) for n in sizes])
        print(f"{name:28}", *(f"{cost:5.0f} ns" for cost in costs))
        print(f"{'  2 threads over 1':28}", *(f"{gain:7.2f}×" for gain in gains), flush=True)
        seconds = costs * sizes * 1e-9
        ax.plot(sizes, seconds, "o-", color=color, label=name, markersize=4)
        ax.plot(sizes, seconds / gains, "--", color=color, linewidth=1)
    print("target: two threads gain 1.7× from N = 1e5")
    ax.plot([], [], "--", color="grey", linewidth=1, label="on two threads")
    ax.legend()
    ax.grid(alpha=0.3)
    if picture:
        figure.savefig(picture)


def time_large(n: int, rounds: int = 41) -> None:
    """Time a thin gas in turns with one of 1e5 particles, since a shared host's speed wanders."""
    large, small = engine(*gas(0.2)(n)), gas(0.2)(10**5)
    large(2)
    seconds = [
        (seconds_per_step(large, 1) / n, settled_seconds(engine(*small), 20) / 10**5)
        for _ in range(rounds)
    ]
    costs, ratio = 1e9 * np.median(seconds, axis=0), statistics.median(a / b for a, b in seconds)
    print(f"{costs[0]:.0f} ns at N = {n}, {costs[1]:.0f} ns at 1e5: {ratio:.2f}× (target 1.5×)")


def measure_peaks(n: int) -> None:
    print(f"peak memory of a 3D run of N = {n}, with its start (target at 1e7: under 2 GB)")
    with tempfile.TemporaryDirectory() as folder:
        for name, start in STARTS.items():
            script = f"import hcvm_fast as hcvm; n = {n}; start = {start}; {RUN}"
            print(f"  {name:14} {peak_bytes(Path(folder), '-c', script) / 1e9:.2f} GB", flush=True)
        print("the same in a 2D box (target at 1e7: under 1.6 GB)")
        for density in BOX_DENSITIES:
            script = f"import hcvm_fast as hcvm; n = {n}; box = {math.sqrt(n / density)}; {BOX_RUN}"
            peak = peak_bytes(Path(folder), "-c", script)
            print(f"  density {density:<6g} {peak / 1e9:.2f} GB", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["time", "large", "memory"])
    parser.add_argument("--largest", type=float, default=1e7, help="the largest N")
    parser.add_argument("--plot", type=Path, help="draw the times into this file")
    arguments = parser.parse_args()
    if arguments.what == "memory":
        measure_peaks(int(arguments.largest))
    elif arguments.what == "large":
        time_large(int(arguments.largest))
    else:
        time_sizes([n for n in SIZES if n <= arguments.largest], arguments.plot)


if __name__ == "__main__":
    main()
