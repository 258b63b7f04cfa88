import math

import numpy as np
import pytest
from scipy import stats

import hcvm_fast as hcvm
from steps import assert_steps_match_oracle, philox
from swarms import swarm

N = 20_000
SIGNIFICANCE = 1e-4


@pytest.mark.parametrize(
    ("counter", "key", "expected"),
    [
        ((0, 0, 0, 0), (0, 0), (0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8)),
        ((0xFFFFFFFF,) * 4, (0xFFFFFFFF,) * 2, (0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD)),
        (
            (0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344),
            (0xA4093822, 0x299F31D0),
            (0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1),
        ),
    ],
)
def test_the_reference_philox_gives_the_published_vectors(counter, key, expected):
    assert philox(counter, key) == expected


def free_swarm(heading, n=N, seed=1, **parameters):
    """Particles that never meet and feel no trap, so that only the noise turns them."""
    x = np.zeros((n, len(heading)))
    x[:, 0] = 1e4 * np.arange(n)
    state = hcvm.State(x, np.tile(heading, (n, 1)))
    return hcvm.Simulation(hcvm.Model(beta=0, **parameters), state, seed=seed)


def next_velocities(sim):
    sim.run(1, every=None)
    return sim.state.velocities


@pytest.mark.parametrize("step", [0, 2**32 + 7])
def test_the_noise_is_philox_keyed_by_seed_step_and_particle(isa, step):
    seed = 0xFEDCBA9876543210
    sim = free_swarm([0.0, 0.0, -1.0], n=100, seed=seed, eta=2 * math.pi, noise="polar")
    sim.__setstate__({**sim.__getstate__(), "step": step})
    key = (seed & 0xFFFFFFFF, seed >> 32)
    words = [philox((i, 0, step & 0xFFFFFFFF, step >> 32), key) for i in range(100)]
    draws = np.array([[(a << 32 | b) / 2**64, (c << 32 | d) / 2**64] for a, b, c, d in words])
    polar, azimuth = math.pi * draws[:, 0], 2 * math.pi * draws[:, 1]
    expected = [np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), -np.cos(polar)]
    np.testing.assert_allclose(next_velocities(sim), np.transpose(expected), rtol=0, atol=3e-15)


def assert_uniform(values, low, high):
    assert low <= values.min()
    assert values.max() <= high
    assert stats.kstest(values, stats.uniform(low, high - low).cdf).pvalue > SIGNIFICANCE


@pytest.mark.parametrize("eta", [1e-6, 0.5, 2 * math.pi])
@pytest.mark.parametrize("direction", [0.0, 2.0, math.pi])
def test_2d_noise_is_uniform_in_the_angle(eta, direction):
    v = next_velocities(free_swarm([math.cos(direction), math.sin(direction)], eta=eta))
    assert_uniform(np.angle(v @ [1, 1j] * np.exp(-1j * direction)), -eta / 2, eta / 2)


@pytest.mark.parametrize("noise", ["cap", "polar"])
@pytest.mark.parametrize("eta", [1e-6, 0.5, 2 * math.pi])
@pytest.mark.parametrize(
    "heading", [(0, 0, 1), (0, 0, -1), (1, 0, 0), (0, -1, -0.0), (1e-9, 0, -1), (1, -2, 3)]
)
def test_3d_noise_has_its_law_about_every_heading(noise, eta, heading):
    u = np.divide(heading, np.linalg.norm(heading))
    v = next_velocities(free_swarm(u, eta=eta, noise=noise))
    across = v @ np.linalg.svd(u[None])[2][1:].T
    polar = np.arctan2(np.hypot(*across.T), v @ u)
    # The area of a cap goes as the square of the sine of half its angle.
    share = (np.sin(polar / 2) / math.sin(eta / 4)) ** 2 if noise == "cap" else polar / (eta / 2)
    azimuth = np.arctan2(*across.T)
    assert_uniform(share, 0, 1)
    assert_uniform(azimuth, -math.pi, math.pi)
    assert_independent(share, azimuth)


def assert_independent(first, second):
    fifths = [stats.rankdata(values) * 5 // (len(values) + 1) for values in (first, second)]
    assert stats.chi2_contingency(np.histogram2d(*fifths, bins=5)[0]).pvalue > SIGNIFICANCE


def test_noise_is_independent_between_particles_steps_and_seeds():
    sim = free_swarm([1.0, 0.0], eta=1.0)
    first = np.angle(next_velocities(sim) @ [1, 1j])
    second = np.angle(next_velocities(sim) @ [1, 1j]) - first
    other_seed = np.angle(next_velocities(free_swarm([1.0, 0.0], seed=2, eta=1.0)) @ [1, 1j])
    for lag in (1, 8, 256):
        assert_independent(first[lag:], first[:-lag])
        assert_independent(first[lag:], second[:-lag])
    assert_independent(first, second)
    assert_independent(first, other_seed)


def test_noise_is_independent_of_a_random_start_with_the_same_seed():
    start = hcvm.State.random(N, dim=2, seed=1)
    turns = np.angle(next_velocities(free_swarm([1.0, 0.0], seed=1, eta=1.0)) @ [1, 1j])
    for drawn in (start.positions @ [1, 1j], start.velocities @ [1, 1j]):
        assert_independent(turns, np.angle(drawn))
    assert_independent(turns, np.linalg.norm(start.positions, axis=1))


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("noise", ["cap", "polar", "vectorial"])
@pytest.mark.parametrize("v0", [1e-6, 1.0, 1e6])
def test_speeds_stay_v0(dim, noise, v0):
    model = hcvm.Model(beta=0.1, eta=4.0, v0=v0, noise=noise)
    sim = hcvm.Simulation(model, hcvm.State.random(500, dim, seed=1), seed=1)
    sim.run(100, every=None)
    np.testing.assert_allclose(np.linalg.norm(sim.state.velocities, axis=1), v0, rtol=2e-15)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("neighbors", [{}, {"box": 5}, {"r0": math.inf}, {"nearest": 4}], ids=str)
def test_steps_with_vectorial_noise_agree_with_the_oracle(isa, neighbors, dim):
    model = hcvm.Model(beta=0.2, eta=0.6, v0=0.5, noise="vectorial", **neighbors)
    for shape, n, speed in [
        ("dense", 1, 0.5),
        ("dense", 3, 0.5),
        ("moderate", 41, 0.5),
        ("dilute", 300, 0.5),
        ("dense", 300, 40.0),
        ("dense", 70, 0.0),
        ("condensed", 600, 0.5),
    ]:
        assert_steps_match_oracle(model, swarm(shape, n, dim, speed=speed)[0], steps=2)


@pytest.mark.parametrize("dim", [2, 3])
def test_vectorial_noise_is_isotropic(dim):
    v = next_velocities(free_swarm([0.0] * dim, eta=0.3, noise="vectorial"))
    azimuth = np.arctan2(v[:, 0], v[:, 1])
    assert_uniform(azimuth, -math.pi, math.pi)
    if dim == 3:
        assert_uniform(v[:, 2], -1, 1)
        assert_independent(v[:, 2], azimuth)


@pytest.mark.parametrize("members", [1, 5])
def test_vectorial_noise_turns_an_aligned_group_by_up_to_the_arcsine_of_eta(members):
    x = np.repeat([[1e4 * i, 0] for i in range(2000)], members, axis=0)
    model = hcvm.Model(beta=0, eta=0.6, v0=3, noise="vectorial")
    v = next_velocities(hcvm.Simulation(model, hcvm.State(x, [[3, 0]] * len(x)), seed=1))
    assert np.abs(v[:, 1] / 3).max() == pytest.approx(0.6, abs=1e-4)
