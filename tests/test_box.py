"""Steps, crossings and starts in a periodic box."""

import math

import numpy as np
import pytest
from scipy import stats

import hcvm_fast as hcvm
import oracle
from steps import after, assert_steps_match_oracle

INF = math.inf
BOXES = {
    "just 2 R0": (2.0, 2.0, 2.0),
    "uneven": (7.3, 4.1, 5.9),
    "long and thin": (2.0, 300.0, 2.5),
    "channel": (9.0, INF, INF),
    "slab": (INF, 6.0, 3.0),
}


def start_in(box, n, dim, **options):
    return hcvm.State.random(n, dim, box=box[:dim], seed=n, **options)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("box", BOXES)
def test_steps_in_a_box_agree_with_the_oracle(isa, box, dim):
    for n, beta in [(1, 0.0), (3, 0.2), (37, 0.0), (70, 0.1), (300, 0.0), (301, 0.3)]:
        model = hcvm.Model(box=BOXES[box][:dim], beta=beta, v0=0.7)
        assert_steps_match_oracle(model, start_in(BOXES[box], n, dim, speed=0.7), steps=3)


@pytest.mark.parametrize("n", [30, 200])
@pytest.mark.parametrize(
    "model",
    [
        hcvm.Model(box=4, v0=37.3),
        hcvm.Model(box=4, v0=1e30),
        hcvm.Model(box=0.1, r0=INF, beta=300),
        hcvm.Model(box=(6, INF), beta=(0.5, 1), center=(2.5, -3)),
    ],
    ids=["long steps", "huge steps", "mean field", "a trap near a face"],
)
def test_unusual_boxes_agree_with_the_oracle(isa, model, n):
    assert_steps_match_oracle(model, hcvm.State.random(n, 2, box=model.box, seed=1), steps=3)


@pytest.mark.parametrize("n", [20, 300])
@pytest.mark.parametrize("length", [12.0, 1e9])
def test_a_clump_on_a_corner_holds_together(isa, length, n):
    clump = hcvm.State.random(n, 3, radius=2, seed=1)
    state = hcvm.State(clump.positions + length / 2, clump.velocities)
    assert_steps_match_oracle(hcvm.Model(box=length), state, steps=3)


@pytest.mark.parametrize(("gap", "near"), [(1.0, False), (1 - 2**-50, True)])
def test_a_pair_at_exactly_r0_across_a_face_does_not_interact(isa, gap, near):
    state = hcvm.State([[3.5, 0], [gap - 4.5, 0]], [[0, 1], [1, 0]])
    expected = np.full((2, 2), math.sqrt(0.5)) if near else state.velocities
    np.testing.assert_allclose(after(hcvm.Model(box=8), state).velocities, expected, atol=1e-15)


@pytest.mark.parametrize("n", [1, 2, 100])
@pytest.mark.parametrize("x", [1.0, np.nextafter(1.0, 0)])
def test_a_step_that_lands_on_the_upper_face_comes_out_on_the_lower(isa, x, n):
    state = after(hcvm.Model(box=4), hcvm.State([[x, 0]] * n, [[1, 0]] * n))
    np.testing.assert_array_equal(state.positions, [[-2, 0]] * n)
    np.testing.assert_array_equal(state.unwrapped, [[2, 0]] * n)


@pytest.mark.parametrize("n", [1, 9, 500])
@pytest.mark.parametrize("v0", [0.6, 23.0])
@pytest.mark.parametrize("box", [(5.0, 7.0), (INF, 4.0, 6.0)])
def test_unwrapped_positions_add_up_the_steps(box, v0, n):
    start = hcvm.State.random(n, len(box), radius=40, seed=1)
    sim = hcvm.Simulation(hcvm.Model(box=box, v0=v0, eta=1), start, seed=1)
    travelled = start.positions.copy()
    for _ in range(30):
        record = sim.run(1)
        travelled += sim.state.velocities
        np.testing.assert_allclose(sim.state.unwrapped, travelled, rtol=0, atol=1e-11)
        np.testing.assert_allclose(record.center_of_mass[0], travelled.mean(axis=0), atol=1e-11)
        assert np.isnan(record.gyration_radius[0])


@pytest.mark.parametrize("v0", [3.0, 1e25])
def test_a_row_has_the_bits_of_its_state_however_many_the_crossings(v0):
    start = hcvm.State.random(700, 2, box=9, seed=1)
    sim = hcvm.Simulation(hcvm.Model(box=9, v0=v0, eta=2), start, seed=1)
    record = sim.run(5)
    restarted = hcvm.Simulation(sim.model, sim.state)
    assert restarted.state == sim.state
    for state in (sim.state, restarted.state):
        np.testing.assert_array_equal(record.center_of_mass[-1], state.center_of_mass)


def test_the_centre_of_mass_does_not_depend_on_the_order_of_the_particles():
    far = hcvm.State.random(1000, 3, radius=1e4, seed=1)
    order = np.random.default_rng(0).permutation(1000)
    states = [hcvm.State(far.positions[i], far.velocities[i], box=3.3) for i in (order, ...)]
    np.testing.assert_array_equal(states[0].center_of_mass, states[1].center_of_mass)
    np.testing.assert_allclose(states[0].center_of_mass, far.center_of_mass, rtol=1e-13)


@pytest.mark.parametrize("n", [20, 400])
def test_a_box_that_nobody_reaches_changes_no_bit(isa, n):
    start = hcvm.State.random(n, 3, radius=4, seed=1)
    ends = [after(hcvm.Model(beta=0.1, eta=1, box=box), start, 20) for box in (None, 1e3)]
    np.testing.assert_array_equal(ends[0].positions, ends[1].positions)


@pytest.mark.parametrize(
    ("box", "sides"),
    [
        ((3.0, 50.0), (3, 50)),
        ((2.0, 5.0, 1e6), (2, 5, 1e6)),
        ((400.0, INF), (400, 25)),
        ((INF, 25.0, INF), (20, 25, 20)),
    ],
)
def test_a_random_start_fills_the_box_evenly(isa, box, sides):
    state = hcvm.State.random(10_000, len(box), box=box, speed=0.5, seed=1)
    np.testing.assert_array_equal(state.unwrapped, state.positions)
    counts = np.histogramdd(state.positions / sides, bins=5, range=[(-0.5, 0.5)] * len(box))[0]
    assert counts.sum() == state.n
    assert stats.chisquare(counts.ravel()).pvalue > 1e-4
    assert state.polarization < 0.04
    np.testing.assert_allclose(np.linalg.norm(state.velocities, axis=1), 0.5, rtol=1e-15)


def test_a_random_start_with_a_radius_is_a_ball_wrapped_into_the_box():
    ball = hcvm.State.random(500, 2, radius=4, seed=1)
    wrapped = hcvm.State.random(500, 2, radius=4, box=6, seed=1)
    np.testing.assert_array_equal(wrapped.positions, oracle.wrap(ball.positions, 6))


def test_outward_headings_in_a_box_point_away_from_the_origin():
    state = hcvm.State.random(500, 3, box=(2, 30, 7), outward=True, seed=1)
    np.testing.assert_allclose(state.velocities, oracle.unit(state.positions), atol=1e-15)
