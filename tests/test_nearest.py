"""Topological neighbours: each particle's k nearest others."""

import math

import numpy as np
import pytest
from scipy.spatial import cKDTree

import hcvm_fast as hcvm
import oracle
from steps import assert_steps_match_oracle
from swarms import BOXED_SHAPES, SHAPES, boxed_swarm, swarm

INF = math.inf


def labelled(x, box=None):
    """A state whose velocities are whole numbers, so that a sum tells who is in it."""
    labels = np.random.default_rng(0).integers(2**30, 2**31, np.shape(x))
    return hcvm.State(x, labels, box=box)


def assert_nearest(monkeypatch, x, ks, box=None):
    state = labelled(x, box)
    for k in ks:
        sums, counts = oracle.neighbor_sum(state.positions, state.velocities, None, box, k)
        for isa in ("generic", "avx2", "avx512"):
            monkeypatch.setenv("HCVM_ISA", isa)
            found = hcvm.neighbor_sum(state, nearest=k)
            np.testing.assert_array_equal(found[0], sums, err_msg=f"k = {k}, {isa}")
            np.testing.assert_array_equal(found[1], counts)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_nearest_are_exact_in_every_shape(monkeypatch, shape, dim):
    x = swarm(shape, 301, dim)[0].positions
    assert_nearest(monkeypatch, x, [1, 6])
    assert_nearest(monkeypatch, x, [9], box=(4.0, INF, 2.5)[:dim])


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("box", [(1e-3, 1e-3, 1e-3), (0.1, 200, 3), (INF, 9, 9), (1e100, 5, 1e-90)])
def test_the_nearest_are_exact_in_every_box(monkeypatch, box, dim):
    x = hcvm.State.random(600, dim, box=box[:dim], seed=1).positions
    assert_nearest(monkeypatch, x, [2, 7, 8], box[:dim])


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("shape", BOXED_SHAPES)
def test_the_nearest_are_exact_across_the_faces(monkeypatch, shape, dim):
    state = boxed_swarm(shape, 301, dim)[0]
    assert_nearest(monkeypatch, state.positions, [6], state.box)


@pytest.mark.parametrize("shape", ["moderate", "few sites", "lattice at r0"])
def test_any_number_of_nearest_is_exact(monkeypatch, shape):
    x = swarm(shape, 200, 2)[0].positions
    assert_nearest(monkeypatch, x, [15, 16, 64, 127, 128, 198, 199, 200, 10**9], box=15)


@pytest.mark.parametrize("n", [1, 2, 3, 7, 8, 9, 17, 64, 65])
def test_the_nearest_are_exact_in_small_swarms(monkeypatch, n):
    assert_nearest(monkeypatch, swarm("dense", n, 3)[0].positions, [1, 6, 7, 15, 63], box=1)


@pytest.mark.parametrize("dim", [2, 3])
def test_ties_across_the_faces_of_a_full_lattice_go_to_the_lower_index(monkeypatch, dim):
    side = 16 if dim == 2 else 6
    x = np.random.default_rng(1).permutation(np.indices((side,) * dim).reshape(dim, -1).T)
    assert_nearest(monkeypatch, x, [1, 3, 2 * dim, 10], box=side)


def test_distances_that_differ_in_the_last_bit_or_underflow_are_ordered_as_defined(monkeypatch):
    rng = np.random.default_rng(2)
    circle = oracle.unit(rng.normal(size=(200, 2)))
    assert_nearest(monkeypatch, np.vstack([circle, [[0, 0]] * 3]), [5, 20])
    for scale in (1e-160, 1e-165, 1e-320):
        assert_nearest(monkeypatch, rng.normal(size=(200, 2)) * scale, [5])


@pytest.mark.parametrize("seed", range(12))
def test_the_nearest_are_exact_in_random_mixtures(monkeypatch, seed):
    rng = np.random.default_rng(seed)
    dim = rng.integers(2, 4)
    groups = []
    for _ in range(rng.integers(1, 6)):
        size = 10 ** rng.uniform(-3, 1, dim)
        x = rng.normal(size=(rng.integers(1, 120), dim))
        groups.append((x.round() if rng.random() < 0.3 else x) * size + rng.integers(-4, 5, dim))
    box = tuple(rng.choice([INF, 1, 8, 8.1], dim))
    assert_nearest(monkeypatch, rng.permutation(np.vstack(groups)), rng.integers(1, 40, 2), box)


@pytest.mark.parametrize(
    ("shape", "dim", "box"),
    [("dense", 2, 9), ("core and halo", 3, None), ("outlier at 1e15", 2, None)],
)
def test_a_large_swarm_agrees_with_a_kd_tree(shape, dim, box):
    state = labelled(swarm(shape, 20_000, dim)[0].positions, box)
    x = state.positions + (box / 2 if box else 0)
    distances, near = cKDTree(x, boxsize=box).query(x, 8)
    # The tree rounds in its own way, and breaks ties in its own.
    clear = distances[:, 7] > distances[:, 6] * (1 + 1e-9)
    assert clear.sum() >= state.n - 1
    expected = state.velocities[near[:, :7]].sum(axis=1)
    np.testing.assert_array_equal(hcvm.neighbor_sum(state, nearest=6)[0][clear], expected[clear])


def test_a_large_site_and_its_satellites_take_the_lowest_indices():
    n, k = 200_000, 4
    x = np.zeros((n, 2))
    x[-4:] = [[5, 0], [0, 5], [-5, 0], [0, -1e150]]
    state = labelled(x)
    v = state.velocities
    expected = v + v[:k].sum(axis=0)
    expected[:k] = v[: k + 1].sum(axis=0)
    np.testing.assert_array_equal(hcvm.neighbor_sum(state, nearest=k)[0], expected)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("n", [1, 5, 30, 250])
@pytest.mark.parametrize("place", [{"beta": 0.3}, {"box": 1.5}, {"box": 8, "beta": 0.1}], ids=str)
def test_steps_with_the_nearest_agree_with_the_oracle(isa, place, n, dim):
    start = hcvm.State.random(n, dim, speed=3, seed=1)
    assert_steps_match_oracle(hcvm.Model(nearest=6, **place), start, steps=3)


def test_ties_go_by_the_given_order_after_the_engine_has_sorted_the_swarm():
    sites = hcvm.State.random(12, 2, radius=3, seed=2)
    which = np.random.default_rng(0).integers(12, size=300)
    speeds = np.random.default_rng(1).uniform(0.5, 1, (300, 2))
    # So far out, rounding swallows each step: a site stays one, though its velocities differ.
    state = hcvm.State(sites.positions[which] * 1e17, sites.velocities[which] * speeds)
    assert_steps_match_oracle(hcvm.Model(beta=0, nearest=3, noise="vectorial", eta=0.5), state, 4)
