import functools

import numpy as np
import pytest
from scipy.spatial import cKDTree

import hcvm_fast as hcvm
import oracle
from steps import assert_steps_match_oracle
from swarms import BOXED_SHAPES, SHAPES, boxed_swarm, swarm


@functools.lru_cache(maxsize=256)
def case(shape, n, dim, seed=0):
    state, r0 = swarm(shape, n, dim, seed)
    return state, r0, *oracle.neighbor_sum(state.positions, state.velocities, r0)


def assert_matches_all_pairs(shape, n, dim, seed=0, make=case):
    state, r0, expected_sums, expected_counts = make(shape, n, dim, seed)
    sums, counts = hcvm.neighbor_sum(state, r0)
    np.testing.assert_array_equal(counts, expected_counts, err_msg=f"{shape}, {n=}, {dim=}")
    np.testing.assert_allclose(sums, expected_sums, rtol=0, atol=1e-12)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("shape", SHAPES)
def test_neighbours_are_those_of_all_pairs(isa, shape, dim):
    assert_matches_all_pairs(shape, 1203, dim)


def test_every_small_size_and_shape_matches_all_pairs(isa):
    rng = np.random.default_rng(1)
    for n in [*range(1, 140), 255, 256, 257, 511, 512, 513]:
        for shape in rng.choice(list(SHAPES), 3):
            assert_matches_all_pairs(shape, n, int(rng.integers(2, 4)), seed=n)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("shape", [shape for shape in SHAPES if "1e-100" not in shape])
def test_large_swarms_match_all_pairs_on_a_sample(shape, dim):
    state, r0 = swarm(shape, 20_011, dim)
    sums, counts = hcvm.neighbor_sum(state, r0)
    x = state.positions
    for i in range(0, state.n, 499):
        near = sum((x[:, axis] - x[i, axis]) ** 2 for axis in range(dim)) < r0 * r0
        assert counts[i] == near.sum()
        np.testing.assert_allclose(sums[i], state.velocities[near].sum(axis=0), rtol=0, atol=1e-11)
    assert (counts.sum() - state.n) % 2 == 0


@pytest.mark.parametrize("shape", ["dilute", "dense", "clumps 1e6 apart"])
def test_all_counts_of_a_large_swarm_match_a_kd_tree(shape):
    state, r0 = swarm(shape, 30_000, 3)
    tree = cKDTree(state.positions)
    expected = tree.query_ball_point(state.positions, r0, return_length=True)
    np.testing.assert_array_equal(hcvm.neighbor_sum(state, r0)[1], expected)


@pytest.mark.parametrize(("shape", "dim"), [("small groups", 3), ("moderate", 3), ("dense", 2)])
def test_sums_do_not_depend_on_where_the_threads_divide_the_swarm(monkeypatch, shape, dim):
    state, r0 = swarm(shape, 70_001, dim)
    i, j = cKDTree(state.positions).query_pairs(r0, output_type="ndarray").T
    expected = state.velocities.copy()
    for axis, v in enumerate(state.velocities.T):
        expected[:, axis] += np.bincount(i, v[j], state.n) + np.bincount(j, v[i], state.n)
    for threads in ("1", "2", "45"):
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        np.testing.assert_allclose(hcvm.neighbor_sum(state, r0)[0], expected, rtol=0, atol=1e-11)


def test_slow_particles_keep_their_precision_beside_fast_ones(isa):
    state, r0 = swarm("dilute", 600, 3)
    speeds = 10.0 ** np.random.default_rng(2).uniform(-300, 140, (600, 1))
    x, v = state.positions, state.velocities * speeds
    sums, _ = hcvm.neighbor_sum(hcvm.State(x, v), r0)
    scale = oracle.neighbors(x, r0) @ speeds
    np.testing.assert_allclose(sums / scale, oracle.neighbor_sum(x, v, r0)[0] / scale, atol=1e-14)


@pytest.mark.parametrize("speed", [0.0, 5e-324, 1e-310, 1e150])
def test_extreme_speeds_sum_exactly(speed):
    state = hcvm.State(np.zeros((64, 2)), np.tile([speed, 0.0], (64, 1)))
    np.testing.assert_array_equal(hcvm.neighbor_sum(state, 1)[0][0], [64 * speed, 0])


@functools.lru_cache(maxsize=256)
def boxed_case(shape, n, dim, seed=0):
    state, r0 = boxed_swarm(shape, n, dim, seed)
    return state, r0, *oracle.neighbor_sum(state.positions, state.velocities, r0, state.box)


def assert_box_matches_all_pairs(shape, n, dim, seed=0):
    assert_matches_all_pairs(shape, n, dim, seed, make=boxed_case)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("shape", BOXED_SHAPES)
def test_neighbours_in_a_box_are_those_of_all_pairs(isa, shape, dim):
    assert_box_matches_all_pairs(shape, 803, dim)


def test_small_swarms_in_a_box_match_all_pairs(isa):
    rng = np.random.default_rng(2)
    for n in [*range(1, 70), 127, 255, 256, 257, 513]:
        for shape in ("anything", *rng.choice(list(BOXED_SHAPES), 2)):
            assert_box_matches_all_pairs(shape, n, int(rng.integers(2, 4)), seed=n)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("shape", BOXED_SHAPES)
def test_large_swarms_in_a_box_match_all_pairs_on_a_sample(shape, dim):
    state, r0 = boxed_swarm(shape, 6203, dim)
    sums, counts = hcvm.neighbor_sum(state, r0)
    x = state.positions
    # Half of the sample lies closest to the faces.
    depth = np.min(np.array(state.box) / 2 - np.abs(x), axis=1)
    for i in [*np.argsort(depth)[:120:10], *range(0, state.n, 499)]:
        gaps = np.abs(x - x[i])
        near = sum(np.minimum(gaps, state.box - gaps).T ** 2) < r0 * r0
        assert counts[i] == near.sum()
        np.testing.assert_allclose(sums[i], state.velocities[near].sum(axis=0), rtol=0, atol=1e-11)
    assert (counts.sum() - state.n) % 2 == 0


@pytest.mark.parametrize(("shape", "dim"), [("dilute", 3), ("moderate", 3), ("unequal sides", 2)])
def test_all_counts_of_a_large_box_match_a_kd_tree_on_any_threads(monkeypatch, shape, dim):
    state, r0 = boxed_swarm(shape, 40_001, dim)
    box = np.array(state.box)
    i, j = (
        cKDTree((state.positions + box / 2) % box, boxsize=box)
        .query_pairs(r0, output_type="ndarray")
        .T
    )
    expected = 1 + np.bincount(i, minlength=state.n) + np.bincount(j, minlength=state.n)
    for threads in ("1", "2", "23"):
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        np.testing.assert_array_equal(hcvm.neighbor_sum(state, r0)[1], expected)


def test_layers_of_more_particles_than_a_thread_keeps_sums_for(monkeypatch):
    # The box has two layers of cells, each of 75 000 particles.
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    box = np.array([220, 220, 4.0])
    x = np.random.default_rng(3).random((150_000, 3)) * box
    i, j = cKDTree(x, boxsize=box).query_pairs(1.0, output_type="ndarray").T
    counts = hcvm.neighbor_sum(hcvm.State(x, np.ones_like(x), box=box))[1]
    np.testing.assert_array_equal(counts, 1 + np.bincount(np.append(i, j), minlength=len(x)))


def test_a_pair_exactly_r0_apart_across_a_face_is_no_pair():
    x = [[3.5, 0], [-3.5, 0], [2, 3.75], [2, np.nextafter(-3.25, -4) - 2**-50]]
    assert hcvm.neighbor_sum(hcvm.State(x, np.ones((4, 2)), box=8))[1].tolist() == [1, 1, 2, 2]


@pytest.mark.parametrize("dim", [2, 3])
def test_sites_on_either_side_of_a_corner_cost_no_more_than_their_particles(dim):
    # A test of all pairs would take minutes.
    corners = np.random.default_rng(4).integers(2, size=(300_000, dim))
    state = hcvm.State(np.where(corners, 4.6, -4.6), np.ones(corners.shape), box=10)
    sizes = np.bincount(site := corners @ 2 ** np.arange(dim))
    # Sites 0.8 apart along one axis are neighbours, and those apart along two are not.
    expected = sizes[site] + sum(sizes[site ^ 2**axis] for axis in range(dim))
    np.testing.assert_array_equal(hcvm.neighbor_sum(state)[1], expected)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("shape", ["dilute", "moderate", "dense", "just 2 r0", "r0 = inf"])
def test_every_method_counts_the_neighbours_for_the_vectorial_noise(isa, shape, dim):
    state, r0 = boxed_swarm(shape, 611, dim, speed=0.5)
    model = hcvm.Model(box=state.box, r0=r0, v0=0.5, eta=0.4, noise="vectorial")
    assert_steps_match_oracle(model, state, 2)
