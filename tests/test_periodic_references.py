"""The polarization of the periodic model in 2D, against that of independent public codes.

The values are time means from an ordered start, with R0 = 1. They come from skyline-nju/VM. In the
first four rows jordi-torrents/speed_comparison_on_vicsek agrees, and in the first two
kuersten/aappp.
"""

import math

import numpy as np
import pytest

import hcvm_fast as hcvm

SEEDS = 8

# N, the model, the steps of its transient, and the reference with its error.
REFERENCES = {
    "eta 1": (512, hcvm.Model(box=16, v0=0.5, eta=1), 300, 0.9295, 2e-4),
    "eta 2": (512, hcvm.Model(box=16, v0=0.5, eta=2), 300, 0.7534, 2e-4),
    "slow, eta 2": (400, hcvm.Model(box=10, v0=0.03, eta=2), 1000, 0.7835, 5e-4),
    "slow, eta 4": (400, hcvm.Model(box=10, v0=0.03, eta=4), 1000, 0.209, 2e-3),
    "vectorial": (512, hcvm.Model(box=16, v0=0.5, eta=0.5, noise="vectorial"), 300, 0.8724, 2e-4),
    "L = 16": (512, hcvm.Model(box=16, v0=0.5, eta=0.4 * math.pi), 300, 0.8935, 2e-4),
    "L = 32": (2048, hcvm.Model(box=32, v0=0.5, eta=0.4 * math.pi), 500, 0.8852, 2e-4),
    "L = 64": (8192, hcvm.Model(box=64, v0=0.5, eta=0.4 * math.pi), 1000, 0.8786, 6e-4),
}
# In transients.
LONG_RUNS = dict.fromkeys(REFERENCES, 20) | {"L = 32": 10, "L = 64": 2}


def polarization(n, model, transient, steps):
    """The time mean, and its error from the scatter over seeds."""
    means = []
    for seed in range(SEEDS):
        x = hcvm.State.random(n, 2, box=model.box, seed=seed).positions
        sim = hcvm.Simulation(model, hcvm.State(x, [[model.v0, 0]] * n), seed=seed, threads=1)
        sim.run(transient, every=None)
        means.append(sim.run(steps, every=5).polarization.mean())
    return np.mean(means), np.std(means, ddof=1) / math.sqrt(SEEDS)


def assert_agrees(name, length, precision):
    """For runs of `length` transients, whose error is within `precision` times the reference's."""
    n, model, transient, reference, reference_error = REFERENCES[name]
    mean, error = polarization(n, model, transient, length * transient)
    assert error < precision * reference_error
    assert abs(mean - reference) < 4 * math.hypot(error, reference_error)


@pytest.mark.parametrize("name", list(REFERENCES)[:6])
def test_short_runs_give_the_polarization_of_other_codes(name):
    assert_agrees(name, length=4, precision=8)


@pytest.mark.slow
@pytest.mark.parametrize("name", REFERENCES)
def test_long_runs_give_the_polarization_of_other_codes(name):
    assert_agrees(name, length=LONG_RUNS[name], precision=4)
