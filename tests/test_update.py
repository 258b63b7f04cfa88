import ctypes
import math
import platform

import numpy as np
import pytest

import hcvm_fast as hcvm
from steps import after, assert_steps_match_oracle
from swarms import SHAPES, swarm


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("shape", SHAPES)
def test_steps_agree_with_the_oracle(isa, shape, dim):
    state, r0 = swarm(shape, 333, dim)
    assert_steps_match_oracle(hcvm.Model(beta=0.7, r0=r0), state, steps=2)


@pytest.mark.parametrize("n", [1, 2, 3, 5, 8, 9, 31, 48, 49])
@pytest.mark.parametrize("beta", [(0.3, 0.0), (0.1, 0.2, 2.0)])
def test_small_swarms_in_an_anisotropic_trap_agree_with_the_oracle(isa, n, beta):
    state, _ = swarm("moderate", n, len(beta))
    assert_steps_match_oracle(hcvm.Model(beta=beta, r0=1.5), state, steps=4)


@pytest.mark.parametrize("n", [1, 9, 200])
def test_a_trap_off_the_origin_agrees_with_the_oracle(isa, n):
    state, _ = swarm("moderate", n, 3)
    assert_steps_match_oracle(hcvm.Model(beta=(0.1, 0.2, 2.0), center=(3, -1, 0.5)), state, steps=3)


@pytest.mark.parametrize("v0", [1e-100, 1e-6, 0.3, 1e6, 1e100])
@pytest.mark.parametrize("speed", [1e-6, 1.0, 1e6])
def test_any_v0_agrees_with_the_oracle_from_any_start(isa, v0, speed):
    state, _ = swarm("moderate", 150, 3, speed=speed)
    assert_steps_match_oracle(hcvm.Model(beta=0.05, v0=v0), state, steps=3)


@pytest.mark.parametrize(("beta", "size", "speed"), [(1e100, 1e150, 1.0), (1e-100, 1e-100, 1e-250)])
@pytest.mark.parametrize("n", [1, 5, 70])
def test_forces_whose_squares_overflow_or_underflow_keep_their_direction(isa, beta, size, speed, n):
    state = hcvm.State.random(n, radius=size / 2, speed=speed, seed=3)
    assert_steps_match_oracle(hcvm.Model(beta=beta), state, steps=2)


def test_agreement_lasts_while_the_swarm_passes_through_every_regime():
    state = hcvm.State.random(420, dim=2, radius=35, seed=1)
    assert_steps_match_oracle(hcvm.Model(beta=420.0), state, steps=70)


@pytest.mark.parametrize("pairs", [1, 40])
@pytest.mark.parametrize("speed", [1.0, 1e-30, 7.0])
def test_without_a_force_a_particle_keeps_its_heading(isa, pairs, speed):
    v = np.tile([[0.6, 0.8], [-0.6, -0.8]], (pairs, 1))
    state = after(hcvm.Model(beta=1), hcvm.State(np.zeros_like(v), speed * v))
    np.testing.assert_allclose(state.velocities, v, rtol=0, atol=1e-15)


@pytest.mark.parametrize("n", [1, 3, 100])
def test_without_a_force_a_particle_at_rest_takes_the_first_axis(isa, n):
    state = after(hcvm.Model(beta=1, v0=2), hcvm.State(np.zeros((n, 3)), np.zeros((n, 3))))
    np.testing.assert_array_equal(state.velocities, [[2, 0, 0]] * n)


def test_a_force_that_vanishes_later_in_a_run_keeps_the_heading():
    state = after(hcvm.Model(beta=1), hcvm.State([[0, 0]], [[0, 1]]), steps=2)
    np.testing.assert_array_equal(state.positions, [[0, 2]])


@pytest.mark.parametrize("dim", [2, 3])
def test_coincident_particles_stay_coincident(isa, dim):
    sites = hcvm.State.random(40, dim, radius=3, seed=2)
    which = np.random.default_rng(0).permutation(np.arange(1000) % 40)
    state = hcvm.State(sites.positions[which], sites.velocities[which])
    end = after(hcvm.Model(beta=5.0), state, steps=200).positions
    first_of_site = np.unique(which, return_index=True)[1]
    np.testing.assert_array_equal(end, end[first_of_site][which])


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_a_planar_state_stays_in_its_plane_and_moves_as_in_2d(isa, axis):
    flat = hcvm.State.random(300, dim=2, seed=4)
    state = hcvm.State(*(np.insert(a, axis, 0, axis=1) for a in (flat.positions, flat.velocities)))
    model = hcvm.Model(beta=0.05)
    expected = np.insert(after(model, flat, 200).positions, axis, 0, axis=1)
    np.testing.assert_array_equal(after(model, state, 200).positions, expected)


def test_a_large_site_stays_on_its_stable_circle():
    n, period = 100_000, 7

    def site(k):
        z = np.exp(2j * math.pi * (k % period) / period) / (2 * math.sin(math.pi / period))
        v = 1j * np.exp(1j * math.pi * (2 * (k % period) - 1) / period)
        return np.tile([z.real, z.imag], (n, 1)), np.tile([v.real, v.imag], (n, 1))

    model = hcvm.Model(beta=4 * n * math.sin(math.pi / period) ** 2)
    state = after(model, hcvm.State(*site(0)), steps=1000)
    np.testing.assert_allclose(state.positions, site(1000)[0], rtol=0, atol=1e-10)
    np.testing.assert_allclose(state.velocities, site(1000)[1], rtol=0, atol=1e-10)


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the flag's value is x86's")
@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("n", [1, 2, 3, 21, 101])
def test_spare_lanes_do_not_sink_into_slow_subnormal_numbers(isa, dim, n):
    library, underflow = ctypes.CDLL(None), 0x10
    start = hcvm.State.random(n, dim, radius=0.9, seed=1)
    sim = hcvm.Simulation(hcvm.Model(beta=0.1), start, threads=1)
    library.feclearexcept(underflow)
    sim.run(20_000, every=None)
    assert not library.fetestexcept(underflow)
