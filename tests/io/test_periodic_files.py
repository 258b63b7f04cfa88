"""States in a box, and the files that hold them."""

import math
import pickle

import gsd.hoomd
import numpy as np
import pytest

import hcvm_fast as hcvm


def flock(box, dim, v0=0.5):
    model = hcvm.Model(0.01, box=box, v0=v0, eta=1)
    return hcvm.Simulation(model, hcvm.State.random(70, dim, speed=v0, box=box, seed=1), seed=1)


@pytest.mark.parametrize("seed", range(5))
def test_a_state_wraps_its_positions_and_remembers_them(seed):
    x = np.random.default_rng(seed).normal(0, 50, (40, 3))
    x[:4, 0] = 1.5, -1.5, 4.5, np.nextafter(-1.5, -2)
    state = hcvm.State(x, x, box=(3, math.inf, 0.7))
    assert state.box == (3, math.inf, 0.7)
    half = np.array(state.box) / 2
    assert np.all((-half <= state.positions) & (state.positions < half))
    for copy in (state, pickle.loads(pickle.dumps(state))):
        assert copy == state != hcvm.State(state.positions, x)
        np.testing.assert_allclose(copy.unwrapped, x, rtol=1e-14)
        np.testing.assert_allclose(copy.center_of_mass, x.mean(axis=0), rtol=1e-12)
    assert np.isnan([state.gyration_radius, state.rotation]).all()


def test_a_start_gets_the_models_box_and_none_other():
    start = hcvm.State([[7, 0]], [[1, 0]])
    assert hcvm.Simulation(hcvm.Model(box=10), start).state.positions.tolist() == [[-3, 0]]
    for model in (hcvm.Model(box=10), hcvm.Model(beta=1)):
        with pytest.raises(ValueError, match=r"another box: its box is \(8.0, 8.0\)"):
            hcvm.Simulation(model, hcvm.State.random(5, 2, box=8))


@pytest.mark.parametrize(("box", "dim"), [(3.1, 2), ((3.1, math.inf, 4), 3)])
def test_other_programs_unwrap_a_trajectory_to_the_sum_of_its_steps(tmp_path, box, dim):
    path, sim = tmp_path / "flock.gsd", flock(box, dim)
    sim.run(25, trajectory=path, checkpoint=tmp_path / "saved.gsd")
    sim = hcvm.Simulation.load(tmp_path / "saved.gsd")
    sim.run(25, trajectory=path)
    with gsd.hoomd.open(path) as file:
        frames = [(frame.particles, frame.configuration.box[:3]) for frame in file]
    unwrapped = [(one.position + one.image * sides)[:, :dim] for one, sides in frames]
    travelled = np.cumsum([one.velocity[:, :dim] for one, _ in frames[1:]], axis=0)
    np.testing.assert_allclose(unwrapped[1:], unwrapped[0] + travelled, atol=1e-5)
    assert frames[-1][0].image.any()

    last = hcvm.read_trajectory(path)[-1]
    assert (last, last.box) == (sim.state, sim.state.box)
    np.testing.assert_array_equal(last.unwrapped, sim.state.unwrapped)


def test_a_checkpoint_keeps_images_beyond_32_bits(tmp_path):
    sim = flock(3, 2, v0=1e12)
    sim.run(3, checkpoint=tmp_path / "saved.gsd")
    loaded = hcvm.Simulation.load(tmp_path / "saved.gsd").state
    assert np.abs(loaded.unwrapped).max() > 3 * 2**32
    np.testing.assert_array_equal(loaded.unwrapped, sim.state.unwrapped)
