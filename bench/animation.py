"""The processor time for a frame of a GIF, without the steps: ``python bench/animation.py``."""

import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib

import hcvm_fast as hcvm

FRAMES = 20
# A hundred times the particles may cost this many times as much.
MOST_GROWTH = 3.0


def seconds_per_frame(n: int) -> float:
    sim = hcvm.Simulation(hcvm.Model(beta=0.01, eta=0.5), hcvm.State.random(n, seed=1), seed=1)
    sim.run(500, every=None)
    states = []
    for _ in range(FRAMES):
        sim.run(1, every=None)
        states.append(sim.state)
    animation = hcvm.plot.animate(states, along="rotation")
    with TemporaryDirectory() as folder:
        began = time.process_time()
        animation.save(Path(folder, "swarm.gif"))
        return (time.process_time() - began) / FRAMES


def main() -> int:
    matplotlib.use("Agg")
    small, large = seconds_per_frame(1000), seconds_per_frame(100_000)
    print(f"A frame takes {small:.3f} s at N = 1000, and {large:.3f} s at N = 100 000.")
    return int(large > MOST_GROWTH * small)


if __name__ == "__main__":
    sys.exit(main())
