"""The engine's random numbers in NumPy, and the comparison of its steps with the oracle's."""

import numpy as np

import hcvm_fast as hcvm
import oracle


def philox(counter, key):
    a, b, c, d = counter
    for round_ in range(10):
        from_a, from_c = a * 0xD2511F53, c * 0xCD9E8D57
        low, high = key[0] + round_ * 0x9E3779B9, key[1] + round_ * 0xBB67AE85
        words = (from_c >> 32 ^ b ^ low, from_c, from_a >> 32 ^ d ^ high, from_a)
        a, b, c, d = (word & 0xFFFFFFFF for word in words)
    return a, b, c, d


def uniform_draws(seed, step, n):
    """The two numbers that each particle draws for the step that follows `step`."""
    counter = (np.arange(n, dtype=np.uint64), 0, step & 0xFFFFFFFF, step >> 32)
    a, b, c, d = philox(counter, (seed & 0xFFFFFFFF, seed >> 32))
    return [(((high << 32 | low) >> 12) + 0.5) / 2**52 for high, low in ((a, b), (c, d))]


def next_xi(sim):
    """The unit vectors of the next step's vectorial noise, or None for another noise."""
    if sim.model.noise != "vectorial":
        return None
    first, second = uniform_draws(sim.seed, sim.step, sim.state.n)
    if sim.state.dim == 2:
        angle = np.pi * (2 * first - 1)
        return np.transpose([np.cos(angle), np.sin(angle)])
    radius, azimuth = 2 * np.sqrt(first * (1 - first)), 2 * np.pi * second
    return np.transpose([1 - 2 * first, radius * np.cos(azimuth), radius * np.sin(azimuth)])


def after(model, state, steps=1):
    sim = hcvm.Simulation(model, state, seed=1)
    sim.run(steps, every=None)
    return sim.state


def assert_steps_match_oracle(model, state, steps):
    """For a model with vectorial noise, or with none."""
    sim = hcvm.Simulation(model, state, seed=1)
    for _ in range(steps):
        x, v, xi = sim.state.positions, sim.state.velocities, next_xi(sim)
        sim.run(1)
        expected = oracle.step(model, x, v, xi=xi)[1]
        # A heading's error is that of the sum over the length of the force.
        sizes = np.abs(v).max(axis=1, keepdims=True) + model.eta * model.v0
        terms = oracle.neighbors_in(model, x) @ sizes
        force = np.abs(oracle.force(model, x, v, xi)).max(axis=1, keepdims=True)
        allowed = 1e-14 * model.v0 * (1 + terms / force)
        assert np.all(np.abs(sim.state.velocities - expected) <= allowed)
        moved = oracle.wrap(x + sim.state.velocities, model.box)
        np.testing.assert_array_equal(sim.state.positions, moved)
