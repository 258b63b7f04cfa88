import numpy as np
import pytest

import hcvm_fast as hcvm
import oracle
from hcvm_fast import _core
from hcvm_fast._simulation import run_of
from steps import next_xi
from swarms import swarm


def vectors(tangents, count):
    return np.array([np.ravel(tangents.vector(index)) for index in range(count)]).T


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(("eta", "noise"), [(0.0, "cap"), (1.0, "cap"), (5.5, "polar")])
@pytest.mark.parametrize(
    ("shape", "n"),
    [("dilute", 1), ("dense", 13), ("dilute", 300), ("dense", 300), ("condensed", 700)],
)
def test_the_tangent_map_agrees_with_finite_differences(isa, shape, n, eta, noise, dim):
    model = hcvm.Model(beta=(0.2, 0.3, 0.5)[:dim], eta=eta, v0=0.05, noise=noise)
    assert_tangents_match_differences(model, swarm(shape, n, dim, speed=0.8)[0])


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("noise", ["cap", "vectorial"])
@pytest.mark.parametrize(
    "variant",
    [
        {"beta": 0.3},
        {"box": 3},
        {"box": 4, "beta": 0.3},
        {"beta": 0.3, "nearest": 5},
        {"box": 3, "nearest": 5},
    ],
    ids=str,
)
def test_the_tangent_map_of_every_variant_agrees_with_finite_differences(isa, variant, noise, dim):
    model = hcvm.Model(eta=0.6, v0=0.05, noise=noise, **variant)
    for n in (1, 20, 150):
        assert_tangents_match_differences(model, hcvm.State.random(n, dim, speed=0.8, seed=1))


def assert_tangents_match_differences(model, start):
    sim = hcvm.Simulation(model, start, seed=3)
    tangents = _core.Tangents(run_of(sim).engine, 1)
    for _ in range(2):
        x, v = sim.state.positions, sim.state.velocities
        xi = next_xi(sim)
        dx, dv = tangents.vector(0)
        log_growth = run_of(sim).log_growth(tangents, 1)
        headings = sim.state.velocities / model.v0
        turns = oracle.smallest_rotations(oracle.heading(model, x, v, xi), headings)
        h = 1e-6
        ahead = np.array(oracle.step(model, x + h * dx, v + h * dv, turns, xi))
        behind = np.array(oracle.step(model, x - h * dx, v - h * dv, turns, xi))
        found = np.exp(log_growth[0]) * np.array(tangents.vector(0))
        np.testing.assert_allclose(found, (ahead - behind) / (2 * h), rtol=0, atol=2e-8)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(
    "variant", [{}, {"box": 4, "nearest": 3, "noise": "vectorial", "eta": 0.4}], ids=str
)
def test_several_vectors_follow_the_qr_decomposition_of_the_jacobian(variant, dim):
    model, count = hcvm.Model(beta=0.1, **variant), 5
    sim = hcvm.Simulation(model, swarm("moderate", 61, dim)[0], seed=3)
    tangents = _core.Tangents(run_of(sim).engine, count)
    for _ in range(3):
        jacobian = oracle.jacobian(
            model, sim.state.positions, sim.state.velocities, xi=next_xi(sim)
        )
        q, r = np.linalg.qr(jacobian @ vectors(tangents, count))
        log_growth = run_of(sim).log_growth(tangents, 1)
        np.testing.assert_allclose(log_growth, np.log(np.abs(np.diag(r))), rtol=0, atol=1e-12)
        np.testing.assert_allclose(vectors(tangents, count), q * np.sign(np.diag(r)), atol=1e-12)


def assert_tangents_change_no_bit_on_any_threads(model, state):
    plain = hcvm.Simulation(model, state, seed=1)
    plain.run(6)
    growths = []
    for threads in (1, 3):
        sim = hcvm.Simulation(model, state, seed=1, threads=threads)
        growths.append(run_of(sim).log_growth(_core.Tangents(run_of(sim).engine, 2), 6).tolist())
        assert sim.state == plain.state
    assert growths[0] == growths[1]


@pytest.mark.parametrize(
    ("shape", "n"),
    [
        ("dilute", 1),
        ("dense", 30),
        ("dilute", 25_001),
        ("condensed", 6001),
        ("all within r0", 33_001),
    ],
)
def test_tangents_leave_the_same_bits_and_do_not_depend_on_threads(shape, n):
    model, state = hcvm.Model(beta=n / 3, eta=0.5), swarm(shape, n, 3)[0]
    assert_tangents_change_no_bit_on_any_threads(model, state)


@pytest.mark.parametrize("n", [30, 7001])
@pytest.mark.parametrize("nearest", [None, 6])
def test_tangents_leave_the_same_bits_in_a_box(nearest, n):
    model = hcvm.Model(box=n**0.5 / 2, v0=0.5, eta=0.5, noise="vectorial", nearest=nearest)
    state = hcvm.State.random(n, 2, box=model.box, seed=1)
    assert_tangents_change_no_bit_on_any_threads(model, state)


def test_tangents_refuse_a_simulation_that_went_on_without_them():
    sim = hcvm.Simulation(hcvm.Model(beta=0.1), hcvm.State.random(100, seed=1))
    tangents = _core.Tangents(run_of(sim).engine, 1)
    sim.run(1)
    with pytest.raises(RuntimeError, match="advanced without"):
        run_of(sim).log_growth(tangents, 1)


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize(("shape", "n"), [("dense", 30), ("moderate", 3001), ("condensed", 5001)])
def test_saved_tangents_go_on_to_the_same_bits(shape, n, count):
    run = run_of(hcvm.Simulation(hcvm.Model(beta=0.1, eta=0.5), swarm(shape, n, 3)[0], seed=1))
    tangents = _core.Tangents(run.engine, count)
    run.log_growth(tangents, 21)
    twin = run.twin()
    restored = _core.Tangents(twin.engine, count, tangents.save())
    assert twin.log_growth(restored, 70).tolist() == run.log_growth(tangents, 70).tolist()
    np.testing.assert_array_equal(restored.save(), tangents.save())
